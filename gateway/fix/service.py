"""The FIX gateway process: FIX sessions on TCP, each with a line to a `Router` in memory.

Work goes in rounds: act on all that has come, write the ledgers' changes, and only then send,
to clients and to shards alike. So a kill at any moment loses nothing that anybody has seen.
"""

import asyncio
import logging
import socket
import ssl
import time
from itertools import count
from typing import Any, Final, cast

import msgpack

from common.errors import BadInput
from common.service import Launch, Service
from common.settings import Fix
from gateway.client.errors import Refused
from gateway.fix.dictionary import Message, label
from gateway.fix.journal import Journal
from gateway.fix.ledger import Ledger
from gateway.fix.line import Line
from gateway.fix.session import (
    LOGON_SECONDS,
    LOGOUT_SECONDS,
    AlreadyLoggedOn,
    LogonRefused,
    Session,
)
from gateway.logins import Refusal, read_login
from gateway.router import MAX_CONNECTIONS, Router

MAX_USERS: Final = 1000
# Bytes for a client that is not reading, before it is dropped. They are fewer messages than a
# ledger keeps, so the client can still have them all resent.
MAX_BACKLOG: Final = 8 << 20

_RESEND_BACKLOG: Final = 256 << 10  # a resend goes on while less than this waits to be sent
_TICK_SECONDS: Final = 0.1
_SYNC_SECONDS: Final = 1.0

log = logging.getLogger(__name__)


class FixGateway(Service):
    def __init__(self, launch: Launch) -> None:
        super().__init__(launch)
        self.journal = Journal(launch.directory, launch.settings.journal.sync == "batch")
        self.router = Router(launch, self._from_router)
        self.symbols = {listing.symbol: n for n, listing in enumerate(launch.listings, 1)}
        self.connections: dict[bytes, Connection] = {}  # by peer, as the router knows them
        self.users: dict[str, Connection] = {}
        self.refused_logons = 0
        self._tls = _read_tls(launch.settings.fix)
        self._peers = count(1)
        self._busy: dict[Connection, None] = {}  # a set that keeps its order

    async def start(self) -> None:
        self.journal.compact()
        self.router.after_batch = self.work
        for work in (*self.router.link_keepers(), self._keep_time(), self._keep_synced()):
            self.spawn(work)
        self._server = await asyncio.get_running_loop().create_server(
            lambda: Connection(self, b"%d" % next(self._peers)),
            sock=socket.socket(fileno=self.launch.listeners["fix"]),
            backlog=MAX_CONNECTIONS,
            ssl=self._tls,
            ssl_handshake_timeout=LOGON_SECONDS if self._tls else None,
        )

    async def stop(self) -> None:
        self._server.close()
        for connection in self.connections.values():
            connection.session.log_out("the exchange is stopping")
        self.work(*self.connections.values())
        while self.users:
            await asyncio.sleep(_TICK_SECONDS / 10)
        self.journal.sync()

    def status(self) -> dict[str, Any]:
        return {
            "connections": len(self.users),
            "requests": self.router.requests,
            "refused_frames": self.refused_logons,
            "queued_to_shards": sum(link.backlog for link in filter(None, self.router.links)),
            "queued_to_clients": sum(user.backlog for user in self.users.values()),
            "unanswered": self.router.unanswered(),
        }

    def add_symbol(self, listing: list[Any]) -> None:
        super().add_symbol(listing)
        self.symbols[self.launch.listings[-1].symbol] = len(self.launch.listings)

    def work(self, *connections: "Connection") -> None:
        """Serve these, and any for which the router has frames, until none has more to do."""
        self._busy |= dict.fromkeys(connections)
        while self._busy:
            busy, self._busy = self._busy, {}
            for connection in busy:
                connection.act()
            self.journal.commit([each.ledger for each in busy if each.ledger])
            for connection in busy:
                connection.flush()
            self.router.flush()

    def _from_router(self, peer: bytes, frame: bytes) -> None:
        if connection := self.connections.get(peer):
            connection.frames.append(frame)
            self._busy[connection] = None

    async def _keep_time(self) -> None:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            for connection in self.connections.values():
                connection.session.tick()
            self.work(*self.connections.values())

    async def _keep_synced(self) -> None:
        while True:
            await asyncio.sleep(_SYNC_SECONDS)
            self.journal.sync()


