"""A unit's most recent datagrams, and how far it has followed its shard.

The gap request proxy resends from here. The log is a memory-mapped file, so it costs no system
call to write and outlives the process. A unit logs its datagrams before it sends them, and a new
process goes on from the next sequence number and the next trade: nothing is skipped or repeated.

The file is never synced, so after the machine restarts only its position is believed. It is a
header and then a ring of blocks. A block holds whole datagrams, ended by a length of zero.
"""

import logging
import mmap
import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Final

from gateway.pitch.messages import HEADER, HEADER_SIZE, slice_datagram

NO_POSITION: Final = -1

# boot id, the exchange's number of units, bytes ever logged, next sequence number, position
_STATE: Final = struct.Struct("<36sIqqq")
_BLOCK: Final = 16 << 10
_BLOCKS: Final = 512
_FILE_SIZE: Final = _STATE.size + _BLOCKS * _BLOCK

log = logging.getLogger(__name__)


class SentLog:
    def __init__(self, path: Path, units: int) -> None:
        self._path = path
        self._units = units
        self._boot = _boot_id()
        self._memory = _map(path)
        self._end = 0
        self.sequence = 0  # the next one, or 0 if it is not known
        self.position = NO_POSITION  # see `shards.tap`
        boot, former_units, end, sequence, position = _STATE.unpack_from(self._memory)
        if former_units == units:  # a reshard starts the positions again
            self.position = position
            if boot.rstrip(b"\0") == self._boot:
                self._end, self.sequence = end, sequence

    def append(self, datagrams: list[bytes], sequence: int, position: int) -> None:
        """`sequence` and `position` are those that follow the datagrams."""
        memory, end = self._memory, self._end
        for datagram in datagrams:
            room = _BLOCK - end % _BLOCK
            if len(datagram) + HEADER_SIZE > room:
                memory[_offset(end) : _offset(end) + HEADER_SIZE] = bytes(HEADER_SIZE)
                end += room
            at = _offset(end)
            memory[at : at + len(datagram)] = datagram
            end += len(datagram)
        self._end, self.sequence, self.position = end, sequence, position
        # Written last and in one copy, so that a kill leaves all of the datagrams or none.
        memory[: _STATE.size] = _STATE.pack(self._boot, self._units, end, sequence, position)

    def read(self, first: int, count: int) -> list[bytes]:
        """Datagrams that hold exactly these messages, or none if any of them is not here."""
        found, wanted, end = [], first, first + count
        for datagram in self._datagrams_from(first) if end <= self.sequence else ():
            _, held, _, start = HEADER.unpack_from(datagram)
            if start > wanted or wanted == end:
                break
            if wanted < start + held:
                taken = min(start + held, end) - wanted
                found.append(slice_datagram(datagram, wanted - start, taken))
                wanted += taken
        return found if wanted == end else []

    def clear(self) -> None:
        """Forget the datagrams, when the sequence numbers start again."""
        self._end = 0

    def remove(self) -> None:
        """After a clean stop there is nothing to go on from."""
        self._path.unlink(missing_ok=True)

    def _datagrams_from(self, sequence: int) -> Iterator[bytes]:
        """Those from the start of the block that would hold this message."""
        newest = (self._end - 1) // _BLOCK
        for block in range(newest, max(newest - _BLOCKS, -1), -1):
            if HEADER.unpack_from(self._memory, _offset(block * _BLOCK))[3] <= sequence:
                at = block * _BLOCK
                while at < self._end:
                    if length := HEADER.unpack_from(self._memory, _offset(at))[0]:
                        yield self._memory[_offset(at) : _offset(at) + length]
                    at += length or _BLOCK - at % _BLOCK
                return


def _offset(logged: int) -> int:
    return _STATE.size + logged % (_BLOCKS * _BLOCK)


def _map(path: Path) -> mmap.mmap:
    try:
        with open(os.open(path, os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
            # Real zeros take their space now. A write to a hole on a full disk would be fatal.
            file.write(bytes(max(_FILE_SIZE - file.seek(0, os.SEEK_END), 0)))
            file.flush()
            return mmap.mmap(file.fileno(), _FILE_SIZE)
    except OSError as error:
        message = "cannot use %s (%s): if the feed's process dies, it may publish some trades twice"
        log.warning(message, path, error.strerror)
        with suppress(OSError):
            path.unlink()
        return mmap.mmap(-1, _FILE_SIZE)


def _boot_id() -> bytes:
    """Changes when the machine restarts or, where there is no such id, when the exchange does."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_bytes().strip()
    except OSError:
        return b"%d" % os.getppid()
