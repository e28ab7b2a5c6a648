import csv
import gzip
import os
import subprocess
import sys
import time
from collections import Counter
from types import SimpleNamespace

import pytest

from common.newyork import SECOND
from ops.cli import main
from ops.lab import Exchange
from ops.replay import pacing, player
from ops.replay.flow import Add, Cancel, Execute, Reduce
from ops.replay.recordings import open_recording
from support.recordings import OPEN, itch_day, itch_event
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
    with Exchange(symbols=["AAPL", "HALT", "ME", "BRK.B"], shards=2, gateways=1) as exchange:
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
    monkeypatch.setattr(pacing, "time", clock)
    events = [Cancel(seconds * SECOND, 1) for seconds in (0, 10, 12, 18)]  # 0 is not known

    sent = [(clock.monotonic(), burst) for burst in pacing.bursts(events, speed=2)]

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


def test_events_before_the_start_time_are_not_held_back(monkeypatch):
    naps = []
    clock = SimpleNamespace(monotonic=lambda: sum(naps), sleep=naps.append)
    monkeypatch.setattr(pacing, "time", clock)
    events = [Cancel(seconds * SECOND, 1) for seconds in (1, 50, 104)]

    sent = [(clock.monotonic(), burst) for burst in pacing.bursts(events, 2, 100 * SECOND)]

    assert sent == [(0, events[:2]), (2, events[2:])]


def bids(exchange, symbol):
    return [(bid["user"], bid["open"]) for bid in exchange.admin("book", symbol)["bids"]]


@pytest.mark.parametrize("speed", [None, 1000])
def test_a_users_order_queues_among_recorded_ones_and_leaves_none_behind(exchange, speed):
    with exchange.client("recording") as client, exchange.client("alice") as alice:
        playing = player.Player(client, str)
        playing.play([Add(OPEN, 1, "ME", True, 100, 10_0000)], speed)
        mine = alice.buy("ME", 250, "10.00")
        later = [Add(OPEN, 2, "ME", True, 100, 10_0000), Add(OPEN, 3, "ME", True, 500, 10_0000)]
        playing.play([*later, Execute(OPEN, 1, 100)], speed)
        assert bids(exchange, "ME") == [("alice", 250), ("recording", 100), ("recording", 500)]

        # Alice gets the fill of order 2 and most of order 3's, whose rest goes to order 2.
        summary = playing.play([Execute(OPEN, 2, 100), Execute(OPEN, 3, 200)], speed)
        alice.sync()
        assert (mine.status, bids(exchange, "ME")) == ("filled", [("recording", 300)])
        assert (summary.exact, summary.executions, summary.trades_with_others) == (1, 3, 2)

        alice.sell("ME", 100, "10.00")
        playing.play([Reduce(OPEN, 3, 50), Execute(OPEN, 3, 250)], speed)
        assert bids(exchange, "ME") == []


def test_a_paced_replay_removes_a_missed_order_without_waiting_for_the_next_event(
    exchange, tmp_path
):
    path = tmp_path / "day.itch"
    flow = [Add(OPEN, 1, "BRK-B", True, 100, 10_0000), Execute(OPEN, 1, 100)]
    path.write_bytes(b"".join(map(itch_event, [*flow, Cancel(OPEN + 3600 * SECOND, 9)])))
    command = ["replay", path, "--speed", "1", "--connect", exchange.endpoint]
    with exchange.client("bob") as bob:
        mine = bob.buy("BRK.B", 100, "10.01")
        with subprocess.Popen([sys.executable, "-m", "ops", *command], cwd=tmp_path) as replaying:
            try:
                next(report for report in bob.reports(wait=60) if report.kind == "fill")
                deadline = time.monotonic() + 60
                while bids(exchange, "BRK.B") and time.monotonic() < deadline:
                    time.sleep(0.01)
                assert (mine.filled, bids(exchange, "BRK.B"), replaying.poll()) == (100, [], None)
            finally:
                replaying.kill()


