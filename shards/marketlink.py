"""A shard's link to the market-data process, which also detects that the data is stale."""

import asyncio
import logging
from typing import Final

import msgpack

from common.formats import inputs, market
from common.process import links
from shards import traders
from shards.history import Batch
from shards.pipeline import Pipeline

_SILENT_SECONDS: Final = 3
_MAX_BACKLOG: Final = 64 << 20

log = logging.getLogger(__name__)


class MarketConnection:
    def __init__(self, pipeline: Pipeline, shard: int, has_traders: bool) -> None:
        self.pipeline = pipeline
        self.has_traders = has_traders
        self.shard = shard
        self.link: MarketLink | None = None  # once it has brought a snapshot
        self.traders_link: MarketLink | None = None  # from the moment that it is up
        self.fresh = asyncio.Event()
        self.was_lost = False
        self.records = 0
        pipeline.listeners.append(self._send_records)

    async def follow(self) -> None:
        if not self.has_traders:
            traders.cancel_leftovers(self.pipeline)
        disk = self.pipeline.journal.disk
        await links.keep_connected(
            links.MARKET_SOCKET, lambda: MarketLink(self), lambda: not disk.refuses_market_data
        )

    async def watch_for_silence(self) -> None:
        """Close a silent link. Wake-ups are counted, so a pause of this process is no silence."""
        while True:
            await asyncio.sleep(1)
            if self.link is not None:
                self.link.silent_seconds += 1
                if self.link.silent_seconds > _SILENT_SECONDS or self.link.backlog > _MAX_BACKLOG:
                    self.link.close()

    def _send_records(self, batch: Batch) -> None:
        """Reports go first: the traders must know of fills before any answer to a routed order."""
        if self.traders_link is not None:
            self.traders_link.send_reports(batch)
        records = self.pipeline.engine.take_market_records()
        if records and self.link is not None:
            self.link.send(links.MARKET, 0, 0, records)


class MarketLink(links.Link):
    def __init__(self, connection: MarketConnection) -> None:
        super().__init__()
        self._connection = connection
        self._pipeline = connection.pipeline
        self._frames = 0
        self._trader_users: list[int] = []
        self.silent_seconds = 0

    def opened(self) -> None:
        login = b""
        if self._connection.has_traders:
            logged_in = traders.log_in(self._pipeline)
            self._trader_users = [user for user, _, _ in logged_in.accounts]
            self._connection.traders_link = self
            login = msgpack.packb(logged_in)
        self.send(links.HELLO, 0, self._connection.shard, login)

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        if tag != self._frames + 1 or self._pipeline.journal.disk.refuses_market_data:
            self.close()  # the next link begins with a snapshot
            return
        self._frames = tag
        self.silent_seconds = 0
        if kind == links.BATCH:
            self._connection.records += inputs.count_market_records(body)
        elif kind != links.AWAY:
            self._connection.records += len(body) // market.RECORD_SIZE
        if kind == links.SNAPSHOT:
            if self._connection.was_lost:
                log.info("market data is back")
            self._connection.link = self
            self._connection.fresh.set()
        self._pipeline.on_market_frame(kind, number, body)
        if kind == links.BARRIER:
            self._pipeline.flush()
            self.send(links.BARRIER, 0, number)

    def drained(self) -> None:
        self._pipeline.finish_reading(self)

    def send_reports(self, batch: Batch) -> None:
        if selected := traders.select_reports(batch.reports, *self._trader_users):
            self.send(links.REPORTS, 0, 0, selected)

    def lost(self) -> None:
        self._connection.traders_link = None
        if self._connection.link is self:
            log.warning("market data is stale: new orders are refused until it is back")
            self._connection.link = None
            self._connection.was_lost = True
            self._connection.fresh.clear()
            self._pipeline.command("stale")
