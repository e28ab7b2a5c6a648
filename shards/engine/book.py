"""One symbol's book, and the few ways in which an order joins it, shrinks or leaves."""

# Compiled by mypyc.

from typing import final

from librt.vecs import append, vec
from mypy_extensions import i64
from sortedcontainers import SortedDict

from common.formats import market, snapshots, wire
from common.prices import DOLLAR
from shards.engine.ladder import Side
from shards.engine.old_formats import caps_sub_dollar_fees
from shards.engine.orders import NO_PRICE, UNLIMITED, Order, Route, in_arrival_order
from shards.engine.outbox import Outbox
from shards.engine.positions import Positions
from shards.engine.reprice_index import PendingWork, RepriceIndex, can_fall
from shards.engine.terms import Terms


@final
class ShardContext:
    """What all the books of a shard share."""

    def __init__(self, shard: i64, shards: i64) -> None:
        self.outbox = Outbox()
        self.pending = PendingWork()
        self.positions = Positions()
        self.stale = False  # the market data is known to be out of date, so nothing may trade
        self.publishes_quotes = False  # whether the market-data process wants our quotes
        self.routes: dict[int, Route] = {}  # the orders that are away, by route number
        self.last_route: i64 = 0
        # The `gtd` orders, by expiry time, user and id.
        self.expiries: SortedDict[tuple[int, int, int], Order] = SortedDict()
        self.last_trade = shard + 1 - shards  # the shards take the trade ids in turn
        self.shards = shards
        self.updates_due: set[Book] = set()  # for which the feed should carry an Auction Update
        self.format: i64 = snapshots.FORMAT  # of the inputs' journal; see `old_formats`

    def next_trade(self) -> i64:
        self.last_trade += self.shards
        return self.last_trade

    def admit(self, order: Order) -> None:
        order.account.orders.add(order)
        if order.terms.tif == wire.GTD:
            self.expiries[_expiry(order)] = order

    def forget(self, order: Order) -> None:
        order.account.orders.remove(order)
        if order.terms.tif == wire.GTD:
            del self.expiries[_expiry(order)]


def _expiry(order: Order) -> tuple[int, int, int]:
    return order.terms.expires, order.account.number, order.id


def _sub_dollar_cap(price: i64, shares: i64) -> i64:
    """0.3% of a trade's value, rounded down."""
    return shares * price * 3 // 1000


