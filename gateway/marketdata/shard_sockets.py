"""The daemon's links to the shards: numbered frames, heartbeats and barriers."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from typing import Final

from common.errors import HalftickError
from common.process import links
from gateway.marketdata.fanout import Fanout, ShardLinks

log = logging.getLogger(__name__)

_HEARTBEAT_SECONDS: Final = 0.25
_MAX_BLOCKED_SECONDS: Final = 2.0  # with a shard that does not read
_BARRIER_SECONDS: Final = 10.0
_BARRIER_WAITS: Final = 10


class _ShardLink(links.Link):
    def __init__(self, sockets: "ShardSockets") -> None:
        super().__init__()
        self.shard = -1
        self.blocked_since = 0.0
        self._sockets = sockets
        self._tags = count(1)

    def post(self, kind: int, number: int = 0, body: bytes = b"") -> None:
        self.send(kind, next(self._tags), number, body)

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        if kind == links.HELLO:
            self.shard = number
            self._sockets.on_hello(self, body)
        elif kind == links.BARRIER:
            self._sockets.on_barrier(number)
        else:
            self._sockets.fanout.on_reply(self.shard, kind, body)

    def drained(self) -> None:
        self._sockets.fanout.on_drained()

    def pause_writing(self) -> None:
        super().pause_writing()
        self.blocked_since = time.monotonic()

    def lost(self) -> None:
        self._sockets.forget(self)


class ShardSockets(ShardLinks):
    fanout: Fanout

    def __init__(self) -> None:
        self._links: dict[int, _ShardLink] = {}
        self._barriers: dict[int, tuple[int, asyncio.Event]] = {}  # by token
        self._tokens = count(1)
        self._server: links.Listener | None = None

    @property
    def backlog(self) -> int:
        return sum(link.backlog for link in self._links.values())

    async def open(self, fanout: Fanout) -> None:
        self.fanout = fanout
        self._server = await links.listen(links.MARKET_SOCKET, lambda: _ShardLink(self))

    def close(self) -> None:
        if self._server is not None:
            self._server.close()
        for link in list(self._links.values()):
            link.close()

    def post(self, shard: int, kind: int, number: int, body: bytes) -> None:
        self._links[shard].post(kind, number, body)

    def is_behind(self) -> bool:
        return not all(link.writable.is_set() for link in self._links.values())

    async def wait_for_room(self) -> None:
        for link in list(self._links.values()):
            await link.writable.wait()

    async def barrier(self, shards: Sequence[int]) -> None:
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
                    link.post(links.MARKET, self.fanout.time)
                elif time.monotonic() - link.blocked_since > _MAX_BLOCKED_SECONDS:
                    log.warning("shard %d is not reading market data: cutting it off", link.shard)
                    link.close()

    def on_hello(self, link: _ShardLink, login: bytes) -> None:
        if earlier := self._links.get(link.shard):
            self.forget(earlier)
            earlier.close()
        self._links[link.shard] = link
        self.fanout.on_hello(link.shard, login)
        for token, (shard, _) in self._barriers.items():
            if shard == link.shard:
                link.post(links.BARRIER, token)

    def on_barrier(self, token: int) -> None:
        if token in self._barriers:
            self._barriers[token][1].set()

    def forget(self, link: _ShardLink) -> None:
        if self._links.get(link.shard) is link:
            del self._links[link.shard]
            self.fanout.on_lost(link.shard)
