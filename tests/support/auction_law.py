"""What any auction must satisfy, checked from the orders before it and from its fills.

The reports do not give a resting order's reach. So each order has a least and a most aggressive
price at which it may have taken part, and each check uses the one that cannot accuse wrongly.
Prices are multiplied by the order's sign where they are compared, so that higher is better.
"""

from collections import Counter
from fractions import Fraction
from math import ceil, floor, inf
from typing import NamedTuple

from common.formats import wire


class Conditions(NamedTuple):
    closing: bool
    halted: bool
    ssr: bool
    bid: int  # the NBB, or 0
    offer: float  # the NBO, or infinity
    last_price: int | None  # or else the previous close, or 0; None if the reports do not tell


class _Entry(NamedTuple):
    id: int
    sign: int
    shares: int
    least: float
    most: float


def check_auction(orders, conditions, fills):
    """`orders` are the open ones by id, just before the auction was due."""
    left_out = wire.ON_OPEN if conditions.closing else wire.ON_CLOSE
    own = [id for id, order in orders.items() if order.queued and order.tif != left_out]
    if not own:
        assert not fills, "an auction with no orders of its own"
        return
    resting = [id for id, o in orders.items() if o.ranked and not (o.pegged and conditions.halted)]
    entries = [_entry(id, orders[id], conditions) for id in own + resting]
    filled = Counter()
    for fill in fills:
        filled[fill.order] += fill.shares
        assert fill.fee == 0, "a fee in an auction"
    assert set(filled) <= {entry.id for entry in entries}, "a fill for an order that took no part"
    prices = {fill.price for fill in fills}
    assert len(prices) <= 1, "an auction at several prices"

    collar = _collar(entries, conditions)
    for price in prices:
        assert price == _tick_at_or_above(price), "an auction between two ticks"
        assert collar is None or collar[0] <= price <= collar[1], "an auction outside its collar"
        for entry in entries:
            assert not filled[entry.id] or entry.sign * price <= entry.most, "a limit was broken"
    if collar is not None:
        traded = sum(filled.values()) // 2
        assert _most_shares(entries, *collar) <= traded, "another price would have traded more"
    for sign in (1, -1):
        side = [entry for entry in entries if entry.sign == sign]
        best_left = max((e.least for e in side if filled[e.id] < e.shares), default=-inf)
        worst_filled = min((e.most for e in side if filled[e.id]), default=inf)
        assert best_left <= worst_filled, "an order was passed over for a worse one"


def _entry(id, order, conditions):
    sign = 1 if order.buys else -1
    limit = sign * order.limit if order.limit else inf
    least = limit if order.queued else sign * order.ranked
    most = limit if order.may_keep_reach else least
    if conditions.ssr and order.side == wire.SHORT and conditions.bid:
        permitted = -_tick_at_or_above(conditions.bid + 1)
        least, most = min(least, permitted), min(most, permitted)
    return _Entry(id, sign, order.open, least, most)


def _collar(entries, conditions):
    """The lowest and highest price allowed, or None if the reports do not tell."""
    bid, offer, center = conditions.bid, conditions.offer, conditions.last_price
    if not conditions.halted and bid <= offer:
        center = center and min(max(center, bid), offer)
        if bid and offer != inf:
            middle = Fraction(bid + offer, 2)
            if (offer - middle) * 1000 < middle * _by_price(middle, 50, 25, 15):
                center = middle
    if not center:
        if center is None or any(entry.least != entry.most for entry in entries):
            return None
        sides = ([e.most for e in entries if e.sign == s and e.most != inf] for s in (1, -1))
        best = [abs(max(side)) for side in sides if side]
        if not best:
            return inf, 0  # with no tie breaker, no price is allowed
        center = Fraction(sum(best), len(best))
    if conditions.halted:
        return 1, 99_999_999_900
    width = Fraction(center * _by_price(center, 10, 5, 3), 100)
    return ceil(center - width), floor(center + width)


def _most_shares(entries, low, high):
    """The shares offered grow only at a seller's price, so only those ticks need to be tried."""
    starts = {max(low, -entry.least) for entry in entries if entry.sign == -1}
    ticks = [_tick_at_or_above(price) for price in starts if price <= high]
    return max((_shares_at(entries, tick) for tick in ticks if tick <= high), default=0)


def _shares_at(entries, price):
    return min(
        sum(entry.shares for entry in entries if entry.sign == sign and entry.least >= sign * price)
        for sign in (1, -1)
    )


def _by_price(price, *values):
    return values[(price > 250_000) + (price > 500_000)]


def _tick_at_or_above(price):
    return price if price <= 10_000 else price + -price % 100
