"""A session on a ZeroMQ socket, with heartbeats and a time-out."""

# Compiled by mypyc.

import secrets
import select
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from numbers import Real
from time import monotonic
from typing import Any, Final, NoReturn, final

import zmq

from common.errors import BadInput
from common.formats import wire
from common.process.clock import AwakeClock
from common.process.sockets import DONTWAIT, Probe, open_socket, send
from common.settings import DEFAULT_PORT
from gateway.client.errors import ClientError, ConnectionLost
from gateway.client.session import Session

DEFAULT_ENDPOINT: Final = f"tcp://127.0.0.1:{DEFAULT_PORT}"
PUMP_SECONDS: Final = 0.1  # the longest that a connection should go without a `pump`

_FRAMES_PER_PUMP: Final = 256
_LOGOUT_MILLISECONDS: Final = 500


@final
class Connection:
    def __init__(
        self,
        endpoint: str,
        login: dict[str, Any],
        on_reports: Callable[[bytes], None],
        timeout: Any = 30.0,
        server_key: str | None = None,
    ) -> None:
        if not (isinstance(timeout, Real) and float(timeout) > 0):
            raise BadInput(f"the time-out must be a positive number of seconds, not {timeout!r}")
        for name, text in login.items():
            if isinstance(text, str) and text.encode(errors="replace").decode() != text:
                raise BadInput(f"the {name} is not valid Unicode")
        self.endpoint = endpoint if "://" in endpoint else f"tcp://{endpoint}"
        self.timeout = float(timeout)
        self.session = Session({"session": secrets.randbits(62) + 1, **login})
        self.failure: ClientError | None = None
        self.on_reports = on_reports
        self.clock = AwakeClock()  # time in which nobody reads is not the exchange's silence
        self._last_received = self.clock.now()
        self._last_sent = monotonic()
        # The probe tells the gateway of each new TCP connection, and its HELLO prompts the login.
        # The routing id is all that ties frames to that login, so it must be unguessable.
        self.socket = open_socket(
            zmq.DEALER,
            routing_id=secrets.token_hex(16).encode(),
            immediate=1,
            probe_router=1,
            sndhwm=0,  # no limit is needed, as the session limits unanswered requests
            rcvhwm=_FRAMES_PER_PUMP,
            reconnect_ivl=50,
        )
        self.descriptor = self.socket.fileno()
        self._probe = Probe(self.socket)
        try:
            if server_key:
                self.socket.curve_publickey, self.socket.curve_secretkey = zmq.curve_keypair()
                self.socket.curve_serverkey = server_key.encode()
            self.socket.connect(self.endpoint)
        except zmq.ZMQError:
            self.socket.close()
            fault = f"{endpoint!r} is not an endpoint such as {DEFAULT_ENDPOINT}"
            raise BadInput(fault + (", or the key is malformed" if server_key else "")) from None

    def pump(self) -> bool:
        """Send what is due and receive what has come. Returns whether more is waiting.

        If not, the socket's descriptor becomes readable when more comes. Raises `failure`.
        """
        if self.failure:
            raise self.failure
        now = self.clock.now()
        self.flush()
        for _ in range(_FRAMES_PER_PUMP):
            if not self._probe.is_readable():
                self._keep_alive(now)
                return self.flush() and self._probe.is_readable()
            self._receive(now)
        self._keep_alive(now)
        return True

    def sleep(self, seconds: float) -> None:
        """Wait up to `seconds` for a frame. Call it only after a `pump` that returned False."""
        poller = select.poll()
        poller.register(self.descriptor, select.POLLIN)
        poller.poll(seconds * 1000)

    def wait(self, condition: Callable[[], object]) -> None:
        """Block until `condition` holds. No other thread may be using the connection."""
        deadline = self.clock.now() + self.timeout
        while not condition():
            if not self.pump() and not condition():
                if self.clock.now() > deadline:
                    raise self.timed_out()
                self.sleep(PUMP_SECONDS)

    def sync(self) -> None:
        """Block until every report made so far has arrived."""
        self.wait(partial(self.session.is_synced, self.session.sync()))

    def flush(self) -> bool:
        """Send what is due, and return whether there was anything."""
        frames = self.session.take_frames()
        if not frames:
            return False
        self._last_sent = monotonic()
        try:
            for frame in frames:
                send(self.socket, frame, DONTWAIT)
        except zmq.Again:
            pass  # there is no connection, and the next one starts with a login
        return True

    def close(self, failure: ClientError | None = None) -> None:
        """Log out. Later calls raise `failure`."""
        if not self.failure:
            self.failure = failure or ConnectionLost("the client is closed")
            if not failure:
                self.flush()
            with suppress(zmq.Again):
                send(self.socket, wire.frame(wire.LOGOUT), DONTWAIT)
            self.socket.close(_LOGOUT_MILLISECONDS)

    def timed_out(self) -> ConnectionLost:
        hint = "" if self.session.lanes else "; is `halftick serve` running there?"
        return ConnectionLost(f"no answer from {self.endpoint} in {self.timeout:g} s{hint}")

    def _receive(self, now: float) -> None:
        frame = self.socket.recv()
        self._last_received = now
        try:
            reports = self.session.receive(frame)
        except ClientError as error:
            self._fail(error)
        if reports:
            self.on_reports(reports)

    def _fail(self, error: ClientError) -> NoReturn:
        self.close(error)
        raise error

    def _keep_alive(self, now: float) -> None:
        if now - self._last_received > self.timeout + wire.HEARTBEAT_SECONDS:
            self._fail(self.timed_out())
        if monotonic() - self._last_sent >= wire.HEARTBEAT_SECONDS:
            if self.session.welcomed:
                self.session.queue_frame(wire.HEARTBEAT)
            else:
                self.session.log_in()
