"""NYSE TAQ quote and trade files, in the WRDS and Daily TAQ layouts."""

import datetime
import re
from collections.abc import Callable, Iterator, Mapping, Set
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from common.errors import BadInput
from common.listings import parse_symbol, spellings_of
from common.newyork import midnight
from common.readers.tables import Layout, RowFilter, Table
from common.readers.text import MEGABYTE, Progress, read_lines
from common.readers.values import is_missing, parse_date, parse_time
from gateway.marketdata.sources.timesort import merge_by_time, sort_by_time

MAX_FILE = 1_000_000 * MEGABYTE

# The consolidated feeds gave quote sizes in round lots before this day, and in shares from it.
_SIZES_IN_SHARES = midnight(datetime.date(2025, 11, 3))
# Before this, a size such as 1.046 can only be a spreadsheet's way of writing thousands.
_FRACTIONAL_SHARES = midnight(datetime.date(2026, 1, 1))
_FIRM_CONDITIONS = frozenset({"", "R", "O", "A", "B", "H", "W", "Y"})  # rule 12
_MAX_SIZE = 2**31 - 1
_DATE_IN_NAME = re.compile(r"(?<!\d)(?:19|20)\d\d(-?)\d\d\1\d\d(?!\d)")
_END_LINE = re.compile(r'"?END\W+(\d{8})\b')
_AFTER_ROOT = re.compile(r"[^A-Z0-9].*")

