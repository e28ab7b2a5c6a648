"""A shard's books, rebuilt from its reports and the market data that it received.

These classes only record what the reports say, and apply no rule. A price of 0 means none.
"""

# Compiled by mypyc.

from __future__ import annotations

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common.formats import market, wire

# Offsets in a request record.
_SIDE: Final = 1
_PEG: Final = 4
_FLAGS: Final = 7


@final
@mypyc_attr(acyclic=True)
class Level:
    def __init__(self, key: i64) -> None:
        self.key = key  # the price, negative for an offer
        self.shares: i64 = 0


@final
class Display:
    """The visible shares at each price on one side of a book."""

    def __init__(self, sign: i64) -> None:
        self._sign = sign
        self._levels: list[Level] = []  # best last

    def add(self, price: i64, shares: i64) -> None:
        """Add visible shares at a price, or remove them if `shares` is negative."""
        key = price * self._sign
        index = self._search(key)
        if index == len(self._levels) or self._levels[index].key != key:
            self._levels.insert(index, Level(key))
        level = self._levels[index]
        level.shares += shares
        if level.shares == 0:
            self._levels.pop(index)

    def best(self, shares: i64) -> i64:
        """The best price at which at least this many shares are shown."""
        index: i64 = len(self._levels)
        while index > 0:
            index -= 1
            if self._levels[index].shares >= shares:
                return self._levels[index].key * self._sign
        return 0

    def _search(self, key: i64) -> i64:
        levels = self._levels
        low: i64 = 0
        high: i64 = len(levels)
        while low < high:
            middle = (low + high) >> 1
            if levels[middle].key < key:
                low = middle + 1
            else:
                high = middle
        return low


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
        self.halted = False
        self.ssr = False

    def national_bid(self) -> i64:
        return max(self.away_bid, self.bids.best(self.lot))

    def national_offer(self) -> i64:
        ours = self.offers.best(self.lot)
        return min(self.away_offer, ours) if self.away_offer and ours else self.away_offer or ours


@final
@mypyc_attr(acyclic=True)
class Order:
    """An open order, as of its last report."""

    def __init__(self, book: Book, user: i64, id: i64, request: bytes) -> None:
        """`request` is the request record with which the user entered the order."""
        self.book = book
        self.user = user
        self.id = id
        self.request = request
        self.side: i64 = request[_SIDE]
        self.open: i64 = 0
        self.filled: i64 = 0
        self.ranked: i64 = 0
        self.shown: i64 = 0
        self.visible: i64 = 0
        self.excepted = False  # it was last put on display above the NBB (Rule 201)
        self.entering = False  # it has arrived, and has not rested yet
        self.locking = False  # it came to rest at a price that the other side displayed (rule 11)

    def is_midpoint_peg(self) -> bool:
        return self.request[_PEG] == wire.MID

    def is_sweep(self) -> bool:
        return self.request[_FLAGS] & wire.ISO != 0

    def show(self, shown: i64, visible: i64) -> None:
        display = self.book.bids if self.side == wire.BUY else self.book.offers
        if self.visible:
            display.add(self.shown, -self.visible)
        if visible:
            display.add(shown, visible)
        self.shown = shown
        self.visible = visible
