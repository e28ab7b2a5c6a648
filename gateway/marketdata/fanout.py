"""The links to the shards: numbered frames, snapshots, heartbeats and barriers."""

import asyncio
import logging
import time
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Final

from common.errors import HalftickError
from common.formats.market import RECORD_SIZE, ROUTE_DONE, ROUTE_FILL
from common.process import links
from gateway.marketdata.journal import Journal
from gateway.marketdata.rules.market import Market

log = logging.getLogger(__name__)

_FRAME_BYTES: Final = 1 << 16
_HEARTBEAT_SECONDS: Final = 0.25
_MAX_BLOCKED_SECONDS: Final = 2.0  # with a shard that does not read
_BARRIER_SECONDS: Final = 10.0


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
            self._fanout.on_hello(self)
        elif kind == links.MARKET:
            self._fanout.market.on_shard_records(body)
        elif kind == links.BARRIER:
            self._fanout.on_barrier(number)

    def drained(self) -> None:
        self._fanout.flush()

    def pause_writing(self) -> None:
        super().pause_writing()
        self.blocked_since = time.monotonic()

    def lost(self) -> None:
        self._fanout.forget(self)


class Fanout:
    """Sends each shard its records, after the changes behind them are in the journal."""

    def __init__(self, market: Market, shards: int, journal: Journal) -> None:
        self.market = market
        self.snapshots = 0
        self._shards = shards
        self._journal = journal
        self._links: dict[int, _ShardLink] = {}
        self._barriers: dict[int, tuple[int, asyncio.Event]] = {}  # by token
        self._tokens = count(1)
        self._server: asyncio.Server | None = None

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
            self._server = await links.listen(links.MARKET_SOCKET, lambda: _ShardLink(self))

    def close(self) -> None:
        if self._server is not None:
            self._server.close()
        for link in list(self._links.values()):
            link.close()

    def flush(self) -> None:
        """Send the waiting records. A shard that is not connected will get a snapshot instead."""
        self._journal.commit()
        for shard in range(self._shards):
            records = self.market.take(shard)
            if records and (link := self._links.get(shard)):
                for frame in frames(records):
                    link.post(links.MARKET, body=frame)

    async def wait_for_room(self) -> None:
        """Wait until no shard is behind."""
        for link in list(self._links.values()):
            await link.writable.wait()

    async def barrier(self, shards: Iterable[int]) -> None:
        """Wait until all that has happened is in force on these shards."""
        self.flush()
        mine = {next(self._tokens): (shard, asyncio.Event()) for shard in shards}
        self._barriers.update(mine)
        for token, (shard, _) in mine.items():
            if link := self._links.get(shard):
                link.post(links.BARRIER, token)
        try:
            async with asyncio.timeout(_BARRIER_SECONDS):
                for _, returned in mine.values():
                    await returned.wait()
        except TimeoutError:
            late = ", ".join(str(shard) for shard, back in mine.values() if not back.is_set())
            raise HalftickError(
                f"the change is recorded, but not yet in force: no answer from shard {late}"
            ) from None
        finally:
            for token in mine:
                del self._barriers[token]

    async def keep_alive(self) -> None:
        while True:
            await asyncio.sleep(_HEARTBEAT_SECONDS)
            for link in list(self._links.values()):
                if link.writable.is_set():
                    link.post(links.MARKET)
                elif time.monotonic() - link.blocked_since > _MAX_BLOCKED_SECONDS:
                    log.warning("shard %d is not reading market data: cutting it off", link.shard)
                    link.close()

    # From the links

    def on_hello(self, link: _ShardLink) -> None:
        if earlier := self._links.pop(link.shard, None):
            earlier.close()
        self.flush()
        self._links[link.shard] = link
        self.snapshots += 1
        link.post(links.SNAPSHOT, self.market.computed, self.market.snapshot(link.shard))
        for token, (shard, _) in self._barriers.items():
            if shard == link.shard:
                link.post(links.BARRIER, token)

    def on_barrier(self, token: int) -> None:
        if token in self._barriers:
            self._barriers[token][1].set()

    def forget(self, link: _ShardLink) -> None:
        if self._links.get(link.shard) is link:
            del self._links[link.shard]
