from common.newyork import SECOND
from gateway.pitch import pcap
from gateway.pitch.writer import Writer
from ops.cli import main
from ops.lab import Exchange
from ops.replay.flow import Add, Cancel, Execute, HiddenTrade, Reduce, Replace
from ops.replay.recordings import open_recording
from support.shared import shared

TEN = 1_406_210_400 * SECOND  # o'clock in New York
AT = 36_000 * SECOND


def capture(path):
    writer = Writer(1, 1)
    writer.advance(TEN)
    writer.add(1, True, 500, b"A     ", 101_000)
    writer.add(2, False, 300, b"BB    ", 202_000)
    writer.reduce(1, 100)
    writer.executed(1, 50, 7)
    writer.modify(1, 200, 101_100)
    writer.executed_at_price(2, 100, 150, 8, 201_900)
    writer.trade(3, 100, b"A     ", 101_050, 9)
    writer.delete(99)
    writer.delete(1)
    writer.unit_clear()
    path.write_bytes(pcap.file_header() + pcap.packet(TEN, *writer.take()))
    return path


def test_each_message_becomes_the_requests_that_have_its_effect(tmp_path):
    expected = [
        Add(AT, 1, "A", True, 500, 101_000),
        Add(AT, 2, "BB", False, 300, 202_000),
        Reduce(AT, 1, 100),
        Execute(AT, 1, 50),
        Replace(AT, 1, 1, 200, 101_100),
        Execute(AT, 2, 100),
        Reduce(AT, 2, 50),
        HiddenTrade(AT, "A", 100),
        Cancel(AT, 99),
        Cancel(AT, 1),
        Cancel(AT, 2, implied=True),
    ]
    events = open_recording(capture(tmp_path / "flow"))
    assert list(map(repr, events)) == list(map(repr, expected))  # as tuples, kinds would be alike


def test_one_symbol_can_be_chosen(tmp_path):
    assert [event.order for event in open_recording(capture(tmp_path / "flow"), ["bb"])] == [2] * 4


def test_a_real_capture_is_known_by_its_content_and_replayed(tmp_path, capsys):
    path = tmp_path / "flow.csv"
    path.symlink_to(shared("data/pitch/BZX_UNIT_1_20140724_1500.pcap.gz"))
    with Exchange(["AAPL"], shards=2, gateways=1) as exchange:
        where = ["--connect", exchange.endpoint, "--state", str(exchange.state)]
        assert main(["replay", str(path), *where]) == 0
    assert capsys.readouterr().out.splitlines()[-3:] == [
        "sent 40,234 requests",
        "skipped 3,429 rows about orders that the file never adds",
        "1,221 of 1,324 executions filled the order that was recorded",
    ]
