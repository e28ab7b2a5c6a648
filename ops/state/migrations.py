"""Bringing a state directory from an earlier release up to `common.disk.storage.FORMAT`.

    format  what it changed
    2       Auctions. Positions in snapshots. A capped fee below $1.00, and a replaced ISO stays an
            ISO. An index of each shard's files. Required files and a default cap in the manifest.

No file is rewritten, so the history stays as it was, and every reader takes all formats. Each
shard is recovered under the rules that wrote its journal, passed through the steps below, and then
begins a new journal and snapshot. The supervisor saves the manifest last. A migration that is
interrupted therefore runs again at the next start, for the shards that it had not finished.

To add a format: raise `FORMAT`, add a row above and a step below, and keep a directory of it with
`tests/ops/state/kept/make.py`.
"""

import logging
from collections.abc import Callable
from typing import Final

from common.disk.storage import FORMAT
from common.process.service import Launch, Service
from common.settings.journal import JournalSettings
from ops.history import positions
from ops.history.archive import Archive
from ops.state.directory import State
from shards import history
from shards.engine import saved_positions
from shards.engine.engine import Engine
from shards.journal import Journal

log = logging.getLogger(__name__)


def _to_format_2(state: State, engines: dict[int, Engine]) -> None:
    """Positions begin from the history that the directory still has."""
    saved = positions.rebuild(Archive(state.directory))
    for shard, engine in engines.items():
        engine.context.positions = saved_positions.restore(saved[shard])


# For each format, the step that brings engines to it from the one before. They come by shard.
_STEPS: Final[dict[int, Callable[[State, dict[int, Engine]], None]]] = {2: _to_format_2}


def recover(state: State, settings: JournalSettings) -> list[Journal]:
    """Every shard's journal, with its engine in the present format. This changes no file."""
    journals = [
        Journal(state.shard_directory(shard), shard, state.shards, settings)
        for shard in range(state.shards)
    ]
    for format, step in _STEPS.items():
        if behind := {n: each.engine for n, each in enumerate(journals) if each.format < format}:
            step(state, behind)
    return journals


class Migration(Service):
    """It has a process of its own, as it needs the memory of all the shards for a short time."""

    def __init__(self, launch: Launch) -> None:
        super().__init__(launch)
        self._state = State.read(launch.settings.state)
        self._journals = recover(self._state, launch.settings.journal)
        for journal in self._journals:
            history.check_latest(journal.directory)

    async def start(self) -> None:
        log.info("upgrading the state directory from format %d to %d", self._state.format, FORMAT)
        for journal in self._journals:
            journal.make_room()
        for journal in self._journals:
            if journal.format < FORMAT:
                journal.open()
                await journal.close()
