"""The order protocol between a `Simulation` and its clients, with each user's latency.

No frame is lost here and no process restarts, so nothing is ever sent twice.
"""

# Compiled by mypyc.

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Final, final

import msgpack
from mypy_extensions import mypyc_attr

from common.formats import inputs, reasons, reports, wire
from common.formats.saved_fields import SavedFields
from common.listings import Listing
from common.newyork import NEVER, SECOND
from common.settings import Settings
from gateway.client.errors import Refused
from gateway.core.logins import Login, Refusal, TokenBucket, read_login
from gateway.marketdata.rules.market import Market
from ops.lab.local.shards import LocalLinks, LocalShard
from shards import position_views
from shards.clients import REPLACED, describe_orders, ready_numbers

_HISTORY: Final = "0" * 16  # in place of a state directory's id
_SAVED: Final = SavedFields("login", "latency", "token_bucket", "inbound", "outbound")


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Peer:
    """A logged-in user. Its frames wait in order, each with the market time at which it is due."""

    def __init__(self, login: Login, latency: int, token_bucket: TokenBucket) -> None:
        self.login = login
        self.latency = latency
        self.token_bucket = token_bucket
        self.inbound: deque[tuple[int, bytes]] = deque()
        self.outbound: deque[tuple[int, bytes]] = deque()
        self.receive: Callable[[bytes], None] | None = None  # the client's, unless this is a copy

    def __getstate__(self) -> tuple[Any, ...]:
        return _SAVED.save(self)

    def __setstate__(self, saved: tuple[Any, ...]) -> None:
        _SAVED.restore(self, saved)
        self.receive = None

    def take_over(self, earlier: "Peer") -> None:
        """Its requests stay on their way. In a copy, the user goes on as if it had never left."""
        self.inbound += (
            each for each in earlier.inbound if wire.frame_type(each[1]) == wire.REQUESTS
        )
        if earlier.receive is None:
            self.login = replace(self.login, session=earlier.login.session)
            self.outbound += (
                each for each in earlier.outbound if wire.frame_type(each[1]) == wire.REPORTS
            )
        else:
            refusal = wire.frame(wire.REFUSAL, msgpack.packb(REPLACED._asdict()))
            for _, frame in [*earlier.outbound, (0, refusal)]:
                earlier.receive(frame)

    def next_due(self) -> int:
        return min((queue[0][0] for queue in (self.inbound, self.outbound) if queue), default=NEVER)


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Gateway:
    def __init__(
        self,
        settings: Settings,
        listings: list[Listing],
        market: Market,
        shards: list[LocalShard],
        links: LocalLinks,
        for_users: list[tuple[int, bytes]],
    ) -> None:
        self.peers: dict[str, Peer] = {}  # by user
        self._settings = settings
        self._listings = listings
        self._market = market
        self._shards = shards
        self._links = links
        self._for_users = for_users
        self._token_buckets: dict[str, TokenBucket] = {}  # by user, so they outlast a login

    def log_in(self, frame: bytes, latency: int, receive: Callable[[bytes], None]) -> Peer:
        try:
            login = read_login(frame[wire.HEADER_SIZE :], self._settings, _HISTORY)
        except Refusal as refusal:
            raise Refused(*refusal.args) from None
        self._check_resume(login)
        bucket = TokenBucket(login.limits.message_rate, self._seconds)
        peer = Peer(login, latency, self._token_buckets.setdefault(login.user, bucket))
        if earlier := self.peers.get(login.user):
            peer.take_over(earlier)
        self.peers[login.user] = peer
        arguments = peer.login.for_shard(None)
        del arguments["resume"]
        for shard in self._shards:
            self._command(shard, "login", **arguments)
        self.deliver()
        self._check_resume(login)  # again, as the login may have cancelled orders
        welcome = {"shards": len(self._shards), "history": _HISTORY, **self._directory(0)}
        receive(wire.frame(wire.WELCOME, msgpack.packb(welcome)))
        for shard in self._shards:
            receive(wire.frame(wire.READY, msgpack.packb(self._ready(peer, shard)), shard.index))
        peer.receive = receive
        return peer

    def send(self, peer: Peer, frame: bytes) -> None:
        """Only requests take time, but no other frame overtakes one."""
        is_late = wire.frame_type(frame) == wire.REQUESTS
        peer.inbound.append((self._market.now + peer.latency * is_late, frame))

    def next_arrival(self) -> int:
        """When the next request that is on its way reaches the exchange."""
        dues = [peer.inbound[0][0] for peer in self.peers.values() if peer.inbound]
        return min(dues, default=NEVER)

    def deliver(self) -> None:
        """Hand over every frame that is due, in both directions."""
        now, peers = self._market.now, list(self.peers.values())
        self._queue_reports()
        for peer in peers:
            while peer.inbound and peer.inbound[0][0] <= now:
                self._handle(peer, peer.inbound.popleft()[1])
        for peer in peers:
            while peer.outbound and peer.outbound[0][0] <= now:
                frame = peer.outbound.popleft()[1]
                if peer.receive:
                    peer.receive(frame)

    def _check_resume(self, login: Login) -> None:
        for shard, seen in zip(self._shards, login.last_reports, strict=True):
            account = shard.engine.users.get(login.user)
            if seen is not None and (account is None or seen != account.last_report):
                raise Refused("history_lost", "a Simulation keeps no reports to send again")

    def _ready(self, peer: Peer, shard: LocalShard) -> dict[str, int]:
        """The numbers that a new client goes on from, given the frames that are on their way."""
        ready = ready_numbers(shard.engine.users[peer.login.user])
        for _, frame in peer.inbound:
            for at in range(wire.HEADER_SIZE, len(frame), wire.REQUEST_SIZE):
                ready["last_request"] += int(
                    self._shard_of(wire.request_symbol(frame, at)) is shard
                )
                ready["highest_order"] = max(ready["highest_order"], wire.request_order(frame, at))
        for _, frame in peer.outbound:
            if wire.HEADER.unpack_from(frame)[2] == shard.index:
                ready["last_report"] -= len(frame) // wire.REPORT_SIZE
        return ready

    def _shard_of(self, symbol: int) -> LocalShard:
        return self._shards[symbol % len(self._shards)]

    def _handle(self, peer: Peer, frame: bytes) -> None:
        kind, _, index = wire.HEADER.unpack_from(frame)
        body, user = frame[wire.HEADER_SIZE :], peer.login.user
        engine = self._shards[index].engine
        answers: list[bytes] = []
        if kind == wire.REQUESTS:
            self._submit(peer, body)
        elif kind == wire.SYNC:
            answers = [body]
        elif kind == wire.SYMBOLS:
            answers = [msgpack.packb(self._directory(*wire.TOKEN.unpack(body)))]
        elif kind == wire.ORDERS:
            answers = [*filter(None, [describe_orders(engine, engine.users[user])]), b""]
        elif kind == wire.POSITIONS:
            answers = [msgpack.packb(position_views.rows(engine, lambda _: None, user, 0, 0))]
        elif kind == wire.LOGOUT:
            del self.peers[user]
            for shard in self._shards:
                self._command(shard, "disconnect", user=user)
        self._queue_reports()
        peer.outbound += [(self._market.now, wire.frame(kind, body, index)) for body in answers]

    def _submit(self, peer: Peer, requests: bytes) -> None:
        """A client's frame has the requests of one shard."""
        shard = self._shard_of(wire.request_symbol(requests, 0))
        user = shard.engine.users[peer.login.user].number
        allowed = peer.token_bucket.take(len(requests) // wire.REQUEST_SIZE) * wire.REQUEST_SIZE
        shard.submit(inputs.requests(user, requests[:allowed]))
        if allowed < len(requests):
            shard.submit(inputs.requests(user, requests[allowed:], reasons.RATE_LIMIT))
        shard.flush()

    def _command(self, shard: LocalShard, name: str, /, **arguments: object) -> None:
        """One that causes no report takes no time, so a login leaves a copy the same as before."""
        outbox, reported = shard.engine.outbox, len(self._for_users)
        time = outbox.time
        shard.command(name, **arguments)
        if len(self._for_users) == reported:
            outbox.time = time

    def _queue_reports(self) -> None:
        """First the market answers any routed orders."""
        self._links.deliver_replies()
        for time, records in self._for_users:
            shard = self._shard_of(wire.report_symbol(records, 0))
            for user, own in reports.by_user(records).items():
                if peer := self.peers.get(shard.engine.accounts[user - 1].name):
                    frame = wire.frame(wire.REPORTS, own, shard.index)
                    peer.outbound.append((time + peer.latency, frame))
        self._for_users.clear()

    def _directory(self, known: int) -> dict[str, Any]:
        return {"first": known + 1, "symbols": [each.symbol for each in self._listings[known:]]}

    def _seconds(self) -> float:
        return self._market.now / SECOND
