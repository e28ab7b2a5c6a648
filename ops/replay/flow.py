"""Recorded order flow, whatever its source. A reader turns a file into these events.

`time` is in nanoseconds since midnight in New York on the recording's first day. `order` is the
recording's own id, and prices are in $0.0001. An `implied` event keeps the book right but was not a
message of its own, so statistics do not count it.
"""

from typing import Final, NamedTuple

BEFORE_START: Final = -1  # the time of events that only build the book that a recording starts with


class Add(NamedTuple):
    time: int
    order: int
    symbol: str
    buying: bool
    shares: int
    price: int
    implied: bool = False  # the order was already resting, as at the start of a recording


class Reduce(NamedTuple):
    time: int
    order: int
    shares: int  # the number of shares removed


class Replace(NamedTuple):
    """The order takes a new size and price, and loses its place in the queue."""

    time: int
    order: int
    new_order: int  # its id from now on, which may be the same
    shares: int
    price: int


class Cancel(NamedTuple):
    time: int
    order: int
    implied: bool = False  # the book was cleared, or a later message shows the order to be gone


class Execute(NamedTuple):
    """The resting `order` traded at its price."""

    time: int
    order: int
    shares: int


class HiddenTrade(NamedTuple):
    """An order that was never displayed traded. The book does not change."""

    time: int
    symbol: str
    shares: int


Event = Add | Reduce | Replace | Cancel | Execute | HiddenTrade
