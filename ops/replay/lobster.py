"""LOBSTER message files: one symbol's order flow on Nasdaq."""

import re
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import lru_cache, partial
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from sortedcontainers import SortedDict

from common.errors import BadInput
from common.listings import standard_symbol
from common.newyork import SECOND
from common.readers.tables import Layout, Table, has_header
from common.readers.text import InputFile, warn
from common.readers.values import Numbers, parse_time
from ops.replay.flow import Add, Cancel, Event, Execute, HiddenTrade, Reduce

_NAME = re.compile(r"([^_]+)_\d{4}-?\d\d-?\d\d[_.]")  # as in AAPL_2012-06-21_..._message_1.csv
_MAX_PRESUMED_GONE = 100_000
_DEPTH = re.compile(r"_message_([1-9]\d{0,3})(?!\d)")
_ROW = re.compile(r"(?<![\d.])\d[\d.]*+(?:[^\w.]++\d[\d.]*+){5}")
LAYOUT = Layout(
    {
        "time": "time timestamp seconds sec",
        "type": "type eventtype event messagetype",
        "order id": "orderid order id orderreference",
        "size": "size shares quantity volume qty",
        "price": "price",
        "direction": "direction side tradedirection",
    },
    required=["time", "type", "order id", "size", "price", "direction"],
    headerless_columns=6,
)


class Type(IntEnum):
    ADD = 1
    REDUCE = 2
    DELETE = 3
    EXECUTE = 4
    EXECUTE_HIDDEN = 5
    CROSS = 6
    HALT = 7


class Message(NamedTuple):
    time: int  # nanoseconds since midnight
    type: Type
    order: int
    shares: int
    price: int  # in a halt message, a status code instead
    buying: bool  # the resting order's side


def is_lobster(lines: Sequence[str]) -> bool:
    """Whether a file's first lines have LOBSTER's header, or a row of six or more numbers."""
    return has_header(lines, LAYOUT) or any(map(_ROW.search, lines[:50]))


def read_flow(file: InputFile, symbol: str | None) -> Iterator[Event]:
    """The symbol is by default the one in the file's name, which also gives the depth."""
    path = file.path
    messages = read_messages(file)
    if symbol is None and (named := _NAME.match(path.name)):
        symbol = named[1]
    if symbol is None:
        raise BadInput(f"the name of {path} does not give its symbol; add --symbol")
    depth = _DEPTH.search(path.name)
    return _events(messages, standard_symbol(symbol), path, int(depth[1]) if depth else None)


def _events(
    messages: Iterator[Message], symbol: str, path: Path, depth: int | None
) -> Iterator[Event]:
    book = _Book(depth)
    removed = 0
    for message in messages:
        time, kind, order, shares, price, buying = message
        if kind <= Type.EXECUTE:
            if restored := book.restore(message):
                removed -= 1
                yield Add(time, order, symbol, buying, restored, price, implied=True)
            for gone in book.apply(message):
                removed += 1
                yield Cancel(time, gone, implied=True)
        if kind is Type.ADD:
            yield Add(time, order, symbol, buying, shares, price)
        elif kind is Type.REDUCE:
            yield Reduce(time, order, shares)
        elif kind is Type.DELETE:
            yield Cancel(time, order)
        elif kind is Type.EXECUTE:
            yield Execute(time, order, shares)
        elif kind is Type.EXECUTE_HIDDEN:
            yield HiddenTrade(time, symbol, shares)
    if removed:
        levels = "best price" if depth == 1 else f"best {depth or 'few'} prices"
        warn(
            f"{path} leaves out all that happens beyond its depth, the {levels} on each side; "
            f"removed {removed:,} orders that later rows show to be gone"
        )