class Connection(asyncio.Protocol):
    """One client's socket, and the application behind its session."""

    def __init__(self, gateway: FixGateway, peer: bytes) -> None:
        self.session = Session(gateway.launch.settings.fix.comp_id, self, time.time)
        self.ledger: Ledger | None = None
        self.frames: list[bytes] = []  # from the router
        self._gateway = gateway
        self._peer = peer
        self._line: Line | None = None
        self._loop = asyncio.get_running_loop()
        self._is_resend_due = True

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
            self._gateway.work(self)

    def connection_lost(self, exc: Exception | None) -> None:
        if not self.session.ended:
            self.session.end("disconnected")
            self._gateway.work(self)

    def admit(self, logon: Message) -> Ledger:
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
        if user not in gateway.journal.ledgers and len(gateway.journal.ledgers) >= MAX_USERS:
            raise LogonRefused(f"too_many_users: a state directory holds {MAX_USERS} FIX users")
        gateway.users[user] = self
        self.ledger = gateway.journal.ledger(user)
        return self.ledger

    def begin(self) -> None:
        assert self.ledger is not None
        self._line = Line(self.ledger, self._login, self._gateway.symbols, self.session.outbox.send)

    def is_ready(self) -> bool:
        return self._line is not None and self._line.is_ready()

    def handle(self, request: Message) -> None:
        assert self._line is not None
        self._line.desk.handle(request)

    def act(self) -> None:
        """Frames that come after the end are left unread, so the next Logon asks for them again."""
        frames, self.frames = self.frames, []
        for frame in frames:
            if self._line and not self.session.ended:
                try:
                    self._line.receive(frame)
                except Refused as refusal:
                    self.session.expel(str(refusal))
        self.session.work()

    def flush(self) -> None:
        for frame in self._line.take_frames() if self._line else []:
            self._gateway.router.receive(self._peer, frame)
        output = self.session.outbox.take()
        if not self._transport.is_closing():
            self._transport.write(output)
            if self.backlog > MAX_BACKLOG:
                self.session.end("stopped reading, and was dropped")
        if self.session.ended:
            self._close(self.session.ended)
        elif not self._transport.is_closing():
            self._pace()

    def _pace(self) -> None:
        """Read no faster than the shards answer, and resend no faster than the client reads."""
        if self.session.waiting:
            self._transport.pause_reading()
        else:
            self._transport.resume_reading()
        if self.session.outbox.to_resend and self._is_resend_due and self.backlog < _RESEND_BACKLOG:
            self._is_resend_due = False
            self._loop.call_soon(self._resend)

    def _resend(self) -> None:
        self._is_resend_due = True
        if not self.session.ended:
            self.session.outbox.resend_some()
            self._gateway.work(self)

    def _close(self, why: str) -> None:
        gateway = self._gateway
        if gateway.connections.pop(self._peer, None) is None:
            return
        if self._line:
            gateway.router.drop(self._peer, f"left FIX: {why}")
        else:
            gateway.refused_logons += 1
            log.info("a FIX connection ended without a session: %s", why)
        if self.ledger:
            del gateway.users[self.ledger.user]
        self._transport.close()
        self._loop.call_later(LOGOUT_SECONDS, self._transport.abort)  # if it never reads the rest


def _read_tls(fix: Fix) -> ssl.SSLContext | None:
    if fix.tls_certificate is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(fix.tls_certificate, fix.tls_key, password="")
    except OSError as error:
        files = " and ".join(str(path) for path in (fix.tls_certificate, fix.tls_key) if path)
        unfit = "a PEM certificate and its unencrypted key are needed"
        cause = unfit if isinstance(error, ssl.SSLError) else str(error.strerror).lower()
        raise BadInput(f"cannot use {files} for FIX over TLS: {cause}") from None
    return context
