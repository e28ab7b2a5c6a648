"""The links to the shards: numbered frames, snapshots, heartbeats and barriers."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import count
from typing import Final

import msgpack

from common.errors import HalftickError
from common.formats.market import AUCTION_RESULT, EXTEND, RECORD_SIZE, ROUTE, ROUTE_DONE, ROUTE_FILL
from common.formats.traders import Login
from common.process import links
from gateway.marketdata.journal import Journal
from gateway.marketdata.rules import auctions
from gateway.marketdata.rules.market import Market
from gateway.traders.traders import Traders

log = logging.getLogger(__name__)

_FRAME_BYTES: Final = 1 << 16
_HEARTBEAT_SECONDS: Final = 0.25
_MAX_BLOCKED_SECONDS: Final = 2.0  # with a shard that does not read
_BARRIER_SECONDS: Final = 10.0
_BARRIER_WAITS: Final = 10


def frames(records: bytes) -> Iterator[bytes]:
    """Cut records into frames, never inside a route's answer."""
    start = 0
    while start < len(records):
        end = start + _FRAME_BYTES
        while end < len(records) and records[end] in (ROUTE_FILL, ROUTE_DONE):
            end += RECORD_SIZE
        yield records[start:end]
        start = end


class _ShardLink(links.Link):
    def __init__(self, fanout: "Fanout") -> None:
        super().__init__()
        self.shard = -1
        self.blocked_since = 0.0
        self._fanout = fanout
        self._tags = count(1)

    def post(self, kind: int, number: int = 0, body: bytes = b"") -> None:
        self.send(kind, next(self._tags), number, body)

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        if kind == links.HELLO:
            self.shard = number
            self._fanout.on_hello(self, body)
        elif kind == links.BARRIER:
            self._fanout.on_barrier(number)
        else:
            self._fanout.on_reply(self.shard, kind, body)

    def drained(self) -> None:
        self._fanout.on_drained()

    def pause_writing(self) -> None:
        super().pause_writing()
        self.blocked_since = time.monotonic()

    def lost(self) -> None:
        self._fanout.forget(self)


