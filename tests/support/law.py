"""What the law asks of any exchange, checked from an engine's inputs and reports alone.

This knows nothing of how the rules place or move an order. It keeps the market as the inputs
give it and each order as the reports describe it, and asserts that no report breaks the law.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from math import inf

from common.formats import inputs, market, wire
from common.formats.reports import records

_WITH_TERMS = (wire.ACCEPTED, wire.REPLACED, wire.REDUCED)  # they give a limit and a total


@dataclass
class _Order:
    side: int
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


def check(journal):
    """`journal` has the time, the inputs and the reports of each batch, for one symbol."""
    law = _Law()
    for time, batch, reports in journal:
        by_time = defaultdict(list)
        for report in records(reports):
            by_time[report.time].append(report)
        for at, (kind, record) in enumerate(_inputs(batch), time + 1):
            law.begin(kind, record)
            for report in by_time.pop(at, []):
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
        self.sweep = None  # the intermarket sweep that this input brings
        self.sweeps = set()
        self.was_crossed = False  # at some moment of this input
        self.taker = None  # the first report of a trade

    def begin(self, kind, record):
        self.sweep = None
        if kind == inputs.REQUESTS:
            *_, flags, _, id = wire.REQUEST.unpack(record)[:10]
            if flags & wire.ISO:
                self.sweeps.add(id)
            self.sweep = id if id in self.sweeps and self.regular else None
        elif kind == inputs.MARKET:
            what, session, halted, ssr, _, first, second, third, _ = market.RECORD.unpack(record)
            if what == market.QUOTE:
                self.away_bid, self.away_offer = first, second or inf
            elif what == market.STATUS:
                self.regular, self.halted, self.ssr = session == market.REGULAR, halted, ssr
                self.lower, self.upper = first, second or inf
            elif what == market.LISTING:
                self.lot = third
        self.was_crossed = False

    def end(self):
        assert self.taker is None, "a trade with only one side"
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

    def read(self, report):
        if report.kind in (wire.REJECTED, wire.REFUSED):
            return
        if report.kind == wire.ACCEPTED:
            assert report.order not in self.orders
            self.orders[report.order] = _Order(report.side)
        order = self.orders[report.order]
        self.conserve_shares(order, report)
        if report.kind == wire.FILL:
            self.check_fill(order, report)
        elif report.kind in _WITH_TERMS:
            order.limit = report.price
        if report.shown and (report.shown != order.shown or report.kind == wire.REPLACED):
            self.check_new_shown_price(order, report)
        assert not (self.halted and report.kind in (wire.MOVED, wire.FILL)), "moved in a halt"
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
        restricted = self.ssr and order.side == wire.SHORT
        if fill.liquidity == wire.AWAY:
            assert not restricted, "a restricted short sale was routed"
            return
        assert self.lower <= fill.price <= self.upper, "a trade outside the bands"
        if fill.liquidity == wire.REMOVED:
            self.taker = fill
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
        offer = min([self.away_offer, *self.round_lots(False)])
        self.was_crossed |= self.national_bid() > offer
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
