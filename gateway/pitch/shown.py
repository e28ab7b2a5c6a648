"""The orders that a unit has published, found by their owners' ids."""

# Compiled by mypyc.

from random import randrange
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

_MIN_SLOTS: Final = 1024
_USER_STRIDE: Final = 2_147_483_659  # a prime, which spreads users with the same ids apart


@final
@mypyc_attr(acyclic=True, allow_interpreted_subclasses=True)
class Shown:
    """An order as the public knows it. One that has been removed has no shares."""

    def __init__(self, id: i64, symbol: i64, buying: bool, shares: i64, price: i64) -> None:
        self.user: i64 = 0
        self.users_id: i64 = 0
        self.next: Shown | None = None  # in the same slot
        self.id = id
        self.symbol = symbol  # its number
        self.buying = buying
        self.shares = shares
        self.price = price


@final
class ShownOrders:
    """A hash table with chains. A dict would box every key, which took half of the feed's time."""

    def __init__(self) -> None:
        self.count: i64 = 0
        self._slots = vec[Shown | None]([None] * (_MIN_SLOTS + 1))
        self._added: list[Shown] = []  # oldest first, including some that have been removed

    def __reduce__(self) -> tuple[object, ...]:
        return _restore, (self.oldest_first(),)

    def oldest_first(self) -> list[Shown]:
        return [order for order in self._added if order.shares]

    def get(self, user: i64, users_id: i64) -> Shown | None:
        order = self._slots[self._slot(user, users_id)]
        while order is not None and (order.users_id != users_id or order.user != user):
            order = order.next
        return order

    def add(self, user: i64, users_id: i64, order: Shown) -> None:
        if len(self._added) > 2 * self.count + _MIN_SLOTS:
            self._added = self.oldest_first()
        if 2 * self.count >= len(self._slots):
            self._grow()
        order.user, order.users_id = user, users_id
        self._link(order)
        self._added.append(order)
        self.count += 1

    def remove(self, order: Shown) -> None:
        slot = self._slot(order.user, order.users_id)
        before = self._slots[slot]
        if before is order:
            self._slots[slot] = order.next
        while before is not None and before is not order:
            following = before.next
            if following is order:
                before.next = order.next
            before = following
        order.next = None
        order.shares = 0
        self.count -= 1

    def _slot(self, user: i64, users_id: i64) -> i64:
        return (users_id ^ user * _USER_STRIDE) % len(self._slots)

    def _link(self, order: Shown) -> None:
        slot = self._slot(order.user, order.users_id)
        order.next = self._slots[slot]
        self._slots[slot] = order

    def _grow(self) -> None:
        """The size is random, so that no pattern of ids falls into a few slots."""
        size = int(4 * self.count)
        self._slots = vec[Shown | None]([None] * (randrange(size, size + size // 4) | 1))
        for order in self.oldest_first():
            self._link(order)


def _restore(orders: list[Shown]) -> ShownOrders:
    table = ShownOrders()
    for order in orders:
        table.add(order.user, order.users_id, order)
    return table
