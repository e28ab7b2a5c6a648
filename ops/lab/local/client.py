"""A `Client` of a `Simulation`. It has no thread: each call does the exchange's work itself."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from common.formats import wire
from common.newyork import NEVER
from gateway.client.blocking import Client
from gateway.client.errors import ClientError, ConnectionLost
from gateway.client.operations import Result, Steps
from gateway.client.reports import Report
from gateway.client.session import Session
from ops.lab.local.exchange import LocalExchange


class LocalConnection:
    """In place of `gateway.client.connection.Connection`."""

    def __init__(
        self,
        exchange: LocalExchange,
        login: dict[str, Any],
        on_reports: Callable[[bytes], None],
        latency: int = 0,
    ) -> None:
        self.session = Session({"session": secrets.randbits(62) + 1, **login})
        self.failure: ClientError | None = None
        self._exchange = exchange
        self._on_reports = on_reports
        self.session.log_in()
        (frame,) = self.session.take_frames()
        self._peer = exchange.gateway.log_in(frame, latency, self._receive)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._peer.receive = self._receive

    def flush(self) -> None:
        """Send what is due, and receive what has come."""
        gateway = self._exchange.gateway
        while not self.failure and (frames := self.session.take_frames()):
            for frame in frames:
                gateway.send(self._peer, frame)
            gateway.deliver()

    def wait(self, condition: Callable[[], object]) -> None:
        """With latency, waiting for the exchange lets the market's time pass."""
        self.flush()
        while not condition():
            if self.failure:
                raise self.failure
            if self._peer.next_due() == NEVER:
                raise AssertionError("a request has had no answer")
            self._exchange.advance_to(self._peer.next_due())
            self.flush()

    def close(self) -> None:
        if not self.failure:
            self.flush()
            self.failure = ConnectionLost("the client is closed")
            self._exchange.gateway.send(self._peer, wire.frame(wire.LOGOUT))
            self._exchange.gateway.deliver()

    def _receive(self, frame: bytes) -> None:
        try:
            if not self.failure and (reports := self.session.receive(frame)):
                self._on_reports(reports)
        except ClientError as error:
            self.failure = error


class LocalClient(Client):
    _has_socket = _has_thread = False

    def __init__(self, exchange: LocalExchange, user: str, latency: int, **options: Any) -> None:
        self._exchange = exchange
        self._latency = latency
        super().__init__("", user, **options)

    def close(self) -> None:
        with suppress(ClientError):
            self._exchange.guard.run(self._send_now)
        self._exchange.guard.run(self._local.close)

    def reports(self, wait: float | None = 0) -> Iterator[Report]:
        """As `Client.reports`, but it never waits, since nothing would come."""
        while self._stream.refill():
            with suppress(IndexError):
                yield from self._stream.take_decoded()
        if self._local.failure:
            raise self._local.failure
        if wait is None:
            raise ClientError("in a Simulation nothing comes while you wait: `advance` it instead")

    def _connect(
        self, endpoint: str, login: dict[str, Any], timeout: float, server_key: str | None
    ) -> Session:
        self._local = LocalConnection(self._exchange, login, self._on_reports, self._latency)
        return self._local.session

    def _opened(self) -> None:
        pass

    def _run(self, steps: Steps[Result], deadline: float | None = None) -> Result:
        return self._exchange.guard.run(self._run_steps, steps)

    def _run_steps(self, steps: Steps[Result]) -> Result:
        self._send_now()
        while True:
            try:
                condition = next(steps)
            except StopIteration as done:
                self._send_now()
                result: Result = done.value
                return result
            self._blotter.submit_queued()
            self._local.wait(condition)

    def _send_soon(self) -> None:
        self._exchange.guard.run(self._send_now)

    def _send_now(self) -> None:
        if self._local.failure:
            raise self._local.failure
        if self._blotter.queued:
            self._blotter.submit_queued()
            self._local.flush()
