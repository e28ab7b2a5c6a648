"""A shard's journal: recovering the engine from it, appending to it, and taking snapshots.

    what recovery finds                              what happens
    the last journal has a torn end                  it is moved to a file of its own, and logged
    journals after the newest snapshot               they run again, under the rules of their
                                                     format; the reports must be the same
    a half-written snapshot                          it is ignored, then removed
    other damage, a missing file or a newer format   the start stops, and no file has changed

Journals before the newest snapshot are only history, which recovery does not need.
"""

import asyncio
import errno
import logging
import os
import signal
import sys
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain
from operator import gt
from pathlib import Path
from time import monotonic, perf_counter
from typing import Final

from common.disk import space, storage
from common.disk.background import Background
from common.disk.space import MEGABYTE
from common.disk.storage import Appender, SyncFailed
from common.errors import HalftickError, StateError, needs_backup
from common.process import clock, system
from common.process.clock import DAY
from common.process.waiting import wait_at_most
from common.settings.journal import JournalSettings
from shards import files, history, retention
from shards.disk_guard import DiskGuard
from shards.engine import snapshots
from shards.engine.engine import Engine
from shards.held_quotes import HeldQuotes
from shards.history import JOURNAL, SNAPSHOT, Batch, Cursor, JournalPosition, path_of

_POSITION_EVERY: Final = 4 * MEGABYTE  # so that catching up need not read a journal from its start
_READ_BETWEEN_PAUSES: Final = MEGABYTE
_TICK_SECONDS: Final = 0.1
_SYNC_SECONDS: Final = 1.0
_SYNC_BYTES: Final = MEGABYTE  # beyond this it syncs each tick, as one large sync delays orders
_INDEX_SECONDS: Final = 10.0
_FIRST_RETRY_SECONDS: Final = 2.0  # after a failed snapshot; the wait doubles each time
_MAX_RETRY_SECONDS: Final = 300.0
_SHORTAGES: Final = (errno.EMFILE, errno.ENFILE, errno.ENOMEM)

log = logging.getLogger(__name__)


