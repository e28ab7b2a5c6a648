"""What rule 16 requires of an auction's price and allocation. No code is shared with the engine.

Prices are positive on both sides, and 0 means none.
"""

# Compiled by mypyc.

from bisect import bisect_left, bisect_right
from itertools import accumulate
from typing import Final, NamedTuple, final

from common.formats import wire
from common.prices import CENT, DOLLAR, MAX_PRICE, tick_above, tick_below
from ops.history.books import Order

# For prices up to $25, up to $50, and above, in tenths of a percent.
_MAX_HALF_SPREADS: Final = (50, 25, 15)
_COLLARS: Final = (100, 50, 30)


class Outcome(NamedTuple):
    price: int
    shares: int
    lower_collar: int
    upper_collar: int


@final
class Interest:
    """An order's part in an auction."""

    def __init__(self, order: Order, price: int) -> None:
        self.order = order
        self.price = price  # 0 if it takes part as a market order
        self.shares = int(order.open)
        self.filled = 0
        worse = -price if order.side == wire.BUY else price
        is_priced = price != 0
        self.priority = (is_priced, worse, is_priced and order.is_undisplayed(), int(order.arrival))

    def accepts(self, price: int) -> bool:
        if not self.price:
            return True
        return price <= self.price if self.order.side == wire.BUY else price >= self.price


@final
class _Side:
    """One side's shares by price. A seller's prices are negated, so higher is more aggressive."""

    def __init__(self, interests: list[Interest], sign: int) -> None:
        priced = sorted([(each.price * sign, each.shares) for each in interests if each.price])
        self._sign = sign
        self._total = sum([each.shares for each in interests])
        self._prices = [price for price, _ in priced]
        self._shares_below = [0, *accumulate([shares for _, shares in priced])]

    def shares_at(self, price: int) -> int:
        return self._total - self._shares_below[bisect_left(self._prices, price * self._sign)]

    def leaves_better_order(self, price: int, traded: int) -> bool:
        """Whether an order with a better price than this one would be left with shares."""
        better = bisect_right(self._prices, price * self._sign)
        return better < len(self._prices) and self._total - self._shares_below[better] > traded


def best_outcome(
    buys: list[Interest], sells: list[Interest], nbbo: tuple[int, int], last: int, halted: bool
) -> Outcome:
    """Rule 16.4. `last` is the last price, or else the previous close."""
    doubled = _doubled_tie_breaker(buys, sells, nbbo, last, halted)
    if not doubled:
        return Outcome(0, 0, 0, 0)
    lower, upper = 1, MAX_PRICE
    if not halted:
        width = _for_price(_COLLARS, doubled)
        lower = max(lower, _tick_up(-(-doubled * (1000 - width) // 2000)))
        upper = min(upper, _tick_down(doubled * (1000 + width) // 2000))

    # The shares that trade, and the orders that are left, change only next to an order's price.
    ticks = {lower, upper, _tick_down(doubled // 2), _tick_up((doubled + 1) // 2)}
    for price in {each.price for each in buys + sells if each.price}:
        below, above = _tick_down(price), _tick_up(price)
        ticks.update((tick_below(above), below, above, tick_above(below)))

    buying, selling = _Side(buys, 1), _Side(sells, -1)
    best = (0, False, 0, 0)
    for tick in ticks:
        if lower <= tick <= upper:
            shares = min(buying.shares_at(tick), selling.shares_at(tick))
            if shares:
                leaves = any(side.leaves_better_order(tick, shares) for side in (buying, selling))
                best = max(best, (shares, not leaves, -abs(2 * tick - doubled), -tick))
    return Outcome(-best[3], best[0], lower, upper)


def passed_over(interests: list[Interest]) -> tuple[Interest, Interest] | None:
    """Rule 16.5: an order that was left with shares, and one behind it that got some."""
    left: Interest | None = None
    for interest in sorted(interests, key=lambda each: each.priority):
        if left is not None and interest.filled:
            return left, interest
        if left is None and interest.filled < interest.shares:
            left = interest
    return None


def _doubled_tie_breaker(
    buys: list[Interest], sells: list[Interest], nbbo: tuple[int, int], last: int, halted: bool
) -> int:
    """Twice the tie breaker, so that a midpoint needs no rounding. 0 if there is none."""
    bid, offer = nbbo
    if not (halted or bid > offer > 0):
        doubled = bid + offer
        is_narrow = (offer - bid) * 1000 < doubled * _for_price(_MAX_HALF_SPREADS, doubled)
        if bid and offer and is_narrow:
            return doubled
        if last:
            last = min(max(last, bid), offer or MAX_PRICE)
    if last:
        return 2 * last
    highest_buy = max([each.price for each in buys], default=0)
    lowest_sell = min([each.price for each in sells if each.price], default=0)
    return (highest_buy or lowest_sell) + (lowest_sell or highest_buy)


def _for_price(values: tuple[int, int, int], doubled: int) -> int:
    if doubled <= 2 * 25 * DOLLAR:
        return values[0]
    return values[1] if doubled <= 2 * 50 * DOLLAR else values[2]


def _tick_down(price: int) -> int:
    return price - price % CENT if price > DOLLAR else price


def _tick_up(price: int) -> int:
    return price + -price % CENT if price > DOLLAR else price
