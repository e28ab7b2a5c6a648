"""Where to look for the orders that a change in the market might move.

Orders of the same side, kind of peg and short-sale marking are limited by the same prices, and form
a `Group`. At any moment rule 4 allows the whole group one highest price, its ceiling. The members
that must step back are those ranked above the ceiling. Those that can advance are ranked below it,
and have a higher reach. Two heaps find each kind without looking at the other members.

The index may offer an order that the rule then leaves alone, but it never misses one. A plain
order, which is displayed at its ranked price and has no further reach, is not indexed: the ladder
finds it when a band or the away quote passes it.
"""

# Compiled by mypyc.

from typing import Final, final

from librt.vecs import append, pop, vec
from mypy_extensions import i64, mypyc_attr

from common.formats import wire
from shards.engine.heap import Heap
from shards.engine.ladder import Side
from shards.engine.orders import NO_PRICE, UNLIMITED, Order

# The `peg` of the group of slid orders. They un-slide as soon as the away offer rises.
UNSLIDING: Final = -1


@final
@mypyc_attr(acyclic=True)
class Group:
    def __init__(self, side: Side, peg: i64, short: bool) -> None:
        self.side = side
        self.peg = peg
        self.short = short
        self.ceiling: i64 = 0  # as of the last reading of the NBBO
        self.falling = Heap()  # highest ranked first
        self.rising = Heap()  # lowest ranked first, and before them the parked
        self.unlimited: set[Order] | None = None  # for rule 7.2(a)

    def has_unlimited(self) -> bool:
        return self.unlimited is not None and len(self.unlimited) > 0

    def is_empty(self) -> bool:
        return self.falling.first is None and self.rising.first is None and not self.has_unlimited()


@final
class PendingWork:
    """What a settling book has left to do. It is empty between inputs, so all books share it."""

    def __init__(self) -> None:
        self.refills: list[Order] = []  # rule 7.1
        self.advancing = Heap()  # rule 7.3, by arrival
        self.elected = Heap()  # rule 7.5, by arrival


@final
class RepriceIndex:
    """A book creates its index when it first holds an order that is not plain."""

    def __init__(self) -> None:
        self.groups = vec[Group]()
        # The book's counter when rule 7.4 last found no taker.
        self.no_taker_at_counter: i64 = -1
        self.has_had_stops = False
        self._may_have_empty_groups = False
        self.buy_stops = Heap()  # nearest stop price first
        self.sell_stops = Heap()
        self.off_book: set[Order] = set()  # open orders that are not resting

    def add_resting(self, order: Order) -> None:
        order.indexed = True
        if can_fall(order):
            order.falling = self._own_group(order).falling.push(-order.ranked, order)
        if order.is_slid() or order.reach > order.ranked:
            self.await_rise(order)
        if order.reach == UNLIMITED:
            self._unlimited(order).add(order)

    def add_off_book(self, order: Order) -> None:
        order.indexed = True
        self.off_book.add(order)

    def await_rise(self, order: Order) -> None:
        """Index an order that will advance (rule 7.3) if its group's ceiling rises."""
        if order.is_slid():
            group = self._group(order.side, UNSLIDING, False)
        else:
            group = self._own_group(order)
        _move(order, group.rising, NO_PRICE if order.level is None else order.ranked)

    def add_stop(self, order: Order) -> None:
        self.add_off_book(order)
        self.has_had_stops = True
        stops = self.buy_stops if order.terms.side == wire.BUY else self.sell_stops
        _move(order, stops, order.side.sign * order.terms.stop)

    def elect_stops(self, price: i64, pending: PendingWork) -> bool:
        """A trade at `price` counts for rule 7.5. Returns whether any stop is now elected."""
        if self.has_had_stops:
            queue_by_arrival(self.buy_stops, price + 1, pending.elected)
            queue_by_arrival(self.sell_stops, -price + 1, pending.elected)
        return pending.elected.first is not None

    def remove(self, order: Order) -> None:
        order.indexed = False
        self._may_have_empty_groups = True
        if order.falling is not None:
            order.falling.heap.remove(order.falling)
            order.falling = None
        stop_awaiting(order)
        if order.level is None:
            self.off_book.discard(order)
        elif order.reach == UNLIMITED:
            self._unlimited(order).discard(order)

    def drop_empty_groups(self) -> None:
        if not self._may_have_empty_groups:
            return
        self._may_have_empty_groups = False
        index = len(self.groups)
        while index > 0:
            index -= 1
            if self.groups[index].is_empty():
                self.groups[index] = self.groups[-1]
                self.groups, _ = pop(self.groups)

    def _unlimited(self, order: Order) -> set[Order]:
        group = self._own_group(order)
        if group.unlimited is None:
            group.unlimited = set()
        return group.unlimited

    def _own_group(self, order: Order) -> Group:
        return self._group(order.side, order.terms.peg, order.terms.short)

    def _group(self, side: Side, peg: i64, short: bool) -> Group:
        for group in self.groups:
            if group.side is side and group.peg == peg and group.short == short:
                return group
        self.groups = append(self.groups, Group(side, peg, short))
        return self.groups[-1]


def can_fall(order: Order) -> bool:
    """Whether rule 7.2 can move a resting order where it would leave a plain one alone."""
    if order.shown != order.ranked:
        return True
    return order.terms.short and (not order.excepted or order.open > order.visible)


def queue_by_arrival(source: Heap, below: i64, queue: Heap) -> None:
    """Move the orders whose key is below `below` from `source` to `queue`."""
    while source.lowest < below and source.first is not None:
        order = source.first.order
        _move(order, queue, order.arrival)


def stop_awaiting(order: Order) -> None:
    if order.rising is not None:
        order.rising.heap.remove(order.rising)
        order.rising = None


def _move(order: Order, heap: Heap, key: i64) -> None:
    stop_awaiting(order)
    order.rising = heap.push(key, order)
