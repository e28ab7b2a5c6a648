"""A shard's books, rebuilt from its reports and the market data that it received.

These classes only record what the reports say, and apply no rule. A price of 0 means none.
"""

# Compiled by mypyc.

from typing import Final, final

from mypy_extensions import i64

from common.display import Display
from common.formats import market, states, wire
from common.formats.snapshots import SavedBook, SavedOrder, request_of

_NOT_IN_AUCTIONS: Final = wire.POST | wire.PARTIAL | wire.ISO | wire.STOP

# The kinds of market record that change nothing in a `Book`.
_OTHER_RECORDS: Final = (
    *(market.TRADE, market.ROUTE_FILL, market.ROUTE_DONE),
    *(market.REOPEN, market.AUCTION_DONE, market.UPDATE_DUE),
)


@final
class Book:
    def __init__(self, symbol: i64) -> None:
        self.symbol = symbol
        self.bids = Display(1)
        self.offers = Display(-1)
        self.away_bid: i64 = 0
        self.away_offer: i64 = 0
        self.lower: i64 = 0
        self.upper: i64 = 0
        self.lot: i64 = 100
        self.session: i64 = market.REGULAR
        self.halts: i64 = 0
        self.halted = False
        self.ssr = False
        self.day_ends: i64 = 0
        self.closes: i64 = 0
        self.auctions: i64 = market.NO_AUCTIONS
        self.previous_close: i64 = 0
        self.rollovers: i64 = 0
        self.orders: set[Order] = set()

        # A snapshot gives these, and after that only the audit keeps them up to date.
        self.arrivals: i64 = 0  # the last arrival number
        self.last_price: i64 = 0
        self.auction_price: i64 = 0  # an opening or halt auction's, until a later input trades
        self.opened_at: i64 = 0  # the time at which trading began after that auction
        self.awaits_bands = False  # it has not begun yet

    def apply(self, data: bytes, at: i64) -> None:
        """Apply a market record."""
        kind = market.kind(data, at)
        if kind == market.QUOTE:
            self.away_bid, self.away_offer = market.quote_bid(data, at), market.quote_ask(data, at)
        elif kind == market.STATUS:
            self.session = market.status_session(data, at)
            self.halts = market.status_halts(data, at)
            self.halted = self.halts != 0
            self.ssr = market.status_ssr(data, at)
            self.lower = market.status_lower_band(data, at)
            self.upper = market.status_upper_band(data, at)
            self.day_ends = market.status_day_ends(data, at)
            self.closes = market.status_closes(data, at)
        elif kind == market.LISTING:
            self.lot = market.listing_lot(data, at)
            self.auctions = market.listing_auctions(data, at)
        elif kind == market.DAY:
            self.previous_close = market.day_previous_close(data, at)
            self.rollovers = market.day_rollovers(data, at)
        elif kind not in _OTHER_RECORDS:
            raise market.unknown_kind(kind)

    def national_bid(self) -> i64:
        return max(self.away_bid, self.bids.best(self.lot))

    def national_offer(self) -> i64:
        ours = self.offers.best(self.lot)
        return min(self.away_offer, ours) if self.away_offer and ours else self.away_offer or ours


@final
class Order:
    """An open order, as of its last report."""

    def __init__(self, book: Book, user: i64, id: i64, request: bytes) -> None:
        """`request` is the record that entered the order. A replace may change its instructions."""
        self.book = book
        self.user = user
        self.id = id
        self.request = request
        head = wire.request_head(request, 0)
        _, self.side, self.tif, self.slide, self._peg, _, _, self._flags = wire.split_head(head)
        self.open: i64 = 0
        self.filled: i64 = 0
        self.ranked: i64 = 0
        self.shown: i64 = 0
        self.visible: i64 = 0

        # A snapshot gives these, and after that only the audit keeps them up to date.
        self.limit: i64 = 0
        self.reach: i64 = 0
        self.keeps_reach = False  # rule 5
        self.arrival: i64 = 0
        self.will_arrive = False  # it gets a new arrival number when it reaches the book
        self.queued = False  # for an auction
        self.excepted = False  # it was last put on display above the NBB (Rule 201)
        self.entering = False  # it has arrived, and has not rested yet
        self.locking = False  # it came to rest at a price that the other side displayed (rule 11)

    def is_peg(self) -> bool:
        return self._peg != wire.NO_PEG

    def is_undisplayed(self) -> bool:
        return self.is_peg() or self._flags & wire.HIDDEN != 0

    def may_join_auction(self) -> bool:
        """Rule 16.2. Other orders are queued only in the moment after an auction."""
        is_immediate = self.tif == wire.IOC or self.tif == wire.FOK
        return not (is_immediate or self._flags & _NOT_IN_AUCTIONS or self.is_peg())

    def is_midpoint_peg(self) -> bool:
        return self._peg == wire.MID

    def is_sweep(self) -> bool:
        return self._flags & wire.ISO != 0

    def show(self, shown: i64, visible: i64) -> None:
        display = self.book.bids if self.side == wire.BUY else self.book.offers
        if self.visible:
            display.add(self.shown, -self.visible)
        if visible:
            display.add(shown, visible)
        self.shown = shown
        self.visible = visible


def restored_book(saved: SavedBook) -> Book:
    book = Book(saved.number)
    book.lot, book.session, book.auctions = saved.lot, saved.session, saved.auctions
    book.halts, book.halted, book.ssr = saved.halts, saved.halted, saved.ssr
    book.away_bid, book.away_offer = saved.away_bid, saved.away_offer
    book.lower, book.upper = saved.lower_band, saved.upper_band
    book.day_ends, book.closes, book.rollovers = saved.day_ends, saved.closes, saved.rollovers
    book.previous_close, book.last_price = saved.previous_close, saved.last_price
    book.arrivals, book.awaits_bands = saved.counter, saved.awaits_bands
    if saved.awaits_bands:
        book.auction_price = market.auction_price(saved.unconfirmed_result, 0)
    book.orders = {_restored_order(book, order) for order in saved.orders}
    return book


def _restored_order(book: Book, saved: SavedOrder) -> Order:
    order = Order(book, saved.user, saved.id, request_of(saved, book.symbol))
    order.open, order.filled, order.ranked = saved.open, saved.filled, saved.ranked
    order.show(saved.shown, saved.visible)
    order.limit, order.reach, order.arrival = saved.limit, saved.reach, saved.arrival
    order.queued = saved.state == states.QUEUED
    order.will_arrive = saved.state not in (states.RESTING, states.PARKED)
    order.keeps_reach = saved.keeps_reach or order.slide == wire.MULTIPLE
    order.excepted = saved.excepted
    return order
