"""One side of a book as a sorted list, which each change updates in place."""

from bisect import bisect_left
from decimal import Decimal
from typing import NamedTuple

from common.prices import format_price
from gateway.client.feed.books import Resting


class ShownOrder(NamedTuple):
    id: int
    shares: int
    price: Decimal


class Depth:
    def __init__(self, orders: list[Resting]) -> None:
        """`orders` are in priority order."""
        self._orders = [_shown(order) for order in orders]
        self._priorities = [order.priority for order in orders]
        self._priority_of = {order.id: order.priority for order in orders}

    def update(self, id: int, order: Resting | None) -> None:
        """The order with this id is now `order`, or is gone."""
        if priority := self._priority_of.pop(id, None):
            index = bisect_left(self._priorities, priority)
            del self._priorities[index], self._orders[index]
        if order is not None:
            priority = self._priority_of[id] = order.priority
            index = bisect_left(self._priorities, priority)
            self._priorities.insert(index, priority)
            self._orders.insert(index, _shown(order))

    def orders(self) -> list[ShownOrder]:
        """A new list, which is the caller's to keep or change."""
        return self._orders.copy()


def _shown(order: Resting) -> ShownOrder:
    return ShownOrder(order.id, order.shares, Decimal(format_price(order.price)))
