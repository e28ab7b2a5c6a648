"""A book as a price ladder, with each order at its ranked price and its shown price apart."""

from collections import defaultdict
from dataclasses import asdict, dataclass, field
from itertools import chain, groupby, islice, pairwise
from operator import itemgetter
from typing import Any, Final

from common.prices import CENT, DOLLAR, format_price, parse_amount

Row = dict[str, Any]

DEPTH: Final = 200  # orders a side that the shard is asked for
LEVELS: Final = 10  # ranked prices a side
NAMED: Final = 5  # orders a side at each price

_EMPTY_TICKS: Final = 2  # that are drawn between two prices; a longer run is a gap
_MARKS: Final = ("upper", "away_ask", "away_bid", "lower")


@dataclass
class _Side:
    """One side at one price. The shares that rank here are `displayed`, `slid` or `hidden`."""

    displayed: int = 0
    slid: int = 0
    hidden: int = 0  # those of hidden and pegged orders, and reserve shares
    shown: int = 0  # all that the market sees here, wherever they rank
    slid_to: str | None = None  # where the `slid` shares are shown
    count: int = 0
    orders: list[Row] = field(default_factory=list)  # the first few, in priority order

    def rank(self, order: Row) -> None:
        if order["state"] == "slid":
            self.slid += order["visible"]
            self.slid_to = order["shown"]
        else:
            self.displayed += order["visible"]
        self.hidden += order["open"] - order["visible"]
        self.count += 1
        if self.count <= NAMED:
            self.orders.append(order)


@dataclass
class _Rung:
    bids: _Side = field(default_factory=_Side)
    offers: _Side = field(default_factory=_Side)
    marks: list[str] = field(default_factory=list)


def build(book: Row, market: Row) -> Row:
    """The rungs from the highest price down, and whether the book may go on beyond them."""
    rungs: defaultdict[int, _Rung] = defaultdict(_Rung)
    cut = False
    for side in ("bids", "offers"):
        orders = _best_levels(book[side])
        cut = cut or len(orders) < len(book[side]) or len(orders) == DEPTH
        for order in orders:
            getattr(rungs[parse_amount(order["ranked"])], side).rank(order)
            if order["shown"]:
                getattr(rungs[parse_amount(order["shown"])], side).shown += order["visible"]
    for mark in _MARKS:
        if market[mark]:
            rungs[parse_amount(market[mark])].marks.append(mark)
    prices, gaps = _fill_in(sorted(rungs))
    rows = [
        {"price": format_price(price), "gap_above": price in gaps, **asdict(rungs[price])}
        for price in reversed(prices)
    ]
    return {"rungs": rows, "cut": cut}


def _best_levels(orders: list[Row]) -> list[Row]:
    levels = (level for _, level in groupby(orders, itemgetter("ranked")))
    return list(chain.from_iterable(islice(levels, LEVELS)))


def _fill_in(prices: list[int]) -> tuple[list[int], set[int]]:
    """The prices with the short runs of ticks between them, and those just under a long run."""
    filled, gaps = prices[:1], set()
    for low, high in pairwise(prices):
        ticks = [_next_tick(low)]
        while ticks[-1] < high and len(ticks) <= _EMPTY_TICKS:
            ticks.append(_next_tick(ticks[-1]))
        if ticks[-1] < high:
            gaps.add(low)
        else:
            filled += ticks[:-1]
        filled.append(high)
    return filled, gaps


def _next_tick(price: int) -> int:
    """A midpoint peg's price may itself lie between ticks."""
    return price + 1 if price < DOLLAR else price - price % CENT + CENT
