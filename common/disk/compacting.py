"""A journal that is rewritten from its owner's current state whenever it has grown too large.

It suits a process that needs its latest state after a restart, but no history. A thread does the
rewriting and the syncs, so a slow disk delays the owner only if every append must be synced.
"""

import asyncio
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Final

from common.disk import space, storage
from common.disk.background import Background

_MIN_GROWTH: Final = 8 << 20  # bytes, between compactions
_SYNC_SECONDS: Final = 1.0

log = logging.getLogger(__name__)


class CompactingFile:
    _appender: storage.Appender

    def __init__(
        self, path: Path, kind: str, whole: Callable[[], Iterable[bytes]], *, sync_each: bool
    ) -> None:
        """`whole` returns the current state, as records that replace all those appended so far.

        The owner goes on working between two of them, and what it appends then is kept after them.
        So a generator may make them one at a time, if applying a change twice does no harm.
        """
        self.path = path
        self._kind = kind
        self._whole = whole
        self._sync_each = sync_each
        self._compact_at = 0
        self._is_synced = True
        self._meanwhile: list[bytes] | None = None  # appended while a compaction is under way
        self._busy = asyncio.Lock()
        self._background = Background()
        self._reader = storage.Reader(path, kind, growing=True)
        self._reader.synced = storage.HEADER_SIZE + 1  # `open` syncs the first record

    @property
    def format(self) -> int:
        """The format of the records that `read` gives, once it has given one."""
        return self._reader.format

    def read(self) -> Iterator[bytes]:
        """The records, if there is a file. This changes nothing."""
        if self.path.exists():
            self._reader.end = 0
            yield from self._reader

    def open(self) -> None:
        """Write the file afresh, ready for `append`."""
        storage.make_directory(self.path.parent)
        self._reader.set_torn_end_aside()
        storage.write_file(self.path, self._kind, list(self._whole()))
        self._continue_in(storage.Appender(self.path))

    def append(self, records: list[bytes]) -> None:
        for record in records:
            self._appender.append(record)
        if self._meanwhile is not None:
            self._meanwhile += records
        if records and self._sync_each:
            self._appender.sync()
        elif records:
            self._is_synced = False

    async def maintain(self) -> None:
        """Sync about once a second, and compact when that is due."""
        while True:
            await asyncio.sleep(_SYNC_SECONDS)
            if self._appender.size > self._compact_at:
                await self.compact()
            await self.sync()

    async def sync(self) -> None:
        async with self._busy:
            if not self._is_synced:
                self._is_synced = True
                await self._background.run(self._appender.sync)

    async def compact(self) -> None:
        """Rewrite the file. Appends go to the old one until the new one is complete.

        If the new one cannot be written, the old one goes on, and this is tried again later.
        """
        async with self._busy:
            meanwhile: list[bytes] = []
            self._meanwhile = meanwhile
            try:
                write = partial(storage.write_draft, self.path, self._kind, await self._gather())
                new = self._replace_with(await self._background.run(write), meanwhile)
            except storage.SyncFailed:
                raise
            except OSError as error:
                log.error("could not compact %s: %s", self.path, error)
                self._compact_at = self._appender.size + _MIN_GROWTH
                return
            finally:
                self._meanwhile = None
            old = self._appender
            self._continue_in(new)
            self._is_synced = not meanwhile
            sync_name = partial(storage.sync_directory, self.path.parent)
            if self._sync_each:
                sync_name()
            else:
                await self._background.run(sync_name)
            await self._background.run(old.close)  # which frees its blocks
        await self.sync()

    async def _gather(self) -> list[bytes]:
        records = []
        for record in self._whole():
            records.append(record)
            await asyncio.sleep(0)
        return records

    def _replace_with(self, draft: Path, meanwhile: list[bytes]) -> storage.Appender:
        with ExitStack() as if_it_fails:
            if_it_fails.callback(draft.unlink)
            new = storage.Appender(draft)
            if_it_fails.callback(new.close)
            for record in meanwhile:
                new.append(record)
            if self._sync_each:
                new.sync()
            draft.replace(self.path)
            if_it_fails.pop_all()
        return new

    def _continue_in(self, appender: storage.Appender) -> None:
        self._appender = appender
        # On a small disk it must not grow into the space that is kept for cancels.
        room = space.measure(self.path.parent).kept_for_cancels // 8 or _MIN_GROWTH
        self._compact_at = 2 * appender.size + min(_MIN_GROWTH, room)
        self._is_synced = True
