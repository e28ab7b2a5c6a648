"""The supervisor's watch on the disk and the clock, and its pruning of what a reshard left."""

import asyncio
import logging
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, Final

from common.disk import space
from common.disk.background import Background
from common.disk.space import MEGABYTE
from common.errors import StateError
from common.process import clock
from common.process.clock import DAY
from common.settings.journal import JournalSettings
from ops.state.directory import PROCESS_FILES, State, remove_generation, shard_directories
from shards import history, retention
from shards.history import JOURNAL

_LOOK_SECONDS: Final = 1.0

log = logging.getLogger(__name__)


class Housekeeping:
    def __init__(self, state: State, settings: JournalSettings) -> None:
        self._state = state
        self._days = settings.retention_days
        self._max_bytes = (settings.max_megabytes or 0) * MEGABYTE
        self._used_bytes = 0
        self._logged: set[str] = set()  # the kinds of warning that have been logged, and still hold
        self._failure = ""
        self._background = Background()
        self._read_position = lru_cache(maxsize=4096)(history.read_position)

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            await self.look()

    async def look(self) -> None:
        try:
            await self._background.run(self.prune_generations)
            self._note_new_files()
            self._failure = ""
        except (OSError, StateError) as error:
            self._failure = f"could not look after the state directory: {error}"
        warnings = self._warnings()
        for kind in warnings.keys() - self._logged:
            log.warning("%s", warnings[kind])
        self._logged = set(warnings)

    def disk(self) -> dict[str, Any]:
        disk = space.measure(self._state.directory)
        sizes = {"used_bytes": self._used_bytes, "max_bytes": self._max_bytes}
        return {**sizes, "free_bytes": disk.free, "low": disk.is_low, "full": disk.spare < 0}

    def warnings(self) -> list[str]:
        return list(self._warnings().values())

    def prune_generations(self) -> None:
        """Remove earlier generations, oldest first, while they are expired or over the cap."""
        generations = self._state.generations()
        self._used_bytes = sum(map(_size, generations))
        for books in generations[:-1]:
            removed = books.with_suffix(".pruned")
            if books.exists():
                if not (0 < self._max_bytes < self._used_bytes or self._is_expired(books)):
                    return
                log.info("removing %s, as journal.retention_days or max_megabytes asks", books)
                self._used_bytes -= _size(books)
                books.rename(removed)  # so that no reader finds half a generation
            remove_generation(removed)

    def _is_expired(self, books: Path) -> bool:
        if not self._days:
            return False
        last = max((t for shard in shard_directories(books) for t in self._begun(shard)), default=0)
        begun = [t for each in self._state.generations() for t in self._begun(each / "shard-0")]
        # A journal is written to for at most a day.
        return retention.is_expired(last + DAY, begun, self._days, clock.now())

    def _begun(self, shard: Path) -> list[int]:
        """When each of a shard's journals was begun."""
        return [self._read_position(shard, n).time for n in history.numbers(shard, JOURNAL)]

    def _note_new_files(self) -> None:
        state = self._state
        made = {path for pattern in PROCESS_FILES for path in state.directory.glob(pattern)}
        if new := sorted(made.difference(state.required)):
            state.required += new
        if new or self._failure:
            state.save()

    def _warnings(self) -> dict[str, str]:
        warnings = {"failure": self._failure} if self._failure else {}
        disk = space.measure(self._state.directory)
        free = f"{disk.free / MEGABYTE:,.1f} MB free"
        cure = "make room, or lower journal.max_megabytes or journal.retention_days"
        if disk.spare < 0:
            warnings["full"] = f"the disk is nearly full ({free}), so orders are rejected; {cure}"
        elif disk.is_low:
            warnings["low"] = f"the disk is low on space ({free}); {cure}"
        clock.now()
        if days := round(clock.real.ignored_step / DAY):
            warnings["clock"] = (
                f"the machine's clock has jumped by {days:+} days, which the exchange ignores "
                "unless it lasts five minutes"
            )
        return warnings


def _size(books: Path) -> int:
    size = 0
    for path in (path for shard in shard_directories(books) for path in history.own_files(shard)):
        with suppress(FileNotFoundError):  # its shard has just pruned it
            size += path.stat().st_size
    return size
