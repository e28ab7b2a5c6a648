"""One side of a book: its resting orders, in the priority of rule 3.1.

Our quote is the highest price at which a round lot is shown. Finding it means walking down the
levels, so `Side` caches it in `_quote`, and keeps these two statements true:

1. No round lot is shown above `_quote`.
2. If `_quote_is_exact`, a round lot is shown at `_quote`, or `_quote` is NO_PRICE.

`_touch_quote` is called whenever a shown price may gain or lose its round lot. A change below
`_quote` can break neither statement, so it is ignored. A change at or above `_quote` moves `_quote`
to that price, which keeps the first, and clears `_quote_is_exact`, which keeps the second. `quote`
then searches down from there, but only when somebody asks.

The book must also settle again whenever the NBB changes, so `_touch_quote` marks it as disturbed
if the price is above the away bid. Could an ignored change have moved the NBB? Only if `_quote`
were inexact and above the away bid. But in that case the book was marked as disturbed, and a book
that has any order that depends on the NBB reads it when it settles, which makes `_quote` exact.
"""

# Compiled by mypyc.

from __future__ import annotations

from typing import TYPE_CHECKING, Final, final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

from common.formats import wire
from shards.engine.orders import NO_PRICE, UNLIMITED, Order, ahead, behind

if TYPE_CHECKING:
    from shards.engine.book import Book

# The priority classes at one price; a higher number trades first. Reserve shares come after all of
# them, and need no queue of their own (see `taking`).
SHOWN: Final = 4
SLID: Final = 3
HIDDEN: Final = 2
PRIMARY_PEG: Final = 1
MIDPOINT_PEG: Final = 0

_SPARE_LEVELS: Final = 32
_SHORTCUTS: Final = 23  # a prime, so that neighbouring ticks never share one


def _key(price: i64, rank: i64) -> i64:
    return price * 8 + rank


def shortcut(price: i64, rank: i64) -> i64:
    return _key(price, rank) % _SHORTCUTS


def _rank(order: Order) -> i64:
    if order.shown == order.ranked:
        return SHOWN
    if order.shown:
        return SLID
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


_NO_LEVEL: Final = Level(0, 0)


def _no_shortcuts() -> vec[Level]:
    return vec[Level]([_NO_LEVEL] * _SHORTCUTS)


