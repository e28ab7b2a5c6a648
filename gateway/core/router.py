"""The gateway's side of the order protocol: between clients' frames and the shards' links.

The router keeps no state that a client and a shard cannot rebuild, so its process may die at any
time. It has no sockets of its own. A *peer* is the transport's identifier for a client.
"""

# Compiled by mypyc.

import logging
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any, Final, final

import msgpack
from mypy_extensions import mypyc_attr

from common.build import VERSION
from common.formats import reasons, wire
from common.process import links
from common.process.faults import Faults
from common.process.isolation import INTERNAL_ERROR, contain
from common.process.links import Link
from common.process.service import Launch
from gateway.core.delays import Delays
from gateway.core.lanes import Lane, route
from gateway.core.logins import Login, Refusal, TokenBucket, read_login

MAX_CONNECTIONS: Final = 1000

_REPORTS_PER_FRAME: Final = wire.MAX_REPORTS_PER_FRAME * wire.REPORT_SIZE
# Questions for a shard, by frame type. They are costly, so only one of each may be unanswered.
_QUERIES: Final = {wire.ORDERS: links.ORDERS, wire.POSITIONS: links.POSITIONS}
_CONTROL_FRAMES: Final = (wire.HEARTBEAT, wire.LOGOUT, wire.SYMBOLS, wire.SYNC, *_QUERIES)

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Connection:
    peer: bytes
    number: int
    login: Login
    lanes: list[Lane]
    token_bucket: TokenBucket
    silent_seconds: int = 0
    checking: set[int] = field(default_factory=set)  # the shards yet to approve the login
    is_rejecting: bool = False  # a fault rejects its next orders


