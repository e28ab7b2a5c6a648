"""Taking a state directory for an exchange: locking it, and making it if it is new."""

import fcntl
import fnmatch
import os
import shutil
import time
from pathlib import Path
from typing import Final

from common.disk.storage import require, sync_directory
from common.errors import StateError, needs_backup
from common.settings import Settings
from ops.state.directory import FIX_FOLDERS, MANIFEST, PROCESS_FILES, State, shard_directories
from shards import files, history
from shards.engine.engine import Engine

_LOCK_SECONDS: Final = 1.0  # for which the processes of a killed exchange may linger
_MADE_BY_A_START: Final = (MANIFEST, "books-1", "marketdata", *FIX_FOLDERS, "pitch", "run")


def lock(directory: Path) -> int:
    """Make the directory if need be, and lock it until the descriptor's last copy closes."""
    try:
        if not directory.is_dir():
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            sync_directory(directory.parent)
        descriptor = os.open(directory, os.O_RDONLY)
    except OSError as error:
        raise StateError(f"cannot use {directory} for state: {error.strerror}") from None
    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                os.close(descriptor)
                raise StateError(f"another exchange is running in {directory}") from None
            time.sleep(0.02)
        else:
            return descriptor


def open_state(settings: Settings, default_shards: int) -> State:
    if not (settings.state / MANIFEST).exists():
        return create_state(settings.state, settings.shards or default_shards)
    found = State.read(settings.state)
    if settings.shards not in (None, found.shards):
        raise StateError(
            f"{settings.state} has {found.shards} shard(s), not {settings.shards}; "
            "leave the count out, or change it with `halftick reshard`"
        )
    for path in found.required:
        require(path)
    for books in found.generations()[:-1]:
        for shard in shard_directories(books):
            history.check_files(shard)
    return found


def create_state(directory: Path, shards: int) -> State:
    if _has_run(directory):
        raise needs_backup(directory / MANIFEST, "is missing")
    state = State(directory, shards, [])
    for shard in range(shards):
        files.create(state.shard_directory(shard), Engine(shard, shards))
    state.save()
    return state


def _has_run(directory: Path) -> bool:
    """Whether there is more than a first start leaves if it is killed before its manifest."""
    if any(path for pattern in PROCESS_FILES for path in directory.glob(pattern)):
        return True
    return any(
        path != directory / "books-1" / path.parent.name / "journal-000001"
        or any(history.Cursor(path.parent, 1))
        for path in directory.glob("books-*/shard-*/journal-??????")
    )


def is_unused(directory: Path) -> bool:
    names = os.listdir(directory)
    return not any(fnmatch.filter(names, pattern) for pattern in _MADE_BY_A_START)


def undo_first_start(directory: Path) -> None:
    """Remove what a failed first start made, so that the next may use other settings."""
    (directory / MANIFEST).unlink(missing_ok=True)
    for pattern in _MADE_BY_A_START:
        for path in list(directory.glob(pattern)):
            shutil.rmtree(path, ignore_errors=True)