_COLUMNS = {
    "date": "date tradedate quotedate",
    "time": "timem time timestamp",
    "symbol": "symroot symbol symbolroot ticker",
    "suffix": "symsuffix symbolsuffix suffix",
    "exchange": "ex exchange venue",
}
_QUOTES = Layout(
    _COLUMNS
    | {
        "bid": "bid bidprice",
        "bid size": "bidsiz bidsize",
        "ask": "ask offerprice askprice ofr offer",
        "ask size": "asksiz offersize asksize ofrsiz",
        "condition": "qucond quotecondition condition cond",
        "mode": "mode",
    },
    required=["time", "symbol", "exchange", "bid", "bid size", "ask", "ask size"],
)
_TRADES = Layout(
    _COLUMNS
    | {
        "price": "price tradeprice",
        "size": "size tradevolume volume shares",
        "condition": "trscond salecondition conditions condition cond",
        "correction": "trcorr tradecorrectionindicator correction corr",
    },
    required=["time", "symbol", "exchange", "price", "size"],
)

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

    `date` is for a file with no date column. A symbol that is not in `round_lots` has lots of 100.
    """
    tape = _Tape(path, _QUOTES, symbols, date, progress)
    if "mode" in tape.table.positions:
        raise BadInput(f"{path} is Monthly TAQ, with a MODE column; use the millisecond files")
    symbol_of, start_of, venue_of = tape.symbol_of, tape.start_of, _cached(_venue)
    price_of = _cached(partial(tape.table.numbers.price, what="price"))
    size_of, is_firm = _cached(tape.size), _cached(_is_firm)
    lots = round_lots or {}

    def quote(cells: tuple[str, ...]) -> Quote | None:
        day, time, root, suffix, venue, bid, bid_size, ask, ask_size, condition, _ = cells
        if (symbol := symbol_of(root, suffix)) is None:
            return None
        start = start_of(day)
        lot = lots.get(symbol, 100) if start < _SIZES_IN_SHARES else 1
        return Quote(
            start + parse_time(time),
            symbol,
            venue_of(venue),
            price_of(bid),
            size_of(bid_size) * lot,
            price_of(ask),
            size_of(ask_size) * lot,
            is_firm(condition),
        )

    return tape.read(quote)


def read_trades(
    path: Path,
    *,
    symbols: Set[str] | None = None,
    date: datetime.date | None = None,
    round_lots: Mapping[str, int] | None = None,
    progress: Progress | None = None,
) -> Iterator[Trade]:
    """As `read_quotes`. A trade's size is always in shares, whatever `round_lots` says."""
    tape = _Tape(path, _TRADES, symbols, date, progress)
    numbers = tape.table.numbers
    symbol_of, start_of, venue_of = tape.symbol_of, tape.start_of, _cached(_venue)
    price_of = _cached(partial(numbers.price, what="price"))
    size_of, conditions_of = _cached(tape.size), _cached(_conditions)
    is_corrected = _cached(
        lambda text: not is_missing(text) and numbers.whole(text, "correction") != 0
    )

    def trade(cells: tuple[str, ...]) -> Trade | None:
        day, time, root, suffix, venue, price, size, conditions, correction = cells
        if (symbol := symbol_of(root, suffix)) is None:
            return None
        if is_missing(price) or is_missing(size):
            raise BadInput("the trade has no price or no size")
        start = start_of(day)
        return Trade(
            start + parse_time(time),
            symbol,
            venue_of(venue),
            price_of(price),
            size_of(size, start >= _FRACTIONAL_SHARES),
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
    runs: list[Iterator[Quote | Trade]] = [sort_by_time(quote_rows, Quote)]
    if trades is not None:
        trade_rows = read_trades(
            trades,
            symbols=symbols,
            date=date,
            progress=lambda part: report(share + part * (1 - share)),
        )
        runs.append(sort_by_time(trade_rows, Trade))
    yield from merge_by_time(*runs)


class _Tape:
    """What quote and trade files have in common."""

    def __init__(
        self,
        path: Path,
        layout: Layout,
        symbols: Set[str] | None,
        date: datetime.date | None,
        progress: Progress | None,
    ) -> None:
        self.table = Table(path, read_lines(path, limit=MAX_FILE, progress=progress), layout)
        self.symbol_of = _cached(self._symbol)
        self.start_of = _cached(self._start)
        self._symbols = symbols
        self._given_date = date
        self._date = date or _date_in_name(path)
        if self._date is None and "date" not in self.table.positions:
            self._date = _date_at_end(path)

    def read(self, convert: Callable[[tuple[str, ...]], Row | None]) -> Iterator[Row]:
        only = None if self._symbols is None else RowFilter("symbol", _symbol_filter(self._symbols))
        yield from self.table.read(convert, only)
        if self.table.end and self._date and not self._given_date:
            ending = self.table.end[1].strip()
            if ending != f"{self._date:%Y%m%d}":
                raise BadInput(
                    f"{self.table.path} was read as {self._date}, but its END line says {ending}; "
                    "give each day a file of its own, with the right date in its name"
                )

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
        spellings = spellings_of(root, "" if is_missing(suffix) else suffix)
        if not root.strip():
            raise BadInput("the symbol is missing")
        if self._symbols is None:
            return parse_symbol(spellings[0])
        return next((symbol for symbol in spellings if symbol in self._symbols), None)


def _symbol_filter(symbols: Set[str]) -> Callable[[str], bool]:
    """Whether a symbol's cell may belong to one of `symbols`, whatever its suffix."""
    roots = {_AFTER_ROOT.sub("", symbol) for symbol in symbols} | {""}
    return _cached(lambda cell: _AFTER_ROOT.sub("", cell.strip().upper()) in roots)


def _venue(text: str) -> str:
    venue = text.strip().upper()
    if not re.fullmatch(r"[A-Z0-9]{1,4}", venue):
        raise BadInput(f"{text[:40]!r} is not an exchange's code, such as N")
    return venue


def _conditions(text: str) -> str:
    # R writes NA for an empty cell.
    conditions = "" if is_missing(text) else text.strip().upper().replace(" ", "")
    if not re.fullmatch(r"[@A-Z0-9]{0,4}", conditions):
        raise BadInput(f"{text[:40]!r} is not a condition: up to four letters, digits or @")
    return conditions


def _is_firm(condition: str) -> bool:
    return _conditions(condition) in _FIRM_CONDITIONS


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
