"""Upgrading a first-release directory. test_kept_state.py checks that one opens whole."""

import asyncio
import itertools
import shutil
from pathlib import Path

import pytest

from common.disk.storage import FORMAT
from common.process.service import Launch
from common.settings import Settings
from common.settings.journal import JournalSettings
from ops.lab import BadInput, Exchange
from ops.state import migrations
from ops.state.directory import State
from shards.engine.snapshots import save
from support.commands import run
from support.daemon import files, flip

KILLED = Path(__file__).with_name("kept") / "format-1-killed"


class Killed(BaseException):
    pass


@pytest.fixture
def state(tmp_path):
    return shutil.copytree(KILLED, tmp_path / "state")


def migrate(state):
    migration = migrations.Migration(Launch("migration", 0, Settings(state=state), [], state))
    asyncio.run(migration.start())


def recovered(state):
    journals = migrations.recover(State.read(state), JournalSettings())
    return [(journal.format, list(save(journal.engine))) for journal in journals]


def test_a_migration_that_is_killed_at_any_step_is_finished_by_the_next(tmp_path, monkeypatch):
    expected = [(FORMAT, parts) for _, parts in recovered(KILLED)]
    trades = run("export", "--state", KILLED, "trades")

    def replace(path, target, replace=Path.replace):
        if next(steps) == fatal_step:
            raise Killed
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", replace)
    for fatal_step in range(8):
        state, steps = shutil.copytree(KILLED, tmp_path / str(fatal_step)), itertools.count()
        with pytest.raises(Killed):
            migrate(state)
        migrate(state)
        assert recovered(state) == expected
        assert run("export", "--state", state, "trades") == trades


def test_damage_anywhere_stops_it_before_any_file_changes(state):
    flip(state / "marketdata/journal", 60)
    before = files(state)
    with pytest.raises(BadInput, match="marketdata/journal is damaged"), Exchange(state=state):
        pass
    assert files(state) == before


def test_only_a_new_directory_has_a_cap_by_default(state):
    with Exchange(state=state) as upgraded, Exchange(shards=1) as new:
        caps = [exchange.admin("status")["disk"]["max_bytes"] >> 20 for exchange in (upgraded, new)]
    assert caps == [0, 20_000]
    assert (State.read(state).format, State.read(state).default_max_megabytes) == (FORMAT, 0)


def test_a_reshard_upgrades_it_too(state):
    trades = run("export", "--state", state, "trades")
    assert run("reshard", "--state", state, "--shards", 3).code == 0
    assert [format for format, _ in recovered(state)] == [FORMAT] * 3
    assert run("export", "--state", state, "trades") == trades


def test_a_journal_that_has_lost_its_snapshot_is_named(state, caplog):
    (state / "books-1/shard-0/snapshot-000001").unlink()
    recovered(state)
    assert "shard-0/journal-000001 has no snapshot" in caplog.text


def test_it_opens_after_its_oldest_journal_was_removed_by_hand(state):
    (state / "books-1/shard-0/journal-000001").unlink()
    migrate(state)
    assert [format for format, _ in recovered(state)] == [FORMAT] * 2
