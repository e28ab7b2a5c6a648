"""The public feed's tap on a shard: the current books, and every batch once it is journalled.

The current books are sent as batches too, a few books at a time while trading goes on: market
records for their symbols, and then a STATUS report for each order that shows shares.
"""

import asyncio
from collections.abc import Callable, Coroutine, Iterator
from contextlib import suppress
from typing import Any, Final

from librt.strings import BytesWriter

from common.formats import inputs, market, wire
from common.process import links
from shards.engine.book import Book
from shards.engine.engine import Engine
from shards.engine.orders import UNLIMITED
from shards.history import Batch
from shards.pipeline import Pipeline

_BYTES_PER_TURN: Final = 32 << 10
_FEED_WAIT_SECONDS: Final = 0.1

Spawn = Callable[[Coroutine[Any, Any, None]], object]


async def offer(pipeline: Pipeline, shard: int, spawn: Spawn) -> None:
    """Listen for the feed, and give it a moment to come, so that it sees the first trades."""
    tapped = asyncio.Event()
    await links.listen(links.tap_socket(shard), lambda: Tap(pipeline, spawn, tapped))
    with suppress(TimeoutError):
        await asyncio.wait_for(tapped.wait(), _FEED_WAIT_SECONDS)


def restatement(engine: Engine) -> Iterator[list[Batch]]:
    """The state in parts. Each is true when it is made, and must be sent before the next batch."""
    books = engine.listed_books()
    while books:
        records, reports = BytesWriter(), BytesWriter()
        while books and len(records) + len(reports) < _BYTES_PER_TURN:
            _describe(books.pop(), records, reports)
        time = engine.outbox.time
        yield [
            Batch(time, inputs.market(records.getvalue()), b""),
            Batch(time, b"", reports.getvalue()),
        ]


def _describe(book: Book, records: BytesWriter, reports: BytesWriter) -> None:
    lower, upper = _price(book.offers.band), _price(book.bids.band)
    market.write_status(
        records, book.number, book.session, book.halted, book.ssr, lower, upper, 0, 0
    )
    bid, ask = _price(book.offers.away_offer), _price(book.bids.away_offer)
    market.write_quote(records, book.number, bid, ask)
    for order in book.open_orders():  # by arrival, as their priority would reveal ranked prices
        if order.visible:
            book.outbox.describe(reports, order, wire.STATUS, 0)


def _price(signed: int) -> int:
    return 0 if signed == UNLIMITED else abs(signed)


class Tap(links.Link):
    """It never waits for the feed. Like any link, it is cut if the other end falls far behind."""

    def __init__(self, pipeline: Pipeline, spawn: Spawn, tapped: asyncio.Event) -> None:
        super().__init__()
        self._pipeline = pipeline
        self._spawn = spawn
        self._tapped = tapped

    def opened(self) -> None:
        self._pipeline.listeners.append(self._send_batch)
        self._spawn(self._restate())
        self._tapped.set()

    def lost(self) -> None:
        self._pipeline.listeners.remove(self._send_batch)

    async def _restate(self) -> None:
        for part in restatement(self._pipeline.engine):
            for batch in part:
                self._send_batch(batch)
            await asyncio.sleep(0)
            await self.writable.wait()
            if self.closed.is_set():
                return
        self.send(links.TAP)

    def _send_batch(self, batch: Batch) -> None:
        self.send(links.BATCH, len(batch.inputs), batch.time, batch.inputs + batch.reports)
