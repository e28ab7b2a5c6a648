"""A scenario's steps played on the book: rule 2, rules 6 to 10, and rule 16."""

from ops.scenario.script import Enter, Operate
from support.model.auction import run_auction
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
        elif action.cancels:
            self.cancel_by_user(action.name)
        else:
            self.amend(action)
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
        reopens = self.halted and not halted and self.session == "regular"
        if reopens:
            self.open_with_auction()
        self.halted = halted

    def on_set_cutoff(self):
        self.cutoff = True

    def on_configure(self, fee, rebate, lot, auctions, close):
        self.fee, self.rebate, self.lot = fee, rebate, lot
        self.auctions, self.previous_close = auctions, close

    def on_set_session(self, code):
        before, session = self.session, ("pre", "regular", "post", "closed")[code]
        if session == before:
            return
        if before == "regular":
            self.auction(closing=True)
        self.session, self.cutoff = session, False
        day_ends = before == "regular" or session == "post"
        for order in sorted(self.orders, key=lambda order: order.arrival):
            if session == "closed" or (day_ends and order.tif in ("day", "open", "close")):
                self.cancel(order, "expired")
        if session == "regular" and not self.halted:
            self.open_with_auction()

    # Rule 16.

    def auction(self, closing):
        """Returns its price and its shares."""
        own = [o for o in self.find("queued") if o.tif != ("open" if closing else "close")]
        result = run_auction(self, own) if own else (None, 0)
        for order in own:
            if order.open and (closing or order.market or order.tif == "open"):
                self.cancel(order, "unfilled")
        return result

    def open_with_auction(self):
        price, shares = self.auction(closing=False)
        self.halted = False
        self.settle()
        for order in self.find("queued"):
            if order.tif != "close":
                self.arrive(order)
                self.settle()
        self.elect(price, shares)

    def is_too_late(self, order):
        return self.cutoff and (order.tif, self.session) in (("open", "pre"), ("close", "regular"))

    def hours_checks(self, order):
        regular = self.session == "regular"
        if order.tif in ("open", "close"):
            return {
                "no_auction": not self.auctions,
                "closed": not (self.session == "pre" or (regular and order.tif == "close")),
                "too_late": self.is_too_late(order),
            }
        cannot_wait = order.tif in ("ioc", "fok") or order.passive or order.iso or order.peg
        queues = self.auctions and regular and not cannot_wait and order.stop is None
        return {
            "closed": self.session == "closed"
            or (self.session == "post" and order.tif == "day")
            or (not regular and order.market),
            "halted": self.halted and not queues,
        }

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
            **self.hours_checks(order),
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
        if self.halted or order.tif in ("open", "close"):
            order.where = "queued"
            return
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

    def open_order(self, name):
        return next((order for order in self.orders if order.name == name), None)

    def cancel_by_user(self, name):
        order = self.open_order(name)
        if order is None or self.is_too_late(order):
            self.events.append(("refused", name, "too_late" if order else "unknown_order"))
        else:
            self.cancel(order, "user")

    def amend(self, replace):
        order = self.open_order(replace.name)
        if order is None:
            self.events.append(("refused", replace.name, "unknown_order"))
            return
        given = replace.total, units(replace.price), units(replace.stop), replace.show
        present = order.total, order.limit, order.stop, order.show
        total, limit, stop, show = (
            old if new is None else new for old, new in zip(present, given, strict=True)
        )
        # A zero repeats what an order with no stop price, or no shown size, already has.
        stop, show = (stop if order.stop else stop or None), (show if order.show else show or None)
        checks = {
            "halted": self.halted,
            "too_late": self.is_too_late(order),
            "bad_quantity": not 0 <= total <= 999_999,
            "bad_price": (limit != order.limit and (order.market or not is_good_price(limit)))
            or (stop != order.stop and not is_good_price(stop)),
            "bad_instructions": (stop != order.stop and order.where != "waiting")
            or (show != order.show and (not order.show or show <= 0 or show % self.lot)),
        }
        if reason := next((reason for reason, failed in checks.items() if failed), None):
            self.events.append(("refused", order.name, reason))
        elif total <= order.filled:
            self.cancel(order, "user")
        elif (limit, stop) == (order.limit, order.stop) and total <= order.total:
            order.show = show
            order.shrink(total)
            self.events.append(("reduced", order.name, order.open))
        else:
            order.total, order.limit, order.stop, order.show = total, limit, stop, show
            self.events.append(("replaced", order.name))
            if order.where == "waiting":
                order.arrival = self.next_number()
            else:
                self.arrive(order)


def must_fill(order):
    return order.total if order.tif == "fok" else order.min or 0
