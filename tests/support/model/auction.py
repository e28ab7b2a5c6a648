"""Rules 16.3 to 16.5, by trying every tick."""

from fractions import Fraction
from math import ceil, floor, inf

from support.model.book import is_crossed
from support.model.orders import BUY, SELL, is_good_price


def run_auction(book, own):
    """Trade `own` and the resting orders. Returns the price and the shares."""
    nbbo = book.nbbo()
    resting = [order for order in book.find("book") if not (order.peg and book.halted)]
    prices = {order: _participation_price(book, order, nbbo) for order in own + resting}
    tie_breaker = _tie_breaker(book, prices, nbbo)
    if tie_breaker is None:
        return None, 0
    queues = {
        sign: sorted((o for o in prices if o.sign == sign), key=lambda o: _priority(o, prices[o]))
        for sign in (BUY, SELL)
    }

    def willing(sign, price):
        return [order for order in queues[sign] if order.at_or_above(prices[order], price)]

    def volume(price):
        return min(sum(order.open for order in willing(sign, price)) for sign in (BUY, SELL))

    def leaves_a_better_order(price):
        for sign in (BUY, SELL):
            left = volume(price)
            for order in willing(sign, price):
                left -= order.open
                if left < 0 and abs(prices[order]) != inf and order.above(prices[order], price):
                    return True
        return False

    volumes = {tick: volume(tick) for tick in _ticks(book, prices, tie_breaker)}
    shares = max(volumes.values(), default=0)
    if not shares:
        return None, 0
    price = min(
        (tick for tick in volumes if volumes[tick] == shares),
        key=lambda tick: (leaves_a_better_order(tick), abs(tick - tie_breaker), tick),
    )
    buyers, sellers = willing(BUY, price), willing(SELL, price)
    for buyer in buyers:
        for seller in sellers:
            if traded := min(buyer.open, seller.open):
                book.events.append(("trade", buyer.name, seller.name, traded, price))
                book.fill(buyer, traded)
                book.fill(seller, traded)
    return price, shares


def _participation_price(book, order, nbbo):
    if order.where == "queued":
        price = order.unlimited if order.market else order.limit
    else:
        price = order.ranked if order.peg else order.reach
    if book.is_restricted(order) and nbbo[BUY]:
        return max(price, order.behind(nbbo[BUY]))
    return price


def _priority(order, price):
    return -order.sign * price, abs(price) != inf and not order.displayed, order.arrival


def _tie_breaker(book, prices, nbbo):
    bid, offer = nbbo[BUY], nbbo[SELL]
    usable = not book.halted and not is_crossed(nbbo)
    if usable and bid and offer:
        middle = Fraction(bid + offer, 2)
        if offer - middle < middle * _percent(middle, "5", "2.5", "1.5"):
            return middle
    if last := book.last_price or book.previous_close:
        return min(max(last, bid or 0), offer or inf) if usable else last
    limits = {o: price for o, price in prices.items() if abs(price) != inf}
    highest_buy = max((price for o, price in limits.items() if o.sign == BUY), default=None)
    lowest_sell = min((price for o, price in limits.items() if o.sign == SELL), default=None)
    known = [price for price in (highest_buy, lowest_sell) if price]
    return Fraction(sum(known), len(known)) if known else None


def _percent(price, *choices):
    return Fraction(choices[(price > 250_000) + (price > 500_000)]) / 100


def _ticks(book, prices, tie_breaker):
    """Those in the collar. Beyond the orders' prices and the tie breaker, none can be better."""
    known = [tie_breaker, *(price for price in prices.values() if abs(price) != inf)]
    low, high = floor(min(known)), ceil(max(known))
    low, high = low - low % 100 * (low > 10_000), high + 100 * (high > 10_000)
    if not book.halted:
        width = tie_breaker * _percent(tie_breaker, "10", "5", "3")
        low, high = max(low, ceil(tie_breaker - width)), min(high, floor(tie_breaker + width))
    cents = range(max(low - low % 100, 10_000), high + 1, 100)
    ticks = [*range(low, min(high + 1, 10_000)), *cents]
    return [tick for tick in ticks if tick >= low and is_good_price(tick)]
