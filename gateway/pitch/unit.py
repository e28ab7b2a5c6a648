"""One unit: it follows a shard's batches (`shards.tap`), and publishes them as PITCH."""

import asyncio
import logging
from collections import deque
from time import monotonic
from typing import Final, NamedTuple

import msgpack

from common.formats import inputs, wire
from common.formats.market import Indicative
from common.formats.reports import records
from common.listings import Listing
from common.process import links
from gateway.pitch.consolidator import Consolidator
from gateway.pitch.publisher import FeedPublisher
from gateway.pitch.sent import SentLog
from gateway.pitch.sequences import Sequences
from gateway.pitch.translator import Translator, highest_symbol
from gateway.pitch.writer import Writer

LAST_SEQUENCE: Final = 4_000_000_000  # leaves room in 32 bits for what is already on its way

_HEARTBEAT_SECONDS: Final = 1.0
_RETRY_SECONDS: Final = 0.02

log = logging.getLogger(__name__)


class Unit:
    def __init__(
        self,
        number: int,
        listings: list[Listing],
        sequences: Sequences,
        sent: SentLog,
        publisher: FeedPublisher,
        keeps_market_time: bool = False,
    ) -> None:
        self.number = number
        self.listings = listings
        self.sent = sent
        self.position = sent.position  # in the shard's reports
        self.writer = Writer(number, sent.sequence or sequences.first(number))
        self.consolidator = Consolidator(listings, keeps_market_time)
        self.translator = Translator(self.writer, listings, self.consolidator)
        self.is_complete = asyncio.Event()  # clear from a Unit Clear until all books are resent
        self.clears = 0
        self.link: TapLink | None = None
        self._sequences = sequences
        self._publisher = publisher
        self._last_sent = monotonic()

    async def follow(self, restated_per_second: int) -> None:
        """The books are resent at this many messages per second, or at once if it is 0."""
        path = links.tap_socket(self.number - 1)
        await links.keep_connected(path, lambda: TapLink(self, restated_per_second))

    async def send_heartbeats(self) -> None:
        while True:
            await asyncio.sleep(self._last_sent + _HEARTBEAT_SECONDS - monotonic())
            if monotonic() >= self._last_sent + _HEARTBEAT_SECONDS:
                self._send([self.writer.heartbeat()])

    async def sync(self) -> None:
        """Wait until all that the shard has done so far is published, also if it is restarting."""
        while not (self.link and self.is_complete.is_set() and await self.link.sync()):
            await asyncio.sleep(_RETRY_SECONDS)

    def restart(self, time: int) -> None:
        """Send a Unit Clear, since the shard is about to restate its books."""
        if self.clears:
            log.info("unit %d had lost its shard, and is following it again", self.number)
        self.is_complete.clear()
        self.clears += 1
        if self.writer.sequence > LAST_SEQUENCE:
            self.writer.advance(time)
            self.end_session()
            self.writer.sequence = 1
            self.sent.clear()
            self._sequences.save({self.number: 1})
        self.translator.clear(time)

    def end_session(self) -> None:
        self.writer.end_of_session()
        self.flush()

    def flush(self) -> None:
        """Publish what has been translated: quotes and bands first, then what they caused."""
        if prices := self.translator.take_market_records():
            self._publisher.send_market(prices)
        datagrams = self.writer.take()
        self._sequences.reserve(self.number, self.writer.sequence)
        self.sent.append(datagrams, self.writer.sequence, self.position)
        if datagrams:
            self._send(datagrams)
        if records := self.consolidator.take():
            self._publisher.send_consolidated(records)

    def symbol_added(self) -> None:
        if self.link is not None and not self.link.transport.is_closing():
            self.link.drained()

    def _send(self, datagrams: list[bytes]) -> None:
        self._last_sent = monotonic()
        self._publisher.send_pitch(self.number, datagrams)


class Frame(NamedTuple):
    kind: int
    tag: int
    time: int
    inputs: bytes
    body: bytes  # what follows the inputs, if there are any


class TapLink(links.Link):
    def __init__(self, unit: Unit, restated_per_second: int) -> None:
        super().__init__()
        self._unit = unit
        self._restated_per_second = restated_per_second
        self._waiting: deque[Frame] = deque()
        self._has_cleared = False
        self._is_paused = False
        self._syncs: deque[asyncio.Future[bool]] = deque()

    async def sync(self) -> bool:
        """False if the link is lost first."""
        if self.closed.is_set() or not self._has_cleared:
            return False
        self._syncs.append(answered := asyncio.get_running_loop().create_future())
        self.send(links.SYNC)
        return await asyncio.shield(answered)

    def lost(self) -> None:
        self._waiting = deque(frame for frame in self._waiting if frame.kind != links.SYNC)
        while self._syncs:
            self._syncs.popleft().set_result(False)

    def opened(self) -> None:
        self._unit.link = self
        self.send(links.HELLO, self._restated_per_second, self._unit.position)

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        split = tag if kind == links.BATCH else 0
        self._waiting.append(Frame(kind, tag, number, body[:split], body[split:]))

    def drained(self) -> None:
        """Translate the frames, except that one with a new symbol waits until we have its name."""
        unit, waiting = self._unit, self._waiting
        while waiting and _highest_symbol(waiting[0]) <= len(unit.listings):
            self._translate(waiting.popleft())
        unit.flush()
        if unit.writer.sequence > LAST_SEQUENCE:
            self.close()
        elif self._is_paused != bool(waiting):
            self._is_paused = bool(waiting)
            (self.transport.pause_reading if waiting else self.transport.resume_reading)()

    def _translate(self, frame: Frame) -> None:
        unit = self._unit
        if not self._has_cleared:
            self._has_cleared = True
            unit.restart(frame.time)
        if frame.kind == links.BATCH:
            unit.translator.translate(frame.time, frame.inputs, frame.body)
            if frame.body and wire.report_kind(frame.body, 0) != wire.STATUS:
                unit.position += len(frame.body) // wire.REPORT_SIZE
        elif frame.kind == links.MARKET:
            updates = map(Indicative._make, msgpack.unpackb(frame.body))
            unit.translator.auction_updates(list(updates))
        elif frame.kind == links.AWAY:
            unit.consolidator.add_away(frame.body)
        elif frame.kind == links.SYNC:
            self._syncs.popleft().set_result(True)  # its task runs only after the unit's `flush`
        elif frame.kind == links.TAP:
            unit.is_complete.set()
        else:
            # No order is on the feed yet, so each missed fill is published as a Trade message.
            unit.translator.translate(frame.time, b"", frame.body)
            unit.position = frame.tag


def _highest_symbol(frame: Frame) -> int:
    if frame.kind == links.REPORTS:
        return max(report.symbol for report in records(frame.body))
    return highest_symbol(inputs.market(frame.body) if frame.kind == links.AWAY else frame.inputs)
