"""A shard's files: recovery, damage, snapshots and retention."""

import asyncio
import errno
import os
import time

import pytest
from librt.strings import BytesWriter

from common.disk.storage import Appender
from common.errors import HalftickError, StateError
from common.formats import inputs, market
from common.formats.reports import records
from common.process import clock
from common.process.clock import DAY
from common.settings.journal import JournalSettings
from shards import files as shard_files
from shards import history, journal
from shards.engine import snapshots
from shards.engine.engine import Engine
from shards.history import JOURNAL, SNAPSHOT, path_of
from shards.journal import Journal
from shards.pipeline import Pipeline
from support.daemon import files, flip
from support.raw import order

# The snapshot's writer touches nothing that another thread holds.
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def recover(directory, **settings):
    return Journal(directory, 0, 1, JournalSettings(**settings))


def begin(directory, **settings):
    shard_files.create(directory, Engine())
    begun = recover(directory, **settings)
    begun.open()
    market.write_listing(listing := BytesWriter(), 1, 30, 20, 100)
    begun.record(
        time.time_ns(),
        inputs.market(listing.getvalue()) + inputs.command("login", user="a", firm="a"),
    )
    return begun


def enter(written, count=1):
    first = written.engine.accounts[0].last_request + 1
    return written.record(
        time.time_ns(), inputs.requests(1, b"".join(map(order, range(first, first + count))))
    )


def saved(written):
    return list(snapshots.save(written.engine))


def kept(directory):
    return history.numbers(directory, JOURNAL), history.numbers(directory, SNAPSHOT)


def test_a_cut_at_any_byte_of_the_last_record_recovers_all_before_it(tmp_path, caplog):
    written, path = begin(tmp_path), path_of(tmp_path, JOURNAL, 1)
    enter(written, 3)
    before, start = saved(written), path.stat().st_size
    enter(written)
    whole = path.read_bytes()
    assert (saved(recover(tmp_path)), len(whole) - start) == (saved(written), 204)
    for cut in range(start + 1, len(whole)):
        path.write_bytes(whole[:cut])
        recovered = recover(tmp_path)
        assert saved(recovered) == before
    recovered.open()
    aside = path.with_name(f"{path.name}.torn-{start}")
    assert aside.read_bytes() == whole[start:-1]
    assert caplog.messages == [
        f"dropped a torn record of 203 bytes from {path}, and kept those bytes in {aside.name}"
    ]
    enter(recovered, 2)
    assert saved(recover(tmp_path)) == saved(recovered)


def test_a_flip_of_another_byte_stops_the_start_and_changes_no_file(tmp_path):
    written, last = begin(tmp_path), path_of(tmp_path, JOURNAL, 2)
    asyncio.run(written.snapshot())
    enter(written)
    last_record = last.stat().st_size
    enter(written)
    whole = files(tmp_path)
    for path, data in whole.items():
        for at in range(0, last_record if path == last else len(data), 3):
            flip(path, at)
            with pytest.raises(StateError, match=f"{path.name} is damaged"):
                recover(tmp_path)
                history.check_latest(tmp_path, 1 << 20)
            flip(path, at)
    assert (len(whole), files(tmp_path)) == (5, whole)


def test_a_crash_during_a_snapshot_recovers_from_the_one_before(tmp_path):
    written = begin(tmp_path)
    enter(written)
    index = (tmp_path / "index").read_bytes()
    asyncio.run(written.snapshot())
    enter(written)
    (tmp_path / "index").write_bytes(index)
    path_of(tmp_path, SNAPSHOT, 2).rename(draft := tmp_path / "snapshot-000002.draft")
    recovered = recover(tmp_path)
    assert (saved(recovered), draft.exists()) == (saved(written), True)
    recovered.make_room()
    assert not draft.exists()