@final
class Side:
    """The bids or the offers, and the prices that limit them. The names are those for the bids.

    So on the offers' side, `away_offer` is minus the away bid, and `band` is minus the lower band.
    """

    opposite: Side

    def __init__(self, book: Book, sign: i64) -> None:
        self.book = book
        self.sign = sign  # 1 for the bids, and -1 for the offers
        # Sorted with the best last. A level that empties is kept for the next order at its price,
        # until `best` finds it on top or there are too many empty ones.
        self.levels: list[Level] = []
        self.shortcuts = _no_shortcuts()  # a cache of recently joined levels, to avoid a search
        self._empty_levels: i64 = 0
        self._top: i64 = NO_PRICE  # the last level's price, even if that level is empty
        self._quote: i64 = NO_PRICE
        self._quote_is_exact = True  # otherwise it is an upper bound
        self.away_offer: i64 = UNLIMITED
        self.national_offer: i64 = UNLIMITED  # as of `Book.read_nbbo`
        self.band: i64 = UNLIMITED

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
            self._empty_levels += 1
            if self._empty_levels > _SPARE_LEVELS and 2 * self._empty_levels > len(self.levels):
                self._drop_empty_levels()

    def set_visible(self, order: Order, level: Level, visible: i64) -> None:
        """Lower an order's visible shares."""
        level.visible += visible - order.visible
        order.visible = visible
        if level.visible < self.book.lot:
            self._touch_quote(order.shown)

    def best(self) -> i64:
        """The best ranked price, or NO_PRICE."""
        levels = self.levels
        while levels and levels[-1].first is None:
            levels.pop().key = _NO_LEVEL.key  # a shortcut may still lead to it
            self._empty_levels -= 1
            self._top = levels[-1].price if levels else NO_PRICE
        return self._top

    def reaches(self, price: i64) -> bool:
        """Whether any order is ranked at or above `price`. It seldom needs to look at one."""
        return self._top >= price and self.best() >= price

    def may_lock(self) -> bool:
        """A quick test that is true whenever the two sides' best ranked prices are equal."""
        return self._top >= -self.opposite._top

    def shows_at_best(self, price: i64) -> bool:
        """Whether `price` is the best ranked price, and an order is shown at it."""
        return self.reaches(price) and self.levels[-1].key == _key(price, SHOWN)

    def national_bid(self) -> i64:
        """The better of our bid and the away bid, or NO_PRICE."""
        away_bid = -self.opposite.away_offer
        return away_bid if self._quote <= away_bid else max(away_bid, self.quote())

    def quote(self) -> i64:
        """Our bid (rule 1): the highest price at which a round lot is shown, or NO_PRICE."""
        if not self._quote_is_exact:
            self._quote = self._highest_round_lot(self._quote)
            self._quote_is_exact = True
        return self._quote

    def forget_quote(self) -> None:
        """Discard the cached quote, because the size of a round lot has changed."""
        if self.best() != NO_PRICE:
            self._touch_quote(self.best())

    def best_levels(self) -> list[Level]:
        return self.levels[self._search(_key(self.best(), 0)) :]

    def collect_above(self, price: i64, into: list[Order]) -> None:
        """The orders ranked above `price`, in priority order."""
        if self.reaches(price + 1):
            index = i64(len(self.levels)) - 1
            while index >= 0 and self.levels[index].price > price:
                self.levels[index].collect(into)
                index -= 1

    def _join(self, order: Order) -> Level:
        rank = _rank(order)
        slot = shortcut(order.ranked, rank)
        level = self.shortcuts[slot]
        if level.key != _key(order.ranked, rank):
            level = self.shortcuts[slot] = self._find_or_make(order.ranked, rank)
        if level.first is None:
            self._empty_levels -= 1
        order.level = level
        if level.visible < self.book.lot:
            self._touch_quote(order.shown)
        level.visible += order.visible
        return level

    def _find_or_make(self, price: i64, rank: i64) -> Level:
        key = _key(price, rank)
        index: i64 = len(self.levels)
        if price <= self._top:
            index = self._search(key)
        if index == len(self.levels) or self.levels[index].key != key:
            self.levels.insert(index, Level(price, rank))
            self._empty_levels += 1
            self._top = max(self._top, price)
        return self.levels[index]

    def _search(self, key: i64) -> i64:
        """The index of the first level whose key is not below `key`."""
        levels = self.levels
        low: i64 = 0
        high: i64 = len(levels)
        step: i64 = 1  # most keys are near the top, so stride down from there, then halve
        while low < high:
            middle = max(high - step, (low + high) >> 1)
            step += step
            if levels[middle].key < key:
                low = middle + 1
            else:
                high = middle
        return low

    def _drop_empty_levels(self) -> None:
        self.best()
        self.levels = [level for level in self.levels if level.first is not None]
        self.shortcuts = _no_shortcuts()
        self._empty_levels = 0

    def _touch_quote(self, shown: i64) -> None:
        """This shown price may have gained or lost its round lot. See the top of this file."""
        if shown >= self._quote and shown != 0:
            self._quote = shown
            self._quote_is_exact = False
            if shown > -self.opposite.away_offer:  # so the NBB may have changed
                self.book.disturbed = True

    def _highest_round_lot(self, bound: i64) -> i64:
        """Search down from `bound`. A slid order's shares count a tick below its level's price."""
        levels, lot = self.levels, self.book.lot
        index: i64 = len(levels)
        if self._top > ahead(bound):
            index = self._search(_key(ahead(bound), SHOWN))
        slid_price = NO_PRICE
        slid_shares: i64 = 0
        while index > 0:
            index -= 1
            level = levels[index]
            if level.rank == SLID:
                slid_price = behind(level.price)
                slid_shares = level.visible
                if slid_shares >= lot:
                    return slid_price
            elif level.visible + (slid_shares if level.price == slid_price else i64(0)) >= lot:
                return level.price
        return NO_PRICE
