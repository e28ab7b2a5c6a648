"""The one file format of a state directory: a versioned header, then checksummed records.

    header  "HALFTICK", what the file holds (8 bytes), format version u32, CRC-32 of those u32
    record  length u32, CRC-32 of the body u32, CRC-32 of those eight bytes u32, body

The length has a checksum of its own so that damage to it cannot pass for a torn end.

A crash can leave a torn end on a file that was being appended to. A bad record begins one if:

    only zeros follow it                    a write was cut short
    no good record follows it               a power cut left stale bytes in the last blocks
    it has a disk sector of zeros           a power cut came when only later blocks were written

The last two apply only beyond what is known to have been synced. Anything else is damage.
"""

import logging
import mmap
import os
import shutil
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, count, pairwise
from pathlib import Path
from typing import BinaryIO, Final
from zlib import crc32

from common.disk import space
from common.errors import StateError, needs_backup

FORMAT: Final = 2  # `ops.state.migrations` says what each format changed

_MAGIC: Final = b"HALFTICK"
_FILE: Final = struct.Struct("<8s8sI")
_RECORD: Final = struct.Struct("<II")
_CHECK_SIZE: Final = 4
HEADER_SIZE: Final = _FILE.size + _CHECK_SIZE
_RECORD_HEAD_SIZE: Final = _RECORD.size + _CHECK_SIZE
_SECTOR: Final = 512

log = logging.getLogger(__name__)


class SyncFailed(OSError):
    """What reached the disk is now unknown, so the exchange must stop, and not try again."""


def _sync(descriptor: int, call: str = "fdatasync") -> None:
    try:
        getattr(os, call, os.fsync)(descriptor)
    except OSError as error:
        raise SyncFailed(error.errno, f"a sync to disk failed: {error.strerror}") from error


def _sealed(head: bytes) -> bytes:
    return head + crc32(head).to_bytes(_CHECK_SIZE, "little")


def _is_sealed(head: bytes) -> bool:
    return head == _sealed(head[:-_CHECK_SIZE])


def _record_head(parts: Sequence[bytes]) -> bytes:
    length = checksum = 0
    for part in parts:
        length += len(part)
        checksum = crc32(part, checksum)
    return _sealed(_RECORD.pack(length, checksum))


def sync_directory(directory: Path) -> None:
    descriptor = space.using_reserve(partial(os.open, directory, os.O_RDONLY))
    try:
        _sync(descriptor, "fsync")
    finally:
        os.close(descriptor)


def match_owner(descriptor: int, directory: Path) -> None:
    """Give what root has made in a state directory to that directory's owner, who must read it."""
    if os.geteuid() == 0 and (owner := directory.stat()).st_uid:
        with suppress(PermissionError):  # a network file system may not obey root
            os.fchown(descriptor, owner.st_uid, owner.st_gid)


def make_directory(directory: Path) -> None:
    """Make a directory that only its owner can enter, and its parents, durably."""
    if not directory.is_dir():
        make_directory(directory.parent)
        directory.mkdir(mode=0o700, exist_ok=True)
        descriptor = os.open(directory, os.O_RDONLY | os.O_NOFOLLOW)
        try:
            match_owner(descriptor, directory.parent)
        finally:
            os.close(descriptor)
        sync_directory(directory.parent)


def require(path: Path) -> None:
    """Raise if a file of the state is missing, unless the operator has accepted its loss."""
    accepted = path.with_name(path.name + ".lost")
    if not (path.exists() or accepted.exists()):
        raise StateError(
            f"{path} is missing; restore it from a backup, or create {accepted} to do without it"
        )


def write_file(path: Path, kind: str, records: Iterable[bytes] = ()) -> None:
    """Make or replace a file. After a crash it is either whole or as it was."""
    write = partial(write_draft, path, kind, records)
    draft = space.using_reserve(write) if isinstance(records, list) else write()
    draft.replace(path)
    sync_directory(path.parent)


def write_draft(path: Path, kind: str, records: Iterable[bytes]) -> Path:
    """Write and sync a file that is to take the place of `path`."""
    draft = path.with_name(path.name + ".draft")
    with _creating(draft) as file:
        file.write(_sealed(_FILE.pack(_MAGIC, kind.encode(), FORMAT)))
        for record in records:
            file.write(_record_head([record]))
            file.write(record)
    return draft


@contextmanager
def _creating(path: Path) -> Iterator[BinaryIO]:
    """A new file, which is synced at the end. If that or a write fails, it is removed."""
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOFOLLOW, 0o600)
    try:
        with open(descriptor, "wb") as file:
            match_owner(descriptor, path.parent)
            yield file
            file.flush()
            _sync(descriptor)
    except OSError as error:
        path.unlink(missing_ok=True)
        error.filename = str(path)
        raise


