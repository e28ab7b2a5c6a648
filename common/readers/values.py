"""Numbers, dates and times as people and spreadsheets write them.

Some values have two readings, such as `1,234` or `03/04/2019`. The other cells of the same file
decide which is meant. If they do not, the value is rejected.
"""

import datetime
import re
from collections.abc import Callable, Iterable
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property, lru_cache

from common.errors import BadInput
from common.newyork import SECOND, YEARS
from common.prices import DOLLAR, MAX_PRICE, format_price

Evidence = Callable[[], Iterable[str]]  # gives other cells of the file, for an ambiguous value

MISSING = frozenset({"", "-", ".", "#n/a", "n/a", "na", "nan", "none", "null", "\\n"})

_CURRENCY = re.compile(r"^(?:US\$|USD|\$)\s*|\s*(?:USD|\$)$")
_PLAIN = re.compile(r"[0-9]{1,20}(?:\.[0-9]{1,2}|\.[0-9]{4,30})?")  # can mean one thing only
_DOLLARS = re.compile(r"\$?([0-9]{1,6})\.([0-9]{1,2}|[0-9]{4})")  # nearly every price
_NUMBERS = {
    mark: re.compile(
        rf"([+-]?)([0-9]{{0,20}}|[1-9][0-9]{{0,2}}(?:[{other}'\u2019\s][0-9]{{3}}){{1,6}})"
        rf"(?:[{mark}]([0-9]{{0,30}}))?([eE][+-]?[0-9]{{1,2}})?"
    )
    for mark, other in (".,", ",.")
}

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MIDNIGHT = re.compile(r"[T ](?:0?0:00(?::00(?:\.0+)?)?Z?|12:00(?::00)? AM)$")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)(?:\.0+)?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_MONTH_NAMES = (
    re.compile(r"(?P<day>\d\d?)[-/. ]*(?P<month>[a-z]{3})[a-z]*[-/., ]*(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<month>[a-z]{3})[a-z]*[-. ]+(?P<day>\d\d?)[-, ]+(?P<year>\d{4}|\d\d)"),
)
# pandas writes a time since midnight as `0 days 09:30:00`.
_CLOCK = re.compile(r"(?:0 days )?(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,18}))?)?\s*([AaPp][Mm])?")
_PACKED_CLOCK = re.compile(r"(\d\d|\d(?=\d{13}$))(\d\d)(\d\d)[.,]?((?:\d{3}){0,3})()")


def is_missing(text: str) -> bool:
    return text.strip().lower() in MISSING


class Numbers:
    """The numbers of one file. `english` is false where semicolons hint at decimal commas."""

    def __init__(self, evidence: Evidence, *, english: bool = True) -> None:
        self._evidence = evidence
        self._english = english

    def decimal(self, text: str, what: str, *, counts: bool = False) -> Decimal:
        if _PLAIN.fullmatch(text):
            return Decimal(text)
        readings = _readings(text)
        values = set(readings.values())
        if not values:
            raise BadInput(f"the {what} {text[:40]!r} is not a number")
        if len(values) == 1:
            return values.pop()
        if len(self._marks) == 1:
            return readings[self._marks[0]]
        if self._english and not self._marks and (counts or "." in text):
            return readings["."]
        raise BadInput(
            f"the {what} {text!r} could be {min(values)} or {max(values)}, and the file does not "
            "show which; write it with no thousands separator, or with four decimals"
        )

    def whole(self, text: str, what: str) -> int:
        if text.isdecimal() and len(text) <= 20:
            return int(text)
        value = self.decimal(text, what, counts=True)
        if value != int(value):
            raise BadInput(f"the {what} {text[:40]!r} is not a whole number")
        return int(value)

    def price(self, text: str, what: str) -> int:
        """Dollars, rounded to $0.0001. A missing price is 0."""
        if match := _DOLLARS.fullmatch(text):
            return int(match[1] + match[2].ljust(4, "0"))
        if is_missing(text):
            return 0
        dollars = self.decimal(text, what)
        price = int((dollars * DOLLAR).to_integral_value(ROUND_HALF_UP))
        if not 0 <= price <= MAX_PRICE:
            raise BadInput(f"the {what} {text!r} is not between 0 and {format_price(MAX_PRICE)}")
        return price

    @cached_property
    def _marks(self) -> str:
        """The decimal marks of the cells that can be read in one way only."""
        cells = set(self._evidence())
        return "".join(
            mark
            for mark in ".,"
            if any(list(_readings(cell)) == [mark] for cell in cells if mark in cell)
        )


