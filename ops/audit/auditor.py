"""The checks on each trade, each newly shown price and each routed order.

They are written from the regulations, and ignore the reason that a report gives for a price.
A price of 0 means none.
"""

# Compiled by mypyc.

from typing import Any, Final, final

from mypy_extensions import i64

from common.formats import market, reasons, wire
from common.formats.trades import Trade
from common.prices import CENT, DOLLAR, format_price
from ops.audit import priority
from ops.audit.auctions import AuctionAuditor
from ops.audit.findings import (
    BANDS,
    HALTS,
    LOCKING,
    SHORT_SALE,
    SUB_PENNY,
    TRADE_THROUGH,
    Findings,
    Violation,
)
from ops.audit.surveillance import Surveillance
from ops.history.books import Book, Order
from ops.history.rebuilding import Observer, Replay, Report

_HALF_CENT: Final = 50


@final
class Auditor(Observer):
    """Audits one shard."""

    def __init__(self, replay: Replay, findings: Findings, surveillance: Surveillance) -> None:
        self._replay = replay
        self._findings = findings
        self._surveillance = surveillance
        self._auctions = AuctionAuditor(replay, findings)
        self._sweep: Order | None = None  # a new or replaced `iso` order, until it rests
        # An order's trades all use the NBBO as it stood when its handling began (rule 1).
        self._taker: Order | None = None
        self._taking_time: i64 = 0
        self._has_nbbo = False  # the next two fields are already set for this taker
        self._national_bid: i64 = 0
        self._crossed = False
        self._crossed_at_prevention: i64 = 0  # the last time that it was crossed at a prevention

    def finish(self) -> None:
        """Call this after the last batch."""
        self._auctions.finish()

    def on_market_record(self, book: Book, data: bytes, at: i64, time: i64) -> None:
        self._auctions.on_market_record(book, data, at, time)

    def on_command(self, command: dict[str, Any], time: i64) -> None:
        self._auctions.finish()
        if command["command"] == "fresh":
            self._auctions.begin(time)

    def on_change(self, order: Order, report: Report) -> None:
        if report.trade is not None:
            self._follow_fill(order, report, report.trade)
        elif report.reason == reasons.SELF_TRADE:
            # The taker has read the NBBO, but may now cancel the order that crosses the market.
            if _is_crossed(order.book):
                self._crossed_at_prevention = report.time
        else:
            self._taker, self._crossed_at_prevention = None, 0
        if (report.kind == wire.ACCEPTED or report.kind == wire.REPLACED) and order.is_sweep():
            self._sweep = order
        elif report.kind == wire.ROUTED:
            self._check_route(order, report)
        if report.ranked:
            self._check_place(order, report)
        self._surveillance.on_change(order, report)
        priority.follow(order, report)

    def _follow_fill(self, order: Order, report: Report, trade: Trade) -> None:
        """A trade is checked at the maker's report, by when the taker has left the book."""
        taker = self._taker
        if trade.is_routed:
            self._findings.trades += 1
            self._findings.routed_trades += 1
        elif trade.is_auction:
            self._findings.trades += i64(report.is_for(trade.buyer))
            self._auctions.on_fill(order, report, trade)
            self._taker = None
        elif report.is_for(trade.taker):
            self._has_nbbo = order is taker and report.time == self._taking_time
            self._taker, self._taking_time = order, report.time
        elif taker is not None:
            if not self._has_nbbo:
                self._national_bid = order.book.national_bid()
                prevented = self._crossed_at_prevention == report.time
                self._crossed = prevented or _is_crossed(order.book)
            self._check_trade(taker, order, report)

    def _check_trade(self, taker: Order, maker: Order, report: Report) -> None:
        self._findings.trades += 1
        self._auctions.on_sale(taker.book, report.price, report.shares, report.time)
        self._check_open(taker, report, "traded", report.price)
        self._check_bands(taker, report, "traded", report.price)
        self._check_trade_through(taker, report)
        self._check_tick(maker, report)
        if maker.book.ssr and report.price <= self._national_bid:
            self._check_short_sale(maker if taker.side == wire.BUY else taker, maker, report)

    def _check_trade_through(self, taker: Order, report: Report) -> None:
        """Rule 611. The exchange applies it at all hours, and its exceptions in regular hours."""
        book = taker.book
        above = report.price > book.away_offer > 0
        below = report.price < book.away_bid
        if not (above or below):
            return
        # A sweep's sender has taken the better quotes on the side from which it takes, no others.
        swept = not below if taker.side == wire.BUY else not above
        if swept and self._is_sweeping(taker):
            self._findings.count_exception("sweep")
        elif self._crossed and book.session == market.REGULAR:
            self._findings.count_exception("crossed_market")
        else:
            name, quote = ("offer", book.away_offer) if above else ("bid", book.away_bid)
            through = f"through the away {name} of {format_price(quote)}"
            self._violate(TRADE_THROUGH, taker, report, "traded", report.price, through)

    def _check_tick(self, maker: Order, report: Report) -> None:
        """Rule 612 lets a trade fall between ticks. Here that is a half tick or a midpoint."""
        if _is_at_half_tick(maker, report.price):
            self._findings.count_exception("half_tick")
            self._surveillance.evidence(maker.user).half_tick_fills += 1
        elif not _is_sub_penny(report.price):
            return
        elif maker.is_midpoint_peg() and report.price == maker.ranked:
            self._findings.count_exception("midpoint")
        else:
            neither = "which is neither a half tick nor a midpoint peg's price"
            self._violate(SUB_PENNY, maker, report, "traded", report.price, neither)

    def _check_short_sale(self, seller: Order, maker: Order, report: Report) -> None:
        """Rule 201, for a trade at or below the NBB while short sales are restricted."""
        as_displayed = report.price == maker.shown and report.shares <= maker.visible
        if seller.side == wire.EXEMPT:
            self._findings.count_exception("short_exempt")
        elif seller.side != wire.SHORT:
            return
        elif seller is maker and seller.excepted and as_displayed:
            self._findings.count_exception("displayed_short")
        else:
            self._violate_short_sale(seller, report, "sold", report.price, self._national_bid)

    def _check_place(self, order: Order, report: Report) -> None:
        is_newly_ranked = report.ranked != order.ranked
        if is_newly_ranked and _is_sub_penny(report.ranked) and not order.is_midpoint_peg():
            self._violate(SUB_PENNY, order, report, "ranked", report.ranked, "between ticks")
        # An order that is replaced or refilled is displayed anew, even at the same price.
        is_renewed = report.kind == wire.REPLACED or report.reason == reasons.REFILLED
        if report.shown and (report.shown != order.shown or is_renewed):
            self._check_display(order, report)
        if order is self._sweep:
            self._sweep = None

    def _check_display(self, order: Order, report: Report) -> None:
        book, shown = order.book, report.shown
        self._findings.shown_prices += 1
        self._check_open(order, report, "shown", shown)
        if _is_sub_penny(shown) and shown != report.ranked:
            self._violate(SUB_PENNY, order, report, "shown", shown, "between ticks")
        # A bid may be shown below the lower band, and an offer above the upper.
        if shown > book.upper if order.side == wire.BUY else shown < book.lower:
            self._check_bands(order, report, "shown", shown)
        self._check_locking(order, report)
        if order.side == wire.SHORT:
            bid = book.national_bid()
            order.excepted = shown > bid
            if book.ssr and not order.excepted:
                self._violate_short_sale(order, report, "shown", shown, bid)

    def _check_locking(self, order: Order, report: Report) -> None:
        """Rule 610(d), for the away quote and for our own."""
        book, shown = order.book, report.shown
        buying = order.side == wire.BUY
        away = book.away_offer if buying else book.away_bid
        ours = book.offers.best(1) if buying else book.bids.best(1)
        if _reaches(buying, shown, ours):
            whose, quote = "our own", ours
        elif not _reaches(buying, shown, away):
            return
        elif self._is_sweeping(order):
            self._findings.count_exception("sweep_display")
            return
        else:
            whose, quote = "the away", away
        what = f"{whose} {'offer' if buying else 'bid'} of {format_price(quote)}"
        effect = "locking" if shown == quote else "crossing"
        self._violate(LOCKING, order, report, "shown", shown, f"{effect} {what}")

    def _check_route(self, order: Order, report: Report) -> None:
        """A routed fill is another venue's trade, so only the decision to route is checked."""
        book = order.book
        price = book.away_offer if order.side == wire.BUY else book.away_bid
        self._check_open(order, report, "routed", price)
        self._check_bands(order, report, "routed", price)
        if order.side == wire.SHORT and book.ssr:
            self._violate_short_sale(order, report, "routed", price, book.national_bid())

    def _check_open(self, order: Order, report: Report, act: str, price: i64) -> None:
        if order.book.halted:
            self._violate(HALTS, order, report, act, price, "during a halt")
        elif order.book.session == market.CLOSED:
            self._violate(HALTS, order, report, act, price, "while the market was closed")
        elif self._replay.stale:
            self._violate(HALTS, order, report, act, price, "while the market data was stale")

    def _check_bands(self, order: Order, report: Report, act: str, price: i64) -> None:
        book = order.book
        if price > book.upper > 0:
            above = f"above the upper band of {format_price(book.upper)}"
            self._violate(BANDS, order, report, act, price, above)
        elif price < book.lower:
            below = f"below the lower band of {format_price(book.lower)}"
            self._violate(BANDS, order, report, act, price, below)

    def _is_sweeping(self, order: Order) -> bool:
        return order is self._sweep and order.book.session == market.REGULAR

    def _violate_short_sale(
        self, order: Order, report: Report, act: str, price: i64, bid: i64
    ) -> None:
        fault = f"a restricted short sale that is not above the NBB of {format_price(bid)}"
        self._violate(SHORT_SALE, order, report, act, price, fault)

    def _violate(
        self, rule: str, order: Order, report: Report, act: str, price: i64, fault: str
    ) -> None:
        trade = f" (trade {report.trade.number})" if report.trade else ""
        text = f"{act} at {format_price(price)}, {fault}{trade}"
        user = self._replay.users.name(order.user)
        self._findings.add(Violation(report.time, rule, order.book.symbol, user, order.id, text))


def _is_sub_penny(price: i64) -> bool:
    return price > DOLLAR and price % CENT != 0


def _is_crossed(book: Book) -> bool:
    return book.national_bid() > book.national_offer() > 0


def _reaches(buying: bool, price: i64, opposite: i64) -> bool:
    return opposite != 0 and (price >= opposite if buying else price <= opposite)


def _is_at_half_tick(maker: Order, price: i64) -> bool:
    """Whether the maker ranks unseen where the other side is shown, and gets half a cent more."""
    if maker.side == wire.BUY:
        locking, improved = maker.book.offers.best(1), maker.ranked - _HALF_CENT
    else:
        locking, improved = maker.book.bids.best(1), maker.ranked + _HALF_CENT
    return maker.ranked == locking and maker.shown != locking and price == improved
