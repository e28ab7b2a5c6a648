"""Recorded order flow, whatever its source. A reader turns a file into these events.

`time` is in nanoseconds from any fixed moment, and `order` is the recording's own id.
"""

from typing import NamedTuple


class Add(NamedTuple):
    time: int
    order: int
    symbol: str
    buying: bool
    shares: int
    price: int


class Reduce(NamedTuple):
    time: int
    order: int
    shares: int  # the number of shares removed


class Cancel(NamedTuple):
    time: int
    order: int


class Execute(NamedTuple):
    """The resting `order` traded at its price."""

    time: int
    order: int
    shares: int


Event = Add | Reduce | Cancel | Execute
