"""LOBSTER message files: one symbol's order flow on Nasdaq."""

import re
from collections.abc import Iterator
from enum import IntEnum
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from common.errors import BadInput
from common.listings import parse_symbol
from common.newyork import SECOND
from common.readers.tables import Layout, Table
from common.readers.text import MEGABYTE, read_lines
from common.readers.values import Numbers, parse_time
from ops.replay.flow import Add, Cancel, Event, Execute, Reduce

MAX_FILE = 16_000 * MEGABYTE

_NAME = re.compile(r"([^_]+)_\d{4}-?\d\d-?\d\d[_.]")  # as in AAPL_2012-06-21_..._message_1.csv
_LAYOUT = Layout(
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


def read_flow(path: Path, symbol: str | None) -> Iterator[Event]:
    """What happened to the displayed orders. The symbol is by default in the file's name."""
    messages = read_messages(path)
    if symbol is None and (named := _NAME.match(path.name)):
        symbol = named[1]
    if symbol is None:
        raise BadInput(f"the name of {path} does not give its symbol; add --symbol")
    return _events(messages, parse_symbol(symbol))


def _events(messages: Iterator[Message], symbol: str) -> Iterator[Event]:
    for time, kind, order, shares, price, buying in messages:
        if kind is Type.ADD:
            yield Add(time, order, symbol, buying, shares, price)
        elif kind is Type.REDUCE:
            yield Reduce(time, order, shares)
        elif kind is Type.DELETE:
            yield Cancel(time, order)
        elif kind is Type.EXECUTE:
            yield Execute(time, order, shares)


def read_messages(path: Path) -> Iterator[Message]:
    table = Table(path, read_lines(path, limit=MAX_FILE), _LAYOUT)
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
