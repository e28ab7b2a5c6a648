"""NYSE TAQ quote, NBBO and trade files, in the WRDS and Daily TAQ layouts."""

import datetime
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from common.errors import BadInput
from common.listings import SymbolIndex, parse_symbol, standard_spellings
from common.newyork import SECOND, date_of, midnight
from common.readers.tables import Layout, RowFilter, Table
from common.readers.text import MEGABYTE, Progress, name_some, read_lines, warn
from common.readers.times import Times
from common.readers.values import is_missing, parse_date
from gateway.marketdata.sources import taq_codes, taq_layouts
from gateway.marketdata.sources.taq_layouts import NBBO, NBBO_IN_SHARES, QUOTES, TRADES
from gateway.marketdata.sources.timesort import merge_by_time, sort_by_time

MAX_FILE = 1_000_000 * MEGABYTE
NBBO_VENUE = "NBBO"  # the one venue that quotes an NBBO file's prices

# The consolidated tape gave quote sizes in round lots before this day, and in shares from it.
_SIZES_IN_SHARES = midnight(datetime.date(2025, 11, 3))
# Before this, a size such as 1.046 can only be a spreadsheet's way of writing thousands.
_FRACTIONAL_SHARES = midnight(datetime.date(2026, 1, 1))
_TWO_DAYS = 2 * 86_400 * SECOND
_CONSOLIDATORS = ("S", "E")  # the exchange codes of CTA's and UTP's own messages
_MAX_SIZE = 2**31 - 1
_DATE_IN_NAME = re.compile(r"(?<!\d)(?:19|20)\d\d(-?)\d\d\1\d\d(?!\d)")
_END_LINE = re.compile(r'"?END\W+(\d{8})\b')
_AFTER_ROOT = re.compile(r"[^A-Z0-9].*")

# A tape repeats its symbols, prices and sizes so often that each spelling is read only once.
_cached = lru_cache(maxsize=1 << 16)


class Quote(NamedTuple):
    time: int  # nanoseconds since the Unix epoch
    symbol: str
    venue: str
    bid: int
    bid_size: int  # shares
    ask: int
    ask_size: int
    firm: bool
    halted: bool | None = None  # true if a regulatory halt begins with this row, false if one ends
    bid_venue: str = ""  # in an NBBO file, the venues that have the best prices
    ask_venue: str = ""


class Trade(NamedTuple):
    time: int
    symbol: str
    venue: str
    price: int
    shares: int
    conditions: str
    corrected: bool


Row = TypeVar("Row", Quote, Trade)


def read_quotes(
    path: Path,
    *,
    symbols: Set[str] | None = None,
    date: datetime.date | None = None,
    round_lots: Mapping[str, int] | None = None,
    progress: Progress | None = None,
) -> Iterator[Quote]:
    """Stream the quotes of `symbols`, or of all, in the file's order.

    `date` is for a file with no date column. `round_lots` are today's, by symbol.
    """
    tape = _Tape(path, (NBBO_IN_SHARES, NBBO, QUOTES), symbols, date, progress)
    table = tape.table
    if "mode" in table.positions:
        raise BadInput(f"{path} is Monthly TAQ, with a MODE column; use the millisecond files")
    if table.layout is QUOTES and (best := taq_layouts.best_quote_heading(table)):
        raise BadInput(f"{path} has {best}, like an NBBO file, but not both best prices and sizes")
    symbol_of, time_of, venue_of = tape.symbol_of, tape.time_of, _cached(_venue)
    price_of = _cached(partial(table.numbers.price, what="price"))
    size_of, status_of = _cached(tape.size), _cached(taq_codes.quote_status)
    # Older tapes give sizes in round lots (rule 19). Lots of 40 and 10 did not yet exist, so those
    # symbols had lots of 100. A symbol whose lot is 1 today, such as BRK.A, had that lot then too.
    single_shares = {symbol for symbol, lot in (round_lots or {}).items() if lot == 1}
    has_lots = table.layout is not NBBO_IN_SHARES

    def quote(cells: tuple[str, ...]) -> Quote | None:
        day, clock, root, suffix, venue, bid, bid_size, ask, ask_size = cells[:9]
        if (symbol := symbol_of(root, suffix)) is None:
            return None
        time = time_of(day, clock)
        in_lots = has_lots and time < _SIZES_IN_SHARES and symbol not in single_shares
        lot = 100 if in_lots else 1
        firm, halted = status_of(*cells[9:12])
        return Quote(
            time,
            symbol,
            venue_of(venue) if table.layout is QUOTES else NBBO_VENUE,
            price_of(bid),
            size_of(bid_size) * lot,
            price_of(ask),
            size_of(ask_size) * lot,
            firm,
            halted,
        )

    def best_quote(cells: tuple[str, ...]) -> Quote | None:
        """The row's condition is that of the one venue's quote that changed the NBBO."""
        row = quote(cells)
        if row is None or taq_codes.is_price_band(cells[10]):
            return None
        bid_venue, ask_venue = ("" if is_missing(cell) else venue_of(cell) for cell in cells[12:])
        return row._replace(firm=True, bid_venue=bid_venue, ask_venue=ask_venue)

    return tape.read(quote if table.layout is QUOTES else best_quote)


