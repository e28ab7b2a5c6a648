"""The one file format of a state directory: a versioned header, then checksummed records.

    header  "HALFTICK", what the file holds (8 bytes), format version u32, CRC-32 of those u32
    record  length u32, CRC-32 of the body u32, CRC-32 of those eight bytes u32, body

The length has a checksum of its own so that damage to it cannot pass for a torn end.
"""

import os
import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, Final
from zlib import crc32

from common.errors import StateError

FORMAT: Final = 1

_MAGIC: Final = b"HALFTICK"
_FILE: Final = struct.Struct("<8s8sI")
_RECORD: Final = struct.Struct("<II")
_CHECK_SIZE: Final = 4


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
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        _sync(descriptor, "fsync")
    finally:
        os.close(descriptor)


def make_directory(directory: Path) -> None:
    """Make a directory that only its owner can enter, and its parents, durably."""
    if not directory.is_dir():
        make_directory(directory.parent)
        directory.mkdir(mode=0o700, exist_ok=True)
        sync_directory(directory.parent)


def write_file(path: Path, kind: str, records: Iterable[bytes] = ()) -> None:
    """Make or replace a file. After a crash it is either whole or as it was."""
    write_draft(path, kind, records).replace(path)
    sync_directory(path.parent)


def write_draft(path: Path, kind: str, records: Iterable[bytes]) -> Path:
    """Write and sync a file that is to take the place of `path`."""
    draft = path.with_name(path.name + ".draft")
    with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
        file.write(_sealed(_FILE.pack(_MAGIC, kind.encode(), FORMAT)))
        for record in records:
            file.write(_record_head([record]))
            file.write(record)
        file.flush()
        _sync(file.fileno())
    return draft


class Reader:
    """Iterates over a file's records. Iterating again gives those appended since.

    `growing` says that the file may end in a torn record, which is then left out: `end` is where
    the whole records stop, and `torn` is the number of bytes beyond. All other damage raises.
    """

    def __init__(self, path: Path, kind: str, *, growing: bool = False) -> None:
        self.path = path
        self.kind = kind
        self.growing = growing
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

    def _read_header(self, file: BinaryIO) -> None:
        head = file.read(_FILE.size + _CHECK_SIZE)
        if len(head) < _FILE.size + _CHECK_SIZE or not _is_sealed(head):
            raise self._damage()
        magic, kind, version = _FILE.unpack_from(head)
        if version > FORMAT:
            raise StateError(
                f"{self.path} has format {version}, and this release reads up to {FORMAT}; "
                "open it with a newer Halftick"
            )
        if magic != _MAGIC or kind.rstrip(b"\0") != self.kind.encode():
            raise StateError(f"{self.path} is not a Halftick {self.kind} file")
        self.end = len(head)

    def _read_record(self, file: BinaryIO, size: int) -> bytes | None:
        """The next record, or None if it is the last and is torn."""
        start = self.end + _RECORD.size + _CHECK_SIZE
        if start > size:
            return None
        head = file.read(start - self.end)
        if not _is_sealed(head):
            # After a power cut, a file can be longer than what reached the disk.
            if _only_zeros_remain(file):
                return None
            raise self._damage()
        length, checksum = _RECORD.unpack_from(head)
        if start + length > size:
            return None
        body = file.read(length)
        if crc32(body) == checksum:
            return body
        if _only_zeros_remain(file):
            return None
        raise self._damage()

    def _damage(self) -> StateError:
        return StateError(f"{self.path} is damaged at byte {self.end}; restore it from a backup")


def _only_zeros_remain(file: BinaryIO) -> bool:
    return not any(chunk.strip(b"\0") for chunk in iter(lambda: file.read(1 << 20), b""))


class Appender:
    """Adds records to a file. An `OSError` from it must end the process, never be retried."""

    def __init__(self, path: Path, end: int | None = None) -> None:
        """`end` is `Reader.end`, where a torn record is to be cut off."""
        self._descriptor = os.open(path, os.O_WRONLY | os.O_APPEND)
        if end is not None:
            os.ftruncate(self._descriptor, end)
        self.size = os.fstat(self._descriptor).st_size

    def append(self, *parts: bytes) -> None:
        """Write one record, the parts joined. It then survives the process, but not the machine."""
        pieces = (_record_head(parts), *parts)
        length = sum(map(len, pieces))
        written = os.writev(self._descriptor, pieces)
        while written < length:  # the next write names the cause, such as a full disk
            written += os.write(self._descriptor, b"".join(pieces)[written:])
        self.size += length

    def sync(self) -> None:
        _sync(self._descriptor)

    def close(self) -> None:
        os.close(self._descriptor)
