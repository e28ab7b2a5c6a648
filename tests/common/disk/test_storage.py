"""The file format: what is torn is dropped, and what is damaged is refused."""

import errno
import os
import random
from contextlib import suppress
from zlib import crc32

import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.disk import space, storage
from common.disk.storage import FORMAT, Appender, Reader, SyncFailed, write_file
from common.errors import StateError
from support.daemon import flip
from support.examples import examples

RECORDS = [b"first", b"", b"the third record", b"and the last"]
FRAMING = 12


@pytest.fixture
def path(tmp_path):
    write_file(tmp_path / "file", "journal", RECORDS)
    return tmp_path / "file"


def read(path, growing=True):
    return list(Reader(path, "journal", growing=growing))


def start_of_last(path):
    return path.stat().st_size - FRAMING - len(RECORDS[-1])


def fail(*arguments):
    raise OSError(errno.EIO, "Input/output error")


def test_a_reader_gives_what_is_appended_after_it_has_finished(path):
    reader, appender = Reader(path, "journal"), Appender(path)
    assert list(reader) == RECORDS
    appender.append(b"in ", b"parts")
    appender.close()
    assert (list(reader), reader.end) == ([b"in parts"], appender.size)


def test_a_cut_at_any_byte_of_the_last_record_loses_only_that_record(path):
    whole, start = path.read_bytes(), start_of_last(path)
    for cut in range(start + 1, len(whole)):
        path.write_bytes(whole[:cut])
        with pytest.raises(StateError, match=f"damaged at byte {start}"):
            read(path, growing=False)
        reader = Reader(path, "journal", growing=True)
        assert (list(reader), reader.end, reader.torn) == (RECORDS[:-1], start, cut - start)
        appender = Appender(path, reader.end)
        appender.append(b"next")
        appender.close()
        assert read(path, growing=False) == [*RECORDS[:-1], b"next"]


def test_the_zeros_that_a_power_cut_leaves_are_a_torn_record(path):
    whole = path.read_bytes()
    for cut in range(start_of_last(path), len(whole)):
        path.write_bytes(whole[:cut] + bytes(5000))
        assert read(path) == RECORDS[:-1]


@pytest.mark.parametrize("lost", ["a sector in the middle", "the last sectors"])
def test_what_a_power_cut_leaves_is_a_torn_end_unless_it_had_been_synced(path, lost):
    records = [bytes([n]) * 88 for n in range(1, 41)]  # 100 bytes each, after a header of 24
    write_file(path, "journal", records)
    data = bytearray(path.read_bytes())
    if lost == "the last sectors":
        data[1024:] = random.Random(1).randbytes(len(data) - 1024)
    else:
        data[1024:1536] = bytes(512)
    path.write_bytes(data)
    reader = Reader(path, "journal", growing=True)
    assert (list(reader), reader.end) == (records[:10], 1024)
    for name in ("file.torn-1024", "file.torn-1024-2"):
        reader.set_torn_end_aside()
        assert path.with_name(name).read_bytes() == data[1024:]

    reader.synced = 1124
    with pytest.raises(StateError, match="is damaged at byte 1024"):
        list(reader)


def test_a_flip_anywhere_before_the_last_record_is_damage(path):
    for at in range(start_of_last(path)):
        flip(path, at)
        with pytest.raises(StateError, match="is damaged at byte"):
            read(path)
        flip(path, at)


def test_a_newer_format_and_another_kind_of_file_are_named(path, monkeypatch):
    with pytest.raises(StateError, match="is not a Halftick snapshot file"):
        list(Reader(path, "snapshot"))
    with monkeypatch.context() as future:
        future.setattr(storage, "FORMAT", FORMAT + 1)
        write_file(path, "journal")
    with pytest.raises(StateError, match=f"has format {FORMAT + 1}, .* reads up to {FORMAT};"):
        read(path)


def test_short_writes_still_make_a_whole_record(path, monkeypatch):
    write = os.write
    monkeypatch.setattr(os, "writev", lambda descriptor, parts: write(descriptor, parts[0][:5]))
    monkeypatch.setattr(os, "write", lambda descriptor, data: write(descriptor, data[:3]))
    appender = Appender(path)
    appender.append(b"little ", b"by little")
    appender.close()
    assert read(path) == [*RECORDS, b"little by little"]


def test_a_full_disk_is_answered_by_giving_up_the_reserve(path, monkeypatch):
    def full_while_reserved(write):
        def attempt(*arguments):
            if space._reserve:
                raise OSError(errno.ENOSPC, "No space left on device")
            return write(*arguments)

        return attempt

    appender = Appender(path)
    space.hold_reserve(path.parent)
    assert os.fstat(space._reserve[0].fileno()).st_blocks > 0
    assert list(path.parent.iterdir()) == [path]
    with monkeypatch.context() as full:
        full.setattr(os, "writev", full_while_reserved(os.writev))
        full.setattr(os, "write", full_while_reserved(os.write))
        appender.append(b"a cancel")
    appender.close()
    assert read(path) == [*RECORDS, b"a cancel"]


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_what_root_makes_in_another_users_directory_belongs_to_that_user(tmp_path):
    os.chown(tmp_path, 1234, 5678)
    storage.make_directory(tmp_path / "books-2/shard-0")
    write_file(tmp_path / "books-2/shard-0/journal", "journal")
    assert [(p.stat().st_uid, p.stat().st_gid) for p in tmp_path.rglob("*")] == [(1234, 5678)] * 3


def test_a_file_whose_replacement_cannot_be_synced_stays_as_it_was(path, monkeypatch):
    monkeypatch.setattr(os, "fdatasync", fail, raising=False)
    with pytest.raises(SyncFailed):
        write_file(path, "journal", [b"new"])
    assert read(path) == RECORDS


def test_a_directory_that_cannot_be_synced_is_a_failed_sync(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(SyncFailed):
        storage.sync_directory(tmp_path)


@examples(200)
@given(st.integers(0, 110), st.integers(0, 20), st.binary(max_size=30), st.booleans())
def test_junk_never_becomes_a_record(tmp_path_factory, at, removed, junk, sealed):
    path = tmp_path_factory.getbasetemp() / "junk"
    write_file(path, "journal", RECORDS)
    if sealed:  # so that it passes for a record's head, with any length
        junk = (head := junk.ljust(8, b"\xff")[:8]) + crc32(head).to_bytes(4, "little")
    whole = path.read_bytes()
    path.write_bytes(whole[:at] + junk + whole[at + removed :])
    with suppress(StateError):
        assert set(read(path)) <= set(RECORDS)