def test_any_missing_file_stops_the_start_by_its_name(tmp_path):
    written = begin(tmp_path)
    asyncio.run(written.snapshot())
    asyncio.run(written.close())
    whole = files(tmp_path)
    newest = [path_of(tmp_path, kind, 3) for kind in (JOURNAL, SNAPSHOT)]
    for missing in [*([path] for path in whole), newest]:
        for path in missing:
            path.unlink()
        with pytest.raises(StateError, match=f"{missing[0]} is missing"):
            recover(tmp_path)
        for path in missing:
            path.write_bytes(whole[path])
    assert len(whole) == 6


def test_a_copy_with_a_number_of_its_own_is_not_taken_for_a_snapshot(tmp_path):
    written = begin(tmp_path)
    enter(written)
    for name in ("snapshot-2", "snapshot-20260102"):
        (tmp_path / name).touch()
    assert saved(recover(tmp_path)) == saved(written)


def test_an_operator_may_remove_all_the_files_below_a_snapshot(tmp_path, caplog):
    written = begin(tmp_path)
    enter(written)
    asyncio.run(written.close())
    for kind in (JOURNAL, SNAPSHOT):
        path_of(tmp_path, kind, 1).unlink()
    assert saved(recover(tmp_path)) == saved(written)
    assert caplog.messages == [f"the history before {tmp_path}/journal-000002 has been removed"]


def test_records_that_are_missing_from_a_journal_stop_the_start(tmp_path):
    written = begin(tmp_path)
    before_the_order = files(tmp_path)
    enter(written)
    asyncio.run(written.snapshot())
    path_of(tmp_path, SNAPSHOT, 2).unlink()
    for path, data in before_the_order.items():
        path.write_bytes(data)
    with pytest.raises(StateError, match="is cut short"):
        recover(tmp_path)


def test_other_rules_stop_a_tail_but_not_a_clean_stop(tmp_path):
    written, batch = begin(tmp_path), inputs.requests(1, order(1))
    appender = Appender(path_of(tmp_path, JOURNAL, 1))
    appender.append(history.BATCH.pack(time.time_ns() + DAY, len(batch)), batch, b"other reports")
    appender.close()
    with pytest.raises(StateError, match="gives other reports under this release's rules"):
        recover(tmp_path)
    asyncio.run(written.close())
    assert saved(recover(tmp_path)) == saved(written)


def test_reading_follows_the_journal_across_a_snapshot(tmp_path):
    async def story():
        written = begin(tmp_path)
        await written.snapshot()
        expected, read = [enter(written)], []
        async for batch in written.read(lambda mark: True):
            read.append(batch)
            if len(read) < 3:
                await written.snapshot()
                expected.append(enter(written))
        assert read == expected

    asyncio.run(story())


def test_a_snapshot_comes_by_itself_once_the_journal_has_grown(tmp_path):
    async def story():
        written = begin(tmp_path, snapshot_megabytes=1)
        enter(written, 7000)
        maintaining = asyncio.create_task(written.maintain())
        while not path_of(tmp_path, SNAPSHOT, 2).exists():
            await asyncio.sleep(0.02)
        await written.close()
        maintaining.cancel()
        assert saved(recover(tmp_path)) == saved(written)

    asyncio.run(asyncio.wait_for(story(), 60))


def test_retention_keeps_whole_days_each_with_its_first_snapshot(tmp_path, monkeypatch):
    now = 20_000 * DAY

    async def two_snapshots_a_day():
        nonlocal now
        written = begin(tmp_path, retention_days=3)
        for _ in range(11):
            now += DAY // 2 + 1
            enter(written)
            await written.snapshot()
        return written

    monkeypatch.setattr(clock, "now", lambda: now)
    written = asyncio.run(two_snapshots_a_day())
    assert kept(tmp_path) == ([5, 6, 7, 8, 9, 10, 11, 12], [5, 7, 9, 11, 12])
    now += 1000 * DAY
    for days, first in [(0, 5), (30, 5), (3, 5), (1, 9)]:  # only the days on which it ran count
        recover(tmp_path, retention_days=days).make_room()
        assert kept(tmp_path)[0][0] == first
    assert saved(recover(tmp_path)) == saved(written)