def _readings(text: str) -> dict[str, Decimal]:
    """The value of a number under each decimal mark with which it makes sense."""
    text = _CURRENCY.sub("", text.strip()).replace("\u2212", "-")
    readings = {}
    for mark, pattern in _NUMBERS.items():
        if (match := pattern.fullmatch(text)) and (match[2] or match[3]):
            sign, whole, fraction, exponent = match.groups("")
            digits = "".join(filter(str.isdigit, whole))
            readings[mark] = Decimal(f"{sign}{digits}.{fraction}{exponent}")
    return readings


def parse_date(text: str, evidence: Evidence, expected: datetime.date | None) -> datetime.date:
    """A date. Whether day or month comes first is settled by `evidence`, or by `expected`."""
    readings = _dates(text)
    if not readings:
        raise BadInput(f"{text[:40]!r} is not a date; write it like 2018-01-31")
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    others = (_dates(cell) for cell in set(evidence()))
    orders = {order for found in others if len(found) == 1 for order in found} & readings.keys()
    if len(orders) == 1:
        return readings[orders.pop()]
    if expected is not None and expected in readings.values():
        return expected
    first, second = sorted(readings.values())
    raise BadInput(
        f"the date {text!r} could be {first} or {second}, and the file does not show which; "
        "write dates in that form, or put the date in the file's name"
    )


def _dates(text: str) -> dict[str, datetime.date]:
    """The date that is meant under each order of day and month with which there is one."""
    text = _MIDNIGHT.sub("", text.strip()).lower()
    parts: dict[str, tuple[str, ...]] = {}
    if match := _YEAR_FIRST.fullmatch(text):
        parts["plain"] = tuple(filter(None, match.groups()))
    elif match := _YEAR_LAST.fullmatch(text):
        parts["day first"] = match[4], match[3], match[1]
        if match[2] != ".":  # nobody who writes dots puts the month first
            parts["month first"] = match[4], match[1], match[3]
    for pattern in _MONTH_NAMES:
        if (match := pattern.fullmatch(text)) and match["month"] in _MONTHS:
            parts["plain"] = match["year"], str(_MONTHS.index(match["month"]) + 1), match["day"]
    return {order: date for order in parts if (date := _date(*map(int, parts[order])))}


def _date(year: int, month: int, day: int) -> datetime.date | None:
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return datetime.date(year, month, day) if year in YEARS else None
    except ValueError:
        return None


def parse_time(text: str) -> int:
    """Nanoseconds since midnight, from `9:30:00.25`, `9:30 AM` or TAQ's `093000250000000`."""
    # A tape has many rows in each second, so the two usual forms cache the whole seconds.
    if len(text) == 15 and text.isdecimal():
        start = _clock(text[:6])
        fraction = text[6:]
    else:
        second, _, fraction = text.partition(".")
        start = _clock(second) if second[-6:-5] == ":" and fraction.isdecimal() else None
    if start is not None:
        return start + int(fraction[:9].ljust(9, "0"))
    if (time := _clock(text)) is None:
        raise BadInput(f"{text[:40]!r} is not a time of day; write it like 09:30:00.25")
    return time


@lru_cache(maxsize=1 << 17)
def _clock(text: str) -> int | None:
    match = _CLOCK.fullmatch(text.strip()) or _PACKED_CLOCK.fullmatch(text.strip())
    if match is None:
        return None
    hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
    if hour > (12 if match[5] else 23) or minute > 59 or second > 59:
        return None
    if match[5]:
        hour = hour % 12 + (12 if match[5].lower() == "pm" else 0)
    return (hour * 3600 + minute * 60 + second) * SECOND + int((match[4] or "")[:9].ljust(9, "0"))
