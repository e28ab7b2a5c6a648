"""One unit: it follows a shard's batches (`shards.tap`), and publishes them as PITCH."""

import asyncio
import logging
from collections import deque
from time import monotonic, time_ns
from typing import Final

from common.listings import Listing
from common.process import links
from gateway.pitch.publisher import FeedPublisher
from gateway.pitch.sequences import Sequences
from gateway.pitch.translator import Translator, highest_symbol
from gateway.pitch.writer import Writer

LAST_SEQUENCE: Final = 4_000_000_000  # leaves room in 32 bits for what is already on its way

_HEARTBEAT_SECONDS: Final = 1.0

log = logging.getLogger(__name__)


class Unit:
    def __init__(
        self, number: int, listings: list[Listing], sequences: Sequences, publisher: FeedPublisher
    ) -> None:
        self.number = number
        self.listings = listings
        self.writer = Writer(number, sequences.first(number))
        self.translator = Translator(self.writer, listings)
        self.is_complete = asyncio.Event()  # clear from a Unit Clear until all books are resent
        self.clears = 0
        self._sequences = sequences
        self._publisher = publisher
        self._link: TapLink | None = None
        self._last_sent = monotonic()

    async def follow(self) -> None:
        await links.keep_connected(links.tap_socket(self.number - 1), lambda: TapLink(self))

    async def send_heartbeats(self) -> None:
        while True:
            await asyncio.sleep(self._last_sent + _HEARTBEAT_SECONDS - monotonic())
            if monotonic() >= self._last_sent + _HEARTBEAT_SECONDS:
                self._send([self.writer.heartbeat()])

    def restart(self, link: "TapLink") -> None:
        self._link = link
        self.is_complete.clear()
        self.clears += 1
        if self.writer.sequence > LAST_SEQUENCE:
            self.end_session()
            self.writer.sequence = 1
            self._sequences.save({self.number: 1})
        self.translator.clear(time_ns())
        self.flush()

    def end_session(self) -> None:
        self.writer.advance(time_ns())
        self.writer.end_of_session()
        self.flush()

    def flush(self) -> None:
        """Publish what has been translated: quotes and bands first, then what they caused."""
        if records := self.translator.take_market_records():
            self._publisher.send_market(records)
        if datagrams := self.writer.take():
            self._sequences.reserve(self.number, self.writer.sequence)
            self._send(datagrams)

    def symbol_added(self) -> None:
        if self._link is not None and not self._link.transport.is_closing():
            self._link.drained()

    def _send(self, datagrams: list[bytes]) -> None:
        self._last_sent = monotonic()
        self._publisher.send_pitch(self.number, datagrams)


class TapLink(links.Link):
    def __init__(self, unit: Unit) -> None:
        super().__init__()
        self._unit = unit
        self._waiting: deque[tuple[int, int, bytes, bytes]] = deque()

    def opened(self) -> None:
        self._unit.restart(self)

    def lost(self) -> None:
        log.warning("unit %d lost its shard, or fell too far behind it", self._unit.number)

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        self._waiting.append((kind, number, body[:tag], body[tag:]))

    def drained(self) -> None:
        """Translate the batches, except that one with a new symbol waits until we have its name."""
        unit, waiting = self._unit, self._waiting
        while waiting and highest_symbol(waiting[0][2]) <= len(unit.listings):
            kind, time, inputs, reports = waiting.popleft()
            if kind == links.TAP:
                unit.is_complete.set()
            else:
                unit.translator.translate(time, inputs, reports)
        unit.flush()
        if unit.writer.sequence > LAST_SEQUENCE:
            self.close()
        elif waiting:
            self.transport.pause_reading()
        else:
            self.transport.resume_reading()
