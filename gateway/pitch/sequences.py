"""Keeps a unit's sequence numbers from being used twice, even after a power failure."""

import logging
import secrets
from pathlib import Path
from time import monotonic
from typing import Final

import msgpack

from common.disk.storage import Reader, SyncFailed, make_directory, write_file
from gateway.pitch.messages import MAX_UNITS

_KIND: Final = "sequence"
_BLOCK: Final = 1_000_000
_RETRY_SECONDS: Final = 10

log = logging.getLogger(__name__)


class Sequences:
    """Numbers are reserved on disk in blocks, of which a power failure skips the rest."""

    def __init__(self, directory: Path) -> None:
        self._path = directory / _KIND
        self._unused = [1] * (MAX_UNITS + 1)  # for each unit, the first number beyond its block
        self._retry_at: float | None = None  # set while the file is out of date
        self.stream = secrets.randbits(31)  # tells this state directory's numbers from another's
        if self._path.exists():
            *stream, self._unused = map(msgpack.unpackb, Reader(self._path, _KIND))
            self.stream = stream[0] if stream else self.stream  # version 0.1 saved none

    def first(self, unit: int) -> int:
        return self._unused[unit]

    def reserve(self, unit: int, below: int) -> None:
        """Call this before sending any number under `below`."""
        if below > self._unused[unit] or (self._retry_at and monotonic() > self._retry_at):
            self.save({unit: below + _BLOCK})

    def save(self, unused: dict[int, int]) -> None:
        """The feed goes on if this fails, since only a power failure would make it matter."""
        for unit, sequence in unused.items():
            self._unused[unit] = sequence
        try:
            make_directory(self._path.parent)
            write_file(self._path, _KIND, map(msgpack.packb, (self.stream, self._unused)))
            self._retry_at = None
        except SyncFailed:
            raise
        except OSError as error:
            log.warning("cannot write %s, and will try again: %s", self._path, error.strerror)
            self._retry_at = monotonic() + _RETRY_SECONDS

    @property
    def is_saved(self) -> bool:
        return self._retry_at is None
