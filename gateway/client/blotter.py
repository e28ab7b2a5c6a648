"""A client's open orders, and its requests that await an answer.

The methods that check or queue a request may be called from any thread or signal handler, and may
be interrupted anywhere. They take no lock: a request exists only once it has been appended to
`queued`, which is a single step. `submit_queued`, `apply` and `open_orders` belong to the one
thread that serves the connection.
"""

# Compiled by mypyc.

from collections import deque
from collections.abc import Callable, Mapping
from typing import Final, cast, final

from mypy_extensions import i64, mypyc_attr

from common.errors import BadInput
from common.formats import wire
from gateway.client import requests
from gateway.client.decoding import read_order, update_order
from gateway.client.lock_free import OrderIds
from gateway.client.open_orders import OpenOrders
from gateway.client.order_state import OrderState
from gateway.client.reports import Order
from gateway.client.session import Session

MAX_UNANSWERED: Final = 65_536

_KNOWN_KINDS: Final = len(wire.REPORT_KINDS)


@final
@mypyc_attr(
    acyclic=True, allow_interpreted_subclasses=True
)  # so that the garbage collector does not visit it
class Ticket:
    """A request, and in time its answer."""

    def __init__(self, symbol: i64, request: bytes, order: OrderState | None) -> None:
        self.symbol = symbol
        self.request = request
        self.order = order  # the new order that it enters, if any
        self.reports = b""  # those among which its answer came
        self.answer_at: i64 = 0  # the answer's offset in them


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class _AtShard:
    """What the client has at one shard. Request numbers and order ids are unique only there."""

    def __init__(self) -> None:
        self.orders = OpenOrders()
        self.tickets: list[Ticket | None] = []  # in the order of their numbers; None once answered
        self.first: i64 = 0  # the first ticket's number

    def add(self, number: i64, ticket: Ticket) -> None:
        if not self.tickets:
            self.first = number
        self.tickets.append(ticket)

    def take(self, number: i64) -> Ticket | None:
        at = number - self.first
        if not 0 <= at < len(self.tickets):
            return None
        ticket, self.tickets[at] = self.tickets[at], None
        return ticket

    def drop_answered(self) -> None:
        count: i64 = 0
        while count < len(self.tickets) and self.tickets[count] is None:
            count += 1
        del self.tickets[:count]
        self.first += count


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Blotter:
    def __init__(self, user: str, session: Session) -> None:
        self.is_open = True  # False once the client has failed or closed
        self.queued: deque[Ticket] = deque()  # not yet given to the session
        self.progress: i64 = 0  # grows with each answer, and while missed reports arrive
        self._user = user
        self._session = session
        self._ids = OrderIds()
        self._shards: list[_AtShard] = []  # by shard
        self._submitted: i64 = 0  # requests that the session has, and that await an answer

    def unanswered(self) -> int:
        return int(self._submitted) + len(self.queued)

    def open_orders(self) -> list[Order]:
        orders = [cast(Order, order) for shard in self._shards for order in shard.orders.all()]
        return sorted(orders, key=lambda order: order.id)

    def ready_number(self, symbol: object) -> int:
        """The symbol's number if a request for it can be queued without waiting, and else 0."""
        session = self._session
        name = symbol if isinstance(symbol, str) else str(symbol)
        return self._if_ready(session.numbers.get(name) or session.index.number(name))

    def ready_number_of(self, order: object) -> int:
        """As `ready_number`, for one of the user's orders."""
        own = self.own(order)
        if own._session == self._session.id:
            return self._if_ready(own._number)
        return self.ready_number(own.symbol)

    def own(self, order: object) -> OrderState:
        """Check that an order is this user's, as another user's id could name one of ours."""
        if not isinstance(order, OrderState):
            raise BadInput(f"{order!r} is not an Order; `open_orders()` gives them")
        if order.user != self._user:
            raise BadInput(f"order {order.id} is {order.user}'s, not {self._user}'s")
        return order

    def enter(
        self,
        number: i64,
        side: object,
        symbol: object,
        quantity: object,
        price: object,
        given: Mapping[str, object],
    ) -> Order:
        """Queue a new order. `number` is 0 if the symbol is not listed."""
        session = self._session
        while True:
            id = max(session.highest_order, self._ids.last) + 1
            request = requests.new_order(id, number, side, quantity, price, given)
            if self._ids.claim(id):
                break
        name = session.symbols[number - 1] if number else str(symbol).upper()
        side_name = side if isinstance(side, str) else str(side)
        order: OrderState = Order(self._user, id, name, side_name)
        order._number, order._session = number, session.id if number else 0
        self.queued.append(Ticket(number, request, order))
        return cast(Order, order)

    def queue(self, symbol: i64, request: bytes) -> Ticket:
        """Queue any request but a new order."""
        ticket = Ticket(symbol, request, None)
        self.queued.append(ticket)
        return ticket

    def queue_cancel(self, order: object) -> bool:
        """Queue a cancel if that can be done without waiting. Returns whether it could."""
        number = self.ready_number_of(order)
        if number:
            self.queue(number, requests.cancel(self.own(order).id, number))
        return number != 0

    def submit_queued(self) -> None:
        """Give the queued requests to the session, which numbers and sends them."""
        session = self._session
        take: Callable[[], Ticket] = self.queued.popleft
        for _ in range(len(self.queued)):
            ticket = take()
            session.submit(ticket.request)
            lane = session.lane_of(ticket.symbol)
            self._at_shard(lane.shard).add(lane.last_request, ticket)
            self._submitted += 1

    def apply(self, reports: bytes) -> None:
        """Bring orders and tickets up to date with one shard's reports."""
        lane = self._session.lane_of(wire.report_symbol(reports, 0))
        if not lane.ready:
            self.progress += 1
        shard = self._at_shard(lane.shard)
        for at in range(i64(0), i64(len(reports)), wire.REPORT_SIZE):
            ticket = shard.take(wire.report_request(reports, at))
            self._update(shard.orders, ticket.order if ticket else None, reports, at)
            if ticket:
                ticket.reports, ticket.answer_at = reports, at
                self._submitted -= 1
                self.progress += 1
        shard.drop_answered()

    def _update(
        self, orders: OpenOrders, order: OrderState | None, reports: bytes, at: i64
    ) -> None:
        """`order` is the new order that the report answers, if it answers one."""
        kind = wire.report_kind(reports, at)
        if kind in (wire.REFUSED, wire.BUSTED, wire.MASS_CANCELLED) or kind >= _KNOWN_KINDS:
            return
        id = wire.report_order(reports, at)
        is_open = wire.report_open(reports, at) != 0
        if kind == wire.REJECTED:
            pass  # its id may be that of another order, which stays open
        elif order is None:
            order = orders.find(id, remove=not is_open)
            if order is None and kind == wire.STATUS:
                order = read_order(self._user, reports, at, self._session.symbols)
                orders.add(order)
        elif is_open:
            orders.add(order)
        if order is not None:
            update_order(order, reports, at)

    def _if_ready(self, number: int) -> int:
        if number and self.is_open and self._session.lane_of(number).known:
            return number if self.unanswered() < MAX_UNANSWERED else 0
        return 0

    def _at_shard(self, shard: int) -> _AtShard:
        while len(self._shards) <= shard:
            self._shards.append(_AtShard())
        return self._shards[shard]
