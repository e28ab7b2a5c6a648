"""A client's open orders, and its requests that await an answer.

The methods that check or queue a request may be called from any thread or signal handler, and may
be interrupted anywhere. They take no lock: a request exists only once it has been appended to
`queued`, which is a single step. `submit_queued`, `apply` and `open_orders` belong to the one
thread that serves the connection.
"""

# Compiled by mypyc.

from collections import deque
from collections.abc import Callable, Mapping
from typing import Final, final

from librt.strings import read_i32_le, read_i64_le
from mypy_extensions import i64, mypyc_attr

from common.errors import BadInput
from common.formats import wire
from gateway.client import requests
from gateway.client.decoding import read_order, update_order
from gateway.client.reports import Order
from gateway.client.session import Session

MAX_UNANSWERED: Final = 65_536

_KNOWN_KINDS: Final = len(wire.REPORT_KINDS)


@final
@mypyc_attr(acyclic=True)  # so that the garbage collector does not visit it
class Ticket:
    """A request, and in time its answer."""

    def __init__(self, symbol: i64, request: bytes, order: Order | None) -> None:
        self.symbol = symbol
        self.request = request
        self.order = order  # the new order that it enters, if any
        self.reports = b""  # those among which its answer came
        self.answer_at: i64 = 0  # the answer's offset in them


@final
class Blotter:
    def __init__(self, user: str, session: Session) -> None:
        self.is_open = True  # False once the client has failed or closed
        self.queued: deque[Ticket] = deque()  # not yet given to the session
        self.progress: i64 = 0  # grows with each answer, and while missed reports arrive
        self._user = user
        self._session = session
        # The keys of both combine a number with its shard; see `_key`.
        self._tickets: dict[int, Ticket] = {}  # by request number
        self._orders: dict[int, Order] = {}  # the open ones, by id

    def unanswered(self) -> int:
        return len(self._tickets) + len(self.queued)

    def open_orders(self) -> list[Order]:
        return sorted(self._orders.values(), key=lambda order: order.id)

    def ready_number(self, symbol: object) -> int:
        """The symbol's number if a request for it can be queued without waiting, and else 0."""
        session = self._session
        name = symbol if isinstance(symbol, str) else str(symbol)
        number = session.numbers.get(name) or session.index.number(name)
        if number and self.is_open and session.lane_of(number).known:
            return number if self.unanswered() < MAX_UNANSWERED else 0
        return 0

    def own(self, order: object) -> Order:
        """Check that an order is this user's, as another user's id could name one of ours."""
        if not isinstance(order, Order):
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
            id = session.highest_order + 1
            request = requests.new_order(id, number, side, quantity, price, given)
            # CPython switches threads and runs signal handlers only at calls and at the ends of
            # loops, so nothing can take the id between this test and the assignment.
            if session.highest_order < id:
                session.highest_order = id
                break
        name = session.symbols[number - 1] if number else str(symbol).upper()
        order = Order(self._user, id, name, side if isinstance(side, str) else str(side))
        self.queued.append(Ticket(number, request, order))
        return order

    def queue(self, symbol: i64, request: bytes) -> Ticket:
        """Queue any request but a new order."""
        ticket = Ticket(symbol, request, None)
        self.queued.append(ticket)
        return ticket

    def queue_cancel(self, order: object) -> bool:
        """Queue a cancel if that can be done without waiting. Returns whether it could."""
        own = self.own(order)
        number = self.ready_number(own.symbol)
        if number:
            self.queue(number, requests.cancel(own.id, number))
        return number != 0

    def submit_queued(self) -> None:
        """Give the queued requests to the session, which numbers and sends them."""
        session = self._session
        take: Callable[[], Ticket] = self.queued.popleft
        for _ in range(len(self.queued)):
            ticket = take()
            session.submit(ticket.request)
            lane = session.lane_of(ticket.symbol)
            self._tickets[self._key(lane.last_request, lane.shard)] = ticket

    def apply(self, reports: bytes) -> None:
        """Bring orders and tickets up to date with one shard's reports."""
        lane = self._session.lane_of(i64(read_i32_le(reports, wire.REPORT_SYMBOL)))
        if not lane.ready:
            self.progress += 1
        at: i64 = 0
        while at < len(reports):
            request = read_i64_le(reports, at + wire.REPORT_REQUEST)
            ticket = self._tickets.pop(self._key(request, lane.shard), None) if request else None
            self._update(ticket.order if ticket else None, reports, at, lane.shard)
            if ticket:
                ticket.reports, ticket.answer_at = reports, at
                self.progress += 1
            at += wire.REPORT_SIZE

    def _update(self, entered: Order | None, reports: bytes, at: i64, shard: int) -> None:
        kind = reports[at]
        if kind in (wire.REFUSED, wire.BUSTED, wire.MASS_CANCELLED) or kind >= _KNOWN_KINDS:
            return
        key = self._key(read_i64_le(reports, at + wire.REPORT_ORDER), shard)
        if kind == wire.REJECTED:  # its id may be that of another order, which stays open
            if entered is not None:
                update_order(entered, reports, at)
            return
        order = self._orders.get(key) if entered is None else entered
        if order is None and kind == wire.STATUS:
            order = read_order(self._user, reports, at, self._session.symbols)
        if order is not None:
            update_order(order, reports, at)
            if read_i32_le(reports, at + wire.REPORT_OPEN):
                self._orders[key] = order
            else:
                self._orders.pop(key, None)

    def _key(self, number: int, shard: int) -> int:
        """Request numbers and order ids are unique only within a shard."""
        return number * len(self._session.lanes) + shard
