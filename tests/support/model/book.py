"""One symbol's state, the quotes that follow from it, and rules 3 to 5."""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

from support.model.orders import BUY, SELL


class Placing(NamedTuple):
    ranked: float
    shown: float | None
    steps: list[str]
    cancel: str | None


@dataclass
class VenueQuote:
    venue: int
    sign: int
    price: int
    size: int


def best(sign, prices):
    return max((p for p in prices if p is not None), key=lambda p: sign * p, default=None)


def is_crossed(nbbo):
    return None not in nbbo.values() and nbbo[BUY] > nbbo[SELL]


def peg_price(order, nbbo):
    if is_crossed(nbbo):
        return None
    if order.peg == "primary":
        return nbbo[order.sign]
    if None in nbbo.values():
        return None
    return (nbbo[BUY] + nbbo[SELL] + (order.sign == SELL)) // 2


class Book:
    def __init__(self):
        self.orders = []  # the open ones
        self.venue_quotes = []  # oldest first
        self.band = {BUY: None, SELL: None}  # the one that stops that side
        self.session = "regular"
        self.halted = self.ssr = self.auctions = self.cutoff = False
        self.last_price = self.previous_close = None
        self.fee, self.rebate, self.lot = 30, 20, 100
        self.count = 0  # the last stamp or arrival number
        self.events = []

    def next_number(self):
        self.count += 1
        return self.count

    def find(self, where):
        return sorted((o for o in self.orders if o.where == where), key=lambda o: o.arrival)

    def resting(self, sign):
        return [o for o in self.orders if o.where == "book" and o.sign == sign]

    def away(self, sign):
        return best(sign, (quote.price for quote in self.venue_quotes if quote.sign == sign))

    def ours(self, sign):
        shares = {}
        for order in self.resting(sign):
            shares[order.shown] = shares.get(order.shown, 0) + order.visible
        return best(sign, (price for price in shares if shares[price] >= self.lot))

    def nbbo(self):
        return {sign: best(sign, (self.away(sign), self.ours(sign))) for sign in (BUY, SELL)}

    def is_shown(self, sign, price):
        return any(order.shown == price for order in self.resting(sign))

    def is_restricted(self, order):
        return self.ssr and order.side == "short"

    def fails_price_test(self, order, price, nbbo):
        return self.is_restricted(order) and order.at_or_above(price, nbbo[BUY])

    def end(self, order, status, reason=None):
        order.status, order.reason = status, reason
        order.leave("gone")
        self.orders.remove(order)

    def cancel(self, order, reason):
        self.end(order, "cancelled", reason)
        self.events.append(("cancelled", order.name, reason))

    # Rule 3.

    def queue(self, sign):
        """Each resting order, with the part of it that stands there, in priority order."""
        places = []
        for order in self.resting(sign):
            if order.displayed:
                places += [(int(order.slid), order, "visible"), (5, order, "reserve")]
            else:
                places.append(({None: 2, "primary": 3, "mid": 4}[order.peg], order, "open"))
        places.sort(key=lambda place: (-sign * place[1].ranked, place[0], place[1].stamp))
        return [(order, part) for _, order, part in places if getattr(order, part)]

    def cap(self, order, nbbo, arriving):
        away = self.away(-order.sign)
        if away and arriving and self.session == "regular":
            if order.iso:
                away = None
            elif is_crossed(nbbo):
                away += order.sign * max(500, away * 5 // 1000)
        return order.lowest(
            order.reach,
            peg_price(order, nbbo) if order.peg else None,
            self.band[order.sign],
            away,
            order.collar if arriving else None,
            order.limit - order.sign * (self.fee + self.rebate) if order.post else None,
            nbbo[BUY] + 1 if self.is_restricted(order) and nbbo[BUY] else None,
        )

    def chances(self, taker, cap):
        """Each maker that the taker can reach, the part of it, and the price. Rule 3.3."""
        for maker, part in self.queue(-taker.sign):
            price = maker.ranked
            if maker.where != "book" or taker.above(price, cap):
                continue
            if maker.shown != price and self.is_shown(taker.sign, price):
                price += taker.sign * 50
                shown = best(maker.sign, (order.shown for order in self.resting(maker.sign)))
                if maker.ranked < 10_000 or taker.above(price, taker.lowest(cap, shown)):
                    cap = taker.lowest(cap, maker.shown)
                    continue
            yield maker, part, price

    def take(self, taker, cap):
        if taker.partial is None:
            self.take_from(taker, self.chances(taker, cap))
            return
        self.take_from(taker, self.chances(taker, taker.lowest(cap, taker.limit - taker.sign)))
        at_limit = [chance for chance in self.chances(taker, cap) if chance[2] == taker.limit]
        shares = min(taker.open, sum(getattr(maker, part) for maker, part, _ in at_limit))
        if shares <= taker.open * taker.partial // 100:
            self.take_from(taker, at_limit)

    def take_from(self, taker, chances):
        for maker, part, price in chances:
            if not (taker.open and maker.open):
                continue
            if taker.firm and taker.firm == maker.firm and taker.prevent and maker.prevent:
                self.prevent(taker, maker)
            else:
                self.trade(taker, maker, part, price)

    def trade(self, taker, maker, part, price):
        shares = min(taker.open, getattr(maker, part))
        self.events.append(("trade", taker.name, maker.name, shares, price))
        maker.visible -= shares if part == "visible" else 0
        self.fill(taker, shares)
        self.fill(maker, shares)
        self.elect(price, shares)

    def fill(self, order, shares):
        order.filled += shares
        order.visible = min(order.visible, order.open)
        if not order.open:
            self.end(order, "filled")

    def elect(self, price, shares):
        if shares >= self.lot and self.session == "regular" and not self.halted:
            self.last_price = price
            for order in self.find("waiting"):
                if order.at_or_above(price, order.stop):
                    order.where = "elected"

    def prevent(self, taker, maker):
        smaller, larger = sorted((taker, maker), key=lambda order: order.open)
        lost, decrement = smaller.open, taker.prevent == "decrement"
        if taker.prevent in ("newest", "oldest", "both"):
            losers = {"newest": [taker], "oldest": [maker], "both": [maker, taker]}[taker.prevent]
        elif lost == larger.open or (decrement and larger.prevent != "decrement"):
            losers = [maker, taker]
        else:
            losers = [smaller]
        for order in (maker, taker):
            if order in losers:
                self.cancel(order, "self_trade")
            elif decrement:
                order.shrink(order.total - lost)
                self.events.append(("reduced", order.name, order.open))

    def would_fill(self, order, cap):
        """Rule 3.6: try it on a copy of everything."""
        trial, taker = copy(self), copy(order)
        trial.orders = [taker if other is order else copy(other) for other in self.orders]
        trial.events = []
        trial.take(taker, cap)
        return taker.filled

    # Rules 4 and 5.

    def place(self, order, price, nbbo, arriving=False):
        steps = []
        if order.above(price, self.band[order.sign]):
            steps.append("band")
            price = self.band[order.sign]
        if self.fails_price_test(order, price, nbbo):
            steps.append("short_sale")
            price = order.behind(nbbo[BUY])
        shown = price if order.displayed else None
        away = self.away(-order.sign)
        if not (arriving and order.displayed and order.iso and self.session == "regular"):
            if order.above(price, away):
                steps.append("cross")
            elif order.displayed and price == away:
                steps.append("lock")
            if {"cross", "lock"} & set(steps):
                price, shown = away, order.behind(away) if order.displayed else None
        return Placing(price, shown, steps, self.placing_cancel(order, shown, steps, arriving))

    def placing_cancel(self, order, shown, steps, arriving):
        if order.peg:
            return None
        if order.slide == "none":
            for step in steps:
                if not (step == "band" and order.market):
                    return "would_lock" if step in ("lock", "cross") else step
        if shown == 0 or (arriving and order.slide == "lock-only" and "cross" in steps):
            return "would_lock"
        return None

    def put(self, order, placing, nbbo):
        order.where, order.ranked, order.shown = "book", placing.ranked, placing.shown
        order.stamp = self.next_number()
        order.visible = min(order.open, order.show or order.open) if order.displayed else 0
        order.excepted = order.displayed and not order.at_or_above(order.shown, nbbo[BUY])
        banded = "band" in placing.steps and "short_sale" not in placing.steps
        if order.market and banded and not order.follows_band:
            order.follows_band, order.reach = True, order.unlimited
        if order.hidden and not order.peg and "cross" in placing.steps:
            order.reach = order.ranked
        self.moved(order)

    def moved(self, order):
        if not (order.peg or order.slide == "multiple" or order.follows_band):
            order.reach = order.ranked
        self.events.append(("rests", order.name, order.ranked, order.shown, order.visible))
