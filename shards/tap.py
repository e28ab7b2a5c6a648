"""The tap through which market data leaves a shard: its books, and each batch once journalled.

The PITCH feed gets the trades that it has missed, then all the books, and every batch:

    HELLO    to the shard  number: the feed's position, or -1 if it has none.
                           tag: the most messages per second to restate, or 0 for no limit.
    REPORTS  from it       One batch's missed fills and busts. tag: the position after them.
    HELLO    from it       Nothing more was missed. tag: the position.
    BATCH    from it       Inputs, then reports. tag: the length of the inputs.
    MARKET   from it       The `market.Indicative` figures that a batch made due, in msgpack.
    AWAY     from it       The other venues' sizes and trades, which go with the next BATCH.
    TAP      from it       All the books have been restated.
    SYNC     either way    It comes back behind every earlier batch.

A position counts all the reports that the shard has ever made. In frames from the shard, `number`
is the time. The books are restated as batches too, a few at a time while trading goes on: market
records for their symbols, and then a STATUS report for each order that shows shares.

The FIX gateway gets every batch's reports, and the books that it asks for:

    TAP      to the shard  Send a REPORTS frame for each batch from now on.
    ORDERS   either way    tag: a symbol. The answer has its STATUS reports.
"""

import asyncio
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack
from typing import Any, Final, TypeVar

from librt.strings import BytesWriter

from common.formats import inputs, market, wire
from common.formats.trades import trades
from common.process import links
from shards.engine.book import Book
from shards.engine.engine import Engine
from shards.engine.orders import UNLIMITED
from shards.history import Batch, JournalPosition
from shards.pipeline import Pipeline

_BYTES_PER_TURN: Final = 32 << 10
_BOOK_SIZE: Final = 3 * market.RECORD_SIZE  # the market records that restate one book

Spawn = Callable[[Coroutine[Any, Any, None]], object]
Listener = TypeVar("Listener")


async def offer(pipeline: Pipeline, shard: int, spawn: Spawn) -> None:
    start = _position(pipeline.engine)
    await links.listen(links.tap_socket(shard), lambda: Tap(pipeline, spawn, start))


def _position(engine: Engine) -> int:
    return sum(account.last_report for account in engine.accounts)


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
    market.write_listing(records, book.number, book.fee, book.rebate, book.lot, book.auctions)
    market.write_status(
        records, book.number, book.session, book.halts, book.ssr, lower, upper, 0, 0
    )
    bid, ask = _price(book.offers.away_offer), _price(book.bids.away_offer)
    market.write_quote(records, book.number, bid, ask)
    _describe_orders(book, reports)


def _describe_orders(book: Book, reports: BytesWriter) -> None:
    for order in book.open_orders():  # by arrival, as their priority would reveal ranked prices
        if order.visible:
            book.outbox.describe(reports, order, wire.STATUS)


def _price(signed: int) -> int:
    return 0 if signed == UNLIMITED else abs(signed)


class Tap(links.Link):
    """Trading never waits for it. Like any link, it is cut if the reader falls far behind."""

    def __init__(self, pipeline: Pipeline, spawn: Spawn, start: int) -> None:
        """`start` is the position when this process began, for a reader that has none."""
        super().__init__()
        self._pipeline = pipeline
        self._spawn = spawn
        self._start = start
        self._subscriptions = ExitStack()

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        if kind == links.TAP:
            self._listen(self._pipeline.listeners, self._send_reports)
        elif kind == links.SYNC:
            self._pipeline.flush()
            self.send(links.SYNC)
        elif kind == links.ORDERS:
            book, reports = self._pipeline.engine.book(tag), BytesWriter()
            if book is not None:
                _describe_orders(book, reports)
            self.send(links.ORDERS, tag, 0, reports.getvalue())
        else:
            is_known = 0 <= number <= _position(self._pipeline.engine)
            self._spawn(self._resume(number if is_known else self._start, tag))

    def lost(self) -> None:
        self._subscriptions.close()

    def _listen(self, listeners: list[Listener], listener: Listener) -> None:
        listeners.append(listener)
        self._subscriptions.callback(listeners.remove, listener)

    async def _resume(self, position: int, messages_per_second: int) -> None:
        engine = self._pipeline.engine
        if position < _position(engine):
            await self._send_trades_after(position)
        if not self.closed.is_set():
            self.send(links.HELLO, _position(engine), self._pipeline.now())
            engine.take_auction_updates()  # any that fell due before now are out of date
            self._listen(self._pipeline.listeners, self._on_batch)
            self._listen(self._pipeline.journal.held_listeners, self._send_held_quotes)
            self._listen(self._pipeline.away_listeners, self._send_away)
            self._send_away(self._pipeline.restate_away(), False)
            await self._restate(messages_per_second)

    async def _send_trades_after(self, position: int) -> None:
        """Read the journal up to the present. No batch is recorded between its end and return."""
        journal = self._pipeline.journal
        position = max(position, sum(journal.beginning.last_reports))
        reached = 0  # how many reports come before the point that reading has reached

        def is_early_enough(place: JournalPosition) -> bool:
            nonlocal reached
            if (before := sum(place.last_reports)) <= position:
                reached = max(reached, before)
            return before <= position

        async for batch in journal.read(is_early_enough):
            reached += len(batch.reports) // wire.REPORT_SIZE
            if reached > position and (fills := _fills_and_busts(batch.reports)):
                self.send(links.REPORTS, reached, batch.time, fills)
                await self.writable.wait()
            if self.closed.is_set():
                return

    async def _restate(self, messages_per_second: int) -> None:
        journal = self._pipeline.journal
        journal.release_quotes()  # before each part, or an empty book's quote would be an old one
        for statuses, orders in restatement(self._pipeline.engine):
            now = self._pipeline.now()
            self._send_batch(statuses._replace(time=now))
            self._send_batch(orders._replace(time=now))
            messages = len(statuses.inputs) // _BOOK_SIZE + len(orders.reports) // wire.REPORT_SIZE
            await asyncio.sleep(messages_per_second and messages / messages_per_second)
            await self.writable.wait()
            if self.closed.is_set():
                return
            journal.release_quotes()
        self.send(links.TAP)

    def _on_batch(self, batch: Batch) -> None:
        self._send_batch(batch)
        if updates := self._pipeline.engine.take_auction_updates():
            self.send_packed(links.MARKET, 0, updates)

    def _send_batch(self, batch: Batch) -> None:
        self.send(links.BATCH, len(batch.inputs), batch.time, batch.inputs + batch.reports)

    def _send_away(self, records: bytes, is_alone: bool) -> None:
        self.send(links.AWAY, 0, 0, records)
        if is_alone:
            self._send_batch(Batch(self._pipeline.now(), b"", b""))

    def _send_held_quotes(self, time: int, records: bytes) -> None:
        self._send_batch(Batch(time, inputs.market(records), b""))

    def _send_reports(self, batch: Batch) -> None:
        if batch.reports:
            self.send(links.REPORTS, 0, batch.time, batch.reports)


def _fills_and_busts(reports: bytes) -> bytes:
    found = trades(reports) + trades(reports, wire.BUSTED)
    parties = (party for trade in found for party in trade.parties())
    return b"".join(reports[party.at : party.at + wire.REPORT_SIZE] for party in parties)
