"""A shard's files, and reading them. Reading is safe while the shard runs.

    journal-N    a `JournalPosition` in msgpack, then each batch's inputs and reports
    snapshot-N   the engine as it was before journal-N (`common.formats.snapshots`), in msgpack

Journals are numbered without a gap, and the oldest always has its snapshot.
"""

import struct
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final, NamedTuple

import msgpack

from common.disk.storage import Reader
from common.errors import StateError

JOURNAL: Final = "journal"
SNAPSHOT: Final = "snapshot"
DAY: Final = 86_400 * 10**9
BATCH: Final = struct.Struct("<qI")  # the time, and the length of the inputs


class Batch(NamedTuple):
    time: int
    inputs: bytes  # `common.formats.inputs`
    reports: bytes


class JournalPosition(NamedTuple):
    """A place in the journals, and what came before it."""

    journal: int
    offset: int  # 0 at a journal's start
    time: int
    last_trade: int
    last_reports: list[int]  # user number n is at n - 1

    def last_report(self, user: int) -> int:
        return self.last_reports[user - 1] if user <= len(self.last_reports) else 0


def path_of(directory: Path, kind: str, number: int) -> Path:
    return directory / f"{kind}-{number:06}"


def numbers(directory: Path, kind: str) -> list[int]:
    try:
        names = [path.name for path in directory.iterdir()]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise StateError(f"cannot read {directory}: {error.strerror}") from error
    endings = (name.removeprefix(f"{kind}-") for name in names if name.startswith(f"{kind}-"))
    return sorted(int(ending) for ending in endings if ending.isdecimal())


def read_snapshot(directory: Path, number: int) -> Iterator[dict[str, Any]]:
    """The parts of a snapshot. An empty record ends the file, to show that it is whole."""
    path = path_of(directory, SNAPSHOT, number)
    for record in Reader(path, SNAPSHOT):
        if not record:
            return
        yield msgpack.unpackb(record)
    raise StateError(f"{path} is cut short; restore it from a backup")


def check_latest(directory: Path, max_bytes: int) -> None:
    """Read the files before the newest snapshot for damage, latest first, for `max_bytes` bytes."""
    newest = max(numbers(directory, SNAPSHOT))
    files = [(n, kind) for kind in (JOURNAL, SNAPSHOT) for n in numbers(directory, kind)]
    for number, kind in sorted(files, reverse=True):
        if number < newest and max_bytes > 0:
            reader = Reader(path_of(directory, kind, number), kind)
            deque(reader, maxlen=0)
            max_bytes -= reader.end


def read_position(directory: Path, number: int) -> JournalPosition:
    path = path_of(directory, JOURNAL, number)
    for record in Reader(path, JOURNAL):
        return JournalPosition(*msgpack.unpackb(record))
    raise StateError(f"{path} is cut short; restore it from a backup")


def unpack_batch(record: bytes) -> Batch:
    time, length = BATCH.unpack_from(record)
    split = BATCH.size + length
    return Batch(time, record[BATCH.size : split], record[split:])


class Cursor:
    """Iterates over the batches from a place on. Iterating again gives those written since."""

    def __init__(self, directory: Path, journal: int, offset: int = 0) -> None:
        self.directory = directory
        self._past_mark = False
        self._open(journal, offset)

    def __iter__(self) -> Iterator[Batch]:
        while True:
            # Asked first: a journal is complete by the time that the next one exists.
            is_last = not path_of(self.directory, JOURNAL, self.journal + 1).exists()
            self.reader.growing = is_last
            for record in self.reader:
                if self._past_mark:
                    yield unpack_batch(record)
                self._past_mark = True
            if is_last:
                return
            self._open(self.journal + 1, 0)

    def _open(self, journal: int, offset: int) -> None:
        self.journal = journal
        self.reader = Reader(path_of(self.directory, JOURNAL, journal), JOURNAL)
        self.reader.end = offset
        self._past_mark = offset > 0
