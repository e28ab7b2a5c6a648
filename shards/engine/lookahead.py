"""Fetching into the processor's cache what the next inputs will need. It changes no outcome.

With thousands of books, an input spends most of its time waiting for memory, for one object
after another. Here each loop goes one object further for many inputs at once, so that the waits
overlap. That works only while a loop is a few lines long, and branches on nothing that it
fetches itself. The fields that it reads are any that lie in the right lines of the cache.
"""

# Compiled by mypyc.

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from common.formats import market, wire
from common.prices import MAX_PRICE
from shards.engine.accounts import OrderTable
from shards.engine.book import BookTable
from shards.engine.ladder import SHOWN, shortcut

INPUTS: Final = 64  # how many to read ahead; what this many need fits in the faster caches

_FEW_BOOKS: Final = 200  # fewer books than this stay in the cache without help


@final
class Lookahead:
    def __init__(self, book_table: BookTable) -> None:
        self._book_table = book_table
        self._symbols = vec[i64]([0] * INPUTS)
        self._slots = vec[i64]([0] * INPUTS)  # of the orders to cancel or replace
        self._joined = vec[i64]([0] * INPUTS)  # the sides that new orders join
        self._shortcuts = vec[i64]([0] * INPUTS)  # and where in them
        self._read: i64 = 0  # kept only so that the compiler keeps the reads

    def requests(self, table: OrderTable, data: bytes, at: i64, end: i64) -> None:
        if len(self._book_table.books) < _FEW_BOOKS or end - at == wire.REQUEST_SIZE:
            return
        symbols, slots = self._symbols, self._slots
        joined, shortcuts = self._joined, self._shortcuts
        books: i64 = len(self._book_table.books)
        adds: i64 = 0
        others: i64 = 0
        while at < end:
            symbol = wire.request_symbol(data, at)
            price = wire.request_price(data, at)
            if 0 <= symbol < books and 0 <= price <= MAX_PRICE:
                selling = i64(wire.request_side(data, at) != wire.BUY)
                is_add = i64(wire.request_kind(data, at) == wire.LIMIT)
                symbols[adds + others] = symbol
                joined[adds] = 2 * symbol + selling
                shortcuts[adds] = shortcut(price * (1 - 2 * selling), SHOWN)
                slots[others] = table.slot(wire.request_order(data, at))
                adds += is_add
                others += 1 - is_add
            at += wire.REQUEST_SIZE
        self._fetch_books(adds + others)
        self._fetch_orders(table, others)
        self._fetch_levels(adds)

    def market(self, data: bytes, at: i64, end: i64) -> None:
        if len(self._book_table.books) < _FEW_BOOKS:
            return
        count: i64 = 0
        while at < end:
            self._symbols[count] = market.symbol(data, at)
            count += i64(self._symbols[count] < len(self._book_table.books))
            at += market.RECORD_SIZE
        self._fetch_books(count)
        self._fetch_groups(count)

    def _fetch_books(self, count: i64) -> None:
        read: i64 = 0
        books, sides, symbols = self._book_table.books, self._book_table.sides, self._symbols
        for index in range(count):
            book = books[symbols[index]]
            read ^= book.lot ^ book.fee ^ book.bids.sign ^ book.offers.sign
        for index in range(count):
            bids, offers = sides[2 * symbols[index]], sides[2 * symbols[index] + 1]
            read ^= bids.band ^ len(bids.shortcuts) ^ offers.band ^ len(offers.shortcuts)
        self._read = read

    def _fetch_orders(self, table: OrderTable, count: i64) -> None:
        read: i64 = 0
        orders, slots = table.slots, self._slots
        for index in range(count):
            read += i64(orders[slots[index]] is None)
        for index in range(count):
            if (order := orders[slots[index]]) is not None:
                read ^= order.id ^ order.open ^ i64(order.indexed)
        for index in range(count):
            if (order := orders[slots[index]]) is not None:
                if (level := order.level) is not None:
                    read += i64(level.last is None)
                if (previous := order.previous) is not None:
                    read += i64(previous.next is None)
                if (following := order.next) is not None:
                    read += i64(following.previous is None)
        self._read = read

    def _fetch_levels(self, count: i64) -> None:
        read: i64 = 0
        sides, joined, shortcuts = self._book_table.sides, self._joined, self._shortcuts
        for index in range(count):
            level = sides[joined[index]].shortcuts[shortcuts[index]]
            read += i64(level.last is None)
        for index in range(count):
            if (last := sides[joined[index]].shortcuts[shortcuts[index]].last) is not None:
                read += i64(last.next is None)
        self._read = read

    def _fetch_groups(self, count: i64) -> None:
        read: i64 = 0
        books, symbols = self._book_table.books, self._symbols
        for index in range(count):
            if (reprice_index := books[symbols[index]].reprice_index) is not None:
                read ^= reprice_index.no_taker_at_counter
        for index in range(count):
            if (reprice_index := books[symbols[index]].reprice_index) is not None:
                for group in reprice_index.groups:
                    read ^= group.ceiling
        for index in range(count):
            if (reprice_index := books[symbols[index]].reprice_index) is not None:
                for group in reprice_index.groups:
                    read ^= group.falling.lowest ^ group.rising.lowest
        self._read = read
