"""A shard's files, and reading them. Reading is safe while the shard runs.

    journal-N    a `JournalPosition` in msgpack, then each batch's inputs and reports
    snapshot-N   the engine as it was before journal-N (`common.formats.snapshots`), in msgpack
    index        an `Index` in msgpack, which shows whether any of those has gone missing

Journals are numbered without a gap, and the oldest always has its snapshot. A file keeps the
format that it was written in, so one shard's history may hold several.
"""

import logging
import re
import struct
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Final, NamedTuple

import msgpack

from common.disk.storage import Reader, require
from common.errors import StateError, needs_backup

JOURNAL: Final = "journal"
SNAPSHOT: Final = "snapshot"
INDEX: Final = "index"
BATCH: Final = struct.Struct("<qI")  # the time, and the length of the inputs

_FIRST_FORMAT_WITH_INDEX: Final = 2
_NUMBER: Final = "[0-9]{6,7}"  # eight digits are the date on somebody's copy
_OWN_NAME: Final = re.compile(
    rf"(index|(journal|snapshot)-{_NUMBER})(\.draft|\.lost|\.torn-[0-9-]+)?"
)

log = logging.getLogger(__name__)


class Batch(NamedTuple):
    time: int
    inputs: bytes  # `common.formats.inputs`
    reports: bytes


class JournalPosition(NamedTuple):
    """A place in the journals, and what came before it."""

    journal: int
    offset: int  # 0 at a journal's start
    time: int  # real time, even if the batches carry a market's
    last_trade: int
    last_reports: list[int]  # user number n is at n - 1

    def last_report(self, user: int) -> int:
        return self.last_reports[user - 1] if user <= len(self.last_reports) else 0


class Index(NamedTuple):
    """The files that a shard must have. There may be later ones."""

    first_journal: int
    last_journal: int
    synced: int  # at least this many bytes of the last journal have reached the disk
    snapshots: list[int]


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
    return sorted(int(ending) for ending in endings if re.fullmatch(_NUMBER, ending))


def own_files(directory: Path) -> list[Path]:
    """The files that a shard has made, and none that somebody else keeps beside them."""
    return [path for path in directory.glob("*") if _OWN_NAME.fullmatch(path.name)]


def format_of(directory: Path, kind: str, number: int) -> int:
    reader = Reader(path_of(directory, kind, number), kind)
    next(iter(reader), None)
    return reader.format


def read_index(directory: Path) -> Index | None:
    if not (directory / INDEX).exists():
        return None
    return Index(**msgpack.unpackb(Reader(directory / INDEX, INDEX).first()))


def check_files(directory: Path) -> Index:
    """Raise if a file is missing, and return an index of those that are there.

    An operator may remove all the files below a snapshot, which only shortens the history.
    """
    snapshots, journals = numbers(directory, SNAPSHOT), numbers(directory, JOURNAL)
    listed = read_index(directory)
    if listed is None:
        if not snapshots:
            raise needs_backup(directory, "has no snapshot")
        if format_of(directory, SNAPSHOT, snapshots[-1]) >= _FIRST_FORMAT_WITH_INDEX:
            require(directory / INDEX)
        listed = Index(min(journals + snapshots[-1:]), 0, 0, [])
        if listed.first_journal not in snapshots:
            message = "%s has no snapshot, so the history begins at the next journal that has one"
            log.warning(message, path_of(directory, JOURNAL, listed.first_journal))
    first, last = listed.first_journal, max([listed.last_journal, *journals, *snapshots])
    if snapshots and first < snapshots[0] <= min(journals, default=0):
        first = snapshots[0]
        log.warning("the history before %s has been removed", path_of(directory, JOURNAL, first))
    missing = [(JOURNAL, n) for n in sorted(set(range(first, last + 1)).difference(journals))]
    missing += [(SNAPSHOT, n) for n in listed.snapshots if n >= first and n not in snapshots]
    if missing:
        raise needs_backup(path_of(directory, *missing[0]), "is missing")
    synced = listed.synced if last == listed.last_journal else 0
    return Index(first, last, synced, [n for n in snapshots if n >= first])


def read_snapshot(directory: Path, number: int) -> Iterator[dict[str, Any]]:
    """The parts of a snapshot. An empty record ends the file, to show that it is whole."""
    path = path_of(directory, SNAPSHOT, number)
    for record in Reader(path, SNAPSHOT):
        if not record:
            return
        yield msgpack.unpackb(record)
    raise needs_backup(path, "is cut short")


def check_latest(directory: Path, max_bytes: int = 128 << 20) -> None:
    """Read the files before the newest snapshot for damage, latest first, for `max_bytes` bytes."""
    newest = max(numbers(directory, SNAPSHOT))
    files = [(n, kind) for kind in (JOURNAL, SNAPSHOT) for n in numbers(directory, kind)]
    for number, kind in sorted(files, reverse=True):
        if number < newest and max_bytes > 0:
            reader = Reader(path_of(directory, kind, number), kind)
            deque(reader, maxlen=0)
            max_bytes -= reader.end


def read_position(directory: Path, number: int) -> JournalPosition:
    record = Reader(path_of(directory, JOURNAL, number), JOURNAL).first()
    return JournalPosition(*msgpack.unpackb(record))


def unpack_batch(record: bytes) -> Batch:
    time, length = BATCH.unpack_from(record)
    split = BATCH.size + length
    return Batch(time, record[BATCH.size : split], record[split:])


class Cursor:
    """Iterates over the batches from a place on. Iterating again gives those written since."""

    def __init__(self, directory: Path, journal: int, offset: int = 0) -> None:
        self.directory = directory
        self._past_position = False
        self._open(journal, offset)

    def __iter__(self) -> Iterator[Batch]:
        while True:
            # Asked first: a journal is complete by the time that the next one exists.
            is_last = not path_of(self.directory, JOURNAL, self.journal + 1).exists()
            self.reader.growing = is_last
            if is_last and (index := read_index(self.directory)):
                self.reader.synced = index.synced if index.last_journal == self.journal else 0
            for record in self.reader:
                if self._past_position:
                    yield unpack_batch(record)
                self._past_position = True
            if is_last:
                return
            self._open(self.journal + 1, 0)

    def _open(self, journal: int, offset: int) -> None:
        self.journal = journal
        self.reader = Reader(path_of(self.directory, JOURNAL, journal), JOURNAL)
        self.reader.end = offset
        self._past_position = offset > 0
