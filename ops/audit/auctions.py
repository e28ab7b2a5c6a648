"""Audits auctions: that each ran when it was due, and traded the right shares at the right price.

The market data says when an auction is due. The orders that must take part are read from the books
just before its first fill. Its fills are checked together, once the input that caused it is over.
"""

# Compiled by mypyc.

from typing import final

from mypy_extensions import i64

from common.formats import market, wire
from common.formats.trades import Trade, auction_kind
from common.prices import format_price, tick_above
from ops.audit.auction_rules import Interest, Outcome, best_outcome, passed_over
from ops.audit.findings import AUCTIONS, Findings, Violation
from ops.history.books import Book, Order
from ops.history.rebuilding import Replay, Report


@final
class _Auction:
    """An auction that is due. It is made with the book's status from before the auction."""

    def __init__(self, book: Book, kind: i64, halted: bool, ssr: bool) -> None:
        self.book = book
        self.kind = kind
        self.halted = halted
        self.ssr = ssr
        self.must_trade = True  # if it can; false where the journal cannot show that it could
        self.reopening_collars: tuple[int, int] | None = None
        # The reports do not show whether the trades just after an auction came before its price
        # became the last price (rule 16.6, step 3) or after. So either price is accepted.
        self.last_prices = [int(book.last_price or book.previous_close)]
        if book.auction_price and book.auction_price != book.last_price:
            self.last_prices.append(int(book.auction_price))
        self.interests: dict[Order, Interest] = {}
        self.nbbo = (0, 0)
        self.price = 0
        self.shares = 0

    def read_orders(self) -> None:
        """Rule 16.3."""
        book = self.book
        self.nbbo = (int(book.national_bid()), int(book.national_offer()))
        excluded = wire.ON_OPEN if self.kind == market.CLOSING else wire.ON_CLOSE
        own = [o for o in book.orders if o.queued and o.tif != excluded and o.may_join_auction()]
        self.interests = {order: self._interest(order, order.limit) for order in own}
        for order in book.orders if own else ():
            if order.ranked and not order.is_peg():
                self.interests[order] = self._interest(order, order.reach)
            elif order.ranked and not self.halted:
                self.interests[order] = self._interest(order, order.ranked)

    def side(self, buying: bool) -> list[Interest]:
        return [each for each in self.interests.values() if (each.order.side == wire.BUY) == buying]

    def expected(self) -> Outcome:
        buys, sells = self.side(True), self.side(False)
        outcomes = [
            best_outcome(buys, sells, self.nbbo, last, self.halted) for last in self.last_prices
        ]
        matching = [o for o in outcomes if o.price == self.price and o.shares == self.shares]
        return (matching or outcomes)[0]

    def _interest(self, order: Order, price: int) -> Interest:
        bid = self.nbbo[0]
        if order.side == wire.SHORT and self.ssr and bid:
            price = max(price, int(tick_above(bid)))
        return Interest(order, price)