class _Book:
    """Works out which orders were deleted while they were beyond the file's depth.

    Prices are negated for offers, so that on both sides the best is the highest.
    """

    def __init__(self, depth: int | None) -> None:
        self._depth = depth
        # For each side, by `buying`: the shares of each order, by price and then in time priority.
        self._sides: dict[bool, SortedDict[int, dict[int, int]]] = {
            True: SortedDict(),
            False: SortedDict(),
        }
        self._places: dict[int, tuple[bool, int]] = {}  # each order's side and price
        self._out_of_view: set[int] = set()  # the orders that have been beyond the depth
        self._presumed_gone: OrderedDict[int, int] = OrderedDict()  # the latest, with their shares

    def restore(self, message: Message) -> int:
        """Put back an order that was taken to be gone but is heard of again. Returns its shares.

        Nasdaq does now and then pass over an order, as to prevent a self-trade.
        """
        shares = self._presumed_gone.pop(message.order, 0)
        if not shares or message.type is Type.ADD:
            return 0
        self._insert(message, shares)
        return shares

    def apply(self, message: Message) -> list[int]:
        """Apply a message, and return the orders that it shows to have gone before it."""
        order, gone = message.order, self._contradicted(message)
        for id in gone:
            self._presumed_gone[id] = self._remove(id)
            if len(self._presumed_gone) > _MAX_PRESUMED_GONE:
                self._presumed_gone.popitem(last=False)
        if message.type is Type.ADD:
            self._insert(message, message.shares)
        elif place := self._places.get(order):
            queue = self._sides[place[0]][place[1]]
            queue[order] -= message.shares
            if message.type is Type.DELETE or queue[order] <= 0:
                self._remove(order)
        return gone

    def _contradicted(self, message: Message) -> list[int]:
        price = _ranked(message)
        side, opposite = self._sides[message.buying], self._sides[not message.buying]
        is_execution = message.type is Type.EXECUTE
        # The real book was never locked or crossed.
        gone = [id for other in opposite.irange(minimum=-price) for id in opposite[other]]
        # An execution is at the best price, and so is every message of a file of depth 1.
        if is_execution or self._depth == 1:
            gone += [id for better in side.irange(minimum=price + 1) for id in side[better]]
        # An execution takes the first order in the queue. Orders that were always in view are left
        # alone, so that the replay still tests time priority.
        if is_execution and message.order in (queue := side.get(price, {})):
            ahead = takewhile(lambda id: id != message.order, queue)
            gone += [id for id in ahead if id in self._out_of_view]
        return gone

    def _insert(self, message: Message, shares: int) -> None:
        if message.order in self._places:
            self._remove(message.order)
        side, price = self._sides[message.buying], _ranked(message)
        side.setdefault(price, {})[message.order] = shares
        self._places[message.order] = message.buying, price
        if self._depth and len(side) > self._depth:
            self._out_of_view.update(side.peekitem(-self._depth - 1)[1])

    def _remove(self, order: int) -> int:
        """Returns the shares that it had."""
        buying, price = self._places.pop(order)
        side = self._sides[buying]
        shares = side[price].pop(order)
        if not side[price]:
            del side[price]
        self._out_of_view.discard(order)
        return shares


def _ranked(message: Message) -> int:
    return message.price if message.buying else -message.price


def read_messages(file: InputFile) -> Iterator[Message]:
    table = Table(file.path, file.lines(), LAYOUT)
    numbers = table.numbers
    type_of = lru_cache(partial(_type, numbers))
    is_buying = lru_cache(partial(_is_buying, numbers))

    def message(cells: tuple[str, ...]) -> Message:
        time, kind, order, size, price, direction = cells
        if (shares := numbers.whole(size, "size")) < 0:
            raise BadInput(f"the size {size!r} is negative")
        return Message(
            _time(numbers, time),
            type_of(kind),
            numbers.whole(order, "order id"),
            shares,
            numbers.whole(price, "price in $0.0001"),
            is_buying(direction),
        )

    return table.read(message)


def _type(numbers: Numbers, text: str) -> Type:
    if not Type.ADD <= (code := numbers.whole(text, "type")) <= Type.HALT:
        raise BadInput(f"the type {text!r} is not 1 to 7; is this a LOBSTER message file?")
    return Type(code)


def _is_buying(numbers: Numbers, text: str) -> bool:
    if (direction := numbers.whole(text, "direction")) not in (1, -1):
        raise BadInput(f"the direction {text!r} is not 1 or -1")
    return direction == 1


def _time(numbers: Numbers, text: str) -> int:
    if ":" in text:
        return parse_time(text)
    seconds = numbers.decimal(text, "time")
    if not 0 <= seconds < 86_400:
        raise BadInput(f"the time {text!r} is not in seconds since midnight")
    return round(seconds * SECOND)
