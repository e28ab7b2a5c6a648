"""Scheduling, memory and resource limits of a process. Most of these do nothing outside Linux."""

import ctypes
import os
import platform
import resource
import signal
import sys
from contextlib import suppress
from typing import Final

_PR_SET_PDEATHSIG: Final = 1
_M_TRIM_THRESHOLD: Final = -1
_M_MMAP_THRESHOLD: Final = -3


def die_with_parent() -> None:
    """Have the kernel kill this process when its parent ends, even if it is stopped or hung."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def keep_freed_memory() -> None:
    """Stop glibc from returning large buffers to the kernel, which costs page faults each batch."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 32 << 20)
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 4 << 20)


def usable_cores(process: int = 0) -> list[int]:
    if sys.platform == "linux":
        return sorted(os.sched_getaffinity(process))
    return list(range(os.cpu_count() or 1))


def pin(cores: list[int]) -> None:
    """Keep the calling thread, and those that it starts later, to these cores."""
    if sys.platform == "linux" and cores:
        os.sched_setaffinity(0, cores)


def never_preempt() -> None:
    """Stop the calling thread, and those that it starts later, from preempting others on waking."""
    if sys.platform == "linux":
        with suppress(OSError):  # some sandboxes forbid it
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def limit_memory(max_bytes: int) -> None:
    """Make this process's allocations fail once it holds `max_bytes`."""
    if sys.platform == "linux":
        soft, hard = resource.getrlimit(resource.RLIMIT_DATA)
        if soft == resource.RLIM_INFINITY or soft > max_bytes:
            resource.setrlimit(resource.RLIMIT_DATA, (max_bytes, hard))


def resident_bytes() -> int:
    if sys.platform != "linux":
        return 0
    with open("/proc/self/statm") as statm:
        return int(statm.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
