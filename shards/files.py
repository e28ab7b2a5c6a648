"""Changing a shard's files (`shards.history`): new journals and snapshots, the index, and pruning.

The index is written after a file is made and before one is removed. So a file that it lists is
always there, whenever the process is killed, unless somebody else has removed it.
"""

import gc
import logging
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Final, NoReturn

import msgpack

from common.disk import space
from common.disk.storage import SyncFailed, make_directory, write_file
from common.process import clock, system
from shards import history, retention
from shards.engine import snapshots
from shards.engine.engine import Engine
from shards.history import INDEX, JOURNAL, SNAPSHOT, Index, JournalPosition, path_of
from shards.retention import Segment

_ALL_CORES: Final = system.usable_cores()  # this is imported before the shard is pinned

log = logging.getLogger(__name__)


def create(directory: Path, engine: Engine) -> None:
    """Begin a shard's files, with `engine` as their first state."""
    make_directory(directory)
    begin_journal(directory, position(engine, 1, 0))
    write_snapshot(directory, 1, engine)
    write_index(directory, Index(first_journal=1, last_journal=1, synced=0, snapshots=[1]))


def position(engine: Engine, journal: int, offset: int) -> JournalPosition:
    last_reports = [account.last_report for account in engine.accounts]
    return JournalPosition(journal, offset, clock.now(), engine.context.last_trade, last_reports)


def begin_journal(directory: Path, start: JournalPosition) -> None:
    write_file(path_of(directory, JOURNAL, start.journal), JOURNAL, [msgpack.packb(start)])


def write_index(directory: Path, index: Index) -> None:
    write_file(directory / INDEX, INDEX, [msgpack.packb(index._asdict())])


def write_snapshot(directory: Path, number: int, engine: Engine) -> None:
    parts = chain(map(msgpack.packb, snapshots.save(engine)), [b""])
    write_file(path_of(directory, SNAPSHOT, number), SNAPSHOT, parts)


def fork_snapshot_writer(directory: Path, number: int, engine: Engine) -> int:
    """Have a copy of this process write the snapshot, and return its process id."""
    return os.fork() or _write_snapshot_and_exit(directory, number, engine)


def _write_snapshot_and_exit(directory: Path, number: int, engine: Engine) -> NoReturn:
    code = 1
    try:
        system.die_with_parent()
        gc.disable()  # a finalizer could close a descriptor that is now another file's
        space.release_reserve()
        system.close_descriptors()  # or a dead shard's links would stay up
        unpin()
        system.lower_priority()
        write_snapshot(directory, number, engine)
        code = 0
    except BaseException as error:
        os.write(2, f"the snapshot's writer failed: {error or type(error).__name__}\n".encode())
    finally:
        os._exit(code)


def unpin() -> None:
    """Let the calling thread use every core, and so leave the shard's own to the engine."""
    with suppress(OSError):
        system.pin(_ALL_CORES)


def remove_drafts(directory: Path) -> None:
    _remove(path for path in history.own_files(directory) if path.suffix == ".draft")


def segments(directory: Path, starts: list[JournalPosition]) -> list[Segment]:
    def size(kind: str, number: int) -> int:
        try:
            return path_of(directory, kind, number).stat().st_size
        except FileNotFoundError:
            return 0

    return [
        Segment(s.journal, s.time, size(JOURNAL, s.journal), size(SNAPSHOT, s.journal))
        for s in starts
    ]


def prune(
    directory: Path, starts: list[JournalPosition], old: Index, days: int, max_bytes: int
) -> Index:
    """Remove what the retention and the cap do not keep, and return the new index."""
    kept = retention.snapshots_to_keep(segments(directory, starts), days, max_bytes, clock.now())
    last = starts[-1].journal
    index = Index(kept[0], last, old.synced if last == old.last_journal else 0, kept)
    if index.first_journal > starts[0].journal:
        message = "removing the history before %s, as journal.retention_days or max_megabytes asks"
        log.info(message, path_of(directory, JOURNAL, index.first_journal))
    try:
        write_index(directory, index)
    except OSError as error:
        if isinstance(error, SyncFailed) or error.errno not in space.NO_SPACE:
            raise
        # A start accepts a history whose beginning is gone, so that part can go first.
        _remove(path for number, path in _files(directory) if number < index.first_journal)
        write_index(directory, index)
    _remove(
        path
        for number, path in _files(directory)
        if number < index.first_journal or (path.name.startswith(SNAPSHOT) and number not in kept)
    )
    return index


def _files(directory: Path) -> Iterator[tuple[int, Path]]:
    """Journals come first, so that the oldest one has its snapshot at every moment of pruning."""
    for kind in (JOURNAL, SNAPSHOT):
        for number in history.numbers(directory, kind):
            yield number, path_of(directory, kind, number)


def _remove(paths: Iterator[Path]) -> None:
    for path in paths:
        path.unlink(missing_ok=True)
