"""One side of a book as a list, at a cost that follows the changes and not the book's depth.

`Subscriber.book` returns ordinary lists, which the caller may keep or change, and it is often
called after every message. Copying a deep book each time would be quadratic. So a list that was
handed out is used again, brought up to date, once the caller has let go of it unchanged.
"""

import sys
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from decimal import Decimal
from typing import Any, Final, NamedTuple

from common.prices import format_price
from gateway.pitch.books import Resting

_COPIES: Final = 2  # `book = feed.book(...)` in a loop still holds one while it asks for the next
_MAX_PENDING_EDITS: Final = 256  # beyond this a new copy is as quick
_MUTATORS: Final = (
    *("append", "clear", "extend", "insert", "pop", "remove", "reverse", "sort"),
    *("__delitem__", "__iadd__", "__imul__", "__setitem__"),
)


class ShownOrder(NamedTuple):
    id: int
    shares: int
    price: Decimal


class Orders(list[ShownOrder]):
    """A list that remembers whether its holder has changed it."""

    is_changed = False


def _marking_changed(method: Callable[..., Any]) -> Callable[..., Any]:
    def mutate(orders: Orders, /, *arguments: Any, **keywords: Any) -> Any:
        orders.is_changed = True
        return method(orders, *arguments, **keywords)

    return mutate


for _name in _MUTATORS:
    setattr(Orders, _name, _marking_changed(getattr(list, _name)))


class _Copy:
    """A list that was handed out, and the slice assignments that it has missed since."""

    def __init__(self, orders: list[ShownOrder]) -> None:
        self.orders = Orders(orders)
        self.edits: list[tuple[slice, list[ShownOrder]]] = []
        self._own_references = sys.getrefcount(self.orders)

    def is_reusable(self) -> bool:
        is_held = sys.getrefcount(self.orders) > self._own_references
        return not (is_held or self.orders.is_changed or len(self.edits) > _MAX_PENDING_EDITS)


class Depth:
    def __init__(self, orders: list[Resting]) -> None:
        """`orders` are in priority order."""
        self._orders = [_shown(order) for order in orders]
        self._priorities = [order.priority for order in orders]
        self._priority_of = {order.id: order.priority for order in orders}
        self._copies: deque[_Copy] = deque(maxlen=_COPIES)

    def update(self, id: int, order: Resting | None) -> None:
        """The order with this id is now `order`, or is gone."""
        if priority := self._priority_of.pop(id, None):
            index = bisect_left(self._priorities, priority)
            del self._priorities[index]
            self._edit(slice(index, index + 1), [])
        if order is not None:
            priority = self._priority_of[id] = order.priority
            index = bisect_left(self._priorities, priority)
            self._priorities.insert(index, priority)
            self._edit(slice(index, index), [_shown(order)])

    def orders(self) -> list[ShownOrder]:
        """A list that nobody else holds."""
        for copy in self._copies:
            if copy.is_reusable():
                for where, orders in copy.edits:
                    list.__setitem__(copy.orders, where, orders)
                copy.edits.clear()
                return copy.orders
        self._copies.append(_Copy(self._orders))
        return self._copies[-1].orders

    def _edit(self, where: slice, orders: list[ShownOrder]) -> None:
        self._orders[where] = orders
        for copy in self._copies:
            if len(copy.edits) <= _MAX_PENDING_EDITS:
                copy.edits.append((where, orders))


def _shown(order: Resting) -> ShownOrder:
    return ShownOrder(order.id, order.shares, Decimal(format_price(order.price)))
