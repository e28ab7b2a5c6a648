"""Books built from PITCH alone, as any reader of the feed builds them."""

from collections import defaultdict
from dataclasses import dataclass

from gateway.pitch.messages import KEEPS_PRIORITY, Message


@dataclass(slots=True)
class Resting:
    id: int
    symbol: str
    side: str
    shares: int
    price: int


class Books:
    def __init__(self) -> None:
        self.units: defaultdict[int, dict[int, Resting]] = defaultdict(dict)  # orders by id
        self.statuses: dict[str, Message] = {}
        self._queues: defaultdict[str, dict[int, Resting]] = defaultdict(dict)  # oldest first
        self._seconds: dict[int, int] = {}  # by unit

    def side(self, symbol: str, side: str) -> list[Resting]:
        """The best price first, and at one price the oldest order."""
        orders = (order for order in self._queues.get(symbol, {}).values() if order.side == side)
        return sorted(orders, key=lambda order: -order.price if side == "B" else order.price)

    def apply(self, message: Message) -> Message:
        """Update the books. Returns the message with its seconds and its order's terms added."""
        kind, orders = message.kind, self.units[message.unit]
        order = orders.get(message.order) if kind != "trade" else None
        if kind == "time":
            self._seconds[message.unit] = message.seconds
        elif kind == "status":
            self.statuses[message.symbol] = message
        elif kind == "unit_clear":
            self.clear(message.unit)
        elif kind == "add":
            order = Resting(
                message.order, message.symbol, message.side, message.shares, message.price
            )
            orders[order.id] = self._queues[order.symbol][order.id] = order
        elif order is not None:
            return self._change(order, message)
        return message._replace(seconds=self._seconds.get(message.unit, 0))

    def clear(self, unit: int) -> None:
        for order in self.units.pop(unit, {}).values():
            self._queues[order.symbol].pop(order.id, None)

    def _change(self, order: Resting, message: Message) -> Message:
        queue = self._queues[order.symbol]
        shares = message.shares or order.shares  # a delete removes all the shares
        if message.kind == "modify":
            order.shares, order.price = message.shares, message.price
            if not message.flags & KEEPS_PRIORITY:
                queue[order.id] = queue.pop(order.id, order)
        elif message.kind == "executed_at_price":
            order.shares = message.remaining
        else:
            order.shares -= shares
        if order.shares <= 0:
            del self.units[message.unit][order.id]
            queue.pop(order.id, None)
        return message._replace(
            seconds=self._seconds.get(message.unit, 0),
            symbol=order.symbol,
            side=order.side,
            shares=shares if message.kind == "delete" else message.shares,
            price=message.price or order.price,
        )
