"""Scheduling, memory and resource limits of a process. Most of these do nothing outside Linux."""

import ctypes
import math
import os
import platform
import resource
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Final

_PR_SET_PDEATHSIG: Final = 1
_M_TRIM_THRESHOLD: Final = -1
_M_MMAP_THRESHOLD: Final = -3
_WANTED_DESCRIPTORS: Final = 65_536
_MAX_STACK: Final = 64 << 20
_USUAL_STACK: Final = 8 << 20


def die_with_parent() -> None:
    """Have the kernel kill this process when its parent ends, even if it is stopped or hung."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def keep_freed_memory() -> None:
    """Stop glibc from returning large buffers to the kernel, which costs page faults each batch."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 32 << 20)
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 4 << 20)


def usable_cores() -> list[int]:
    if sys.platform == "linux":
        with suppress(PermissionError):
            return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def core_count(root: Path = Path("/")) -> int:
    """How many cores this process can keep busy, which a container's CPU quota may reduce."""
    counts = [len(usable_cores())]
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / controllers / level
            names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")  # version 2, or version 1
            match " ".join(_read(folder / name) for name in names).split():
                case [quota, period] if quota.isdecimal():
                    counts.append(math.ceil(int(quota) / int(period)))
    return min(counts)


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
            with suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_DATA, (max_bytes, hard))


def resident_bytes() -> int:
    """0 if it cannot be read."""
    pages = _read(Path("/proc/self/statm")).split()
    return int(pages[1]) * os.sysconf("SC_PAGE_SIZE") if pages else 0


def cpu_seconds(process: int) -> float:
    """The processor time that a process has used, or 0 if it cannot be read."""
    fields = _read(Path(f"/proc/{process}/stat")).rpartition(")")[2].split()
    return sum(map(int, fields[11:13])) / os.sysconf("SC_CLK_TCK")


def max_file_bytes() -> int:
    limit, _ = resource.getrlimit(resource.RLIMIT_FSIZE)
    return sys.maxsize if limit == resource.RLIM_INFINITY else limit


def lower_priority() -> None:
    with suppress(OSError):
        os.nice(10)


def close_descriptors() -> None:
    """Close all but the standard three. `ulimit -n` may be too large to count up to."""
    os.closerange(3, 1024)  # this comes first, because listing /dev/fd needs a free descriptor
    with suppress(FileNotFoundError):
        os.closerange(1024, max(map(int, os.listdir("/dev/fd"))) + 1)


def prepare_for_children() -> None:
    """Undo what an unusual parent process may have left to us, and our children would inherit."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:  # a standard stream was closed
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # or no child's exit code could be read
    with suppress(OSError, ValueError):
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _WANTED_DESCRIPTORS if hard < 0 else min(hard, _WANTED_DESCRIPTORS)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
    with suppress(OSError, ValueError):
        soft, hard = resource.getrlimit(resource.RLIMIT_STACK)
        if soft > _MAX_STACK:  # each thread would get this much, out of `limit_memory`
            resource.setrlimit(resource.RLIMIT_STACK, (_USUAL_STACK, hard))


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""
