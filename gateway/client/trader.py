"""What `Client` and `AsyncClient` share: orders, answers and the report stream.

Each operation is written once, as steps: a generator that yields the conditions it must wait
for. One client waits for them by blocking, and the other by awaiting.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic
from typing import Final, TypeVar

from common.errors import BadInput
from common.formats import wire
from common.formats.reports import Record, records
from gateway.client import requests
from gateway.client.connection import DEFAULT_ENDPOINT, Connection
from gateway.client.errors import ReportsDropped
from gateway.client.reports import Order, Report, to_report
from gateway.client.requests import Instructions, Price

Result = TypeVar("Result")
Condition = Callable[[], object]
Steps = Generator[Condition, None, Result]

_KEPT_REPORTS: Final = 500_000
_MAX_UNANSWERED: Final = 65_536
_SLOW_SHARD_SECONDS: Final = 2.0


@dataclass(slots=True)
class _Ticket:
    """A request that awaits its answer."""

    order: Order | None = None
    answer: Record | None = None


class Trader:
    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        user: str = "guest",
        *,
        secret: str | None = None,
        firm: str | None = None,
        cancel_on_disconnect: bool = False,
        timeout: float = 30.0,
        server_key: str | None = None,
    ) -> None:
        """`firm` is for self-trade prevention, and is by default the user's name. `timeout` is
        how many seconds the exchange may be silent. `server_key` is its public CURVE key.
        """
        self.user = user
        login = {"user": user, "secret": secret, "firm": firm}
        self._connection = Connection(
            endpoint,
            {**login, "cancel_on_disconnect": bool(cancel_on_disconnect)},
            self._apply,
            timeout,
            server_key,
        )
        self._session = self._connection.session
        self._orders: dict[tuple[int, int], Order] = {}  # the open ones, by symbol and id
        self._tickets: dict[tuple[int, int], _Ticket] = {}  # by shard and request number
        self._answers = 0
        self._batching = 0
        self._unread: deque[bytes] = deque()
        self._dropped = 0
        self._opened()

    @property
    def symbols(self) -> list[str]:
        """The listed symbols, as of the login or the last order for one that was not known."""
        return list(self._session.symbols)

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Inside this, the `send` methods gather their requests into few frames."""
        self._batching += 1
        try:
            yield
        finally:
            self._batching -= 1
            self._flush()

    def _opened(self) -> None:
        """The subclass's share of the constructor."""

    def _flush(self) -> None:
        raise NotImplementedError

    def _log_in(self) -> Steps[None]:
        """Every shard's highest order id is worth a short wait, but one that is down is not."""
        session = self._session
        yield lambda: any(lane.known for lane in session.lanes)
        deadline = monotonic() + min(_SLOW_SHARD_SECONDS, self._connection.timeout / 2)
        yield lambda: all(lane.known for lane in session.lanes) or monotonic() > deadline

    def _number(self, symbol: str) -> Steps[int]:
        """The symbol's number, or 0, once a request for it can be sent."""
        session = self._session
        if not session.lanes:
            yield from self._log_in()
        symbol = str(symbol).upper()
        if symbol not in session.numbers:
            asked = session.directories
            session.queue_frame(wire.SYMBOLS, wire.TOKEN.pack(len(session.symbols)))
            yield lambda: session.directories > asked
        number = session.numbers.get(symbol, 0)
        lane = session.lane_of(number)
        if not lane.known or len(self._tickets) >= _MAX_UNANSWERED:
            yield lambda: lane.known and len(self._tickets) < _MAX_UNANSWERED // 2
        return number

    def _submit(self, symbol: int, request: bytes, order: Order | None = None) -> _Ticket:
        self._session.submit(request)
        lane = self._session.lane_of(symbol)
        ticket = self._tickets[lane.shard, lane.last_request] = _Ticket(order)
        return ticket

    def _answer(self, ticket: _Ticket) -> Steps[Report]:
        while ticket.answer is None:
            yield lambda: ticket.answer
        return to_report(ticket.answer, self._session.symbols)

    def _send_order(
        self, side: str, symbol: str, quantity: int, price: Price | None, given: Instructions
    ) -> Steps[Order]:
        number = yield from self._number(symbol)
        order = Order(self.user, self._session.highest_order + 1, str(symbol).upper(), side)
        request = requests.new_order(order.id, number, side, quantity, price, given)
        self._session.highest_order = order.id
        self._submit(number, request, order)
        return order

    def _order(
        self, side: str, symbol: str, quantity: int, price: Price | None, given: Instructions
    ) -> Steps[Order]:
        order = yield from self._send_order(side, symbol, quantity, price, given)
        yield lambda: order.status != "pending"
        return order

    def _own(self, order: Order) -> Order:
        """Ids are each user's own, so another's would name some order of ours."""
        if not isinstance(order, Order):
            raise BadInput(f"{order!r} is not an Order; `open_orders()` gives them")
        if order.user != self.user:
            raise BadInput(f"order {order.id} is {order.user}'s, not {self.user}'s")
        return order

    def _send_cancel(self, order: Order) -> Steps[_Ticket]:
        number = yield from self._number(self._own(order).symbol)
        return self._submit(number, requests.cancel(order.id, number))

    def _send_replace(self, order: Order, quantity: int, price: Price | None) -> Steps[_Ticket]:
        number = yield from self._number(self._own(order).symbol)
        return self._submit(number, requests.replace(order.id, number, quantity, price))

    def _answered(self, sending: Steps[_Ticket]) -> Steps[Report]:
        return (yield from self._answer((yield from sending)))

    def _cancel_all(self, symbol: str | None) -> Steps[int]:
        if symbol is None:
            yield from self._sync()
            shards = range(len(self._session.lanes))
            tickets = [self._submit(shard, requests.cancel_all(shard)) for shard in shards]
        else:
            number = yield from self._number(symbol)
            tickets = [self._submit(number, requests.cancel_symbol(number))]
        count = 0
        for ticket in tickets:
            count += (yield from self._answer(ticket)).shares
        return count

    def _sync(self) -> Steps[None]:
        token = self._session.sync()
        yield lambda: self._session.is_synced(token)

    def _open_orders(self) -> Steps[list[Order]]:
        yield from self._sync()
        self._session.list_orders()
        yield lambda: not self._session.listing
        return sorted(self._orders.values(), key=lambda order: order.id)

    def _next_report(self) -> Report | None:
        if self._dropped:
            dropped, self._dropped = self._dropped, 0
            raise ReportsDropped(f"{dropped} reports were dropped unread; the rest can be read")
        if not self._unread:
            return None
        return to_report(next(records(self._unread.popleft())), self._session.symbols)

    def _apply(self, reports: bytes) -> None:
        shards = len(self._session.lanes)
        for record in records(reports):
            key = record.symbol, record.order
            ticket = self._tickets.pop((record.symbol % shards, record.request), None)
            if record.kind == wire.STATUS and key not in self._orders:
                symbol = self._session.symbols[record.symbol - 1]
                self._orders[key] = Order(self.user, record.order, symbol, wire.SIDES[record.side])
            order = ticket.order if ticket and ticket.order else self._orders.get(key)
            if order and record.kind not in (wire.REFUSED, wire.BUSTED, wire.MASS_CANCELLED):
                order.apply(record)
                if order.open:
                    self._orders[key] = order
                elif record.kind != wire.REJECTED:
                    self._orders.pop(key, None)
            if ticket:
                ticket.answer = record
                self._answers += 1
        if reports[0] != wire.STATUS:
            self._keep(reports)

    def _keep(self, reports: bytes) -> None:
        size = wire.REPORT_SIZE
        self._unread.extend(reports[at : at + size] for at in range(0, len(reports), size))
        while len(self._unread) > _KEPT_REPORTS:
            self._unread.popleft()
            self._dropped += 1
