"""Order flow from PITCH messages, whether they were captured or made from our own journals."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache

from common.listings import parse_symbol
from common.newyork import SECOND
from common.process.clock import DAY
from gateway.pitch.messages import KEEPS_PRIORITY, Message
from ops.replay.flow import Add, Cancel, Event, Execute, HiddenTrade, Reduce, Replace

_symbol = lru_cache(maxsize=1 << 16)(parse_symbol)


def read_flow(messages: Iterable[Message]) -> Iterator[Event]:
    units: defaultdict[int, UnitReader] = defaultdict(UnitReader)
    seconds: dict[int, int] = {}  # each unit's last Time message, in nanoseconds
    for message in messages:
        if message.kind == "time":
            time = message.seconds * SECOND
            latest = max(seconds.values(), default=time)
            seconds[message.unit] = time + round((latest - time) / DAY) * DAY  # past midnight
        else:
            time = seconds.get(message.unit, 0) + message.offset
            yield from units[message.unit].events(time, message)


class UnitReader:
    """Follows one unit's orders, because a message's meaning can depend on the order's state."""

    def __init__(self) -> None:
        self._orders: dict[int, Add] = {}  # the open ones, with their present shares and prices

    def events(self, time: int, message: Message) -> Iterator[Event]:
        kind, id, shares = message.kind, message.order, message.shares
        order = self._orders.get(id)
        if kind == "add":
            symbol, buying = _symbol(message.symbol), message.side == "B"
            order = self._orders[id] = Add(time, id, symbol, buying, shares, message.price)
            yield order
        elif kind == "delete" or (kind == "modify" and not shares):
            self._orders.pop(id, None)
            yield Cancel(time, id)
        elif kind in ("reduce", "executed"):
            if order:
                self._update(order, order.shares - shares, order.price)
            yield Reduce(time, id, shares) if kind == "reduce" else Execute(time, id, shares)
        elif kind == "modify":
            keeps_place = message.flags & KEEPS_PRIORITY
            if order and keeps_place and shares <= order.shares and message.price == order.price:
                yield Reduce(time, id, order.shares - shares)
            else:
                yield Replace(time, id, id, shares, message.price)
            if order:
                self._update(order, shares, message.price)
        elif kind == "executed_at_price":
            yield Execute(time, id, shares)
            if order:
                left = order.shares - shares
                yield from self._set_remaining(time, order, left, message.remaining)
        elif kind == "trade":
            yield HiddenTrade(time, _symbol(message.symbol), shares)
        elif kind == "unit_clear":
            yield from self.clear(time)

    def clear(self, time: int) -> Iterator[Event]:
        orders, self._orders = self._orders, {}
        return (Cancel(time, id, implied=True) for id in orders)

    def _set_remaining(self, time: int, order: Add, left: int, remaining: int) -> Iterator[Event]:
        """An execution may say that more or fewer shares remain than its own size leaves."""
        self._update(order, remaining, order.price)
        if remaining < left:
            yield Reduce(time, order.order, left - remaining)
        elif remaining > left > 0:
            yield Replace(time, order.order, order.order, remaining, order.price)
        elif remaining > 0 >= left:
            yield order._replace(time=time, shares=remaining)

    def _update(self, order: Add, shares: int, price: int) -> None:
        if shares > 0:
            self._orders[order.order] = order._replace(shares=shares, price=price)
        else:
            del self._orders[order.order]