class Reader:
    """Iterates over a file's records. Iterating again gives those appended since.

    `growing` says that the file may have a torn end, which is then left out: `end` is where
    the whole records stop, and `torn` is the number of bytes beyond. All other damage raises.
    """

    def __init__(self, path: Path, kind: str, *, growing: bool = False) -> None:
        self.path = path
        self.kind = kind
        self.growing = growing
        self.synced = 0  # bytes that are known to have reached the disk
        self.format = FORMAT  # the file's own, once reading has begun at its start
        self.end = 0
        self.torn = 0

    def __iter__(self) -> Iterator[bytes]:
        try:
            with self.path.open("rb") as file:
                size = os.fstat(file.fileno()).st_size
                if self.end == 0:
                    self._read_header(file)
                file.seek(self.end)
                while self.end < size and (record := self._read_record(file, size)) is not None:
                    self.end = file.tell()
                    yield record
        except OSError as error:
            raise StateError(f"cannot read {self.path}: {error.strerror}") from error
        self.torn = size - self.end
        if self.torn and not self.growing:
            raise self._damage()

    def first(self) -> bytes:
        for record in self:
            return record
        raise needs_backup(self.path, "is cut short")

    def set_torn_end_aside(self) -> None:
        """Copy the torn end, if there is one, to a file of its own. The caller then cuts it off."""
        if self.torn:
            stem = f"{self.path.name}.torn-{self.end}"
            names = chain([stem], (f"{stem}-{number}" for number in count(2)))
            aside = next(path for path in map(self.path.with_name, names) if not path.exists())
            with self.path.open("rb") as source, _creating(aside) as copy:
                source.seek(self.end)
                shutil.copyfileobj(source, copy)
            sync_directory(aside.parent)
            message = "dropped a torn record of %d bytes from %s, and kept those bytes in %s"
            log.warning(message, self.torn, self.path, aside.name)

    def _read_header(self, file: BinaryIO) -> None:
        head = file.read(HEADER_SIZE)
        if len(head) < HEADER_SIZE or not _is_sealed(head):
            raise self._damage()
        magic, kind, version = _FILE.unpack_from(head)
        if version > FORMAT:
            raise StateError(
                f"{self.path} has format {version}, and this release reads up to {FORMAT}; "
                "open it with a newer Halftick"
            )
        if magic != _MAGIC or kind.rstrip(b"\0") != self.kind.encode():
            raise StateError(f"{self.path} is not a Halftick {self.kind} file")
        self.format = version
        self.end = len(head)

    def _read_record(self, file: BinaryIO, size: int) -> bytes | None:
        """The next record, or None at a torn end."""
        if self.end + _RECORD_HEAD_SIZE > size:
            return None
        head = file.read(_RECORD_HEAD_SIZE)
        if _is_sealed(head):
            length, checksum = _RECORD.unpack_from(head)
            if self.end + _RECORD_HEAD_SIZE + length > size:
                return None
            body = file.read(length)
            if crc32(body) == checksum:
                return body
        bad_until = file.tell()
        if _only_zeros_remain(file):
            return None
        if self.growing and self.end >= self.synced:
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                if _has_hole(data, self.end, bad_until) or not _has_record(data, bad_until):
                    return None
        raise self._damage()

    def _damage(self) -> StateError:
        return needs_backup(self.path, f"is damaged at byte {self.end}")


def _only_zeros_remain(file: BinaryIO) -> bool:
    return not any(chunk.strip(b"\0") for chunk in iter(lambda: file.read(1 << 20), b""))


def _has_hole(data: mmap.mmap, start: int, end: int) -> bool:
    """Whether a sector under these bytes is all zeros, not counting its part before `start`."""
    edges = [start, *range(start - start % _SECTOR + _SECTOR, end + _SECTOR, _SECTOR)]
    return any(not data[left:right].strip(b"\0") for left, right in pairwise(edges))


def _has_record(data: mmap.mmap, start: int) -> bool:
    """Whether a record's head begins at any byte from `start` on."""
    last = len(data) - _RECORD_HEAD_SIZE
    return any(_is_sealed(data[at : at + _RECORD_HEAD_SIZE]) for at in range(start, last + 1))


class Appender:
    """Adds records to a file. An `OSError` from it must end the process, never be retried."""

    def __init__(self, path: Path, end: int | None = None) -> None:
        """`end` is `Reader.end`, where a torn end is to be cut off."""
        self._descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)
        if end is not None:
            os.ftruncate(self._descriptor, end)
        self.size = os.fstat(self._descriptor).st_size

    def append(self, *parts: bytes) -> None:
        """Write one record, the parts joined. It then survives the process, but not the machine."""
        pieces = (_record_head(parts), *parts)
        length = sum(map(len, pieces))
        try:
            written = os.writev(self._descriptor, pieces)
        except OSError as error:
            if error.errno not in space.NO_SPACE:
                raise
            written = 0
        while written < length:  # if the reserve is not enough, this write names the cause
            rest = b"".join(pieces)[written:]
            written += space.using_reserve(partial(os.write, self._descriptor, rest))
        self.size += length

    def sync(self) -> None:
        _sync(self._descriptor)

    def close(self) -> None:
        os.close(self._descriptor)
