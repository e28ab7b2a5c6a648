"""A state directory as a recording: the order flow that its PITCH feed showed, or would have."""

import heapq
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path

from common.newyork import date_of, midnight
from gateway.pitch.messages import decode
from gateway.pitch.translator import Translator, highest_symbol
from gateway.pitch.writer import Writer
from ops.history.archive import Archive, ShardHistory
from ops.replay.flow import BEFORE_START, Add, Event
from ops.replay.pitch import UnitReader
from ops.state.directory import State
from shards.engine.snapshots import restore
from shards.history import Batch, read_snapshot
from shards.tap import restatement


def read_flow(directory: Path) -> Iterator[Event]:
    """The exchange may be running. Nothing is written or locked."""
    return _events(directory, Archive(directory))


def _events(directory: Path, archive: Archive) -> Iterator[Event]:
    # Shards are pruned separately, so before this time some symbols' flow may be missing.
    complete_since = archive.complete_since()
    origin, time = 0, BEFORE_START
    for shards in archive.generations:
        units = [_Unit(directory, shard) for shard in range(len(shards))]
        flows = [unit.events(shards) for unit in units]
        for event in heapq.merge(*flows, key=attrgetter("time")):
            if event.time > complete_since:
                origin = origin or midnight(date_of(event.time))
                time = event.time - origin
            yield event._replace(time=time)
        if shards is not archive.generations[-1]:  # the next one restates these orders
            for unit in units:
                yield from unit.reader.clear(time)


class _Unit:
    """Runs one shard's batches through the feed's own translator. Times are since the epoch."""

    def __init__(self, directory: Path, shard: int) -> None:
        self.reader = UnitReader()
        self._directory = directory
        self._shard = shard
        self._listings = State.read(directory).listings
        self._writer = Writer(shard + 1, 1)
        self._translator = Translator(self._writer, self._listings)

    def events(self, generation: list[ShardHistory]) -> Iterator[Event]:
        history = generation[self._shard]
        first = history.journals[0]
        engine = restore(read_snapshot(history.directory, first), self._shard, len(generation))
        for batches in restatement(engine):
            for batch in batches:
                for event in self._translate(batch):
                    yield event._replace(implied=True) if isinstance(event, Add) else event
        for batch in history.batches(first):
            yield from self._translate(batch)

    def _translate(self, batch: Batch) -> Iterator[Event]:
        if highest_symbol(batch.inputs) > len(self._listings):  # listed since the reading began
            self._listings[:] = State.read(self._directory).listings
        self._translator.translate(batch.time, batch.inputs, batch.reports)
        for datagram in self._writer.take():
            for message in decode(datagram):
                yield from self.reader.events(batch.time, message)
