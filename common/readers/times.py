"""A table's times: times of day, counts since midnight, and timestamps that hold a date too."""

import datetime
import re
from functools import cached_property, lru_cache

from common.errors import BadInput
from common.newyork import SECOND, YEARS, ZONE, midnight
from common.readers.values import Evidence, parse_date, parse_time

_PACKED, _COUNT = "HHMMSS", "a count since midnight"
_LAST_SECOND = midnight(datetime.date(YEARS.stop, 1, 1)) // SECOND
_HOUR = 3600 * SECOND
_TRADING_HOURS = range(4 * _HOUR, 20 * _HOUR + SECOND)

# Digits that may be HMMSS with its leading zero lost, or a count since midnight. Either has a
# fraction of a second in groups of three digits, and a count of seconds may have decimals instead.
_AMBIGUOUS = re.compile(r"([0-9]{5})(?:((?:[0-9]{3}){0,3})(?:\.0)?|[.,]([0-9]{1,9}))")
_SINCE_EPOCH = re.compile(r"([0-9]{10})(?:((?:[0-9]{3}){0,3})|\.([0-9]{1,18}))")
_TIMESTAMP = re.compile(
    r"(?!0 days )(?P<date>.{6,20}?)[ TD:_-]+"
    r"(?P<clock>\d\d?:\d\d(?::\d\d)?)(?:[.,](?P<fraction>\d{1,18}))?"
    r"(?P<half> ?[AaPp][Mm])? ?(?P<zone>Z|UTC|GMT|E[SD]?T|[+-]\d\d(?::?\d\d)?)?"
)


class Times:
    """Reads the time column of one file, whose first cells `evidence` gives.

    `expected` settles a date that could have the day or the month first.
    """

    def __init__(self, evidence: Evidence, expected: datetime.date | None = None) -> None:
        self._evidence = evidence
        self._expected = expected
        self._second_of = lru_cache(maxsize=1 << 16)(self._second)
        first = next((cell.strip() for cell in evidence() if re.search(r"\d", cell)), "")
        self.has_dates = bool(_SINCE_EPOCH.fullmatch(first) or _TIMESTAMP.fullmatch(first))

    def time_of_day(self, text: str) -> int:
        """Nanoseconds since midnight."""
        is_usual = ":" in text or (len(text) == 15 and text.isdecimal())
        if is_usual or not (readings := _readings(text)):
            return parse_time(text)
        if self._form in readings:
            return readings[self._form]
        if self._form:
            raise BadInput(f"the time {text!r} is not {self._form}, as the file's others are")
        raise BadInput(
            f"the time {text!r} could be HHMMSS or a count since midnight, and the file does "
            "not show which; write it like 09:30:00.25"
        )

    def instant(self, text: str) -> int:
        """Nanoseconds since the epoch. A timestamp with no time zone is in New York's."""
        if match := _TIMESTAMP.fullmatch(text.strip()):
            second = self._second_of(*match.group("date", "clock", "half", "zone"))
            return second + _fraction(match["fraction"])
        if (match := _SINCE_EPOCH.fullmatch(text.strip())) and int(match[1]) < _LAST_SECOND:
            return int(match[1]) * SECOND + _fraction(match[2] or match[3])
        raise BadInput(f"{text[:40]!r} is not a timestamp; write it like 2018-01-31 09:30:00.25")

    def _second(self, date: str, clock: str, half: str | None, zone: str | None) -> int:
        dates = (
            m["date"] for cell in self._evidence() if (m := _TIMESTAMP.fullmatch(cell.strip()))
        )
        day = parse_date(date, lambda: dates, self._expected)
        time = datetime.timedelta(seconds=parse_time(clock + (half or "")) // SECOND)
        moment = datetime.datetime.combine(day, datetime.time(), _zone(zone)) + time
        return int(moment.timestamp()) * SECOND

    @cached_property
    def _form(self) -> str:
        """The one form in which all the first cells are times, or failing that, trading hours."""
        cells = [cell.strip() for cell in self._evidence()]
        if any(cell.isdigit() and len(cell) in (6, 9, 12, 15) for cell in cells):
            return _PACKED  # a time from 10:00 on, which has no leading zero to lose
        found = list(filter(None, map(_readings, cells)))
        forms = [form for form in (_PACKED, _COUNT) if all(form in times for times in found)]
        if len(forms) > 1:
            forms = [f for f in forms if all(times[f] in _TRADING_HOURS for times in found)]
        return forms[0] if len(forms) == 1 else ""


def _readings(text: str) -> dict[str, int]:
    """The time of day that the digits mean in each form in which they are one."""
    match = _AMBIGUOUS.fullmatch(text.strip())
    if match is None:
        return {}
    number, fraction = int(match[1]), _fraction(match[2] or match[3])
    hour, minute, second = number // 10_000, number // 100 % 100, number % 100
    readings = {}
    if minute < 60 and second < 60:
        readings[_PACKED] = (hour * 3600 + minute * 60 + second) * SECOND + fraction
    if number < 86_400:
        readings[_COUNT] = number * SECOND + fraction
    return readings


def _fraction(digits: str | None) -> int:
    return int((digits or "")[:9].ljust(9, "0"))


def _zone(text: str | None) -> datetime.tzinfo:
    if text is None or text.startswith("E"):
        return ZONE
    if text.isalpha():
        return datetime.UTC
    digits = text[1:].replace(":", "").ljust(4, "0")
    offset = datetime.timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
    if offset >= datetime.timedelta(days=1):
        raise BadInput(f"{text!r} is not a time zone's offset")
    return datetime.timezone(-offset if text[0] == "-" else offset)