def read_trades(
    path: Path,
    *,
    symbols: Set[str] | None = None,
    date: datetime.date | None = None,
    round_lots: Mapping[str, int] | None = None,
    progress: Progress | None = None,
) -> Iterator[Trade]:
    """As `read_quotes`. A trade's size is always in shares, whatever `round_lots` says."""
    tape = _Tape(path, (TRADES,), symbols, date, progress)
    numbers = tape.table.numbers
    symbol_of, time_of, venue_of = tape.symbol_of, tape.time_of, _cached(_venue)
    price_of = _cached(partial(numbers.price, what="price"))
    size_of, conditions_of = _cached(tape.size), _cached(taq_codes.conditions)
    is_corrected = _cached(
        lambda text: not is_missing(text) and numbers.whole(text, "correction") != 0
    )

    def trade(cells: tuple[str, ...]) -> Trade | None:
        day, clock, root, suffix, venue, price, size, conditions, correction = cells
        if (symbol := symbol_of(root, suffix)) is None:
            return None
        if is_missing(price) or is_missing(size):
            raise BadInput("the trade has no price or no size")
        time = time_of(day, clock)
        return Trade(
            time,
            symbol,
            venue_of(venue),
            price_of(price),
            size_of(size, time >= _FRACTIONAL_SHARES),
            conditions_of(conditions),
            is_corrected(correction),
        )

    return tape.read(trade)


def read_tape(
    quotes: Path,
    trades: Path | None,
    *,
    symbols: Set[str] | None = None,
    date: datetime.date | None = None,
    round_lots: Mapping[str, int] | None = None,
    progress: Progress | None = None,
) -> Iterator[Quote | Trade]:
    """Both files in time order: at one time, quotes before trades, each in its file's order.

    The last line of a file may be its earliest, so both are read to the end before the first
    row comes. `progress` follows that reading.
    """
    share = 1.0 if trades is None else 0.9  # there are about ten quotes to a trade
    report = progress or (lambda _: None)
    quote_rows = read_quotes(
        quotes,
        symbols=symbols,
        date=date,
        round_lots=round_lots,
        progress=lambda part: report(part * share),
    )
    runs: list[Iterator[Quote | Trade]] = [_with_resumptions(sort_by_time(quote_rows, Quote))]
    if trades is not None:
        trade_rows = read_trades(
            trades,
            symbols=symbols,
            date=date,
            progress=lambda part: report(share + part * (1 - share)),
        )
        runs.append(sort_by_time(trade_rows, Trade))
    yield from merge_by_time(*runs)


def _with_resumptions(rows: Iterator[Quote]) -> Iterator[Quote]:
    """Leave `halted` set only where it changes a symbol's state. The rows are in time order."""
    halts: dict[str, Quote] = {}  # the row that began each
    for row in rows:
        halt = halts.get(row.symbol)
        if halt and _ends(halt, row):
            del halts[row.symbol]
            row = row._replace(halted=False)
        elif row.halted and not halt:
            halts[row.symbol] = row
        elif row.halted is not None:
            row = row._replace(halted=None)
        yield row


def _ends(halt: Quote, row: Quote) -> bool:
    """The venue that declared a halt ends it, often by simply quoting again.

    If that was the consolidated tape itself, or on an earlier day, any venue does.
    """
    quotes_again = row.halted is None and row.firm and bool(row.bid_size or row.ask_size)
    return (row.halted is False or quotes_again) and (
        halt.venue in (row.venue, *_CONSOLIDATORS) or date_of(row.time) > date_of(halt.time)
    )


