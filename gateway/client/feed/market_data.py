"""Quotes, trades and bars, as a user's program sees them.

They are named tuples, so `pandas.DataFrame` takes a list of them as it is. Each time is in
nanoseconds since the Unix epoch, on the same clock as the time of a `Report`.
"""

# Compiled by mypyc.

from decimal import Decimal
from typing import NamedTuple

from common.formats import consolidated
from common.prices import DOLLAR, to_decimal


class Quote(NamedTuple):
    """The national best bid and offer. A side that is missing has no price, and a size of 0."""

    bid: Decimal | None
    ask: Decimal | None
    bid_size: int
    ask_size: int
    last: Decimal | None  # the price of the latest trade on any venue
    time: int  # when one of the others last changed


class Trade(NamedTuple):
    time: int
    price: Decimal
    shares: int
    ours: bool  # it was on this exchange's book
    id: int  # as in the users' reports, or 0 if no order of this exchange took part


class Bar(NamedTuple):
    time: int  # its start
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: int
    vwap: Decimal


def read_quote(record: bytes) -> Quote:
    bid, ask, bid_size, ask_size, last = consolidated.fields(record, 0)
    time = consolidated.time(record, 0)
    return Quote(to_decimal(bid), to_decimal(ask), bid_size, ask_size, to_decimal(last), time)


def read_trade(record: bytes) -> Trade:
    price, shares, id, ours, _ = consolidated.fields(record, 0)
    return Trade(consolidated.time(record, 0), _price(price), shares, bool(ours), id)


def read_bar(packed: bytes) -> Bar:
    time, first, high, low, last, volume, value = consolidated.as_bar(packed)
    vwap = Decimal(f"{value / int(volume) / DOLLAR:.6f}")
    return Bar(time, _price(first), _price(high), _price(low), _price(last), volume, vwap)


def _price(price: int) -> Decimal:
    return to_decimal(price) or Decimal()
