import random

import pytest

from gateway.pitch import sent
from gateway.pitch.messages import decode
from gateway.pitch.sent import NO_POSITION, SentLog
from gateway.pitch.writer import Writer


def fill(log, writer, sizes):
    """Each delete names its own sequence number."""
    for size in sizes:
        for _ in range(size):
            writer.delete(writer.sequence)
        log.append(writer.take(), writer.sequence, position=7)


def read(log, first, count):
    return [(m.sequence, m.order) for datagram in log.read(first, count) for m in decode(datagram)]


def test_any_recent_range_is_read_exactly_and_any_other_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sent, "_BLOCKS", 4)
    log, writer, chance = SentLog(tmp_path / "log", 1), Writer(1, 1), random.Random(1)
    fill(log, writer, [500])
    for _ in range(200):
        fill(log, writer, [chance.choice((1, 2, 50, 300))])
        first = chance.randrange(max(3, writer.sequence - 2000), writer.sequence)
        count = chance.randint(1, writer.sequence - first)
        assert read(log, first, count) == [(n, n) for n in range(first, first + count)]
        assert log.read(writer.sequence - 1, 2) == []
    assert log.read(writer.sequence - 5000, 4000) == []


@pytest.mark.parametrize(
    ("boot", "units", "expected"),
    [(b"same", 2, (7, 7, 1)), (b"another", 2, (0, 7, 0)), (b"same", 3, (0, NO_POSITION, 0))],
)
def test_what_is_believed_after_a_kill_a_reboot_and_a_reshard(
    tmp_path, monkeypatch, boot, units, expected
):
    monkeypatch.setattr(sent, "_boot_id", lambda: b"same")
    fill(SentLog(tmp_path / "log", 2), Writer(1, 1), [5])
    monkeypatch.setattr(sent, "_boot_id", lambda: boot)
    log = SentLog(tmp_path / "log", units)
    assert (log.sequence, log.position, len(log.read(1, 6))) == expected


def test_without_its_file_the_log_warns_and_still_serves_gaps(tmp_path, caplog):
    log = SentLog(tmp_path / "missing" / "log", 1)
    fill(log, Writer(1, 1), [5])
    assert read(log, 3, 2) == [(3, 3), (4, 4)]
    assert "No such file or directory" in caplog.text