@final
class Book:
    """One symbol's orders, and what market data has said about the symbol."""

    # Declared first, so that compiled code finds them in the book's first cache line.
    bids: Side
    offers: Side

    def __init__(self, number: i64, context: ShardContext) -> None:
        self.number = number  # the symbol's
        self.context = context
        self.outbox = context.outbox
        self.counter: i64 = 0  # the last arrival number or stamp that was given out
        self.lot: i64 = 100  # the shares in a round lot
        self.session: i64 = market.REGULAR
        self.halted = False
        self.frozen = False  # nothing may trade or move: it is halted, or it awaits bands
        self.ssr = False  # whether the short-sale restriction is on
        self.disturbed = True  # something has changed since the book last settled (rule 7)
        self.reprice_index: RepriceIndex | None = None  # None while every order has been plain
        self.fee: i64 = 0  # charged for each share that takes liquidity
        self.rebate: i64 = 0  # paid for each share that adds it
        self.day_ends: i64 = 0  # see `market.write_status` for this counter and the next
        self.closes: i64 = 0
        self.published_bid: i64 = UNLIMITED  # our quote, as last sent to the market-data process
        self.published_offer: i64 = UNLIMITED

        self.last_price: i64 = 0  # of the day's latest trade that could have elected a stop
        self.previous_close: i64 = 0
        self.rollovers: i64 = 0  # see `market.write_day`
        self.halts: i64 = 0  # why it is halted, as `market.HALT_` bits
        self.auctions: i64 = market.NO_AUCTIONS
        self.cutoff = False  # this session's auction is past its cut-off (rule 16.1)
        self.awaits_bands = False  # an auction has run, and trading waits for the new bands
        self.unconfirmed_result = b""  # the AUCTION_RESULT that has had no answer yet
        self.deferred_records = b""  # market records that wait until market data is fresh

        self.bids = Side(self, 1)
        self.offers = Side(self, -1)
        self.bids.opposite = self.offers
        self.offers.opposite = self.bids

    def count(self) -> i64:
        """The next arrival number or stamp."""
        self.counter += 1
        return self.counter

    def ensure_reprice_index(self) -> RepriceIndex:
        if self.reprice_index is None:
            self.reprice_index = RepriceIndex()
        return self.reprice_index

    def read_nbbo(self) -> None:
        """Work out the NBBO. The rules use this reading until the next, whatever changes."""
        self.bids.national_offer = -self.offers.national_bid()
        self.offers.national_offer = -self.bids.national_bid()

    def can_move(self) -> bool:
        return not (self.frozen or self.context.stale)

    def set_halts(self, halts: i64) -> None:
        self.halts = halts
        self.halted = halts != 0
        self.frozen = self.halted or self.awaits_bands

    def set_awaits_bands(self, awaits: bool) -> None:
        self.awaits_bands = awaits
        self.frozen = self.halted or awaits

    def is_past_cutoff(self, terms: Terms) -> bool:
        """Rule 16.1: whether it is too late to enter, change or cancel such an order."""
        session: i64 = market.PRE if terms.tif == wire.ON_OPEN else market.REGULAR
        return terms.for_auction and self.cutoff and self.session == session

    def fee_for(self, price: i64, shares: i64) -> i64:
        """The fee for taking. Below $1.00 it is capped (rule 3.1)."""
        if price < DOLLAR and caps_sub_dollar_fees(self.context.format):
            return min(shares * self.fee, _sub_dollar_cap(price, shares))
        return shares * self.fee

    def rebate_for(self, price: i64, shares: i64) -> i64:
        """The rebate for adding. Below $1.00 it is at most the fee (rule 3.1).

        A negative rebate is a fee, so there it has the fee's cap.
        """
        rebate = shares * self.rebate
        if price >= DOLLAR or not caps_sub_dollar_fees(self.context.format):
            return rebate
        if rebate < 0:
            return max(rebate, -_sub_dollar_cap(price, shares))
        return min(rebate, max(self.fee_for(price, shares), i64(0)))

    def is_crossed(self) -> bool:
        return -self.offers.national_offer > self.bids.national_offer

    def open_orders(self) -> list[Order]:
        orders: list[Order] = (
            [] if self.reprice_index is None else list(self.reprice_index.off_book)
        )
        self.bids.collect_above(NO_PRICE, orders)
        self.offers.collect_above(NO_PRICE, orders)
        return in_arrival_order(orders)

    def index(self, order: Order) -> None:
        """Add a resting order to the reprice index, unless it is a plain one."""
        if can_fall(order) or order.reach > order.ranked:
            self.ensure_reprice_index().add_resting(order)

    def unlink(self, order: Order) -> None:
        """Take an order from wherever it is, on the book or off it, and leave it open."""
        if order.indexed:
            self.ensure_reprice_index().remove(order)
        level = order.level
        if level is not None:
            order.side.remove(order, level)

    def shrink(self, order: Order, shares: i64, visible_first: bool) -> None:
        """Take shares from an order, which ends if none is left. The caller reports it."""
        order.open -= shares
        level = order.level
        if order.open == 0:
            self.unlink(order)
            self.context.forget(order)
        elif level is not None and order.visible:
            visible = order.visible - shares if visible_first else min(order.visible, order.open)
            order.side.set_visible(order, level, visible)
            if visible_first and visible < self.lot and order.open > visible:
                self.context.pending.refills.append(order)
                self.disturbed = True

    def cancel(self, order: Order, reason: i64, request: i64 = 0) -> None:
        self.outbox.acknowledge()
        self.shrink(order, order.open, False)
        self.outbox.report(order, wire.CANCELLED, reason, request)

    def reduce(self, order: Order, shares: i64, reason: i64, request: i64 = 0) -> None:
        """Lower an order's total and keep its place. Reserve shares go first."""
        order.total -= shares
        self.shrink(order, shares, False)
        self.outbox.report(order, wire.REDUCED, reason, request)

    def on_trade(self, price: i64, shares: i64) -> None:
        """A trade, here or away, may elect stops (rule 7.5). If it could, it is the last price."""
        if shares >= self.lot and self.session == market.REGULAR and self.can_move():
            self.last_price = price
            index = self.reprice_index
            if index is not None and index.elect_stops(price, self.context.pending):
                self.disturbed = True


@final
class BookTable:
    """A shard's books by symbol number.

    The slots of other shards' symbols hold some other book, so that reading ahead needs no test
    for None. That is why `get` checks the book's number.
    """

    def __init__(self) -> None:
        self.books = vec[Book]()
        self.sides = vec[Side]()  # the bids at twice the number, and the offers next

    def get(self, symbol: i64) -> Book | None:
        if 0 <= symbol < len(self.books) and self.books[symbol].number == symbol:
            return self.books[symbol]
        return None

    def add(self, book: Book) -> None:
        while len(self.books) <= book.number:
            self.books = append(self.books, book)
            self.sides = append(append(self.sides, book.bids), book.offers)
        self.books[book.number] = book
        self.sides[2 * book.number] = book.bids
        self.sides[2 * book.number + 1] = book.offers

    def listed(self) -> list[Book]:
        return [book for symbol, book in enumerate(self.books) if book.number == symbol]
