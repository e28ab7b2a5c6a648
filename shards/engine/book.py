"""One symbol's book, and the few ways in which an order joins it, shrinks or leaves."""

# Compiled by mypyc.

from __future__ import annotations

from typing import final

from librt.vecs import append, vec
from mypy_extensions import i64
from sortedcontainers import SortedDict

from common.formats import market, wire
from shards.engine.ladder import Side
from shards.engine.orders import NO_PRICE, UNLIMITED, Order, Route, in_arrival_order
from shards.engine.outbox import Outbox
from shards.engine.reprice_index import PendingWork, RepriceIndex, can_fall


@final
class ShardContext:
    """What all the books of a shard share."""

    def __init__(self, shard: i64, shards: i64) -> None:
        self.outbox = Outbox()
        self.pending = PendingWork()
        self.stale = False  # the market data is known to be out of date, so nothing may trade
        self.publishes_quotes = False  # whether the market-data process wants our quotes
        self.routes: dict[int, Route] = {}  # the orders that are away, by route number
        self.last_route: i64 = 0
        # The `gtd` orders, by expiry time, user and id.
        self.expiries: SortedDict[tuple[int, int, int], Order] = SortedDict()
        self.last_trade = shard + 1 - shards  # the shards take the trade ids in turn
        self.shards = shards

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


@final
class Book:
    """One symbol's orders, and what market data has said about the symbol."""

    def __init__(self, number: i64, context: ShardContext) -> None:
        self.number = number  # the symbol's
        self.context = context
        self.outbox = context.outbox
        self.counter: i64 = 0  # the last arrival number or stamp that was given out
        self.lot: i64 = 100  # the shares in a round lot
        self.session: i64 = market.REGULAR
        self.halted = False
        self.ssr = False  # whether the short-sale restriction is on
        self.disturbed = True  # something has changed since the book last settled (rule 7)
        self.reprice_index: RepriceIndex | None = None  # None while every order has been plain
        self.fee: i64 = 0  # charged for each share that takes liquidity
        self.rebate: i64 = 0  # paid for each share that adds it
        self.day_ends: i64 = 0  # see `market.write_status` for this counter and the next
        self.closes: i64 = 0
        self.published_bid: i64 = UNLIMITED  # our quote, as last sent to the market-data process
        self.published_offer: i64 = UNLIMITED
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
        return not (self.halted or self.context.stale)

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
        """A trade, here or away, may elect stops (rule 7.5)."""
        counts = shares >= self.lot and self.session == market.REGULAR and self.can_move()
        if (
            counts
            and self.reprice_index is not None
            and self.reprice_index.elect_stops(price, self.context.pending)
        ):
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
