"""The public feed of a `Simulation`, as it is seen after some latency."""

# Compiled by mypyc.

from collections import deque
from typing import Any, Final, final

from mypy_extensions import mypyc_attr

from common.formats.market import Indicative
from common.listings import Listing
from gateway.pitch import topics
from gateway.pitch.consolidator import Consolidator
from gateway.pitch.stream import Position
from gateway.pitch.translator import Translator
from gateway.pitch.writer import Writer

_BATCHES_PER_PUBLISH: Final = 256  # unless a subscriber asks sooner

# The shard, and its batch's time, inputs and reports, with any auction figures that it made due.
TappedBatch = tuple[int, int, bytes, bytes, list[Indicative] | None]


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Feed:
    """Batches are delayed before they are translated, so that a snapshot is as late as the rest."""

    def __init__(self, listings: list[Listing], shards: int, channels: Any) -> None:
        """`channels` is a `Channels`."""
        self.latency = 0
        self.channels = channels
        self.consolidators = [Consolidator(listings, True) for _ in range(shards)]
        self.translators = [
            Translator(Writer(shard + 1, 1), listings, self.consolidators[shard])
            for shard in range(shards)
        ]
        self._market_messages = 0
        self._unpublished = 0  # batches
        self._delayed: deque[tuple[int, int, bytes, TappedBatch | None]] = deque()

    def on_away(self, now: int, shard: int, records: bytes) -> None:
        if self.latency:
            self._delayed.append((now + self.latency, shard, records, None))
        else:
            self.consolidators[shard].add_away(records)

    def on_batch(self, now: int, batch: TappedBatch) -> None:
        if self.latency:
            self._delayed.append((now + self.latency, batch[0], b"", batch))
            self._release(now)
        else:
            self._translate(batch)

    def publish(self, now: int) -> None:
        """Send the subscribers all that they can see by this time."""
        self._release(now)
        if self._unpublished:
            self._send()

    def position(self) -> Position:
        sequences = [int(translator.writer.sequence) for translator in self.translators]
        return Position(sequences, self._market_messages)

    def all_quotes(self) -> bytes:
        return b"".join([consolidator.all_quotes() for consolidator in self.consolidators])

    def heartbeats(self) -> list[tuple[bytes, bytes]]:
        return [(topics.PITCH, translator.writer.heartbeat()) for translator in self.translators]

    def greet(self, about: bytes) -> None:
        records = b"".join([translator.all_market_records() for translator in self.translators])
        self.channels.send([self._market_message(records), (topics.ABOUT, about)], b"")

    def _release(self, now: int) -> None:
        while self._delayed and self._delayed[0][0] <= now:
            _, shard, records, batch = self._delayed.popleft()
            if batch is None:
                self.consolidators[shard].add_away(records)
            else:
                self._translate(batch)

    def _translate(self, batch: TappedBatch) -> None:
        shard, time, inputs, reports, updates = batch
        translator = self.translators[shard]
        translator.translate(time, inputs, reports)
        if updates:
            translator.auction_updates(updates)
        self._unpublished += 1
        if self._unpublished >= _BATCHES_PER_PUBLISH:
            self._send()

    def _send(self) -> None:
        self._unpublished = 0
        messages: list[tuple[bytes, bytes]] = []
        for translator in self.translators:
            if prices := translator.take_market_records():
                messages.append(self._market_message(prices))
            messages += [(topics.PITCH, datagram) for datagram in translator.writer.take()]
        self.channels.send(messages, b"".join([each.take() for each in self.consolidators]))

    def _market_message(self, records: bytes) -> tuple[bytes, bytes]:
        self._market_messages += 1
        return topics.MARKET, topics.MARKET_HEADER.pack(self._market_messages) + records
