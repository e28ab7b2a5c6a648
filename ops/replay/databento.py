"""Databento's market by order (MBO) schema, as CSV or in its binary encoding, DBN.

A fill is three records: a trade (T), a fill (F) for each resting order, and a cancel (C) or modify
(M) that takes the same shares off the book. They become one execution for each resting order.
"""

import datetime
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from common.errors import BadInput
from common.listings import standard_symbol
from common.newyork import YEARS, date_of, midnight
from common.process.clock import DAY
from common.readers.tables import Layout, Table
from common.readers.text import InputFile
from common.readers.times import Times
from common.readers.values import is_missing
from ops.replay.flow import Add, Cancel, Event, Execute, HiddenTrade, Reduce, Replace

DBN_MAGIC = b"DBN"
LAYOUT = Layout(
    {
        "time": "tsrecv tsevent",
        "action": "action",
        "side": "side",
        "price": "price",
        "size": "size",
        "order id": "orderid",
        "flags": "flags",
        "publisher": "publisherid",
        "instrument": "instrumentid",
        "symbol": "symbol rawsymbol",
    },
    required=["time", "action", "side", "price", "size", "order id"],
)

_PRICE_SCALE = 100_000  # Databento's unit is a billionth of a dollar, and ours is $0.0001
_NO_PRICE = 2**63 - 1
_SNAPSHOT = 32  # a flag: the record restates the book, and is not news
_LATEST_TIME = (YEARS.stop - 1971) * 365 * DAY

_symbol = lru_cache(maxsize=1 << 16)(standard_symbol)


class Record(NamedTuple):
    time: int  # nanoseconds since the epoch
    action: str
    side: str
    price: int  # 0 if it has none
    shares: int
    order: int
    flags: int
    book: tuple[object, object]  # the publisher and instrument, within which order ids are unique
    symbol: str  # empty if the file does not give it


def read_flow(records: Iterable[Record], path: Path, symbol: str | None) -> Iterator[Event]:
    """`symbol` names the instrument of a file that has only one and does not name it."""
    books: dict[tuple[object, object], _Book] = {}
    origin = 0
    for number, record in enumerate(records, 1):
        try:
            if (book := books.get(record.book)) is None:
                if not record.symbol and (symbol is None or books):
                    raise BadInput(
                        "the symbol is missing; export the file with map_symbols, "
                        "or name a single instrument with --symbol"
                    )
                book = books[record.book] = _Book(len(books))
            if not DAY <= record.time < _LATEST_TIME:
                raise BadInput("the timestamp is out of range")
            origin = origin or midnight(date_of(record.time))
            name = _symbol(record.symbol or symbol or "")
            yield from book.events(record, record.time - origin, name)
        except BadInput as error:
            raise BadInput(f"{path}, record {number:,}: {error}") from None
    for book in books.values():
        if book.unfilled_trade:
            yield book.unfilled_trade


class _Book:
    """One instrument's open orders."""

    def __init__(self, number: int) -> None:
        self.unfilled_trade: HiddenTrade | None = None  # it was hidden, unless a fill follows
        self._first_id = number << 64
        self._orders: dict[int, tuple[int, int]] = {}  # the shares and price of each
        self._filled: dict[int, int] = {}  # shares whose cancel or modify is still to come

    def events(self, record: Record, time: int, symbol: str) -> Iterator[Event]:
        action, id, shares = record.action, self._first_id + record.order, record.shares
        if self.unfilled_trade and action != "F":
            yield self.unfilled_trade
        self.unfilled_trade = None
        before, price = self._orders.get(id, (0, 0))
        if action == "T":
            self.unfilled_trade = HiddenTrade(time, symbol, shares)
        elif action == "F":
            self._filled[id] = self._filled.get(id, 0) + shares
            self._set(id, before - shares, price)
            yield Execute(time, id, min(shares, before or shares))
        elif action == "C":
            if (shares := shares - self._filled.pop(id, 0)) > 0:
                self._set(id, before - shares, price)
                yield Reduce(time, id, shares) if shares < before else Cancel(time, id)
        elif action in ("A", "M"):
            self._filled.pop(id, None)
            yield from self._add_or_modify(record, time, symbol, id)
        elif action == "R":
            yield from (Cancel(time, id, implied=True) for id in self._orders)
            self._orders, self._filled = {}, {}
        elif action != "N":
            raise BadInput(f"the action {action[:40]!r} is not A, C, M, R, T, F or N")

    def _add_or_modify(self, record: Record, time: int, symbol: str, id: int) -> Iterator[Event]:
        if record.side not in ("A", "B"):
            raise BadInput(f"the side {record.side[:40]!r} of an order is not A or B")
        if not record.price:
            raise BadInput("the order has no price")
        shares = record.shares
        before, price = self._orders.get(id, (0, 0))
        self._set(id, shares, record.price)
        if not before:
            if shares:
                restated = bool(record.flags & _SNAPSHOT)
                yield Add(time, id, symbol, record.side == "B", shares, record.price, restated)
        elif not shares:
            yield Cancel(time, id)
        elif record.price != price or shares > before:
            yield Replace(time, id, id, shares, record.price)
        elif shares < before:
            yield Reduce(time, id, before - shares)

    def _set(self, id: int, shares: int, price: int) -> None:
        if shares > 0:
            self._orders[id] = shares, price
        else:
            self._orders.pop(id, None)