class Journal:
    """The constructor recovers `engine`, and only reads. Writing begins with `open`."""

    def __init__(self, directory: Path, shard: int, shards: int, settings: JournalSettings) -> None:
        self.directory = directory
        self._settings = settings
        self._max_bytes = (settings.max_megabytes or 0) * MEGABYTE // shards
        self._index = index = history.check_files(directory)
        self.format = history.format_of(directory, SNAPSHOT, index.snapshots[-1])
        saved = history.read_snapshot(directory, index.snapshots[-1])
        self.engine = snapshots.restore(saved, shard, shards)
        numbers = range(index.first_journal, index.last_journal + 1)
        self._starts = [history.read_position(directory, number) for number in numbers]
        self._recent: deque[JournalPosition] = deque(maxlen=64)
        self._since_snapshot = self._since_position = 0  # bytes
        self._tail = self._replay()

        self.disk = DiskGuard(directory, shards)
        self.held_listeners: list[Callable[[int, bytes], None]] = []  # get a time, and records
        self.written = 0
        self.stall_seconds = 0.0  # for which the last snapshot held up orders
        self.failed_snapshots = 0
        self.snapshot_error = ""  # until one succeeds
        # History can be removed only up to a snapshot. So to keep near the cap, this is clear
        # while the journal since the last one is too long, and the shard's inputs then wait.
        self.has_room = asyncio.Event()
        self.has_room.set()
        self._held = HeldQuotes(self.engine)
        self._synced = 0  # of `written`
        self._retry_seconds = self._retry_at = 0.0
        self._writer = 0  # the process that is writing a snapshot
        self._busy = asyncio.Lock()
        self._is_overdue = asyncio.Event()  # wakes `maintain`
        self._background = Background(files.unpin)

    @property
    def beginning(self) -> JournalPosition:
        """Where the history that is kept begins."""
        return self._starts[0]

    def make_room(self) -> None:
        """Prune the history. This needs no free space, so it can cure a full disk."""
        with _surviving("could not prune the history"):
            files.remove_drafts(self.directory)
            self._pruned(self._prune())

    def open(self) -> None:
        reader = self._tail.reader
        reader.set_torn_end_aside()
        if reader.end < self._index.synced:
            message = "%s ends at byte %d, although %d had reached the disk; the rest is lost"
            log.error(message, reader.path, reader.end, self._index.synced)
            self._index = self._index._replace(synced=0)
        self._file = Appender(reader.path, reader.end)
        self._plan_snapshots()

    def record(self, time: int, inputs: bytes) -> Batch:
        """Apply a batch and append it to the journal. Returns the batch as it was applied.

        `time` is nearly always later than the last batch's, but it may be any time.
        """
        if self.disk.check(self.written):
            inputs = self.disk.reject_orders(inputs)
        inputs = self._held.filter(inputs)
        if held := self._held.take_newly_held():
            for listener in self.held_listeners:
                listener(time, held)
        return self._apply_and_append(time, inputs)

    def release_quotes(self, symbols: Iterable[int] | None = None) -> None:
        """Bring the away quotes and trades of empty books up to date (`shards.held_quotes`)."""
        if block := self._held.release(symbols):
            self._apply_and_append(self.engine.outbox.time + 1, block)

    async def read(
        self, is_early_enough: Callable[[JournalPosition], bool]
    ) -> AsyncIterator[Batch]:
        """The batches from the latest suitable position up to the present, while trading goes on.

        They end early if that part of the history is pruned or damaged.
        """
        starts = [start for start in chain(self._starts, self._recent) if is_early_enough(start)]
        if not starts:
            return
        cursor = Cursor(self.directory, max(starts).journal, max(starts).offset)
        written, unpaused = -1, 0
        while written != self.written:
            written = self.written
            try:
                for batch in cursor:
                    yield batch
                    unpaused += len(batch.inputs) + len(batch.reports)
                    if unpaused > _READ_BETWEEN_PAUSES:
                        unpaused = 0
                        await asyncio.sleep(0)
            except StateError as error:
                log.error("%s", error)
                if getattr(error.__cause__, "errno", 0) not in _SHORTAGES:
                    return
                written = -1
                await asyncio.sleep(1)

    async def maintain(self) -> None:
        """Sync about once a second, and take a snapshot when one is due."""
        synced_at = indexed_at = monotonic()
        while True:
            await wait_at_most(_TICK_SECONDS, self._is_overdue)
            self._is_overdue.clear()
            now, unsynced = monotonic(), self.written - self._synced
            if now >= self._retry_at and self._snapshot_is_due():
                with suppress(HalftickError):  # it has been logged
                    await self.snapshot()
            elif unsynced >= _SYNC_BYTES or (unsynced and now - synced_at >= _SYNC_SECONDS):
                async with self._busy:
                    synced_at, size = now, self._file.size
                    await self._sync()
                    if now - indexed_at >= _INDEX_SECONDS:
                        indexed_at = now
                        await self._note_synced(size)

    async def snapshot(self) -> None:
        """Begin a new journal, and have a forked copy of this process write its snapshot.

        If that fails, the journals still hold everything, so trading goes on.
        """
        async with self._busy:
            try:
                await self._take_snapshot()
            except SyncFailed:
                raise
            except OSError as error:
                wait = max(_FIRST_RETRY_SECONDS, min(2 * self._retry_seconds, _MAX_RETRY_SECONDS))
                self._retry_seconds, self._retry_at = wait, monotonic() + wait
                self.failed_snapshots += 1
                self.has_room.set()
                self.snapshot_error = f"could not take a snapshot: {error}"
                log.error("%s; trying again in %d s", self.snapshot_error, wait)
                raise HalftickError(self.snapshot_error) from None
            self._retry_seconds = self._retry_at = 0.0
            self.snapshot_error = ""
            with _surviving("could not prune the history"):
                self._pruned(await self._background.run(self._prune))
                self._plan_snapshots()

    async def close(self) -> None:
        """End with a snapshot, which leaves nothing to run again. Nothing may be recorded after."""
        if self._writer:
            os.kill(self._writer, signal.SIGKILL)  # the last snapshot makes this one needless
            self._writer = 0
        await self._busy.acquire()
        space.release_reserve()
        self.release_quotes()
        files.write_snapshot(self.directory, self._rotate(), self.engine)
        self.make_room()

    def _apply_and_append(self, time: int, inputs: bytes) -> Batch:
        reports = _apply(self.engine, time, inputs)
        if inputs or reports:
            before = self._file.size
            self._file.append(history.BATCH.pack(time, len(inputs)), inputs, reports)
            if self._settings.sync == "batch":
                self._file.sync()
            self.written += self._file.size - before
            self._grew(self._file.size - before, self._starts[-1].journal, self._file.size)
            if self._since_snapshot >= self._max_journal_bytes and not self.snapshot_error:
                self.has_room.clear()
                self._is_overdue.set()
        return Batch(time, inputs, reports)

    def _replay(self) -> Cursor:
        tail = Cursor(self.directory, self._index.snapshots[-1])
        for batch in tail:
            self.engine.context.format = tail.reader.format
            if _apply(self.engine, batch.time, batch.inputs) != batch.reports:
                raise StateError(
                    f"{tail.reader.path} gives other reports under this release's rules; start "
                    "the release that wrote it, stop that cleanly, and then upgrade"
                )
            self.engine.take_market_records()
            self._grew(len(batch.inputs) + len(batch.reports), tail.journal, tail.reader.end)
        self.engine.context.format = storage.FORMAT
        recovered = files.position(self.engine, 0, 0)
        if any(map(gt, self._starts[-1].last_reports, recovered.last_reports)):
            raise needs_backup(f"a journal in {self.directory}", "is cut short")
        return tail

    def _grew(self, size: int, journal: int, offset: int) -> None:
        self._since_snapshot += size
        self._since_position += size
        if self._since_position >= _POSITION_EVERY:
            self._since_position = 0
            self._recent.append(files.position(self.engine, journal, offset))

    async def _sync(self) -> None:
        self._synced = self.written
        await self._background.run(self._file.sync)

    async def _note_synced(self, size: int) -> None:
        """Recovery will then take damage before this point for damage, and not for a torn end."""
        self._index = self._index._replace(last_journal=self._starts[-1].journal, synced=size)
        with _surviving("could not update the index"):
            await self._background.run(partial(files.write_index, self.directory, self._index))

    def _plan_snapshots(self) -> None:
        """Set the bytes of journal between snapshots. A cap or `ulimit -f` may call for fewer."""
        usual = min(self._settings.snapshot_megabytes * MEGABYTE, system.max_file_bytes() // 2)
        self._snapshot_bytes, self._max_journal_bytes = usual, sys.maxsize
        if self._max_bytes:
            snapshot = path_of(self.directory, SNAPSHOT, self._index.snapshots[-1])
            step = max(self._max_bytes // retention.STEPS, snapshot.stat().st_size)
            self._snapshot_bytes, self._max_journal_bytes = min(usual, step), step + step // 8

    def _snapshot_is_due(self) -> bool:
        is_new_day = self._starts[-1].time // DAY != clock.now() // DAY
        is_long = self._since_snapshot >= self._snapshot_bytes
        return is_new_day or is_long or bool(self.snapshot_error)

    async def _take_snapshot(self) -> None:
        for _ in range(3):  # each leaves less for the sync that orders must wait for
            await self._sync()
        began = perf_counter()
        number = self._rotate()
        self._writer = writer = files.fork_snapshot_writer(self.directory, number, self.engine)
        self.stall_seconds = perf_counter() - began
        while (ended := os.waitpid(writer, os.WNOHANG))[0] == 0:
            await asyncio.sleep(0.02)
            await self._sync()
        is_closing, self._writer = not self._writer, 0
        if code := os.waitstatus_to_exitcode(ended[1]):
            files.remove_drafts(self.directory)
            if is_closing:
                raise HalftickError("the exchange is stopping")
            how = f"was killed by signal {-code}" if code < 0 else "failed"
            raise OSError(f"the writer of {path_of(self.directory, SNAPSHOT, number)} {how}")

    def _rotate(self) -> int:
        """Go on in a new journal, and return its number. If that fails, the old one goes on."""
        self._file.sync()
        start = files.position(self.engine, self._starts[-1].journal + 1, 0)
        path = path_of(self.directory, JOURNAL, start.journal)
        try:
            files.begin_journal(self.directory, start)
            new = Appender(path)
        except OSError:
            path.unlink(missing_ok=True)
            raise
        self._file.close()
        self._file = new
        self._starts.append(start)
        self._since_snapshot = 0
        self.has_room.set()
        return start.journal

    def _prune(self) -> history.Index:
        days = self._settings.retention_days
        return files.prune(self.directory, self._starts, self._index, days, self._max_bytes)

    def _pruned(self, index: history.Index) -> None:
        self._index, first = index, index.first_journal
        self._starts = [start for start in self._starts if start.journal >= first]
        self._recent = deque((p for p in self._recent if p.journal >= first), self._recent.maxlen)


def _apply(engine: Engine, time: int, inputs: bytes) -> bytes:
    if time <= engine.outbox.time:  # a wrong clock has been corrected, or a market's has begun
        engine.outbox.time = time - 1
    return engine.apply(time, inputs)


@contextmanager
def _surviving(what: str) -> Iterator[None]:
    """Log a failure of work that can be done later. A failed sync must still end the process."""
    try:
        yield
    except SyncFailed:
        raise
    except (OSError, HalftickError) as error:
        log.error("%s: %s", what, error)
