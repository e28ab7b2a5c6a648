"""Keeps a unit's sequence numbers from being used twice, whatever kills the process."""

from pathlib import Path
from typing import Final

import msgpack

from common.disk.storage import Reader, make_directory, write_file
from gateway.pitch.messages import MAX_UNITS

_KIND: Final = "sequence"
_BLOCK: Final = 1_000_000


class Sequences:
    """Numbers are reserved on disk in blocks. After a crash, the rest of a block is skipped."""

    def __init__(self, directory: Path) -> None:
        self._path = directory / _KIND
        self._unused = [1] * (MAX_UNITS + 1)  # for each unit, the first number beyond its block
        if self._path.exists():
            for record in Reader(self._path, _KIND):
                self._unused = msgpack.unpackb(record)

    def first(self, unit: int) -> int:
        return self._unused[unit]

    def reserve(self, unit: int, below: int) -> None:
        """Call this before sending any number under `below`."""
        if below > self._unused[unit]:
            self.save({unit: below + _BLOCK})

    def save(self, unused: dict[int, int]) -> None:
        for unit, sequence in unused.items():
            self._unused[unit] = sequence
        make_directory(self._path.parent)
        write_file(self._path, _KIND, [msgpack.packb(self._unused)])