@final
class Router:
    def __init__(
        self, launch: Launch, send: Callable[[bytes, bytes], None], faults: Faults | None = None
    ) -> None:
        """`send(peer, frame)` may call `drop` for a peer that is gone or too slow."""
        self.by_peer: dict[bytes, Connection] = {}
        self.by_number: dict[int, Connection] = {}
        self.links: list[ShardLink | None] = [None] * (launch.settings.shards or 1)
        self.requests = self.refusals = 0
        self.after_batch: Callable[[], None] = lambda: None  # called after each batch from a shard
        self._launch = launch
        self._transmit = send
        self._numbers = count(1)
        self._token_buckets: dict[str, TokenBucket] = {}  # by user, so they outlast a login
        self._busy: set[Connection] = set()
        self._bad_credentials = 0  # since the last tick
        self._faults = faults = faults or Faults()
        self._throttles: dict[int, TokenBucket] = {}  # by fault
        self._inbound = Delays(faults, "delay-requests", None, self._handle, self)
        self._outbound = Delays(faults, "delay-reports", "silence", send, self)
        faults.listeners.append(self._review_faults)

    def link_tasks(self) -> list[Coroutine[Any, Any, None]]:
        """Coroutines for the caller to run, which keep a link open to each shard."""
        return [
            links.keep_connected(links.shard_socket(shard), partial(ShardLink, self, shard))
            for shard in range(len(self.links))
        ]

    def status(self) -> dict[str, Any]:
        """`unanswered` has, for each shard, the requests that it has been sent and not taken."""
        every = [connection.lanes for connection in self.by_peer.values()]
        shards = range(len(self.links))
        return {
            "requests": self.requests,
            "queued_to_shards": sum(link.backlog for link in filter(None, self.links)),
            "unanswered": [sum(each[n].sent - each[n].taken for each in every) for n in shards],
            "unreachable_shards": [shard for shard in shards if self.links[shard] is None],
        }

    def receive(self, peer: bytes, frame: bytes) -> None:
        """Act on a client's frame. Its requests wait for `flush`."""
        if self._inbound.queues and peer in self._inbound.queues:
            if connection := self.by_peer.get(peer):
                connection.silent_seconds = 0
            self._inbound.hold(peer, frame)
        else:
            self._handle(peer, frame)

    def flush(self) -> None:
        """Forward the waiting requests, as one frame for each connection and shard."""
        while self._busy:
            connection = self._busy.pop()
            try:
                self._flush_lanes(connection)
            except Exception as error:
                self._fail(connection.peer, error)

    def tick(self) -> None:
        """Call once every `wire.HEARTBEAT_SECONDS`."""
        for connection in list(self.by_peer.values()):
            connection.silent_seconds += 1
            if connection.silent_seconds > wire.SILENCE_SECONDS:
                self.drop(connection.peer, "fell silent")
            else:
                self._send(connection.peer, wire.frame(wire.HEARTBEAT))
                self._send_refusals(connection, connection.lanes)
        connected = {connection.login.user for connection in self.by_peer.values()}
        for user in self._token_buckets.keys() - connected:
            if self._token_buckets[user].is_full():
                del self._token_buckets[user]
        if self._bad_credentials:  # names are not logged, as one may be a misplaced secret
            log.warning("refused %d login(s) for a wrong user or secret", self._bad_credentials)
            self._bad_credentials = 0

    def drop(self, peer: bytes, reason: str) -> None:
        if connection := self.by_peer.get(peer):
            log.info("%s %s", connection.login.user, reason)
            self._forget(connection)
            self._detach(connection)

    def disconnect(self, peer: bytes, reason: str) -> None:
        """Drop a client, and tell it so that it logs in again."""
        self.drop(peer, reason)
        self.refuse(peer, "not_logged_in", "the gateway has dropped this connection")

    def after_delay(self) -> None:
        self.flush()
        self.after_batch()

    def refuse(
        self, peer: bytes, reason: str, detail: str, more: dict[str, int] | None = None
    ) -> None:
        self.refusals += 1
        self._bad_credentials += reason == "bad_credentials"
        self._send_map(peer, wire.REFUSAL, {"reason": reason, "detail": detail, **(more or {})})

    def link_opened(self, link: "ShardLink") -> None:
        self.links[link.shard] = link
        for connection in self.by_number.values():
            if not connection.checking:
                self._send_login(links.ATTACH, connection, [link])

    def link_lost(self, shard: int) -> None:
        self.links[shard] = None
        for connection in self.by_number.values():
            connection.lanes[shard].ready = False
            self._approve(connection, shard)

    def from_shard(
        self, connection: Connection, shard: int, kind: int, number: int, body: bytes
    ) -> None:
        lane = connection.lanes[shard]
        if kind == links.REPORTS:
            lane.taken = number
            lane.last_report = (lane.last_report or 0) + len(body) // wire.REPORT_SIZE
            self._send_records(connection, wire.REPORTS, shard, body)
        elif kind == links.SYNC:
            self._send(connection.peer, wire.frame(wire.SYNC, wire.TOKEN.pack(number), shard))
        elif kind == links.ORDERS:
            if not body:
                lane.asked.discard(wire.ORDERS)
            self._send_records(connection, wire.ORDERS, shard, body)
        elif kind == links.POSITIONS:
            lane.asked.discard(wire.POSITIONS)
            self._send(connection.peer, wire.frame(wire.POSITIONS, body, shard))
        elif kind == links.CHECK:
            self._approve(connection, shard)
        elif kind == links.READY:
            ready = msgpack.unpackb(body)
            lane.make_ready(ready["last_request"], ready["last_report"])
            self._send(connection.peer, wire.frame(wire.READY, body, shard))
        elif kind == links.DETACH:
            reason, detail, earliest = msgpack.unpackb(body)
            more = None if earliest is None else {"shard": shard, "earliest": earliest}
            self.refuse(connection.peer, reason, detail, more)
            self.drop(connection.peer, f"was dismissed: {detail}")

    def _handle(self, peer: bytes, frame: bytes) -> None:
        try:
            self._receive(peer, frame)
        except Refusal as refusal:
            self.refuse(peer, *refusal.args)
        except Exception as error:
            self._fail(peer, error)

    def _fail(self, peer: bytes, error: Exception) -> None:
        """Its waiting requests are dropped. They are its own to send again after a new login."""
        contain(error, "a client's connection")
        if connection := self.by_peer.get(peer):
            for lane in connection.lanes:
                lane.waiting.clear()
        self.refuse(peer, "internal_error", INTERNAL_ERROR)
        self.drop(peer, "was dropped after an error")

    def _receive(self, peer: bytes, frame: bytes) -> None:
        if not frame:
            self._send(peer, wire.frame(wire.HELLO))
            return
        if len(frame) < wire.HEADER_SIZE:
            raise Refusal("bad_frame", f"a frame begins with a header of {wire.HEADER_SIZE} bytes")
        if wire.frame_version(frame) != wire.VERSION:
            raise Refusal("bad_version", f"this exchange speaks version {wire.VERSION}")
        connection = self.by_peer.get(peer)
        if wire.frame_type(frame) == wire.LOGIN:
            body, launch = frame[wire.HEADER_SIZE :], self._launch
            self._log_in(peer, read_login(body, launch.settings, launch.history_id))
        elif connection is None:
            raise Refusal("not_logged_in", "log in first")
        else:
            connection.silent_seconds = 0
            if wire.frame_type(frame) == wire.REQUESTS:
                self._route(connection, frame)
            else:
                self._control(connection, frame)

    def _route(self, connection: Connection, frame: bytes) -> None:
        if len(frame) % wire.REQUEST_SIZE != wire.HEADER_SIZE or len(frame) > wire.MAX_FRAME:
            count, size = wire.MAX_REQUESTS_PER_FRAME, wire.REQUEST_SIZE
            raise Refusal("bad_frame", f"REQUESTS holds up to {count} records of {size} bytes")
        self._busy.add(connection)
        if route(frame, connection.lanes):  # a resending lane has until the next tick to come right
            lanes = [lane for lane in connection.lanes if not lane.resending]
            self._send_refusals(connection, lanes)

    def _send_refusals(self, connection: Connection, lanes: list[Lane]) -> None:
        for lane in lanes:
            if lane.ready and lane.refusal:
                refusal, lane.refusal = lane.refusal, None
                self.refuse(connection.peer, *refusal)

    def _flush_lanes(self, connection: Connection) -> None:
        for lane, link in zip(connection.lanes, self.links, strict=True):
            if lane.waiting and link is not None:
                if connection.is_rejecting:
                    self._forward_or_reject(connection, b"".join(lane.waiting), link)
                else:
                    self._forward(connection, b"".join(lane.waiting), link)
            lane.waiting.clear()

    def _forward_or_reject(self, connection: Connection, records: bytes, link: "ShardLink") -> None:
        for at in range(0, len(records), wire.REQUEST_SIZE):
            record = records[at : at + wire.REQUEST_SIZE]
            is_order = wire.request_kind(record, 0) in (wire.LIMIT, wire.MARKET)
            if is_order and self._faults.use("reject", connection.login.user):
                self.requests += 1
                link.send(links.REQUESTS, connection.number, reasons.INJECTED_FAULT, record)
            else:
                self._forward(connection, record, link)

    def _forward(self, connection: Connection, records: bytes, link: "ShardLink") -> None:
        total = len(records) // wire.REQUEST_SIZE
        self.requests += total
        allowed = connection.token_bucket.take(total) * wire.REQUEST_SIZE
        if allowed:
            link.send(links.REQUESTS, connection.number, 0, records[:allowed])
        if allowed < len(records):
            link.send(links.REQUESTS, connection.number, reasons.RATE_LIMIT, records[allowed:])

    def _control(self, connection: Connection, frame: bytes) -> None:
        kind, _, shard = wire.HEADER.unpack_from(frame)
        body = frame[wire.HEADER_SIZE :]
        if kind not in _CONTROL_FRAMES:
            raise Refusal("bad_frame", f"a client sends no frame of type {kind}")
        size = wire.TOKEN.size if kind in (wire.SYNC, wire.SYMBOLS) else 0
        if len(body) != size or shard >= len(self.links):
            raise Refusal("bad_frame", f"a frame of type {kind} has {size} bytes and a real shard")
        token: int = wire.TOKEN.unpack(body)[0] if size else 0
        self.flush()
        link, lane = self.links[shard], connection.lanes[shard]
        if kind == wire.LOGOUT:
            self.drop(connection.peer, "logged out")
        elif kind == wire.SYMBOLS:
            self._send_map(connection.peer, wire.SYMBOLS, self._directory(max(0, token)))
        elif link is None or not lane.ready:
            pass  # the next READY tells the client to ask again
        elif kind == wire.SYNC:
            link.send(links.SYNC, connection.number, token)
        elif kind in _QUERIES and kind not in lane.asked:
            lane.asked.add(kind)
            link.send(_QUERIES[kind], connection.number)

    def _log_in(self, peer: bytes, login: Login) -> None:
        fix_user = self._launch.settings.fix.users.get(login.user)
        if fix_user and fix_user.drop_copy:
            raise Refusal("bad_login", f"{login.user} is a drop copy, which only reads, by FIX")
        earlier = self.by_peer.get(peer)
        if earlier:
            self._forget(earlier)
        if len(self.by_peer) >= MAX_CONNECTIONS:
            raise Refusal("too_many_connections", f"a gateway takes up to {MAX_CONNECTIONS}")
        if not earlier or earlier.login.user != login.user:
            log.info("%s logged in", login.user)
        rate = login.limits.message_rate
        token_bucket = self._token_buckets.setdefault(login.user, TokenBucket(rate))
        lanes = [Lane(shard, seen) for shard, seen in enumerate(login.last_reports)]
        connection = Connection(peer, next(self._numbers), login, lanes, token_bucket)
        self.by_peer[peer] = self.by_number[connection.number] = connection
        self._inbound.forget_absent(login.user, self.by_peer)
        self._outbound.forget_absent(login.user, self.by_peer)
        self._apply_faults(connection)
        # A login that resumes may be refused by any shard, so all must approve it before one lets
        # it take the user over. That is needless if this connection already has the session.
        open_links = list(filter(None, self.links))
        if login.is_resuming and not (earlier and _continues(earlier, login)):
            connection.checking = {link.shard for link in open_links}
        self._send_login(
            links.CHECK if connection.checking else links.ATTACH, connection, open_links
        )
        if earlier:  # after attaching, so that it does not trigger cancel-on-disconnect
            self._detach(earlier)
        welcome = {"release": VERSION, "shards": len(lanes), "firm": login.firm}
        if login.wants_history:
            welcome["history"] = self._launch.history_id
        self._send_map(peer, wire.WELCOME, welcome | self._directory(login.known_symbols))

    def _approve(self, connection: Connection, shard: int) -> None:
        if shard in connection.checking:
            connection.checking.remove(shard)
            if not connection.checking:
                self._send_login(links.ATTACH, connection, list(filter(None, self.links)))

    def _send_login(self, kind: int, connection: Connection, to: list["ShardLink"]) -> None:
        for link in to:
            login = connection.login.for_shard(connection.lanes[link.shard].last_report)
            link.send_packed(kind, connection.number, login)

    def _review_faults(self) -> None:
        for id in self._throttles.keys() - self._faults.active.keys():
            del self._throttles[id]
        for connection in self.by_peer.values():
            self._apply_faults(connection)
        self._inbound.review()
        self._outbound.review()

    def _apply_faults(self, connection: Connection) -> None:
        """Faults are looked up when they change, so that other users' requests pay nothing."""
        user = connection.login.user
        self._inbound.watch(connection.peer, user)
        self._outbound.watch(connection.peer, user)
        connection.is_rejecting = self._faults.find("reject", user) is not None
        connection.token_bucket = self._token_buckets[user]
        if throttle := self._faults.find("throttle", user):
            bucket = TokenBucket(min(throttle.rate, connection.token_bucket.rate))
            connection.token_bucket = self._throttles.setdefault(throttle.id, bucket)

    def _forget(self, connection: Connection) -> None:
        self.flush()
        self.by_peer.pop(connection.peer, None)
        self.by_number.pop(connection.number, None)

    def _detach(self, connection: Connection) -> None:
        for link in filter(None, self.links):
            link.send(links.DETACH, connection.number)

    def _directory(self, known: int) -> dict[str, Any]:
        listings = self._launch.listings[known:]
        return {"first": known + 1, "symbols": [listing.symbol for listing in listings]}

    def _send(self, peer: bytes, frame: bytes) -> None:
        if self._outbound.queues and peer in self._outbound.queues:
            self._outbound.hold(peer, frame)
        else:
            self._transmit(peer, frame)

    def _send_map(self, peer: bytes, kind: int, fields: dict[str, Any]) -> None:
        self._send(peer, wire.frame(kind, msgpack.packb(fields)))

    def _send_records(self, connection: Connection, kind: int, shard: int, body: bytes) -> None:
        for at in range(0, len(body) or 1, _REPORTS_PER_FRAME):
            self._send(connection.peer, wire.frame(kind, body[at : at + _REPORTS_PER_FRAME], shard))


def _continues(earlier: Connection, login: Login) -> bool:
    is_same = (earlier.login.user, earlier.login.session) == (login.user, login.session)
    return is_same and not earlier.checking


@mypyc_attr(native_class=False)
class ShardLink(Link):
    def __init__(self, router: Router, shard: int) -> None:
        super().__init__()
        self.shard = shard
        self._router = router

    def opened(self) -> None:
        self._router.link_opened(self)

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        if connection := self._router.by_number.get(tag):
            self._router.from_shard(connection, self.shard, kind, number, body)

    def drained(self) -> None:
        self._router.after_batch()

    def lost(self) -> None:
        self._router.link_lost(self.shard)
