"""What the law asks of any exchange, checked from an engine's inputs and reports alone.

This knows nothing of how the rules place or move an order. It keeps the market as the inputs
give it and each order as the reports describe it, and asserts that no report breaks the law.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from math import inf

from common.formats import inputs, market, reasons, wire
from common.formats.reports import records
from support.auction_law import Conditions, check_auction
from support.engine_driver import EngineDriver

_WITH_TERMS = (wire.ACCEPTED, wire.REPLACED, wire.REDUCED)  # they give a limit and a total


@dataclass
class _Order:
    side: int
    tif: int
    pegged: bool
    sweeps: bool
    may_keep_reach: bool
    queued: bool = False  # for an auction
    limit: int = 0
    open: int = 0
    filled: int = 0
    visible: int = 0
    ranked: int = 0
    shown: int = 0
    excepted: bool = False  # from Rule 201, as it was above the bid when it was first shown

    @property
    def buys(self):
        return self.side == wire.BUY


def check_scenario(scenario):
    driver = EngineDriver()
    for step in scenario.steps:
        driver.run.act(step.action)
    check(driver.journal)


def check(journal):
    """`journal` has the time, the inputs and the reports of each batch, for one symbol."""
    law = _Law()
    for time, batch, reports in journal:
        by_time = defaultdict(list)
        for report in records(reports):
            by_time[report.time].append(report)
        for at, (kind, record) in enumerate(_inputs(batch), time + 1):
            caused = by_time.pop(at, [])
            law.begin(kind, record, [r for r in caused if r.liquidity == wire.AUCTION])
            for report in caused:
                law.read(report)
            law.end()
        assert not by_time, "a report that no input caused"


def _inputs(batch):
    for kind, _, body in inputs.blocks(batch):
        size = {inputs.REQUESTS: wire.REQUEST_SIZE, inputs.MARKET: market.RECORD_SIZE}
        step = size.get(kind, len(body))
        yield from ((kind, body[at : at + step]) for at in range(0, len(body), step))


class _Law:
    def __init__(self):
        self.orders = {}
        self.away_bid, self.away_offer = 0, inf
        self.lower, self.upper = 0, inf
        self.regular, self.halted, self.ssr, self.lot = True, False, False, 100
        self.last_price = self.previous_close = 0
        self.last_price_is_known = True
        self.request = None  # the fields of this input, if it is a request
        self.auction_price = 0  # of a round lot or more that this input has opened trading with
        self.was_crossed = False  # at some moment of this input
        self.taker = None  # the first report of a trade

    def begin(self, kind, record, auction_fills):
        self.request = wire.REQUEST.unpack(record) if kind == inputs.REQUESTS else None
        self.was_crossed = False
        conditions = self.read_market_record(record) if kind == inputs.MARKET else None
        if conditions is None:
            assert not auction_fills, "an auction that was not due"
            return
        check_auction(self.orders, conditions, auction_fills)
        if not conditions.closing and sum(fill.shares for fill in auction_fills) >= 2 * self.lot:
            self.auction_price = auction_fills[0].price

    def read_market_record(self, record):
        """Returns the conditions of the auction that the record makes due, if it does."""
        kind = market.kind(record, 0)
        if kind == market.QUOTE:
            self.away_bid = market.quote_bid(record, 0)
            self.away_offer = market.quote_ask(record, 0) or inf
        elif kind == market.TRADE:
            self.note_trade(market.trade_price(record, 0), market.trade_shares(record, 0))
        elif kind == market.LISTING:
            self.lot = market.listing_lot(record, 0)
        elif kind == market.DAY:
            self.previous_close = market.day_previous_close(record, 0)
        elif kind == market.STATUS:
            was_regular, was_halted = self.regular, self.halted
            self.regular = market.status_session(record, 0) == market.REGULAR
            self.halted, self.ssr = market.status_halted(record, 0), market.status_ssr(record, 0)
            self.lower = market.status_lower_band(record, 0)
            self.upper = market.status_upper_band(record, 0) or inf
            closing = was_regular and not self.regular
            if closing or (self.regular and not self.halted and (was_halted or not was_regular)):
                nbbo = self.national_bid(), self.national_offer()
                last = self.last_price or self.previous_close if self.last_price_is_known else None
                return Conditions(closing, was_halted, self.ssr, *nbbo, last)
        return None

    def note_trade(self, price, shares):
        if shares >= self.lot and self.regular and not self.halted:
            self.last_price = price
            self.last_price_is_known |= not self.auction_price

    @property
    def sweep(self):
        """The id of the intermarket sweep that this input brings, or brings again."""
        id = self.request[9] if self.request and self.regular else None
        return id if id in self.orders and self.orders[id].sweeps else None

    def end(self):
        assert self.taker is None, "a trade with only one side"
        if self.auction_price:
            self.last_price, self.auction_price = self.auction_price, 0
        for price, apart in (("ranked", 0), ("shown", 1)):
            bids, offers = (self.prices(buys, price) for buys in (True, False))
            assert max(bids, default=0) + apart <= min(offers, default=inf), "a crossed book"

    def prices(self, buys, price):
        return [p for o in self.orders.values() if o.buys == buys and (p := getattr(o, price))]

    def round_lots(self, buys, without=None):
        shares = Counter()
        for id, order in self.orders.items():
            if order.buys == buys and id != without:
                shares[order.shown] += order.visible
        return [price for price in shares if shares[price] >= self.lot]

    def national_bid(self, without=None):
        return max([self.away_bid, *self.round_lots(True, without)])

    def national_offer(self):
        return min([self.away_offer, *self.round_lots(False)])

    def read(self, report):
        if report.kind in (wire.REJECTED, wire.REFUSED):
            return
        if report.kind == wire.ACCEPTED:
            assert report.order not in self.orders
            kind, side, tif, slide, peg, _, _, flags, *_ = self.request
            may_keep_reach = not peg and (kind == wire.MARKET or slide == wire.MULTIPLE)
            sweeps = bool(flags & wire.ISO)
            self.orders[report.order] = _Order(side, tif, bool(peg), sweeps, may_keep_reach)
        order = self.orders[report.order]
        order.side = report.side
        if report.kind not in (wire.FILL, wire.REDUCED):
            order.queued = report.reason == reasons.QUEUED
        if report.reason == reasons.ELECTED and self.auction_price:
            self.last_price_is_known = False  # a stop may trade before or after the auction counts
        self.conserve_shares(order, report)
        if report.kind == wire.FILL:
            self.check_fill(order, report)
        elif report.kind in _WITH_TERMS:
            order.limit = report.price
        if report.shown and (report.shown != order.shown or report.kind == wire.REPLACED):
            self.check_new_shown_price(order, report)
        moves = report.kind in (wire.MOVED, wire.FILL) and report.liquidity != wire.AUCTION
        assert not (self.halted and moves), "moved in a halt"
        for fact in ("open", "filled", "visible", "ranked", "shown"):
            setattr(order, fact, getattr(report, fact))
        if report.kind == wire.MOVED and report.shown > self.away_bid:
            order.excepted = True  # shown afresh, though perhaps at the same price
        if not order.open:
            del self.orders[report.order]

    def conserve_shares(self, order, report):
        traded = report.shares if report.kind == wire.FILL else 0
        assert report.filled == order.filled + traded
        assert 0 <= report.visible <= report.open
        if report.kind in _WITH_TERMS:
            assert report.open + report.filled == report.shares
        else:
            assert report.open == (0 if report.kind == wire.CANCELLED else order.open - traded)

    def check_fill(self, order, fill):
        if order.limit:
            assert fill.price <= order.limit if order.buys else fill.price >= order.limit
        assert fill.shares > 0
        if fill.liquidity == wire.AUCTION:  # `check_auction` has checked the rest
            return
        if fill.price < 10_000:
            assert abs(fill.fee) * 1000 <= 3 * fill.shares * fill.price, "a fee over Rule 610's cap"
        restricted = self.ssr and order.side == wire.SHORT
        if fill.liquidity == wire.AWAY:
            assert not restricted, "a restricted short sale was routed"
            return
        assert self.lower <= fill.price <= self.upper, "a trade outside the bands"
        if fill.liquidity == wire.REMOVED:
            self.taker = fill
            self.note_trade(fill.price, fill.shares)
            self.check_trade_through(fill)
        else:
            assert _trade(self.taker) == _trade(fill)
            assert order.buys != (self.taker.side == wire.BUY)
        if restricted and fill.price <= self.national_bid(without=self.taker.order):
            rested = fill.liquidity == wire.ADDED and fill.price == order.shown
            assert rested and order.excepted, "a short sale at or below the bid"
        if fill.liquidity == wire.ADDED:
            self.taker = None

    def check_trade_through(self, fill):
        """Rule 611, with its exceptions for a sweep and for a crossed market."""
        self.was_crossed |= self.national_bid() > self.national_offer()
        if not self.away_bid <= fill.price <= self.away_offer:
            excepted = fill.order == self.sweep or (self.regular and self.was_crossed)
            assert excepted, "a trade through an away quote"

    def check_new_shown_price(self, order, report):
        """Rules 610(d), 612 and 201, and the bands."""
        shown = report.shown
        assert shown < 10_000 or shown % 100 == 0, "a sub-penny quote"
        if order.buys:
            assert shown <= min(order.limit or inf, self.upper)
            locks = shown >= self.away_offer
        else:
            assert shown >= max(order.limit, self.lower)
            locks = shown <= self.away_bid
        restricted = self.ssr and order.side == wire.SHORT
        assert not locks or (report.order == self.sweep and not restricted), "a locking quote"
        order.excepted = not locks


def _trade(fill):
    return fill.trade, fill.price, fill.shares