class _Tape:
    """What quote and trade files have in common."""

    def __init__(
        self,
        path: Path,
        layouts: tuple[Layout, ...],
        symbols: Set[str] | None,
        date: datetime.date | None,
        progress: Progress | None,
    ) -> None:
        lines = read_lines(path, limit=MAX_FILE, progress=progress)
        self.table = table = Table(path, lines, *layouts)
        self.symbol_of = _cached(self._symbol)
        self._start_of = _cached(self._start)
        self._selection = None if symbols is None else SymbolIndex(sorted(symbols))
        self._found: set[str] = set()
        self._given_date = date
        self._date = date or _date_in_name(path)
        self._times = Times(partial(table.evidence, "time"), self._date)
        if self._date is None and "date" not in table.positions and not self._times.has_dates:
            self._date = _date_at_end(path)

    def read(self, convert: Callable[[tuple[str, ...]], Row | None]) -> Iterator[Row]:
        path = self.table.path
        wanted = self._selection.numbers.keys() if self._selection else None
        only = None if wanted is None else RowFilter("symbol", _symbol_filter(wanted))
        yield from self.table.read(convert, only)
        if self.table.end and self._date and not self._given_date:
            ending = self.table.end[1].strip()
            if ending != f"{self._date:%Y%m%d}":
                raise BadInput(
                    f"{path} was read as {self._date}, but its END line says {ending}; "
                    "give each day a file of its own, with the right date in its name"
                )
        if absent := [symbol for symbol in wanted or () if symbol not in self._found]:
            count = f"{len(absent):,} of the {len(wanted or ()):,} listed symbols"
            warn(f"{path} has no rows for {count}: {name_some(absent)}")
        elif not self._found:
            warn(f"{path} has no rows")

    def time_of(self, day: str, clock: str) -> int:
        if not self._times.has_dates:
            return self._start_of(day) + self._times.time_of_day(clock)
        time = self._times.instant(clock)
        if day and abs(time - self._start_of(day)) > _TWO_DAYS:  # wide enough for any time zone
            raise BadInput(f"the timestamp {clock.strip()!r} is not on the date {day.strip()!r}")
        return time

    def size(self, text: str, drop_fraction: bool = False) -> int:
        size = 0 if is_missing(text) else self.table.numbers.decimal(text, "size", counts=True)
        if not 0 <= size <= _MAX_SIZE:
            raise BadInput(f"the size {text!r} is not between 0 and {_MAX_SIZE:,}")
        if size != int(size) and not drop_fraction:
            raise BadInput(f"the size {text!r} is not a whole number")
        return int(size)

    def _start(self, text: str) -> int:
        if "date" in self.table.positions:
            return midnight(parse_date(text, self.table.evidence, self._date))
        assert self._date is not None
        return midnight(self._date)

    def _symbol(self, root: str, suffix: str) -> str | None:
        """The symbol as it is spelled in the selection, or None if it is not selected."""
        if not root.strip():
            raise BadInput("the symbol is missing")
        text = root.strip() if is_missing(suffix) else f"{root.strip()} {suffix.strip()}"
        if self._selection:
            symbol = self._selection.find(text)
        else:
            has_suffix = " " in text and text.isascii()
            symbol = parse_symbol(standard_spellings(text)[0] if has_suffix else text)
        if symbol:
            self._found.add(symbol)
        return symbol


def _symbol_filter(symbols: Iterable[str]) -> Callable[[str], bool]:
    """Whether a cell may belong to one of `symbols`. Every spelling starts with the same root."""

    def stem(text: str) -> str:
        return _AFTER_ROOT.sub("", (standard_spellings(text.strip()) or [""])[0])[:4]

    stems = {stem(symbol) for symbol in symbols} | {""}
    return _cached(lambda cell: stem(cell) in stems or cell.strip().upper()[:4] in stems)


def _venue(text: str) -> str:
    venue = text.strip().upper()
    if not re.fullmatch(r"[A-Z0-9]{1,4}", venue):
        raise BadInput(f"{text[:40]!r} is not an exchange's code, such as N")
    return venue


def _date_in_name(path: Path) -> datetime.date | None:
    with suppress(BadInput):
        if match := _DATE_IN_NAME.search(path.name):
            return parse_date(match[0], tuple, None)
    return None


def _date_at_end(path: Path) -> datetime.date:
    """The date on the END line. Finding it takes an extra pass, which a pipe does not allow."""
    lines = read_lines(path, limit=MAX_FILE) if path.is_file() else ()
    for match in filter(None, map(_END_LINE.match, lines)):
        with suppress(BadInput):
            return parse_date(match[1], tuple, None)
    raise BadInput(
        f"{path} has no date column and no END line to give its date; "
        "give the date, or put it in the file's name, as in quotes_20250131.psv"
    )
