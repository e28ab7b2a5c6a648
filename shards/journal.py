"""Writing a shard's files (`shards.history`), and recovering its engine from them.

    what the start finds                             what happens
    the last journal ends in a torn record           it is dropped, with a log line
    journals after the newest snapshot               they run again; the reports must be the same
    a half-written snapshot                          it is ignored, then removed
    any other damage, a gap, or a newer format       the start stops, and no file has changed

Journals before the newest snapshot are only history, which recovery does not need.
"""

import asyncio
import gc
import logging
import os
from collections import deque
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain, takewhile
from operator import gt
from pathlib import Path
from time import perf_counter, time_ns
from typing import Final, NoReturn

import msgpack

from common.disk.storage import Appender, make_directory, write_file
from common.errors import StateError
from common.process import system
from common.settings.journal import JournalSettings
from shards import history
from shards.engine import snapshots
from shards.engine.engine import Engine
from shards.history import DAY, JOURNAL, SNAPSHOT, Batch, Cursor, JournalPosition, path_of

_MEGABYTE: Final = 1 << 20
_MARK_EVERY: Final = 4 * _MEGABYTE
_READ_BETWEEN_PAUSES: Final = _MEGABYTE
_ALL_CORES: Final = system.usable_cores()  # this is imported before the shard is pinned

log = logging.getLogger(__name__)


def create(directory: Path, engine: Engine) -> None:
    """Begin a shard's files, with `engine` as their first state."""
    make_directory(directory)
    _begin_journal(directory, _mark(engine, 1, 0))
    _write_snapshot(directory, 1, engine)


