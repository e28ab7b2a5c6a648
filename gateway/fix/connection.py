"""One client's socket: it joins a FIX session to its upstream session, with flow control."""

# Compiled by mypyc.

from __future__ import annotations

import asyncio
import logging
import time
from collections import deque
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Final, cast, final

import msgpack

from common.process.isolation import INTERNAL_ERROR, contain
from common.process.links import escalate
from gateway.client.errors import Refused
from gateway.core.logins import Refusal, read_login
from gateway.core.router import MAX_CONNECTIONS
from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import INQUIRIES, MARKET_DATA_REQUEST, label
from gateway.fix.inquiries.requests import Inquiries
from gateway.fix.messages import codec, dialects
from gateway.fix.messages.dialects import Dialect
from gateway.fix.messages.errors import AlreadyLoggedOn, LogonRefused
from gateway.fix.messages.message import Fields, Message
from gateway.fix.orders.delivery import FixUser
from gateway.fix.session.acceptor import LOGOUT_SECONDS, NOT_AUTHORIZED, Session
from gateway.fix.store.session_store import SessionStore
from gateway.fix.upstream.native_session import UpstreamSession

if TYPE_CHECKING:
    from gateway.fix.service import FixGateway

# Limits on the bytes that a client has not read. Reports and resends pause at PAUSE_BACKLOG.
# MAX_BACKLOG is fewer messages than the store keeps, so a dropped client can have them resent.
PAUSE_BACKLOG: Final = 4 << 20
MAX_BACKLOG: Final = 8 << 20
MAX_PAUSE_SECONDS: Final = 30

# Input is parsed a piece at a time, and a round takes only some pieces. So a message is still in
# the CPU's cache when it is acted on and saved, and the shards work while the next ones are read.
_PIECE_BYTES: Final = 2048
_PIECES_PER_ROUND: Final = 48

_MAX_REFUSALS_ON_FULL_DISK: Final = 100
_DISK_FULL: Final = "disk_full: the exchange's disk is full; log on again to cancel orders"

log = logging.getLogger(__name__)


