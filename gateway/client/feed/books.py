"""Books built from PITCH alone, as any reader of the feed builds them."""

from collections import defaultdict
from dataclasses import dataclass, field

from gateway.pitch.messages import KEEPS_PRIORITY, Message

CHANGES = frozenset(("executed", "executed_at_price", "reduce", "modify", "delete"))


@dataclass(slots=True)
class Resting:
    id: int
    symbol: str
    side: str
    shares: int
    price: int
    arrival: int = field(compare=False)  # rises with each order added or sent to the back

    @property
    def priority(self) -> tuple[int, int]:
        """Sorts the best price first, and at one price the oldest order."""
        return -self.price if self.side == "B" else self.price, self.arrival


class Books:
    def __init__(self) -> None:
        self.units: defaultdict[int, dict[int, Resting]] = defaultdict(dict)  # orders by id
        self.statuses: dict[str, Message] = {}
        self._symbols: defaultdict[str, dict[int, Resting]] = defaultdict(dict)  # the same
        self._seconds: dict[int, int] = {}  # by unit
        self._arrivals = 0

    def side(self, symbol: str, side: str) -> list[Resting]:
        """The orders in priority order."""
        orders = (order for order in self._symbols.get(symbol, {}).values() if order.side == side)
        return sorted(orders, key=lambda order: order.priority)

    def apply(self, message: Message) -> Message:
        """Update the books, and return the completed message."""
        message = self.complete(message)
        self.commit(message)
        return message

    def complete(self, message: Message) -> Message:
        """Add what a message leaves out: its seconds, and its order's terms and remaining shares.

        This changes nothing.
        """
        kind = message.kind
        if kind == "time":
            return message
        seconds = self._seconds.get(message.unit, 0)
        order = self.units[message.unit].get(message.order) if kind in CHANGES else None
        if order is None:
            return message._replace(seconds=seconds)
        shares = order.shares if kind == "delete" else message.shares
        if kind == "modify":
            remaining = shares
        else:
            remaining = message.remaining if kind == "executed_at_price" else order.shares - shares
        return message._replace(
            seconds=seconds,
            symbol=order.symbol,
            side=order.side,
            shares=shares,
            price=message.price or order.price,
            remaining=remaining,
        )

    def commit(self, message: Message) -> None:
        """Apply a completed message. After an interrupt, calling this again finishes the work."""
        kind, id, orders = message.kind, message.order, self.units[message.unit]
        self._arrivals += 1
        if kind == "add":
            orders[id] = self._symbols[message.symbol][id] = Resting(
                id, message.symbol, message.side, message.shares, message.price, self._arrivals
            )
        elif kind in CHANGES and (order := orders.get(id)):
            order.shares = message.remaining
            if kind == "modify":
                order.price = message.price
                if not message.flags & KEEPS_PRIORITY:
                    order.arrival = self._arrivals
            if order.shares <= 0:
                self._symbols[order.symbol].pop(id, None)
                del orders[id]
        elif kind == "time":
            self._seconds[message.unit] = message.seconds
        elif kind == "status":
            self.statuses[message.symbol] = message
        elif kind == "unit_clear":
            for order in orders.values():
                self._symbols[order.symbol].pop(order.id, None)
            del self.units[message.unit]