class Journal:
    """The constructor recovers `engine`, and only reads. Writing begins with `open`."""

    def __init__(self, directory: Path, shard: int, shards: int, settings: JournalSettings) -> None:
        self.directory = directory
        self._settings = settings
        self._snapshot = self._check_files()
        self.engine = snapshots.restore(
            history.read_snapshot(directory, self._snapshot), shard, shards
        )
        self._starts = [history.read_position(directory, n) for n in self._numbers(JOURNAL)]
        self._recent: deque[JournalPosition] = deque(maxlen=64)
        self._unsaved = self._unmarked = 0  # bytes since the last snapshot, and the last mark
        self._tail = self._replay()
        self.written = 0
        self.stall_seconds = 0.0  # for which the last snapshot held up orders
        self._busy = asyncio.Lock()
        self._thread = ThreadPoolExecutor(1, initializer=_leave_the_core)

    @property
    def beginning(self) -> JournalPosition:
        """Where the history that is kept begins."""
        return self._starts[0]

    def open(self) -> None:
        reader = self._tail.reader
        if reader.torn:
            log.warning("dropped a torn record of %d bytes from %s", reader.torn, reader.path)
        for draft in self.directory.glob("*.draft"):
            draft.unlink(missing_ok=True)
        _remove(self._outdated())  # now, so that a shorter retention can free a full disk
        self._file = Appender(reader.path, reader.end)

    def record(self, time: int, inputs: bytes) -> Batch:
        """Apply a batch and write it down."""
        reports = _apply(self.engine, time, inputs)
        self._file.append(history.BATCH.pack(time, len(inputs)), inputs, reports)
        if self._settings.sync == "batch":
            self._file.sync()
        size = len(inputs) + len(reports)
        self.written += size
        self._grew(size, self._starts[-1].journal, self._file.size)
        return Batch(time, inputs, reports)

    async def read(
        self, is_early_enough: Callable[[JournalPosition], bool]
    ) -> AsyncIterator[Batch]:
        """The batches from the latest mark that will do up to the present, while trading goes on.

        They end early if that part of the history is pruned or damaged.
        """
        marks = [mark for mark in chain(self._starts, self._recent) if is_early_enough(mark)]
        if not marks:
            return
        cursor = Cursor(self.directory, max(marks).journal, max(marks).offset)
        written, unpaused = -1, 0
        try:
            while written != self.written:
                written = self.written
                for batch in cursor:
                    yield batch
                    unpaused += len(batch.inputs) + len(batch.reports)
                    if unpaused > _READ_BETWEEN_PAUSES:
                        unpaused = 0
                        await asyncio.sleep(0)
        except StateError as error:
            log.error("%s", error)

    async def maintain(self) -> None:
        """Sync about once a second, and take a snapshot when one is due."""
        synced = 0
        while True:
            await asyncio.sleep(1)
            if self._snapshot_is_due():
                await self.snapshot()
            elif synced != self.written:
                synced = self.written
                async with self._busy:
                    await self._in_background(self._file.sync)

    async def snapshot(self) -> None:
        """Begin a new journal, and have a forked copy of this process write its snapshot."""
        async with self._busy:
            for _ in range(3):  # each leaves less for the sync that orders must wait for
                await self._in_background(self._file.sync)
            began = perf_counter()
            number = self._rotate()
            writer = os.fork() or self._write_snapshot_and_exit(number)
            self.stall_seconds = perf_counter() - began
            while (ended := os.waitpid(writer, os.WNOHANG))[0] == 0:
                await asyncio.sleep(0.02)
                await self._in_background(self._file.sync)
            if ended[1]:
                raise OSError(f"could not write {path_of(self.directory, SNAPSHOT, number)}")
            await self._in_background(partial(_remove, self._outdated()))

    async def close(self) -> None:
        """A clean stop leaves nothing to run again. Nothing may be recorded after it."""
        await self._busy.acquire()
        _write_snapshot(self.directory, self._rotate(), self.engine)
        _remove(self._outdated())

    async def _in_background(self, work: Callable[[], None]) -> None:
        await asyncio.get_running_loop().run_in_executor(self._thread, work)

    def _numbers(self, kind: str) -> list[int]:
        return history.numbers(self.directory, kind)

    def _check_files(self) -> int:
        """Returns the number of the newest snapshot."""
        snapshots, journals = self._numbers(SNAPSHOT), self._numbers(JOURNAL)
        if not snapshots:
            raise StateError(f"{self.directory} has no snapshot; restore it from a backup")
        for number in range(min(journals + snapshots[-1:]), max(journals + snapshots) + 1):
            if number not in journals:
                missing = path_of(self.directory, JOURNAL, number)
                raise StateError(f"{missing} is missing; restore it from a backup")
        return snapshots[-1]

    def _replay(self) -> Cursor:
        tail = Cursor(self.directory, self._snapshot)
        for batch in tail:
            if _apply(self.engine, batch.time, batch.inputs) != batch.reports:
                raise StateError(
                    f"{tail.reader.path} gives other reports under this release's rules; start "
                    "the release that wrote it, stop that cleanly, and then upgrade"
                )
            self.engine.take_market_records()
            self._grew(len(batch.inputs) + len(batch.reports), tail.journal, tail.reader.end)
        if any(map(gt, self._starts[-1].last_reports, _mark(self.engine, 0, 0).last_reports)):
            raise StateError(
                f"a journal in {self.directory} is cut short; restore it from a backup"
            )
        return tail

    def _grew(self, size: int, journal: int, offset: int) -> None:
        self._unsaved += size
        self._unmarked += size
        if self._unmarked >= _MARK_EVERY:
            self._unmarked = 0
            self._recent.append(_mark(self.engine, journal, offset))

    def _snapshot_is_due(self) -> bool:
        is_new_day = self._starts[-1].time // DAY != time_ns() // DAY
        return is_new_day or self._unsaved >= self._settings.snapshot_megabytes * _MEGABYTE

    def _rotate(self) -> int:
        self._file.sync()
        self._file.close()
        self._starts.append(_mark(self.engine, self._starts[-1].journal + 1, 0))
        self._file = Appender(_begin_journal(self.directory, self._starts[-1]))
        self._unsaved = 0
        return self._starts[-1].journal

    def _write_snapshot_and_exit(self, number: int) -> NoReturn:
        try:
            system.die_with_parent()
            gc.disable()  # a finalizer could close a descriptor that is now another file's
            os.closerange(3, os.sysconf("SC_OPEN_MAX"))  # or a dead shard's links would stay up
            _leave_the_core()
            os.nice(5)
            _write_snapshot(self.directory, number, self.engine)
        except BaseException as error:
            os.write(2, f"a snapshot failed: {error}\n".encode())
            os._exit(1)
        os._exit(0)

    def _outdated(self) -> list[Path]:
        """Keep the newest snapshot and each day's first, where the history may one day begin."""
        begun = {mark.journal: mark.time for mark in self._starts}
        snapshots = self._numbers(SNAPSHOT)
        daily = {begun[n] // DAY: n for n in reversed(snapshots) if n in begun}
        kept = {snapshots[-1], *daily.values()}
        days = self._settings.retention_days
        # Only from the front: a later journal that seems old was begun under a wrong clock.
        expired = takewhile(lambda n: days and begun[n] < time_ns() - days * DAY, begun)
        oldest = max(kept.intersection(expired), default=min(kept))
        if oldest > min(begun):
            log.info("removing the journals before number %d, which are past the retention", oldest)
        self._starts = [mark for mark in self._starts if mark.journal >= oldest]
        self._recent = deque((m for m in self._recent if m.journal >= oldest), self._recent.maxlen)
        return [
            *(path_of(self.directory, JOURNAL, n) for n in begun if n < oldest),
            *(
                path_of(self.directory, SNAPSHOT, n)
                for n in snapshots
                if n < oldest or n not in kept
            ),
        ]


def _apply(engine: Engine, time: int, inputs: bytes) -> bytes:
    if time <= engine.outbox.time:  # a wrong clock has been corrected, or a market's has begun
        engine.outbox.time = time - 1
    return engine.apply(time, inputs)


def _mark(engine: Engine, journal: int, offset: int) -> JournalPosition:
    last_reports = [account.last_report for account in engine.accounts]
    return JournalPosition(journal, offset, time_ns(), engine.context.last_trade, last_reports)


def _begin_journal(directory: Path, mark: JournalPosition) -> Path:
    path = path_of(directory, JOURNAL, mark.journal)
    write_file(path, JOURNAL, [msgpack.packb(mark)])
    return path


def _write_snapshot(directory: Path, number: int, engine: Engine) -> None:
    parts = chain(map(msgpack.packb, snapshots.save(engine)), [b""])
    write_file(path_of(directory, SNAPSHOT, number), SNAPSHOT, parts)


def _remove(paths: list[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)  # an operator may have made room by hand


def _leave_the_core() -> None:
    system.pin(_ALL_CORES)
