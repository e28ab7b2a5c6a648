"""Free space on the state directory's disk, and a reserve for when there is none.

The reserve is a file with no name that a process holds open. Closing it gives the process some
space and one descriptor, even if another program has filled the disk.
"""

import errno
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, Final, NamedTuple, TypeVar

Result = TypeVar("Result")

MEGABYTE: Final = 1 << 20
NO_SPACE: Final = (errno.ENOSPC, errno.EDQUOT)

_reserve: Final[list[BinaryIO]] = []  # at most one; a list, so that two threads cannot both pop it


class Space(NamedTuple):
    """A disk's bytes. The thresholds are fractions of a small disk, and fixed for a large one."""

    size: int
    free: int

    @property
    def is_low(self) -> bool:
        return self.free < min(self.size // 4, 2048 * MEGABYTE)

    @property
    def spare(self) -> int:
        """What may be written before the rest must be kept for cancels."""
        return self.free - self.kept_for_cancels

    @property
    def kept_for_cancels(self) -> int:
        return min(self.size // 10, 256 * MEGABYTE)

    @property
    def reserve(self) -> int:
        return min(self.size // 64, 4 * MEGABYTE)


def measure(directory: Path) -> Space:
    """A disk that gives no figures has a size of 0, and is never low or full."""
    try:
        disk = os.statvfs(directory)
    except OSError:
        return Space(0, 0)
    return Space(disk.f_blocks * disk.f_frsize, disk.f_bavail * disk.f_frsize)


def hold_reserve(directory: Path) -> None:
    """Set the reserve aside, unless this process has it already or the disk has no room for it."""
    if sys.platform == "linux" and not _reserve and (space := measure(directory)).spare > 0:
        with suppress(OSError):
            _reserve.append(tempfile.TemporaryFile(buffering=0, dir=directory))  # noqa: SIM115
            os.posix_fallocate(_reserve[0].fileno(), 0, space.reserve)


def release_reserve() -> None:
    with suppress(IndexError):
        _reserve.pop().close()


def using_reserve(write: Callable[[], Result]) -> Result:
    """Call `write`, and once more without the reserve if it lacked space or a descriptor."""
    try:
        return write()
    except OSError as error:
        if type(error) is OSError and error.errno in (*NO_SPACE, errno.EMFILE):  # no failed sync
            release_reserve()
            return write()
        raise
