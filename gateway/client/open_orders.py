"""A client's open orders at one shard, by id."""

# Compiled by mypyc.

from typing import final

from mypy_extensions import i64, mypyc_attr

from gateway.client.order_state import OrderState


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class OpenOrders:
    """Ids are given out in turn, so the low bits of a recent one lead straight to its order.

    With many orders open that waits for memory once, where a dict would wait three times.
    """

    def __init__(self) -> None:
        self._recent: list[OrderState | None] = [None] * 64
        self._older: dict[int, OrderState] = {}  # those whose place a later order has taken

    def all(self) -> list[OrderState]:
        return [*self._older.values(), *[order for order in self._recent if order is not None]]

    def add(self, order: OrderState) -> None:
        """No open order may have its id."""
        place = self._place(order.id)
        if (earlier := self._recent[place]) is not None:
            self._older[earlier.id] = earlier
        self._recent[place] = order
        if len(self._older) > len(self._recent) // 8:
            orders = self.all()
            self._recent, self._older = [None] * (2 * len(self._recent)), {}
            for each in orders:
                self.add(each)

    def find(self, id: i64, remove: bool) -> OrderState | None:
        place = self._place(id)
        order = self._recent[place]
        if order is None or order.id != id:
            return self._older.pop(id, None) if remove else self._older.get(id)
        if remove:
            self._recent[place] = None
        return order

    def _place(self, id: i64) -> i64:
        return id & (len(self._recent) - 1)