class Fanout:
    """Sends each shard its records, after the changes behind them are in the journal.

    With `traders`, records pass through them. With `sends_time`, frames carry the market's time.
    """

    def __init__(
        self,
        market: Market,
        shards: int,
        journal: Journal,
        traders: Traders | None,
        sends_time: bool,
    ) -> None:
        self.market = market
        self.traders = traders
        # While paused, what users' orders lead to is sent only with the next advance or command.
        # It would otherwise race with their next requests. Routes and auctions are answered.
        self.is_paused = False
        self.sends_time = sends_time
        self._time = 0  # of the latest flush, if it is sent
        self._owes_answer = False
        self._auction_replies = 0
        self._held: list[tuple[int, int, bytes]] | None = None
        self.on_flush: Callable[[], None] = lambda: None
        self.snapshots = 0
        self.all_shards = range(shards)
        self._journal = journal
        self._links: dict[int, _ShardLink] = {}
        self._trades_when_lost: dict[int, int] = {}  # the market's count, by shard
        self._barriers: dict[int, tuple[int, asyncio.Event]] = {}  # by token
        self._tokens = count(1)
        self._server: links.Listener | None = None

    @property
    def is_open(self) -> bool:
        return self._server is not None

    @property
    def connected(self) -> int:
        return len(self._links)

    @property
    def backlog(self) -> int:
        return sum(link.backlog for link in self._links.values())

    async def open(self) -> None:
        """Let the shards connect. Until then they know that their data is stale."""
        self._journal.open()
        if self._server is None:
            self._take_records()  # each shard's snapshot will say the same
            self._server = await links.listen(links.MARKET_SOCKET, lambda: _ShardLink(self))

    def close(self) -> None:
        if self._server is not None:
            self._server.close()
        for link in list(self._links.values()):
            link.close()

    def flush(self, turn: Callable[[Traders, int], None] | None = None) -> bool:
        """Send the waiting records, and then whatever the traders do in `turn`. True if any.

        A shard that is not connected will get a snapshot instead.
        """
        self._journal.commit()
        self.on_flush()
        self._owes_answer = False
        now, traders = self.market.now, self.traders
        self._time = now if self.sends_time else 0
        waiting = self._take_records()
        if traders is None or not self.is_open:
            kind, outgoing = links.MARKET, [list(frames(records)) for records in waiting]
        else:
            for shard, records in enumerate(waiting):
                traders.forward(shard, records, now)
            if turn is not None:
                turn(traders, now)
            kind, outgoing = links.BATCH, [stream.take_frames() for stream in traders.streams]
        for shard, link in self._links.items():
            for frame in outgoing[shard]:
                link.post(kind, self._time, frame)
        return any(outgoing)

    def _take_records(self) -> list[bytes]:
        return [self.market.take(shard) for shard in self.all_shards]

    def send_time(self) -> None:
        """Let the shards that have had no records know the time."""
        if self._time:
            for link in self._links.values():
                link.post(links.MARKET, self._time)

    def hold_replies(self) -> None:
        """Until `settle`, so that no result depends on when a shard's reply happens to arrive."""
        self._held = self._held or []

    async def settle(self, shards: Sequence[int]) -> None:
        """Wait until all that has happened is in force on these shards.

        That includes trading after an auction. While paused, it includes all other consequences.
        """
        self.flush(Traders.repair)
        while True:
            auction_replies = self._auction_replies
            try:
                await self.barrier(shards)
            finally:
                held, self._held = self._held or [], None
                for reply in held:
                    self.on_reply(*reply)
            sent_more = self.flush(Traders.repair)
            if not (sent_more and self.is_paused) and auction_replies == self._auction_replies:
                return

    async def wait_for_room(self) -> None:
        """Wait until no shard is behind."""
        for link in list(self._links.values()):
            await link.writable.wait()

    async def barrier(self, shards: Sequence[int]) -> None:
        """Wait until these shards have acted on all that has been sent."""
        self.send_time()
        mine = {next(self._tokens): (shard, asyncio.Event()) for shard in shards}
        self._barriers.update(mine)
        for token, (shard, _) in mine.items():
            if link := self._links.get(shard):
                link.post(links.BARRIER, token)
        try:
            for _ in range(_BARRIER_WAITS):  # several, as a suspend can use one up
                with suppress(TimeoutError):
                    async with asyncio.timeout(_BARRIER_SECONDS / _BARRIER_WAITS):
                        for _, returned in mine.values():
                            await returned.wait()
                        return
            late = ", ".join(str(shard) for shard, back in mine.values() if not back.is_set())
            raise HalftickError(
                f"the change is recorded, but not yet in force: no answer from shard {late}"
            )
        finally:
            for token in mine:
                del self._barriers[token]

    async def keep_alive(self) -> None:
        while True:
            await asyncio.sleep(_HEARTBEAT_SECONDS)
            for link in list(self._links.values()):
                if link.writable.is_set():
                    link.post(links.MARKET, self._time)
                elif time.monotonic() - link.blocked_since > _MAX_BLOCKED_SECONDS:
                    log.warning("shard %d is not reading market data: cutting it off", link.shard)
                    link.close()

    # From the links

    def on_hello(self, link: _ShardLink, login: bytes) -> None:
        if earlier := self._links.get(link.shard):
            self.forget(earlier)
            earlier.close()
        self.flush()
        self._links[link.shard] = link
        self.snapshots += 1
        snapshot = self.market.snapshot(link.shard)
        self.send_time()
        traders = self.traders
        starts_again = traders and traders.connect(
            link.shard, Login(*msgpack.unpackb(login)), snapshot
        )
        self.flush()  # their cancels go first, as the snapshot would let their old orders trade
        if link.shard in self._trades_when_lost:
            snapshot += self.market.last_prices(link.shard, self._trades_when_lost[link.shard])
        link.post(links.SNAPSHOT, self.market.computed, snapshot)
        for stock in self.market.stocks_of(link.shard):
            auctions.ask_again(stock)
        self.flush(Traders.repair if starts_again else None)
        for token, (shard, _) in self._barriers.items():
            if shard == link.shard:
                link.post(links.BARRIER, token)

    def on_reply(self, shard: int, kind: int, body: bytes) -> None:
        if self._held is not None:
            self._held.append((shard, kind, body))
        elif kind == links.MARKET:
            self.market.on_shard_records(body)
            kinds = body[::RECORD_SIZE]
            self._auction_replies += AUCTION_RESULT in kinds or EXTEND in kinds
            self._owes_answer |= ROUTE in kinds or AUCTION_RESULT in kinds
        elif self.traders is not None:
            self.traders.on_reports(shard, body)

    def on_drained(self) -> None:
        if self._held is None and (self._owes_answer or not self.is_paused):
            self.flush()

    def on_barrier(self, token: int) -> None:
        if token in self._barriers:
            self._barriers[token][1].set()

    def forget(self, link: _ShardLink) -> None:
        if self._links.get(link.shard) is link:
            del self._links[link.shard]
            self._trades_when_lost[link.shard] = self.market.trades
            if self.traders is not None:
                self.traders.disconnect(link.shard)
