"""A scenario's steps played on the book: rule 2, and rules 6 to 10."""

from ops.scenario.script import Enter, Operate
from support.model.book import Book, VenueQuote, best, is_crossed, peg_price
from support.model.orders import BUY, SELL, Order, has_bad_instructions, is_good_price, units


class Model(Book):
    def __init__(self):
        super().__init__()
        self.named = {}  # every order, finished ones too
        self.routes = []

    def act(self, action):
        """Returns what happened, in order."""
        self.events = []
        if isinstance(action, Operate):
            getattr(self, f"on_{action.method}")(*action.arguments)
        elif isinstance(action, Enter):
            self.accept(action)
        else:
            self.amend(action.name, action.total, units(action.price))
        self.settle()
        while self.routes:
            self.answer_route(*self.routes.pop(0))
        return self.events

    def on_quote(self, venue, bid, bid_size, ask, ask_size):
        sides = VenueQuote(venue, BUY, bid, bid_size), VenueQuote(venue, SELL, ask, ask_size)
        self.venue_quotes = [quote for quote in self.venue_quotes if quote.venue != venue]
        self.venue_quotes += [side for side in sides if side.price and side.size]

    def on_trade(self, price, shares):
        self.elect(price, shares)

    def on_set_bands(self, lower, upper):
        self.band = {BUY: upper or None, SELL: lower or None}

    def on_set_ssr(self, on):
        self.ssr = on

    def on_set_halted(self, halted):
        self.halted = halted

    def on_configure(self, fee, rebate, lot, auctions, close):
        self.fee, self.rebate, self.lot = fee, rebate, lot

    def on_set_session(self, code):
        before, self.session = self.session, ("pre", "regular", "post", "closed")[code]
        day_ends = self.session != before and (before == "regular" or self.session == "post")
        for order in sorted(self.orders, key=lambda order: order.arrival):
            if self.session == "closed" or (day_ends and order.tif == "day"):
                self.cancel(order, "expired")

    # Rule 2.

    def accept(self, entry):
        if any(order.name == entry.name for order in self.orders):
            self.events.append(("rejected", entry.name, "duplicate_id"))
            return
        given = {**entry.instructions, "stop": units(entry.instructions.get("stop"))}
        order = Order(
            entry.name, entry.side, entry.quantity, units(entry.price), entry.firm, **given
        )
        self.named[order.name] = order
        if reason := self.rejection(order):
            order.status, order.reason = "rejected", reason
            self.events.append(("rejected", order.name, reason))
            return
        self.orders.append(order)
        self.events.append(("accepted", order.name))
        if order.stop:
            order.where, order.arrival = "waiting", self.next_number()
        else:
            self.arrive(order)

    def rejection(self, order):
        prices = (price for price in (order.limit, order.stop) if price is not None)
        checks = {
            "closed": self.session == "closed"
            or (self.session == "post" and order.tif == "day")
            or (self.session != "regular" and order.market),
            "halted": self.halted,
            "bad_quantity": not 1 <= order.total <= 999_999,
            "bad_price": not all(map(is_good_price, prices)),
            "bad_instructions": has_bad_instructions(order, self.lot),
        }
        return next((reason for reason, failed in checks.items() if failed), None)

    # Rule 6.

    def arrive(self, order, keep_collar=False, may_route=True):
        order.leave("entering")
        order.arrival = self.next_number()
        order.reach = order.unlimited if order.market else order.limit
        order.follows_band = False
        if order.market and not keep_collar:
            ranked = (other.ranked for other in self.resting(-order.sign))
            offer = self.nbbo()[-order.sign] or best(-order.sign, ranked)
            if offer is None:
                self.cancel(order, "min_quantity" if must_fill(order) else "unfilled")
                return
            order.collar = offer + order.sign * max(5000, offer * 5 // 100)
        self.enter(order, arriving=True, may_route=may_route)

    def enter(self, order, arriving, may_route=False):
        order.leave("entering")
        nbbo = self.nbbo()
        can_take = not order.peg or peg_price(order, nbbo) is not None
        cap = self.cap(order, nbbo, arriving)
        if must_fill(order) and not (can_take and self.would_fill(order, cap) >= must_fill(order)):
            self.cancel(order, "min_quantity")
            return
        if can_take:
            self.take(order, cap)
        if not order.open:
            return
        if may_route and self.should_route(order):
            order.where = "away"
            self.routes.append((order, self.away(-order.sign)))
            self.events.append(("routed", order.name, order.open))
        elif order.tif in ("ioc", "fok"):
            self.cancel(order, "unfilled")
        elif not can_take:
            self.park(order)
        elif arriving and order.market and not self.market_may_rest(order, nbbo):
            self.cancel(order, "unfilled")
        else:
            self.rest(order, nbbo, arriving)

    def should_route(self, order):
        away = self.away(-order.sign)
        return (
            order.route
            and not self.is_restricted(order)
            and order.at_or_above(order.collar if order.market else order.limit, away)
            and (self.band[SELL] or away) <= away <= (self.band[BUY] or away)
        )

    def market_may_rest(self, order, nbbo):
        band = self.band[order.sign]
        return (self.is_restricted(order) and nbbo[BUY] is not None) or (
            order.above(self.nbbo()[-order.sign], band) and order.at_or_above(order.collar, band)
        )

    def park(self, order):
        order.leave("parked")
        self.events.append(("parked", order.name))

    def place_at_reach(self, order, nbbo, arriving=False):
        start = order.lowest(order.limit, peg_price(order, nbbo)) if order.peg else order.reach
        return self.place(order, start, nbbo, arriving)

    def rest(self, order, nbbo, arriving):
        placing = self.place_at_reach(order, nbbo, arriving)
        crosses = any(order.above(placing.ranked, o.ranked) for o in self.resting(-order.sign))
        if placing.cancel:
            self.cancel(order, placing.cancel)
        elif crosses or (order.displayed and self.is_shown(-order.sign, placing.ranked)):
            self.cancel(order, "would_remove" if order.passive else "would_lock")
        else:
            self.put(order, placing, nbbo)

    # Rule 7. Each step says whether it did anything.

    def settle(self):
        steps = self.refill, self.step_back, self.advance, self.unlock, self.enter_elected
        while not self.halted and any(step() for step in steps):
            pass

    def refill(self):
        nbbo = self.nbbo()
        low = [o for o in self.find("book") if o.show and o.visible < self.lot and o.reserve]
        for order in low:
            order.arrival = self.next_number()
            self.place_again(order, nbbo)
        return bool(low)

    def place_again(self, order, nbbo):
        placing = self.place(order, order.ranked, nbbo)
        if placing.cancel:
            self.cancel(order, placing.cancel)
        else:
            shown = order.lowest(placing.shown, order.shown) if order.displayed else None
            self.put(order, placing._replace(shown=shown), nbbo)

    def step_back(self):
        nbbo, before = self.nbbo(), len(self.events)
        for order in self.find("book"):
            (self.step_peg_back if order.peg else self.step_order_back)(order, nbbo)
        return len(self.events) > before

    def step_peg_back(self, order, nbbo):
        if peg_price(order, nbbo) is None:
            self.park(order)
        elif order.above(order.ranked, (placing := self.place_at_reach(order, nbbo)).ranked):
            self.put(order, placing, nbbo)

    def step_order_back(self, order, nbbo):
        away, band = self.away(-order.sign), self.band[order.sign]
        rule_611_excepts = is_crossed(nbbo) and self.session == "regular"
        too_low = self.fails_price_test(order, order.ranked, nbbo)
        if order.reach == order.unlimited and not (
            band or self.fails_price_test(order, order.reach, nbbo)
        ):
            self.cancel(order, "unfilled")
        elif (
            order.above(order.ranked, band)
            or (order.hidden and order.above(order.ranked, away))
            or (order.above(order.shown, away) and not rule_611_excepts)
            or (too_low and (not order.excepted or order.reserve))
        ):
            self.place_again(order, nbbo)
        elif order.slid and (order.at_or_above(order.shown, away) or too_low):
            order.ranked = order.shown
            self.moved(order)

    def advance(self):
        nbbo = self.nbbo()
        for order in sorted(self.find("book") + self.find("parked"), key=lambda o: o.arrival):
            if order.peg and peg_price(order, nbbo) is None:
                continue
            placing = self.place_at_reach(order, nbbo)
            if (
                order.where == "parked"
                or order.above(placing.ranked, order.ranked)
                or order.above(placing.shown, order.shown)
            ):
                self.enter(order, arriving=False)
                return True
        return False

    def unlock(self):
        for order in sorted(self.find("book"), key=lambda order: order.stamp):
            price = order.ranked
            facing = (other for other in self.resting(-order.sign) if other.ranked == price)
            if (
                not order.passive
                and any(other.stamp < order.stamp for other in facing)
                and not (self.is_shown(BUY, price) or self.is_shown(SELL, price))
            ):
                before = len(self.events)
                self.take(order, order.lowest(price, self.cap(order, self.nbbo(), False)))
                assert len(self.events) > before, "rule 7.4 would go on for ever"
                return True
        return False

    def enter_elected(self):
        elected = self.find("elected")
        if elected:
            self.arrive(elected[0])
        return bool(elected)

    # Rule 8.

    def answer_route(self, order, price):
        quotes = [quote for quote in self.venue_quotes if quote.sign != order.sign]
        fills, wanted = [], order.open
        for quote in sorted(quotes, key=lambda quote: (order.sign * quote.price, -quote.size)):
            if wanted and order.at_or_above(price, quote.price):
                shares = min(wanted, quote.size)
                fills.append((quote.venue, shares, quote.price))
                quote.size -= shares
                wanted -= shares
        self.venue_quotes = [quote for quote in self.venue_quotes if quote.size]
        self.settle()
        for venue, shares, fill_price in fills:
            self.events.append(("trade", order.name, venue, shares, fill_price))
            self.fill(order, shares)
        if order.open:
            self.arrive(order, keep_collar=True, may_route=bool(fills))
        self.settle()

    # Rule 9.

    def amend(self, name, total, price):
        order = next((order for order in self.orders if order.name == name), None)
        if reason := self.refusal(order, total, price):
            self.events.append(("refused", name, reason))
        elif total is None or total <= order.filled:
            self.cancel(order, "user")
        elif price in (None, order.limit) and total <= order.total:
            order.shrink(total)
            self.events.append(("reduced", name, order.open))
        else:
            order.total, order.limit = total, price or order.limit
            self.events.append(("replaced", name))
            if order.where == "waiting":
                order.arrival = self.next_number()
            else:
                self.arrive(order)

    def refusal(self, order, total, price):
        if order is None:
            return "unknown_order"
        if total is None:
            return None
        if self.halted:
            return "halted"
        if not 0 <= total <= 999_999:
            return "bad_quantity"
        if price is not None and (order.market or not is_good_price(price)):
            return "bad_price"
        return None


def must_fill(order):
    return order.total if order.tif == "fok" else order.min or 0
