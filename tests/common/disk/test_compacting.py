"""A file of numbers, whose owner needs only their sum."""

import asyncio
import os
import threading

import pytest

from common.disk import compacting
from common.disk.compacting import CompactingFile
from common.disk.storage import SyncFailed


class Sum:
    def __init__(self, path, sync_each=False):
        self.file = CompactingFile(path, "sum", lambda: [b"%d" % self.total], sync_each=sync_each)
        self.total = sum(self.written())

    def add(self, number):
        self.total += number
        self.file.append([b"%d" % number])

    def written(self):
        return [int(record) for record in self.file.read()]


class Disk:
    """Notes the size of each file that it syncs, and can keep the thread's syncs waiting."""

    def __init__(self):
        self.synced = []
        self.is_waiting = threading.Event()
        self.is_free = threading.Event()
        self.is_free.set()

    def sync(self, descriptor):
        if threading.current_thread() is not threading.main_thread():
            self.is_waiting.set()
            assert self.is_free.wait(30)
        self.synced.append(os.fstat(descriptor).st_size)

    async def stall(self, work):
        self.is_free.clear()
        task = asyncio.create_task(work)
        assert await asyncio.to_thread(self.is_waiting.wait, 30)
        return task


@pytest.fixture
def disk(monkeypatch):
    disk = Disk()
    monkeypatch.setattr(os, "fdatasync", disk.sync, raising=False)
    return disk


def opened(directory, *numbers, sync_each=False):
    owner = Sum(directory / "sum", sync_each)
    owner.file.open()
    for number in numbers:
        owner.add(number)
    return owner


@pytest.mark.parametrize("sync_each", [False, True])
def test_what_is_appended_during_a_compaction_is_in_the_old_file_and_the_new(
    tmp_path, disk, sync_each
):
    async def story():
        compaction = await disk.stall(owner.file.compact())
        owner.add(4)
        assert owner.written() == [0, 1, 2, 4]
        disk.is_free.set()
        await compaction
        assert disk.synced[-1] == owner.file.path.stat().st_size
        owner.add(8)

    owner = opened(tmp_path, 1, 2, sync_each=sync_each)
    asyncio.run(story())
    assert owner.written() == [3, 4, 8]
    assert list(tmp_path.iterdir()) == [owner.file.path]


def test_a_cancelled_compaction_does_not_spoil_the_next(tmp_path, disk):
    async def story():
        (await disk.stall(owner.file.compact())).cancel()
        owner.add(4)
        last = asyncio.create_task(owner.file.compact())
        disk.is_free.set()
        await last

    owner = opened(tmp_path, 1, 2)
    asyncio.run(story())
    assert owner.written() == [7]


def test_what_is_appended_during_a_sync_gets_another_and_an_idle_file_gets_none(tmp_path, disk):
    async def story():
        sync = await disk.stall(owner.file.sync())
        owner.add(2)
        disk.is_free.set()
        await sync
        await owner.file.sync()
        await owner.file.sync()

    owner = opened(tmp_path, 1)
    disk.synced.clear()
    asyncio.run(story())
    assert len(disk.synced) == 2


def test_with_sync_each_an_append_returns_only_once_it_is_synced(tmp_path, disk):
    owner = opened(tmp_path, 1, sync_each=True)
    assert disk.synced[-1] == owner.file.path.stat().st_size


def test_a_sync_that_fails_in_the_background_is_raised_to_the_owner(tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError(5, "Input/output error")

    owner = opened(tmp_path, 1)
    monkeypatch.setattr(os, "fdatasync", fail, raising=False)
    monkeypatch.setattr(compacting, "_SYNC_SECONDS", 0)
    with pytest.raises(SyncFailed, match="Input/output error"):
        asyncio.run(owner.file.maintain())


def test_a_compaction_that_fails_leaves_the_old_file_in_use(tmp_path, caplog):
    owner = opened(tmp_path, 1)
    (tmp_path / "sum.draft").mkdir()
    asyncio.run(owner.file.compact())
    owner.add(2)
    assert (owner.written(), "could not compact" in caplog.text) == ([0, 1, 2], True)


def test_without_a_thread_it_does_the_work_itself(tmp_path, monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    owner = opened(tmp_path, 1, 2)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    asyncio.run(owner.file.compact())
    assert owner.written() == [3]


def test_a_torn_end_is_kept_aside(tmp_path):
    path = opened(tmp_path, 1).file.path
    end = path.stat().st_size
    path.write_bytes(path.read_bytes() + b"torn")
    assert opened(tmp_path).written() == [1]
    assert (tmp_path / f"sum.torn-{end}").read_bytes() == b"torn"
