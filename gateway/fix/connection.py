"""One client's socket: it joins a FIX session to its upstream session, with flow control."""

from __future__ import annotations

import asyncio
import logging
import time
from typing import TYPE_CHECKING, Final, cast

import msgpack

from common.process.links import escalate
from gateway.client.errors import Refused
from gateway.core.logins import Refusal, read_login
from gateway.core.router import MAX_CONNECTIONS
from gateway.fix.dictionary import Message, label
from gateway.fix.session import LOGOUT_SECONDS, AlreadyLoggedOn, LogonRefused, Session
from gateway.fix.store import SessionStore
from gateway.fix.upstream import UpstreamSession

if TYPE_CHECKING:
    from gateway.fix.service import FixGateway

MAX_USERS: Final = 1000
# Limits on the bytes that a client has not read. Reports and resends pause at PAUSE_BACKLOG.
# MAX_BACKLOG is fewer messages than the store keeps, so a dropped client can have them resent.
PAUSE_BACKLOG: Final = 4 << 20
MAX_BACKLOG: Final = 8 << 20
MAX_PAUSE_SECONDS: Final = 30

log = logging.getLogger(__name__)


class Connection(asyncio.Protocol):
    """The `Application` behind its own session."""

    def __init__(self, gateway: FixGateway, peer: bytes) -> None:
        self.session = Session(gateway.launch.settings.fix.comp_id, self, time.time)
        self.store: SessionStore | None = None
        self.upstream: UpstreamSession | None = None
        self._gateway = gateway
        self._peer = peer
        self._last_below_pause = time.monotonic()

    @property
    def backlog(self) -> int:
        return self._transport.get_write_buffer_size()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._gateway.connections[self._peer] = self
        if len(self._gateway.connections) > MAX_CONNECTIONS:
            self.session.end(f"the FIX gateway takes up to {MAX_CONNECTIONS} connections")
            self._gateway.work(self)

    def data_received(self, data: bytes) -> None:
        if not self.session.ended:
            self.session.receive(data)
            try:
                self._gateway.work(self)
            except OSError as error:
                escalate(error)

    def connection_lost(self, exc: Exception | None) -> None:
        if not self.session.ended:
            self.session.end("disconnected")
            self._gateway.work(self)

    def admit(self, logon: Message) -> SessionStore:
        gateway, user = self._gateway, logon["SenderCompID"]
        self._login = {
            "user": user,
            "secret": logon.get("Password") or logon.get("RawData"),
            "cancel_on_disconnect": logon.get("CancelOnDisconnect") == "Y",
        }
        try:
            read_login(msgpack.packb(self._login), gateway.launch.settings)
        except Refusal as refusal:
            raise LogonRefused(": ".join(refusal.args)) from None
        if user in gateway.users:
            raise AlreadyLoggedOn(f"{user} is already logged on")
        if logon.get("Username", user) != user:
            raise LogonRefused(f"{label('Username')} must be the SenderCompID")
        if user not in gateway.journal.stores and len(gateway.journal.stores) >= MAX_USERS:
            raise LogonRefused(f"too_many_users: a state directory holds {MAX_USERS} FIX users")
        gateway.users[user] = self
        self.store = gateway.journal.store(user)
        return self.store

    def begin(self) -> None:
        assert self.store is not None
        self.upstream = UpstreamSession(
            self.store, self._login, self._gateway.symbols, self.session.outbox.send
        )

    def is_ready(self) -> bool:
        return self.upstream is not None and self.upstream.is_ready()

    def handle(self, request: Message) -> None:
        assert self.upstream is not None
        self.upstream.translator.handle(request)

    def act(self) -> None:
        """Reports still queued when the session ends are requested again at the next Logon."""
        if self.upstream and self._is_open() and self.backlog < PAUSE_BACKLOG:
            self._last_below_pause = time.monotonic()
            self.session.outbox.resend_some()
            try:
                self.upstream.read_some()
            except Refused as refusal:
                self.session.log_out_and_close(str(refusal))
        self.session.work()

    def flush(self) -> None:
        for frame in self.upstream.take_frames() if self.upstream else []:
            self._gateway.router.receive(self._peer, frame)
        output = self.session.outbox.take()
        if not self._transport.is_closing():
            self._transport.write(output)
        if self._is_open():
            self._control_flow()
        if self.session.ended:
            self._close(self.session.ended)

    def _is_open(self) -> bool:
        return not (self.session.ended or self._transport.is_closing())

    def _control_flow(self) -> None:
        """Read no faster than the shards answer, and send no faster than the client reads."""
        if self.session.waiting:
            self._transport.pause_reading()
        else:
            self._transport.resume_reading()
        if self.backlog < PAUSE_BACKLOG:
            if self.upstream and (self.upstream.queued or self.session.outbox.to_resend):
                self._gateway.work_soon(self)
        elif (
            self.backlog > MAX_BACKLOG
            or time.monotonic() - self._last_below_pause > MAX_PAUSE_SECONDS
        ):
            self.session.end("stopped reading, and was dropped")

    def _close(self, why: str) -> None:
        gateway = self._gateway
        if gateway.connections.pop(self._peer, None) is None:
            return
        if self.upstream:
            gateway.router.drop(self._peer, f"left FIX: {why}")
        else:
            gateway.refused_logons += 1
            log.info("a FIX connection ended without a session: %s", why)
        if self.store:
            del gateway.users[self.store.user]
        self._transport.close()
        # Closing waits for the client to read the rest, which it may never do.
        asyncio.get_running_loop().call_later(LOGOUT_SECONDS, self._transport.abort)