@final
class Connection(asyncio.Protocol):
    """The `Application` behind its own session."""

    def __init__(self, gateway: FixGateway, peer: bytes) -> None:
        self.session = Session(gateway.launch.settings.fix.comp_id, self, time.time)
        self.user: FixUser | None = None
        self.upstream: UpstreamSession | None = None  # a drop copy has none
        self._inquiries: Inquiries | None = None
        self._gateway = gateway
        self._peer = peer
        self._login: dict[str, Any] = {}
        self._unparsed: deque[bytes] = deque()  # input
        self._held = bytearray()  # output, while the operator's `silence` fault lasts
        self._last_below_pause = time.monotonic()

    @property
    def backlog(self) -> int:
        return self._transport.get_write_buffer_size() + len(self._held)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._gateway.connections[self._peer] = self
        if len(self._gateway.connections) > MAX_CONNECTIONS:
            self.session.end(f"the FIX gateway takes up to {MAX_CONNECTIONS} connections")
            self._gateway.work(self)

    def data_received(self, data: bytes) -> None:
        if not self.session.ended:
            self._unparsed += [
                data[at : at + _PIECE_BYTES] for at in range(0, len(data), _PIECE_BYTES)
            ]
            try:
                self._gateway.work(self)
            except OSError as error:
                escalate(error)

    def connection_lost(self, exc: Exception | None) -> None:
        if not self.session.ended:
            self.session.end("disconnected")
            self._gateway.work(self)

    def admit(self, logon: Message) -> tuple[SessionStore, Dialect]:
        gateway, name = self._gateway, logon[tags.SenderCompID]
        dialect = dialects.find(gateway.users.dialect_name(name), logon[tags.BeginString])
        by_default = "Y" if dialect.behavior.cancels_on_disconnect else "N"
        self._login = {
            "user": name,
            "secret": logon.get(tags.Password) or logon.get(tags.RawData) or None,
            "cancel_on_disconnect": logon.get(tags.CancelOnDisconnect, by_default) == "Y",
        }
        try:
            read_login(msgpack.packb(self._login), gateway.launch.settings)
        except Refusal as refusal:
            raise LogonRefused(": ".join(refusal.args)) from None
        if name in gateway.logged_on:
            raise AlreadyLoggedOn(f"{name} is already logged on")
        if gateway.launch.settings.users and logon.get(tags.Username, name) != name:
            raise LogonRefused(f"{label(tags.Username)} must be the SenderCompID")
        self.user = gateway.users.admit(name)
        gateway.logged_on[name] = self
        return self.user.store, dialect

    def begin(self) -> None:
        gateway, user = self._gateway, self.user
        assert user is not None
        user.outbox, user.dialect = self.session.outbox, self.session.outbox.dialect
        self._inquiries = Inquiries(gateway, self, user)
        self.watch_faults()
        if user.store.user not in gateway.users.drop_copies:
            gateway.follower.stop(user.store.user)
            self.upstream = UpstreamSession(gateway.users.translators[user.store.user], self._login)
        user.send_some_queued()

    def is_ready(self, request: Message) -> bool:
        return self.upstream is None or self.upstream.is_ready(request)

    def handle(self, request: Message) -> None:
        type = request[tags.MsgType]
        if type == MARKET_DATA_REQUEST:
            self._gateway.market_data.on_request(self, request.items())
        elif type in INQUIRIES and self._inquiries is not None:
            self._inquiries.add(request)
        elif self.upstream is None:
            why = "a drop copy session cannot send or ask about orders"
            self.session.reject_business(request, NOT_AUTHORIZED, why)
        else:
            self.upstream.translator.handle(request)

    def send_once(self, type: str, fields: Fields) -> None:
        """For what would be stale by the time of a resend. Empty values are left out."""
        if not self.session.ended:
            self.session.outbox.send_once(type, codec.join([each for each in fields if each[1]]))
            self._gateway.work_soon(self)

    def watch_faults(self) -> None:
        """Call when the operator's faults change."""
        faults, outbox = self._gateway.faults, self.session.outbox
        is_watching = bool(faults.active) and self.user is not None
        outbox.use_fault = (
            (lambda kind: faults.use(kind, outbox.store.user)) if is_watching else None
        )

    def drop(self, why: str) -> None:
        """Cut the connection with no Logout."""
        self.session.end(why)
        self._transport.abort()

    def fail(self, error: Exception) -> None:
        """End this connection, and no other, after an unexpected error in its work."""
        contain(error, f"the FIX connection of {self.session.outbox.store.user or 'nobody'}")
        with suppress(Exception):  # the error may be in the sending itself
            self.session.log_out_and_close(INTERNAL_ERROR)
        self.session.end(INTERNAL_ERROR)
        self._gateway.work_soon(self)

    def tick(self) -> None:
        try:
            self.session.tick()
        except Exception as error:
            self.fail(error)

    def act(self) -> None:
        try:
            self._act()
        except Exception as error:
            self.fail(error)

    def flush(self) -> None:
        try:
            self._flush()
        except Exception as error:
            if self._peer in self._gateway.connections:
                self.fail(error)
        if self.session.ended:
            self._close(self.session.ended)

    def _act(self) -> None:
        """Reports still queued upstream when the session ends are requested again."""
        if self.user and self._is_open() and self.backlog < PAUSE_BACKLOG:
            self._last_below_pause = time.monotonic()
            self.session.outbox.resend_some()
            self.user.send_some_queued()
            try:
                if self.upstream and not self.user.store.queued.rows:
                    self.upstream.read_some()
            except Refused as refusal:
                self.session.log_out_and_close(str(refusal))
        self._work()
        for _ in range(_PIECES_PER_ROUND):
            if not self._can_parse():
                break
            self.session.receive(self._unparsed.popleft())
            self._work()
        if self.user is not None and self.user.outbox is not None:
            self.user.dialect = self.user.outbox.dialect  # which a Reject may have changed

    def _work(self) -> None:
        """Refusals are journalled too, so on a full disk a client gets only so many."""
        user = self.user
        if user is None or not self.session.waiting:
            self.session.work()
            return
        sent, open = user.store.sent, user.store.open  # a cancel that is passed on adds to neither
        before = sent.changes + open.changes
        self.session.work()
        if not self._gateway.is_disk_full():
            user.refusals_on_full_disk = 0
        elif refusals := sent.changes + open.changes - before:
            user.refusals_on_full_disk += refusals
            if user.refusals_on_full_disk > _MAX_REFUSALS_ON_FULL_DISK:
                self.session.log_out_and_close(_DISK_FULL)

    def _flush(self) -> None:
        for frame in self.upstream.take_frames() if self.upstream else []:
            self._gateway.router.receive(self._peer, frame)
        output = self.session.outbox.take()
        faults = self._gateway.faults
        if faults.active and faults.find("silence", self.session.outbox.store.user):
            self._held += output
        elif not self._transport.is_closing():
            self._transport.write(bytes(self._held) + output if self._held else output)
            self._held.clear()
        if self._is_open():
            self._control_flow()

    def _is_open(self) -> bool:
        return not (self.session.ended or self._transport.is_closing())

    def _can_parse(self) -> bool:
        return bool(self._unparsed) and not (self.session.waiting or self.session.ended)

    def _has_more_to_send(self) -> bool:
        is_queued = self.user is not None and bool(self.user.store.queued.rows)
        is_upstream = self.upstream is not None and self.upstream.queued > 0
        return is_queued or is_upstream or bool(self.session.outbox.to_resend)

    def _control_flow(self) -> None:
        """Read no faster than the shards answer, and send no faster than the client reads."""
        if self.session.waiting or self._unparsed:
            self._transport.pause_reading()
        else:
            self._transport.resume_reading()
        if self._can_parse():
            self._gateway.work_soon(self)
        paused_seconds = time.monotonic() - self._last_below_pause
        if self.backlog < PAUSE_BACKLOG:
            if self._has_more_to_send():
                self._gateway.work_soon(self)
        elif self.backlog > MAX_BACKLOG or paused_seconds > MAX_PAUSE_SECONDS:
            self.session.end("stopped reading, and was dropped")

    def _close(self, why: str) -> None:
        gateway, user = self._gateway, self.user
        if gateway.connections.pop(self._peer, None) is None:
            return
        gateway.market_data.on_disconnect(self)
        if self._inquiries is not None:
            self._inquiries.close()
        if user is None or user.outbox is None:
            gateway.refused_logons += 1
            log.info("a FIX connection ended without a session: %s", why)
        elif self.upstream:
            gateway.router.drop(self._peer, f"left FIX: {why}")
            self.upstream.translator.submit = None
            gateway.follower.start(self.upstream.translator)
        if user is not None:
            user.outbox = None
            del gateway.logged_on[user.store.user]
        self.user = self.upstream = self._inquiries = None
        self._transport.close()
        # Closing waits for the client to read the rest, which it may never do.
        asyncio.get_running_loop().call_later(LOGOUT_SECONDS, self._transport.abort)
