"""One side of a book: its resting orders, in the priority of rule 3.1."""

from __future__ import annotations

from typing import TYPE_CHECKING, Final, final

from mypy_extensions import i64, mypyc_attr

from common import wire
from shards.engine.orders import NO_PRICE, UNLIMITED, Order, ahead, behind

if TYPE_CHECKING:
    from shards.engine.book import Book

# The classes at one price. Reserve shares come last, and need no queue: see `taking`.
SHOWN: Final = 4
SLID: Final = 3
HIDDEN: Final = 2
PRIMARY_PEG: Final = 1
MIDPOINT_PEG: Final = 0

_SPARE_LEVELS: Final = 16


def _key(price: i64, rank: i64) -> i64:
    return price * 8 + rank


def _rank(order: Order) -> i64:
    if order.shown:
        return SHOWN if order.shown == order.ranked else SLID
    if order.terms.pegged:
        return PRIMARY_PEG if order.terms.peg == wire.PRIMARY else MIDPOINT_PEG
    return HIDDEN


@final
@mypyc_attr(acyclic=True)
class Level:
    """The orders of one class at one ranked price, oldest stamp first."""

    def __init__(self, price: i64, rank: i64) -> None:
        self.key = _key(price, rank)
        self.price = price
        self.rank = rank
        self.visible: i64 = 0
        self.first: Order | None = None
        self.last: Order | None = None

    def link(self, order: Order, previous: Order | None) -> None:
        following = self.first if previous is None else previous.next
        order.previous = previous
        order.next = following
        if previous is None:
            self.first = order
        else:
            previous.next = order
        if following is None:
            self.last = order
        else:
            following.previous = order

    def unlink(self, order: Order) -> None:
        previous, following = order.previous, order.next
        if previous is None:
            self.first = following
        else:
            previous.next = following
        if following is None:
            self.last = previous
        else:
            following.previous = previous
        order.previous = order.next = None

    def collect(self, into: list[Order]) -> None:
        order = self.first
        while order is not None:
            into.append(order)
            order = order.next


@final
class Side:
    """The bids or the offers, and the prices that bound them, named as for the bids."""

    opposite: Side

    def __init__(self, book: Book, sign: i64) -> None:
        self.book = book
        self.sign = sign
        # Best last. An empty level stays for the next order at its price, unless it is the best.
        self.levels: list[Level] = []
        self.empty_levels: i64 = 0
        self.best: i64 = NO_PRICE  # ranked
        self.away_offer: i64 = UNLIMITED
        self.band: i64 = UNLIMITED
        self.national_offer: i64 = UNLIMITED  # as of `Book.read_nbbo`
        self._quote: i64 = NO_PRICE
        self._quote_is_exact = True  # otherwise it is an upper bound

    def add(self, order: Order) -> None:
        """Queue an order that has its prices, its visible shares and the newest stamp."""
        level = self._join(order)
        level.link(order, level.last)

    def add_by_stamp(self, order: Order, hint: Order | None) -> None:
        """Queue an order that kept its stamp. `hint` is the last one queued so, to search from."""
        level = self._join(order)
        previous = hint if hint is not None and hint.level is level else level.last
        while previous is not None and previous.stamp > order.stamp:
            previous = previous.previous
        while previous is not None and (later := previous.next) and later.stamp < order.stamp:
            previous = later
        level.link(order, previous)

    def remove(self, order: Order, level: Level) -> None:
        self.set_visible(order, level, 0)
        level.unlink(order)
        order.level = None
        order.ranked = order.shown = 0
        if level.first is None:
            self.empty_levels += 1
            self._drop_empty_levels(level)

    def set_visible(self, order: Order, level: Level, visible: i64) -> None:
        level.visible += visible - order.visible
        order.visible = visible
        self._touch_quote(order.shown)

    def shows_best(self) -> bool:
        """Whether any order is shown at the best ranked price."""
        return self.best != NO_PRICE and self.levels[-1].rank == SHOWN

    def quote(self) -> i64:
        """Our bid (rule 1): the highest price at which a round lot is shown, or NO_PRICE."""
        if not self._quote_is_exact:
            self._quote = self._highest_round_lot(self._quote)
            self._quote_is_exact = True
        return self._quote

    def forget_quote(self) -> None:
        """The round lot has changed."""
        if self.best != NO_PRICE:
            self._touch_quote(self.best)

    def best_levels(self) -> list[Level]:
        return self.levels[self._search(_key(self.best, 0)) :]

    def collect_above(self, price: i64, into: list[Order]) -> None:
        """The orders ranked above `price`, in priority order."""
        index: i64 = len(self.levels) - 1
        while index >= 0 and self.levels[index].price > price:
            self.levels[index].collect(into)
            index -= 1

    def _join(self, order: Order) -> Level:
        rank = _rank(order)
        key = _key(order.ranked, rank)
        index = self._search(key)
        if index < len(self.levels) and self.levels[index].key == key:
            level = self.levels[index]
            if level.first is None:
                self.empty_levels -= 1
        else:
            level = Level(order.ranked, rank)
            self.levels.insert(index, level)
            self.best = max(self.best, order.ranked)
        order.level = level
        level.visible += order.visible
        self._touch_quote(order.shown)
        return level

    def _search(self, key: i64) -> i64:
        """The index of the first level whose key is not below `key`."""
        levels = self.levels
        low: i64 = 0
        high: i64 = len(levels)
        while low < high:
            middle = (low + high) >> 1
            if levels[middle].key < key:
                low = middle + 1
            else:
                high = middle
        return low

    def _drop_empty_levels(self, emptied: Level) -> None:
        levels = self.levels
        if emptied.price == self.best:
            while levels and levels[-1].first is None:
                levels.pop()
                self.empty_levels -= 1
            self.best = levels[-1].price if levels else NO_PRICE
        if self.empty_levels > _SPARE_LEVELS and 2 * self.empty_levels > len(levels):
            self.levels = [level for level in levels if level.first is not None]
            self.empty_levels = 0

    def _touch_quote(self, shown: i64) -> None:
        if shown >= self._quote and shown != 0:
            self._quote = shown
            self._quote_is_exact = False

    def _highest_round_lot(self, bound: i64) -> i64:
        levels = self.levels
        index: i64 = len(levels)
        if self.best > ahead(bound):
            index = self._search(_key(ahead(bound), SHOWN))
        slid_price: i64 = NO_PRICE
        slid_shares: i64 = 0
        while index > 0:
            index -= 1
            level = levels[index]
            if level.rank == SLID:
                slid_price = behind(level.price)
                slid_shares = level.visible
                if slid_shares >= self.book.lot:
                    return slid_price
            elif level.visible + (slid_shares if level.price == slid_price else 0) >= self.book.lot:
                return level.price
        return NO_PRICE
