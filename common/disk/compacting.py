"""A journal that is rewritten from its owner's current state whenever it has grown too large.

It suits a process that needs its latest state after a restart, but no history. A thread does the
rewriting and the syncs, so a slow disk delays the owner only if every append must be synced.
"""

import asyncio
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Final, TypeVar

from common.disk import storage

Result = TypeVar("Result")

_MIN_GROWTH: Final = 8 << 20  # bytes, between compactions
_SYNC_SECONDS: Final = 1.0

log = logging.getLogger(__name__)


class CompactingFile:
    _appender: storage.Appender

    def __init__(
        self, path: Path, kind: str, whole: Callable[[], list[bytes]], *, sync_each: bool
    ) -> None:
        """`whole` returns the current state, as records that replace all those appended so far."""
        self.path = path
        self._kind = kind
        self._whole = whole
        self._sync_each = sync_each
        self._compact_at = 0
        self._is_synced = True
        self._meanwhile: list[bytes] | None = None  # appended while a compaction is under way
        self._busy = asyncio.Lock()
        self._thread = ThreadPoolExecutor(1)  # one, so that cancelled work ends before more begins

    def read(self) -> Iterator[bytes]:
        """The records, if there is a file. This changes nothing."""
        if self.path.exists():
            reader = storage.Reader(self.path, self._kind, growing=True)
            yield from reader
            if reader.torn:
                log.warning("%s: dropping a torn last record of %d bytes", self.path, reader.torn)

    def open(self) -> None:
        """Write the file afresh, ready for `append`."""
        storage.make_directory(self.path.parent)
        storage.write_file(self.path, self._kind, self._whole())
        self._continue_in(self.path)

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
            await (self.compact() if self._appender.size > self._compact_at else self.sync())

    async def sync(self) -> None:
        async with self._busy:
            if not self._is_synced:
                self._is_synced = True
                await self._in_background(self._appender.sync)

    async def compact(self) -> None:
        """Rewrite the file. Appends go to the old one until the new one is complete."""
        async with self._busy:
            write = partial(storage.write_draft, self.path, self._kind, self._whole())
            meanwhile: list[bytes] = []
            self._meanwhile = meanwhile
            try:
                draft = await self._in_background(write)
            finally:
                self._meanwhile = None
            old = self._appender
            self._continue_in(draft)
            self.append(meanwhile)
            draft.replace(self.path)
            if self._sync_each:
                storage.sync_directory(self.path.parent)
            else:
                await self._in_background(partial(storage.sync_directory, self.path.parent))
            await self._in_background(old.close)  # which frees its blocks
        await self.sync()

    def _continue_in(self, path: Path) -> None:
        self._appender = storage.Appender(path)
        self._compact_at = 2 * self._appender.size + _MIN_GROWTH
        self._is_synced = True

    async def _in_background(self, work: Callable[[], Result]) -> Result:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)
