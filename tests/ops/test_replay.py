from types import SimpleNamespace

import pytest

from common.newyork import SECOND
from ops.cli import main
from ops.lab import Exchange
from ops.replay import player
from ops.replay.flow import Cancel
from support.shared import shared

# Orders 1 and 2 queue at one price. The recording fills 1, which a reduction has left in its
# place, and then 2 out of turn. Order 9 is from before the recording, and order 0 is hidden.
FLOW = """\
36000.1,1,1,300,101000,1
36000.2,1,2,100,101000,1
36000.3,1,3,100,101200,-1
36000.4,2,1,100,101000,1
36000.5,4,1,50,101000,1
36000.6,4,2,100,101000,1
36000.7,3,3,100,101200,-1
36000.8,3,9,100,101300,-1
36000.9,5,0,100,101100,1
"""
SUMMARY = [
    "sent 7 requests",
    "skipped 1 rows about orders that the file never adds",
    "1 of 2 executions filled the order that was recorded",
]


@pytest.fixture(scope="module")
def exchange():
    with Exchange(symbols=["AAPL", "HALT"], shards=2, gateways=1) as exchange:
        yield exchange


@pytest.fixture
def replay(exchange, capsys):
    def replay(path, *options, state=exchange.state):
        where = ["--connect", exchange.endpoint, "--state", str(state)]
        code = main(["replay", str(path), *where, *options])
        output = capsys.readouterr()
        return code, (output.out + output.err).splitlines()

    return replay


@pytest.fixture
def flow(tmp_path):
    path = tmp_path / "QQ_2019-03-14_36000000_36001000_message_1.csv"
    path.write_text(FLOW)
    return path


def test_a_replay_lists_its_symbol_and_a_second_one_starts_afresh(exchange, replay, flow):
    assert replay(flow) == (0, ["listed QQ", *SUMMARY])
    assert replay(flow, "--speed", "100") == (
        0,
        ["cancelled 2 earlier orders of replay in QQ", *SUMMARY],
    )
    book = exchange.admin("book", "QQ")
    assert ([bid["open"] for bid in book["bids"]], book["offers"]) == ([50, 100], [])


def test_rejected_orders_are_counted_by_reason(exchange, replay, flow):
    exchange.admin("halt", "HALT")

    code, lines = replay(flow, "--symbol", "halt")

    assert (code, lines[2:]) == (
        1,
        ["rejected 5 orders: halted", "0 of 2 executions filled the order that was recorded"],
    )


def test_a_symbol_is_never_added_to_another_exchange(replay, flow, tmp_path):
    with Exchange(symbols=["AAPL"], shards=1, gateways=1) as other:
        for state in tmp_path, other.state:
            code, [line] = replay(flow, "--symbol", "ZZ", state=state)

            assert (code, "run `halftick admin add-symbol ZZ`" in line) == (2, True)
        assert other.admin("status")["symbols"] == 1


def test_a_file_whose_name_gives_no_symbol_needs_one(replay, flow):
    path = flow.rename(flow.with_name("messages.csv"))

    assert replay(path) == (
        2,
        [f"halftick: the name of {path} does not give its symbol; add --symbol"],
    )


def test_paced_events_leave_when_they_are_due(monkeypatch):
    naps = []
    clock = SimpleNamespace(monotonic=lambda: sum(naps), sleep=naps.append)
    monkeypatch.setattr(player, "time", clock)
    events = [Cancel(seconds * SECOND, 1) for seconds in (0, 10, 12, 18)]  # 0 is not known

    sent = [(clock.monotonic(), burst) for burst in player.bursts(events, speed=2)]

    assert sent == [(0, events[:2]), (1, events[2:3]), (4, events[3:])]


def test_an_hour_of_aapl_fills_the_orders_that_nasdaq_filled(replay):
    path = shared("data/lobster/AAPL_2012-06-21_34200000_37800000_message_50.csv.gz")

    assert replay(path) == (
        0,
        [
            "sent 89,712 requests",
            "skipped 84 rows about orders that the file never adds",
            "3,989 of 4,055 executions filled the order that was recorded",
        ],
    )