def test_a_state_directory_is_a_recording_of_what_its_feed_shows(exchange):
    exchange.admin("add-symbol", "SEEN")
    with exchange.client("carol") as carol:
        carol.buy("SEEN", 100, "10.01", hidden=True)
        reserve = carol.buy("SEEN", 900, "10.00", show=200)
        carol.sell("SEEN", 130, "10.00")
        carol.cancel(reserve)

    events = list(open_recording(exchange.state, ["SEEN"]))

    assert [(type(event).__name__, getattr(event, "shares", None)) for event in events] == [
        ("Add", 200),
        ("HiddenTrade", 100),
        ("Execute", 30),
        ("Cancel", None),
    ]
    assert 0 < events[0].time < events[-1].time < 2 * 86_400 * SECOND


def test_a_shallow_lobster_file_fills_the_order_that_nasdaq_filled(replay, tmp_path):
    path = tmp_path / "DEEP_2019-03-14_34200000_57600000_message_1.csv"
    rows = ["1,1,5,9,50000,-1", "2,1,6,9,49900,-1", "3,3,6,9,49900,-1", "4,1,7,9,50100,-1"]
    path.write_text("\n".join([*rows, "5,4,7,9,50100,-1"]))

    code, (*_, result, warning) = replay(path)

    assert (code, result) == (0, "1 of 1 executions filled the order that was recorded")
    assert "removed 1 orders that later rows show to be gone" in warning


def test_the_real_shallow_day_of_amzn_fills_nearly_all_its_orders(replay):
    path = shared("data/lobster/AMZN_2012-06-21_34200000_57600000_message_1.csv.gz")

    assert replay(path)[1][-2].startswith("5,895 of 5,903 executions")


def test_the_real_itch_file_fills_every_recorded_order(exchange, replay):
    code, lines = replay(shared("data/itch/AAPL_20200130_first10k.itch.gz"))

    book = exchange.admin("book", "AAPL")
    assert (code, lines[-1]) == (0, "849 of 849 executions filled the order that was recorded")
    assert len(book["bids"]) + len(book["offers"]) == 215


def test_the_real_databento_day_ends_with_the_book_that_a_third_party_built(exchange, replay):
    with gzip.open(shared("data/databento/ARL_20250717_mbp-10.csv.gz"), "rt") as file:
        *_, last = csv.DictReader(file)

    assert replay(shared("data/databento/ARL_20250717_mbo.csv.gz"))[0] == 0

    book = exchange.admin("book", "ARL")
    for side, orders in ("bid", book["bids"]), ("ask", book["offers"]):
        ours = Counter()
        for order in orders:
            ours[order["shown"]] += order["open"]
        levels = [(last[f"{side}_px_{n:02}"], last[f"{side}_sz_{n:02}"]) for n in range(10)]
        assert list(ours.items()) == [(f"{float(p):.2f}", int(size)) for p, size in levels if p]


@pytest.mark.timeout(0 if os.environ.get("HALFTICK_ITCH_MESSAGES") else 180)
def test_a_generated_itch_day_replays_exactly_in_bounded_memory(tmp_path):
    """Set HALFTICK_ITCH_MESSAGES=20000000 for a full day, and run pytest with -s for its rate."""
    count = int(os.environ.get("HALFTICK_ITCH_MESSAGES", 5000))
    symbols = [f"S{number}" for number in range(min(count // 100, 8000))]
    with (tmp_path / "day.itch").open("wb") as file:
        file.writelines(itch_day(symbols, count))
    with Exchange(symbols, shards=1, gateways=1) as exchange:
        command = [
            sys.executable,
            "-m",
            "ops",
            "replay",
            "day.itch",
            "--connect",
            exchange.endpoint,
        ]
        started = time.monotonic()
        with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as replay:
            exact, _, executions, *_ = replay.stdout.readlines()[-1].split()
            _, status, usage = os.wait4(replay.pid, 0)
        seconds = time.monotonic() - started
    megabytes = usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)
    print(f"{count / seconds:,.0f} messages a second; the command used {megabytes:.0f} MB")
    print(f"and {usage.ru_utime + usage.ru_stime:.0f} s of processor time in {seconds:.0f} s")

    assert (status, exact) == (0, executions)
    assert int(executions.replace(",", "")) > count / 50
    assert megabytes < 500
