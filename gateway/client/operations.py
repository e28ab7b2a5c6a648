"""What `Client` and `AsyncClient` share: the login, and the steps of each operation.

An operation is written once, as a generator that yields each condition that it must wait for.
`Client` runs these steps on its own thread, and `AsyncClient` runs them on the event loop.
"""

import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from datetime import datetime
from decimal import Decimal
from time import monotonic
from typing import Any, Final, TypeVar

from common.errors import unknown
from common.formats import wire
from common.process import forks
from gateway.client import requests
from gateway.client.blotter import MAX_UNANSWERED, Blotter, Ticket
from gateway.client.checkpoints import read_checkpoint, write_checkpoint
from gateway.client.connection import DEFAULT_ENDPOINT, Connection
from gateway.client.decoding import read_report
from gateway.client.errors import inherited
from gateway.client.instructions import Instructions, Price
from gateway.client.lock_free import ReportStream, require_global_lock
from gateway.client.reports import Order, Position, Report
from gateway.client.session import Session

Result = TypeVar("Result")
Condition = Callable[[], object]
Steps = Generator[Condition, None, Result]

_SLOW_SHARD_SECONDS: Final = 2.0


class Trader:
    _has_socket = True
    _has_thread = False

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
        resume: str | None = None,
    ) -> None:
        """`firm` is for self-trade prevention, and is by default the user's name. `timeout` is
        how many seconds the exchange may be silent. `server_key` is its public CURVE key.
        `resume` is an earlier client's `checkpoint()`: `reports()` then continues from there.
        """
        if self._has_thread:
            require_global_lock()
        self.user = user
        login: dict[str, Any] = {"user": user, "secret": secret, "firm": firm}
        login["cancel_on_disconnect"] = bool(cancel_on_disconnect)
        if resume is not None:
            login |= read_checkpoint(resume, user)
        self._session = self._connect(endpoint, login, timeout, server_key)
        self._blotter = Blotter(str(user), self._session)
        self._stream = ReportStream(self._session)
        self._batches: set[object] = set()  # those that are open, in any thread
        self._is_inherited = False
        if self._has_socket:
            forks.in_child(self._disown)
        self._opened()

    @property
    def symbols(self) -> list[str]:
        """The listed symbols, as of the login or the last order for one that was not known."""
        return list(self._session.symbols)

    def checkpoint(self) -> str:
        """How far `reports()` has been read, as text to save and give to a later client's `resume`.

        It does not wait, and it also works once the client is closed.
        """
        return write_checkpoint(self.user, self._stream.last_read(), self._session.history)

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Inside this, the `send` methods gather their requests into few frames."""
        batch = object()
        try:
            self._batches.add(batch)
            yield
        finally:
            self._batches.discard(batch)
            self._flush()

    def _connect(
        self, endpoint: str, login: dict[str, Any], timeout: float, server_key: str | None
    ) -> Session:
        self._connection = Connection(endpoint, login, self._on_reports, timeout, server_key)
        return self._connection.session

    def _opened(self) -> None:
        """The subclass's share of the constructor."""

    def _flush(self) -> None:
        """Send the queued requests, unless a batch is open."""
        raise NotImplementedError

    def _disown(self) -> None:
        self._is_inherited = True
        self._blotter.is_open = False
        self._connection.failure = self._stream.failure = inherited(type(self).__name__)

    def _on_reports(self, reports: bytes) -> None:
        self._blotter.apply(reports)
        if wire.report_kind(reports, 0) != wire.STATUS:
            self._stream.add(reports)

    def _log_in(self) -> Steps[None]:
        """Wait briefly for every shard's highest order id, but go on without one that is down."""
        session = self._session
        yield lambda: any(lane.known for lane in session.lanes)
        deadline = monotonic() + min(_SLOW_SHARD_SECONDS, self._connection.timeout / 2)
        yield lambda: all(lane.known for lane in session.lanes) or monotonic() > deadline

    def _number(self, symbol: str) -> Steps[int]:
        """The symbol's number, or 0 if it is not listed, once a request for it can be queued."""
        session, blotter = self._session, self._blotter
        if number := blotter.ready_number(symbol):
            return number
        if not session.lanes:
            yield from self._log_in()
        if not session.index.number(str(symbol)):
            yield from self._update_symbols()
        number = session.index.number(str(symbol))
        lane = session.lane_of(number)
        if not lane.known or blotter.unanswered() >= MAX_UNANSWERED:
            yield lambda: lane.known and blotter.unanswered() < MAX_UNANSWERED // 2
        return number

    def _update_symbols(self) -> Steps[None]:
        session = self._session
        lists = session.ask_for_symbols()
        yield lambda: session.symbol_lists >= lists

    def _answer(self, ticket: Ticket) -> Steps[Report]:
        yield lambda: ticket.reports
        return read_report(ticket.reports, ticket.answer_at, self._session.symbols)

    def _send_order(
        self, side: str, symbol: str, quantity: int, price: Price | None, given: Instructions
    ) -> Steps[Order]:
        number = yield from self._number(symbol)
        return self._blotter.enter(number, side, symbol, quantity, price, given)

    def _order(
        self, side: str, symbol: str, quantity: int, price: Price | None, given: Instructions
    ) -> Steps[Order]:
        order = yield from self._send_order(side, symbol, quantity, price, given)
        yield lambda: order.status != "pending"
        return order

    def _send_cancel(self, order: Order) -> Steps[Ticket]:
        number = yield from self._number(self._blotter.own(order).symbol)
        return self._blotter.queue(number, requests.cancel(order.id, number))

    def _send_replace(self, order: Order, *changes: Price | None) -> Steps[Ticket]:
        """`changes` are the arguments of `requests.replace`, from the quantity on."""
        number = yield from self._number(self._blotter.own(order).symbol)
        return self._blotter.queue(number, requests.replace(order.id, number, *changes))

    def _answered(self, sending: Steps[Ticket]) -> Steps[Report]:
        return (yield from self._answer((yield from sending)))

    def _cancel_all(self, symbol: str | None) -> Steps[int | None]:
        """How many orders were cancelled, or None if the symbol is not listed."""
        if symbol is None:
            yield from self._sync()
            shards = range(len(self._session.lanes))
            tickets = [self._blotter.queue(shard, requests.cancel_all(shard)) for shard in shards]
        else:
            number = yield from self._number(symbol)
            tickets = [self._blotter.queue(number, requests.cancel_symbol(number))]
        count = 0
        for ticket in tickets:
            answer = yield from self._answer(ticket)
            if answer.reason == "unknown_symbol":
                return None
            count += answer.shares
        return count

    def _count_or_warn(self, cancelled: int | None, symbol: str | None) -> int:
        """This runs in the caller's thread, so that the warning names the caller's line."""
        if cancelled is None:
            mistake = unknown("symbol", str(symbol), self._session.symbols)
            warnings.warn(f"cancel_all cancelled nothing: {mistake}", stacklevel=3)
        return cancelled or 0

    def _sync(self) -> Steps[None]:
        token = self._session.sync()
        yield lambda: self._session.is_synced(token)

    def _open_orders(self) -> Steps[list[Order]]:
        yield from self._sync()
        self._session.list_orders()
        yield lambda: not self._session.listing
        return self._blotter.open_orders()

    def _positions(self) -> Steps[dict[str, Position]]:
        session = self._session
        yield from self._sync()
        session.ask_for_positions()
        yield lambda: not session.valuing
        rows = [row for lane in session.lanes for row in lane.positions]
        return dict(sorted((session.symbols[row["symbol"] - 1], _position(row)) for row in rows))


def _position(row: dict[str, Any]) -> Position:
    return Position(
        row["shares"],
        realized=Decimal(row["realized"]),
        unrealized=Decimal(row["unrealized"]),
        fees=Decimal(row["fees"]),
        average_cost=row["average_cost"] and Decimal(row["average_cost"]),
        mark=row["mark"] and Decimal(row["mark"]),
        since=row["since"] and datetime.fromisoformat(row["since"]),
    )