def read_csv(file: InputFile) -> Iterator[Record]:
    """Prices and timestamps may be raw integers, or formatted by `pretty_px` and `pretty_ts`."""
    table = Table(file.path, file.lines(), LAYOUT)
    numbers, times = table.numbers, Times(partial(table.evidence, "time"))
    prices = [cell.strip() for cell in table.evidence("price") if not is_missing(cell)]
    is_raw = all(cell.isdigit() and (len(cell) > 5 or cell == "0") for cell in prices)

    @lru_cache(maxsize=1 << 16)
    def price_of(text: str) -> int:
        if is_raw and not is_missing(text):
            return _from_raw_price(numbers.whole(text, "price"))
        return numbers.price(text, "price")

    def record(cells: tuple[str, ...]) -> Record:
        time, action, side, price, size, order, flags, publisher, instrument, symbol = cells
        if (shares := numbers.whole(size, "size")) < 0:
            raise BadInput(f"the size {size!r} is negative")
        return Record(
            times.instant(time),
            action.strip().upper(),
            side.strip().upper(),
            price_of(price),
            shares,
            numbers.whole(order, "order id"),
            0 if is_missing(flags) else numbers.whole(flags, "flags"),
            (publisher.strip(), instrument.strip() or symbol.strip()),
            symbol.strip(),
        )

    return table.read(record)


def read_dbn(file: InputFile) -> Iterator[Record]:
    path = file.path
    try:
        import databento_dbn as dbn
    except ImportError:
        raise BadInput(
            f"{path} is Databento's DBN; to read it, run `pip install 'halftick[databento]'`"
        ) from None
    decoder = dbn.DBNDecoder()
    symbols = _SymbolMap()
    for chunk in file.chunks():
        try:
            decoder.write(chunk)
            for item in decoder.decode():
                if isinstance(item, dbn.MBOMsg):
                    yield _from_dbn(item, symbols.find(item.instrument_id, item.ts_recv))
                elif isinstance(item, dbn.SymbolMappingMsg):
                    symbols.live[item.instrument_id] = item.stype_out_symbol
                elif isinstance(item, dbn.Metadata):
                    if item.schema is not None and str(item.schema) != "mbo":
                        raise OtherSchema(str(item.schema))
                    symbols.learn(item.mappings)
        except (dbn.DBNError, ValueError, OverflowError) as error:
            raise BadInput(f"{path} is damaged: {error}") from None
    if decoder.buffer():
        raise BadInput(f"{path} is cut short; fetch it again")


class OtherSchema(Exception):
    """A DBN file holds something other than orders. The argument is the schema's name."""


class _SymbolMap:
    """A DBN file's symbols. Databento's instrument ids may change from one UTC day to the next."""

    def __init__(self) -> None:
        self.live: dict[int, str] = {}  # from the mapping records of a live stream
        self._intervals: dict[str, list[tuple[int, int, str]]] = {}  # by instrument id

    def learn(self, mappings: dict[str, list[Any]]) -> None:
        for name, intervals in mappings.items():
            for interval in intervals:
                start, end = (_utc_day(interval[key]) for key in ("start_date", "end_date"))
                # A request by instrument id maps ids to symbols, and any other symbols to ids.
                mapped = interval["symbol"]
                symbol, id = (mapped, name) if name.isdigit() else (name, mapped)
                self._intervals.setdefault(id, []).append((start, end, symbol))

    def find(self, instrument: int, time: int) -> str:
        day = time // DAY
        for start, end, symbol in self._intervals.get(str(instrument), ()):
            if start <= day < end:
                return symbol
        return self.live.get(instrument, "")


def _utc_day(date: datetime.date) -> int:
    return (date - datetime.date(1970, 1, 1)).days


def _from_dbn(message: Any, symbol: str) -> Record:
    return Record(
        message.ts_recv,
        str(message.action),
        str(message.side),
        _from_raw_price(message.price),
        message.size,
        message.order_id,
        message.flags,
        (message.publisher_id, message.instrument_id),
        symbol,
    )


def _from_raw_price(price: int) -> int:
    return 0 if price == _NO_PRICE else (price + _PRICE_SCALE // 2) // _PRICE_SCALE