@final
class AuctionAuditor:
    """Audits one shard's auctions."""

    def __init__(self, replay: Replay, findings: Findings) -> None:
        self._replay = replay
        self._findings = findings
        self._due: dict[Book, list[_Auction]] = {}
        self._time: i64 = 0  # of the input at which they run; 0 until market data is fresh again
        self._asked_to_reopen: set[Book] = set()

    def on_market_record(self, book: Book, data: bytes, at: i64, time: i64) -> None:
        """Called before the record changes the book."""
        self.finish()
        kind = market.kind(data, at)
        if kind == market.TRADE:
            self.on_sale(book, market.trade_price(data, at), market.trade_shares(data, at), time)
        elif kind == market.DAY and market.day_rollovers(data, at) != book.rollovers:
            book.last_price = book.auction_price = 0
        elif kind == market.AUCTION_DONE and book.awaits_bands and not self._replay.stale:
            book.awaits_bands = False
            book.opened_at = time
        elif kind == market.STATUS:
            self._on_status(book, data, at)
        elif kind == market.REOPEN and book.halts == market.HALT_PAUSE:
            self._on_reopen(book, market.lower_collar(data, at), market.upper_collar(data, at))
        if self._due and not self._replay.stale:
            self.begin(time)

    def begin(self, time: i64) -> None:
        """The auctions that are due run now."""
        self._time = time
        for auctions in self._due.values():
            auctions[0].read_orders()

    def on_sale(self, book: Book, price: i64, shares: i64, time: i64) -> None:
        """A trade outside an auction, here or away, may become the last price (rule 16.4)."""
        is_trading = book.session == market.REGULAR and not (book.halted or book.awaits_bands)
        if shares >= book.lot and is_trading and not self._replay.stale:
            book.last_price = price
            if time != book.opened_at:
                book.auction_price = 0

    def on_fill(self, order: Order, report: Report, trade: Trade) -> None:
        auction = self._auction_of(order, trade)
        if auction is None:
            if report.is_for(trade.buyer):
                self._violate_fill(order, report, "when no such auction was due")
            return
        if not auction.shares and report.is_for(trade.buyer):
            auction.read_orders()  # again, because orders may have expired since it became due
            auction.price = trade.price
        interest = auction.interests.get(order)
        if interest is None:
            self._violate_fill(order, report, "in an auction in which it had no part")
        else:
            interest.filled += report.shares
            if not interest.accepts(report.price):
                limit = format_price(interest.price)
                self._violate_fill(order, report, f"though it took part at {limit}")
        if report.price != auction.price:
            first = format_price(auction.price)
            self._violate_fill(order, report, f"in an auction whose first trade was at {first}")
        if report.is_for(trade.buyer):
            auction.shares += trade.shares
            self._note_opening(auction)

    def finish(self) -> None:
        """Check the auctions of the last input, if it had any."""
        if not self._time:
            return
        for auctions in self._due.values():
            for auction in auctions:
                if auction.shares or (auction.must_trade and len(auctions) == 1):
                    self._check(auction)
        self._due.clear()
        self._time = 0

    def _on_status(self, book: Book, data: bytes, at: i64) -> None:
        session, halts = market.status_session(data, at), market.status_halts(data, at)
        day_ended = market.status_day_ends(data, at) != book.day_ends
        was_regular = book.session == market.REGULAR
        if was_regular and (session != market.REGULAR or day_ended):
            book.awaits_bands = False
            if not (book.halts | halts) & market.HALT_FOR_THE_DAY:
                self._expect(_Auction(book, market.CLOSING, book.halted, book.ssr))
        if session == market.REGULAR and not halts and (book.halted or not was_regular):
            kind = market.HALT if book.halted else market.OPENING
            auction = _Auction(book, kind, book.halted, market.status_ssr(data, at))
            expires_orders = day_ended or market.status_closes(data, at) != book.closes
            auction.must_trade = not (expires_orders or book in self._asked_to_reopen)
            self._asked_to_reopen.discard(book)
            if not book.awaits_bands:
                self._expect(auction)

    def _on_reopen(self, book: Book, lower: i64, upper: i64) -> None:
        """Rule 17. With no fills, the pause was either extended or ended by an empty auction."""
        if book.session == market.REGULAR and not (self._replay.stale or book.awaits_bands):
            auction = _Auction(book, market.HALT, True, book.ssr)
            auction.must_trade = False
            auction.reopening_collars = (int(lower), int(upper))
            self._asked_to_reopen.add(book)
            self._expect(auction)

    def _expect(self, auction: _Auction) -> None:
        if auction.book.auctions:
            self._due.setdefault(auction.book, []).append(auction)

    def _auction_of(self, order: Order, trade: Trade) -> _Auction | None:
        if trade.time == self._time:
            for auction in self._due.get(order.book, []):
                if auction.kind == auction_kind(trade.reason):
                    return auction
        return None

    def _note_opening(self, auction: _Auction) -> None:
        book = auction.book
        if auction.kind == market.CLOSING:
            return
        book.opened_at = self._time
        book.awaits_bands = (
            book.auctions == market.AUCTIONS_SET_BANDS or auction.reopening_collars is not None
        )
        if auction.shares >= book.lot:
            book.auction_price = auction.price
            if not book.awaits_bands:
                book.last_price = auction.price

    def _check(self, auction: _Auction) -> None:
        self._findings.auctions += i64(auction.shares > 0)
        if fault := _reopening_fault(auction) or _price_fault(auction, auction.expected()):
            name = market.AUCTION_NAMES[auction.kind]
            traded = f"{auction.shares} at {format_price(auction.price)}"
            text = f"the {name} auction traded {traded if auction.shares else 'nothing'}, {fault}"
            symbol = auction.book.symbol
            self._findings.add(Violation(self._time, AUCTIONS, symbol, None, None, text))
        for buying in (True, False):
            if pair := passed_over(auction.side(buying)):
                left, behind = pair
                other = f"{self._replay.users.name(behind.order.user)}'s order {behind.order.id}"
                unfilled = left.shares - left.filled
                text = f"left with {unfilled} shares, while {other} behind it traded"
                self._violate(left.order, self._time, text)

    def _violate_fill(self, order: Order, report: Report, fault: str) -> None:
        text = f"traded at {format_price(report.price)}, {fault} (trade {report.trade_number})"
        self._violate(order, report.time, text)

    def _violate(self, order: Order, time: i64, text: str) -> None:
        user = self._replay.users.name(order.user)
        self._findings.add(Violation(time, AUCTIONS, order.book.symbol, user, order.id, text))


def _price_fault(auction: _Auction, best: Outcome) -> str:
    if auction.shares and not best.lower_collar <= auction.price <= best.upper_collar:
        collar = f"{format_price(best.lower_collar)} to {format_price(best.upper_collar)}"
        return f"outside its collar of {collar}"
    if auction.shares < best.shares:
        return f"but {best.shares} could have traded at {format_price(best.price)}"
    if auction.price != best.price:
        return f"but the rules choose {format_price(best.price) if best.price else 'no price'}"
    return ""


def _reopening_fault(auction: _Auction) -> str:
    if auction.reopening_collars is None:
        return ""
    lower, upper = auction.reopening_collars
    if not lower <= auction.price <= upper:
        return f"outside the reopening collars of {format_price(lower)} to {format_price(upper)}"
    left = [each for each in auction.interests.values() if each.filled < each.shares]
    return "and left a market order unfilled" if any(not each.price for each in left) else ""
