import json
import struct

import pytest

from common.errors import BadInput
from common.formats import wire
from common.formats.wire import PLAIN_REQUEST
from common.newyork import SECOND
from ops.lab import Exchange
from ops.load import recording
from ops.load.accounting import Counters
from ops.load.fix_sender import FixSender
from ops.load.plan import FixOptions, Job, PricedSymbol, User
from ops.load.recording import Recording
from ops.load.schedule import RecordedSchedule
from ops.replay.flow import Add, Cancel, Execute, HiddenTrade, Reduce, Replace
from support.acceptor import Acceptor
from support.commands import run

EVENTS = [
    Cancel(500, 99),
    Add(1000, 5, "A", True, 300, 10_0000),
    Add(1000, 6, "B", False, 100, 20_0000),
    HiddenTrade(1100, "A", 50),
    Execute(1200, 5, 100),
    Reduce(1400, 5, 50),
    Replace(1300, 5, 8, 400, 10_0100),
    Reduce(3000, 6, 100),
    Cancel(5000, 8),
    Cancel(6000, 8),
]


def read(workers=1, speed=1, seconds=None):
    recorded = Recording(workers)
    recorded.read(EVENTS, speed, seconds)
    return recorded


def requests(part):
    times = (time for (time,) in struct.iter_unpack("<q", part.times))
    return list(zip(times, PLAIN_REQUEST.iter_unpack(part.records), strict=True))


def test_events_become_requests_at_their_times_and_a_symbol_stays_with_one_worker():
    first, second = read(workers=2, speed=2).parts
    assert (first.symbols, second.symbols) == (["A"], ["B"])
    assert requests(first) == [
        (0, (wire.LIMIT, wire.BUY, wire.DAY, 0, 0, 0, 300, 10_0000)),
        (100, (wire.LIMIT, wire.SELL, wire.IOC, 0, 2, 0, 100, 10_0000)),
        (200, (wire.REPLACE, 0, 0, 0, 0, 0, 250, 10_0000)),
        (200, (wire.REPLACE, 0, 0, 0, 0, 0, 500, 10_0100)),
        (2000, (wire.CANCEL, 0, 0, 0, 0, 0, 0, 0)),
    ]
    assert requests(second) == [
        (0, (wire.LIMIT, wire.SELL, wire.DAY, 0, 1, 0, 100, 20_0000)),
        (1000, (wire.CANCEL, 0, 0, 0, 1, 0, 0, 0)),
    ]


def test_a_recording_is_cut_at_seconds_and_refused_if_too_long(monkeypatch):
    assert read(seconds=1e-6).count == 5
    monkeypatch.setattr(recording, "MAX_REQUESTS", 7)
    assert read().count == 7
    monkeypatch.setattr(recording, "MAX_REQUESTS", 6)
    with pytest.raises(BadInput, match="over 6 requests; choose some --symbols"):
        read()


def test_the_opening_book_goes_first_and_each_request_of_a_burst_keeps_its_own_due_time():
    recorded = Recording(1)
    recorded.read([Add(1, 1, "B", True, 100, 9_0000, implied=True), *EVENTS], 1e-9, None)
    assert (recorded.count, recorded.timed, round(recorded.seconds)) == (8, 7, 4000)
    with Acceptor() as acceptor:
        user, counters = User(acceptor.address, {"user": "a"}, 1), Counters()
        stocks = [PricedSymbol(41, "B", 0), PricedSymbol(40, "A", 0)]
        job = Job([user], stocks, "recording", 0, 0, 1, None, None)
        sender = FixSender(user, job, FixOptions(), [], counters)
        schedule = RecordedSchedule([sender], None, job, recorded.parts[0].requests())
        schedule.fill_books()
        assert counters.take_sample(0, False).counts["answered"] == 1
        now = schedule.start
        schedule.start -= 390 * SECOND
        assert schedule.send_due(schedule.start, now) == 3
        sender.wait_for_answers()
        waits = [round(us / 1e8) for us, count in counters.latencies.items() for _ in range(count)]
        sender.close()
    assert sorted(waits) == [2, 4, 4]  # in hundreds of seconds
    assert [order[55] for order in acceptor.of_type("D")] == ["B", "A", "B", "A"]


@pytest.fixture
def lobster(tmp_path):
    """A hundred orders in five seconds, of which half trade in part. All are then deleted."""
    rows = []
    for order in range(1, 101):
        time, price = 34200 + order / 20, 10_0000 + order * 100
        rows.append(f"{time:.2f},1,{order},200,{price},1")
        rows += [f"{time:.2f},4,{order},100,{price},1"] * (order % 2)
        rows.append(f"{time + 0.04:.2f},3,{order},100,{price},1")
    path = tmp_path / "IBM_2012-06-21_34200000_57600000_message_50.csv"
    path.write_text("\n".join(rows))
    return path


@pytest.mark.parametrize("protocol", ["native", "fix"])
def test_a_recording_is_sent_at_ten_times_its_pace(lobster, protocol):
    words = ["--recording", lobster, "--speed", 10, "--protocol", protocol, "--processes", 2]
    code, out, err = run("load", "--json", *words)
    result = json.loads(out)
    assert (code, "250 requests, which take 0.5 s" in err) == (0, True)
    assert (result["answered"], result["trades"], result["refusals"]) == (250, 50, {})
    assert result["seconds"] >= 0.49


def test_a_running_exchange_takes_a_recording_twice_and_its_feed_is_timed(lobster):
    with Exchange(["AAPL", "IBM"], pitch={"port": 0}, shards=2) as exchange:
        aim = ["--connect", exchange.endpoint, "--pitch", exchange.endpoints["pitch"]]
        for _ in range(2):
            code, out, _ = run("load", "--json", "--recording", lobster, "--speed", 20, *aim)
            result = json.loads(out)
            assert (code, result["by_shard"], result["refusals"]) == (0, [250, 0], {})
            assert result["feed_orders"] == {"marked": 10, "seen": 10}
            assert 0 < result["feed_latency_us"]["p50"] <= result["feed_latency_us"]["max"]