def test_a_cap_removes_the_oldest_history_in_steps_and_keeps_the_orders(tmp_path):
    async def story():
        written = begin(tmp_path, max_megabytes=1)
        for _ in range(14):
            enter(written, 800)  # a little over an eighth of the cap
            await written.snapshot()
            assert sum(map(len, files(tmp_path).values())) < 1 << 20
            written.record(time.time_ns(), inputs.command("cancel", user="a", symbol=0))
        enter(written)
        return written

    written = asyncio.run(story())
    journals, snapshots = kept(tmp_path)
    assert journals == snapshots == [12, 13, 14, 15]
    assert written.beginning.journal == 12
    assert saved(recover(tmp_path)) == saved(written)


def test_pruning_needs_no_free_space(tmp_path, monkeypatch):
    written = begin(tmp_path)
    enter(written, 7000)
    asyncio.run(written.close())

    def write_index(directory, index, write=shard_files.write_index):
        if path_of(directory, JOURNAL, 1).exists():
            raise OSError(errno.ENOSPC, "No space left on device")
        write(directory, index)

    monkeypatch.setattr(shard_files, "write_index", write_index)
    recover(tmp_path, max_megabytes=1).make_room()
    assert (kept(tmp_path), saved(recover(tmp_path))) == (([2], [2]), saved(written))


@pytest.mark.parametrize(
    ("module", "name"), [(os, "fork"), (shard_files, "begin_journal"), (snapshots, "save")]
)
def test_a_snapshot_that_fails_loses_nothing_and_is_tried_again(
    tmp_path, monkeypatch, module, name
):
    def fail(*arguments):
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    async def story():
        written = begin(tmp_path)
        with monkeypatch.context() as failing:
            failing.setattr(module, name, fail)
            failing.setattr(journal, "_FIRST_RETRY_SECONDS", 0)
            with pytest.raises(HalftickError, match="could not take a snapshot"):
                await written.snapshot()
        enter(written)
        assert (kept(tmp_path)[1], saved(recover(tmp_path))) == ([1], saved(written))
        maintaining = asyncio.create_task(written.maintain())
        while written.snapshot_error:
            await asyncio.sleep(0.02)
        maintaining.cancel()
        assert (len(kept(tmp_path)[1]), saved(recover(tmp_path))) == (2, saved(written))

    asyncio.run(asyncio.wait_for(story(), 60))


def test_time_may_go_back_and_recovery_follows_it(tmp_path):
    written = begin(tmp_path)
    batch = written.record(DAY, inputs.requests(1, order(1)))
    assert [report.time for report in records(batch.reports)] == [DAY + 1]
    assert saved(recover(tmp_path)) == saved(written)


def test_a_clock_that_is_briefly_months_slow_prunes_nothing(tmp_path, monkeypatch):
    now = 20_000 * DAY

    async def story():
        nonlocal now
        written = begin(tmp_path, retention_days=30)
        for days in (1, -100, 100):
            now += days * DAY
            enter(written)
            await written.snapshot()

    monkeypatch.setattr(clock, "now", lambda: now)
    asyncio.run(story())
    assert kept(tmp_path)[0] == [1, 2, 3, 4]


def test_a_batch_that_crashes_is_neither_written_nor_told_and_names_its_senders(tmp_path):
    pipeline, told = Pipeline(begin(tmp_path)), []
    pipeline.listeners.append(told.append)
    before = files(tmp_path)
    pipeline.submit(inputs.requests(1, order(1) + order(3)))
    with pytest.raises(AssertionError) as crash:
        pipeline.flush()
    assert crash.value.__notes__ == ["The batch had requests from: a"]
    assert (told, files(tmp_path)) == ([], before)
