"""The gateway's side of the order protocol: between clients' frames and the shards' links.

The router keeps no state that a client and a shard cannot rebuild, so its process may die at any
time. It has no sockets of its own. A *peer* is the transport's identifier for a client.
"""

import logging
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from functools import partial
from itertools import count
from typing import Any, Final

import msgpack

from common.build import VERSION
from common.formats import reasons, wire
from common.process import links
from common.process.service import Launch
from gateway.core.lanes import SEQUENCE_GAP, WINDOW_FULL, Lane, route
from gateway.core.logins import Login, Refusal, TokenBucket, read_login

MAX_CONNECTIONS: Final = 1000

_REPORTS_PER_FRAME: Final = wire.MAX_REPORTS_PER_FRAME * wire.REPORT_SIZE
_DETAILS: Final = {
    SEQUENCE_GAP: "a request's number skips ahead; send again from the first that is unanswered",
    WINDOW_FULL: f"a shard has {wire.WINDOW} of this connection's requests still to answer",
}

log = logging.getLogger(__name__)


@dataclass(eq=False, slots=True)
class Connection:
    peer: bytes
    number: int
    login: Login
    lanes: list[Lane]
    token_bucket: TokenBucket
    silent_seconds: int = 0


class Router:
    def __init__(self, launch: Launch, send: Callable[[bytes, bytes], None]) -> None:
        """`send(peer, frame)` may call `drop` for a peer that is gone or too slow."""
        self.by_peer: dict[bytes, Connection] = {}
        self.by_number: dict[int, Connection] = {}
        self.links: list[ShardLink | None] = [None] * (launch.settings.shards or 1)
        self.requests = self.refusals = 0
        self.after_batch: Callable[[], None] = lambda: None  # called after each batch from a shard
        self._launch = launch
        self._send = send
        self._numbers = count(1)
        self._token_buckets: dict[str, TokenBucket] = {}  # by user, so they outlast a login
        self._busy: set[Connection] = set()
        self._bad_credentials = 0  # since the last tick

    def link_tasks(self) -> list[Coroutine[Any, Any, None]]:
        """Coroutines for the caller to run, which keep a link open to each shard."""
        return [
            links.keep_connected(links.shard_socket(shard), partial(ShardLink, self, shard))
            for shard in range(len(self.links))
        ]

    link_keepers = link_tasks

    def unanswered(self) -> list[int]:
        """For each shard, how many requests have been passed on and not yet taken."""
        every = [connection.lanes for connection in self.by_peer.values()]
        shards = range(len(self.links))
        return [sum(lanes[shard].sent - lanes[shard].taken for lanes in every) for shard in shards]

    def receive(self, peer: bytes, frame: bytes) -> None:
        """Act on a client's frame. Its requests wait for `flush`."""
        try:
            self._receive(peer, frame)
        except Refusal as refusal:
            self.refuse(peer, *refusal.args)

    def flush(self) -> None:
        """Forward the waiting requests, as one frame for each connection and shard."""
        for connection in self._busy:
            for lane, link in zip(connection.lanes, self.links, strict=True):
                if lane.waiting and link is not None:
                    self._forward(connection, b"".join(lane.waiting), link)
                lane.waiting.clear()
        self._busy.clear()

    def tick(self) -> None:
        """Call once every `wire.HEARTBEAT_SECONDS`."""
        for connection in list(self.by_peer.values()):
            connection.silent_seconds += 1
            if connection.silent_seconds > wire.SILENCE_SECONDS:
                self.drop(connection.peer, "fell silent")
            else:
                self._send(connection.peer, wire.frame(wire.HEARTBEAT))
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

    def refuse(self, peer: bytes, reason: str, detail: str) -> None:
        self.refusals += 1
        self._bad_credentials += reason == "bad_credentials"
        self._send_map(peer, wire.REFUSAL, {"reason": reason, "detail": detail})

    def attach(self, connection: Connection, link: "ShardLink") -> None:
        login = connection.login.for_shard(connection.lanes[link.shard].last_report)
        link.send_packed(links.ATTACH, connection.number, login)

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
            lane.listing = bool(body)
            self._send_records(connection, wire.ORDERS, shard, body)
        elif kind == links.READY:
            ready = msgpack.unpackb(body)
            lane.make_ready(ready["last_request"], ready["last_report"])
            self._send(connection.peer, wire.frame(wire.READY, body, shard))
        elif kind == links.DETACH:
            reason, detail = msgpack.unpackb(body)
            self.refuse(connection.peer, reason, detail)
            self.drop(connection.peer, f"was dismissed: {detail}")

    def _receive(self, peer: bytes, frame: bytes) -> None:
        if not frame:
            self._send(peer, wire.frame(wire.HELLO))
            return
        if len(frame) < wire.HEADER_SIZE:
            raise Refusal("bad_frame", f"a frame begins with a header of {wire.HEADER_SIZE} bytes")
        if frame[1] != wire.VERSION:
            raise Refusal("bad_version", f"this exchange speaks version {wire.VERSION}")
        connection = self.by_peer.get(peer)
        if frame[0] == wire.LOGIN:
            self._log_in(peer, read_login(frame[wire.HEADER_SIZE :], self._launch.settings))
        elif connection is None:
            raise Refusal("not_logged_in", "log in first")
        else:
            connection.silent_seconds = 0
            if frame[0] == wire.REQUESTS:
                self._route(connection, frame)
            else:
                self._control(connection, frame)

    def _route(self, connection: Connection, frame: bytes) -> None:
        if len(frame) % wire.REQUEST_SIZE != wire.HEADER_SIZE or len(frame) > wire.MAX_FRAME:
            count, size = wire.MAX_REQUESTS_PER_FRAME, wire.REQUEST_SIZE
            raise Refusal("bad_frame", f"REQUESTS holds up to {count} records of {size} bytes")
        self._busy.add(connection)
        if fault := route(frame, connection.lanes):
            raise Refusal(fault, _DETAILS[fault])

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
        if kind not in (wire.HEARTBEAT, wire.LOGOUT, wire.SYMBOLS, wire.SYNC, wire.ORDERS):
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
        elif kind == wire.ORDERS and not lane.listing:  # a listing is costly, so none queue up
            lane.listing = True
            link.send(links.ORDERS, connection.number)

    def _log_in(self, peer: bytes, login: Login) -> None:
        earlier = self.by_peer.get(peer)
        if earlier:
            self._forget(earlier)
        if len(self.by_peer) >= MAX_CONNECTIONS:
            raise Refusal("too_many_connections", f"a gateway takes up to {MAX_CONNECTIONS}")
        if not earlier or earlier.login.user != login.user:
            log.info("%s logged in", login.user)
        token_bucket = self._token_buckets.setdefault(
            login.user, TokenBucket(login.limits.message_rate)
        )
        lanes = [Lane(last_report) for last_report in login.last_reports]
        connection = Connection(peer, next(self._numbers), login, lanes, token_bucket)
        self.by_peer[peer] = self.by_number[connection.number] = connection
        for link in filter(None, self.links):
            self.attach(connection, link)
        if earlier:  # after attaching, so that it does not trigger cancel-on-disconnect
            self._detach(earlier)
        welcome = {"release": VERSION, "shards": len(lanes), "firm": login.firm}
        self._send_map(peer, wire.WELCOME, welcome | self._directory(login.known_symbols))

    def _forget(self, connection: Connection) -> None:
        self.flush()
        del self.by_peer[connection.peer], self.by_number[connection.number]

    def _detach(self, connection: Connection) -> None:
        for link in filter(None, self.links):
            link.send(links.DETACH, connection.number)

    def _directory(self, known: int) -> dict[str, Any]:
        listings = self._launch.listings[known:]
        return {"first": known + 1, "symbols": [listing.symbol for listing in listings]}

    def _send_map(self, peer: bytes, kind: int, fields: dict[str, Any]) -> None:
        self._send(peer, wire.frame(kind, msgpack.packb(fields)))

    def _send_records(self, connection: Connection, kind: int, shard: int, body: bytes) -> None:
        for at in range(0, len(body) or 1, _REPORTS_PER_FRAME):
            self._send(connection.peer, wire.frame(kind, body[at : at + _REPORTS_PER_FRAME], shard))


class ShardLink(links.Link):
    def __init__(self, router: Router, shard: int) -> None:
        super().__init__()
        self.shard = shard
        self._router = router

    def opened(self) -> None:
        self._router.links[self.shard] = self
        for connection in self._router.by_number.values():
            self._router.attach(connection, self)

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        if connection := self._router.by_number.get(tag):
            self._router.from_shard(connection, self.shard, kind, number, body)

    def drained(self) -> None:
        self._router.after_batch()

    def lost(self) -> None:
        self._router.links[self.shard] = None
        for connection in self._router.by_number.values():
            connection.lanes[self.shard].ready = False
