"""Rules 16.3 to 16.5: who takes part in an auction, at what price it trades, and who gets what.

Nothing here changes an order, so the same code gives the indicative figures of rule 17. An auction
treats both sides at once, so its price, its collar and the NBBO are plain positive prices here.
"""

# Compiled by mypyc.

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common.formats import market, wire
from common.prices import CENT, DOLLAR, MAX_PRICE
from shards.engine.book import Book
from shards.engine.orders import NO_PRICE, UNLIMITED, Order, behind, magnitude, plain_price

# For a price up to $25.00, up to $50.00, and above that, in tenths of a percent.
_MAX_HALF_SPREADS: Final = (50, 25, 15)
_COLLAR_WIDTHS: Final = (100, 50, 30)


@final
@mypyc_attr(acyclic=True)
class Participant:
    def __init__(self, order: Order, price: i64) -> None:
        self.order = order
        self.price = price  # negative for a sell; UNLIMITED if it takes part as a market order
        self.left = order.open  # the shares that the auction has not allocated


@final
@mypyc_attr(acyclic=True)
class Allocation:
    """One trade of an auction."""

    def __init__(self, buyer: Order, seller: Order, shares: i64) -> None:
        self.buyer = buyer
        self.seller = seller
        self.shares = shares


@final
class Auction:
    """What an auction of `orders` would do now. Its price is 0 if nothing would trade."""

    def __init__(self, book: Book, kind: i64, orders: list[Order]) -> None:
        self.price: i64 = 0
        self.shares: i64 = 0
        self.allocations: list[Allocation] = []
        self.buys: list[Participant] = []  # in the order in which they are filled
        self.sells: list[Participant] = []
        self._book = book
        self._halted = book.halted or kind == market.HALT
        book.read_nbbo()
        self._bid = plain_price(book.offers.national_offer)
        self._offer = plain_price(book.bids.national_offer)
        for order in orders:
            if not (order.terms.pegged and self._halted):
                side = self.buys if order.terms.side == wire.BUY else self.sells
                side.append(Participant(order, _participation_price(order)))
        self.buys.sort(key=_priority)
        self.sells.sort(key=_priority)
        # Doubled, because a midpoint can fall between two whole prices and must not be rounded.
        self._doubled_tie_breaker = self._find_doubled_tie_breaker()
        if self._doubled_tie_breaker:
            self._match()

    def reference_price(self) -> i64:
        """Rule 17. If nothing would trade, the tie breaker stands in for the auction's price."""
        price = self.price
        if not price and self._doubled_tie_breaker:
            price = self._nearest_tick(1, MAX_PRICE)
        return self._within_nbbo(price) if price else price

    def _find_doubled_tie_breaker(self) -> i64:
        """Twice the tie breaker of rule 16.4, or 0 if there is none."""
        bid, offer = self._bid, self._offer
        if not self._halted and 0 < bid <= offer:
            allowed: i64 = _by_price(_MAX_HALF_SPREADS, bid + offer)
            if (offer - bid) * 1000 < (bid + offer) * allowed:
                return bid + offer
        if last := self._book.last_price or self._book.previous_close:
            return 2 * (last if self._halted else self._within_nbbo(last))
        highest_buy, lowest_sell = _best_limit_left(self.buys), _best_limit_left(self.sells)
        if highest_buy and lowest_sell:
            return highest_buy + lowest_sell
        return 2 * (highest_buy or lowest_sell)

    def _within_nbbo(self, price: i64) -> i64:
        """A crossed NBBO bounds nothing."""
        if self._book.is_crossed():
            return price
        return max(self._bid, min(price, self._offer or price))

    def _match(self) -> None:
        """Pair buyers with sellers for as long as some tick suits everybody paired so far.

        That trades the most shares, and leaves `low` to `high` as the ticks that would do so.
        """
        low, high = self._collar()
        buys, sells = self.buys, self.sells
        next_buy: i64 = 0
        next_sell: i64 = 0
        while next_buy < len(buys) and next_sell < len(sells):
            buy, sell = buys[next_buy], sells[next_sell]
            new_low = _tick_at_or_above(max(low, -sell.price))
            new_high = _tick_at_or_below(min(high, buy.price))
            if new_low > new_high:
                break
            low, high = new_low, new_high
            shares = min(buy.left, sell.left)
            self.allocations.append(Allocation(buy.order, sell.order, shares))
            self.shares += shares
            buy.left -= shares
            sell.left -= shares
            next_buy += i64(buy.left == 0)
            next_sell += i64(sell.left == 0)
        if self.shares:
            self.price = self._choose_price(low, high)

    def _collar(self) -> tuple[i64, i64]:
        """The lowest and highest price allowed. They need not be ticks."""
        if self._halted:
            return 1, MAX_PRICE
        doubled = self._doubled_tie_breaker
        width = _by_price(_COLLAR_WIDTHS, doubled)
        low = (doubled * (1000 - width) + 1999) // 2000
        return low, min(doubled * (1000 + width) // 2000, i64(MAX_PRICE))

    def _choose_price(self, low: i64, high: i64) -> i64:
        """Prefer the ticks at which no order with a better price is left with shares."""
        fair_low = _tick_at_or_above(max(low, _best_limit_left(self.buys)))
        fair_high = _tick_at_or_below(min(high, _best_limit_left(self.sells) or high))
        if fair_low <= fair_high:
            return self._nearest_tick(fair_low, fair_high)
        return self._nearest_tick(low, high)

    def _nearest_tick(self, low: i64, high: i64) -> i64:
        """Of the ticks from `low` to `high`, the nearest to the tie breaker; the lower of two."""
        doubled = max(2 * low, min(self._doubled_tie_breaker, 2 * high))
        below, above = _tick_at_or_below(doubled // 2), _tick_at_or_above((doubled + 1) // 2)
        return below if doubled <= below + above else above


def has_market_order_left(participants: list[Participant]) -> bool:
    return any(each.left and each.price == UNLIMITED for each in participants)


def shares_at(participants: list[Participant], price: i64) -> i64:
    """The shares that are willing to trade at `price`, which is negative for sells."""
    shares: i64 = 0
    for each in participants:
        if each.price >= price:
            shares += each.order.open
    return shares


def resting_orders(book: Book) -> list[Order]:
    orders: list[Order] = []
    book.bids.collect_above(NO_PRICE, orders)
    book.offers.collect_above(NO_PRICE, orders)
    return orders


def _participation_price(order: Order) -> i64:
    """Rule 16.3. A queued order's reach is its limit."""
    price = order.ranked if order.terms.pegged else order.reach
    if order.is_restricted() and order.side.national_offer != UNLIMITED:
        return min(price, behind(order.side.national_offer))
    return price


def _priority(participant: Participant) -> tuple[int, bool, int]:
    """Rule 16.5."""
    order = participant.order
    goes_last = participant.price != UNLIMITED and not order.terms.displayed
    return -participant.price, goes_last, order.arrival


def _best_limit_left(participants: list[Participant]) -> i64:
    """The plain price of the best order that has a price and has shares left, or 0."""
    for each in participants:
        if each.left and each.price != UNLIMITED:
            return magnitude(each.price)
    return 0


def _by_price(values: tuple[int, int, int], doubled_price: i64) -> i64:
    if doubled_price <= 2 * 25 * DOLLAR:
        return values[0]
    return values[1] if doubled_price <= 2 * 50 * DOLLAR else values[2]


def _tick_at_or_below(price: i64) -> i64:
    return price - price % CENT if price > DOLLAR else price


def _tick_at_or_above(price: i64) -> i64:
    return price + -price % CENT if price > DOLLAR else price
