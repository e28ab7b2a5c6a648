import json
import os
import signal
import threading
from collections import Counter

import pytest

from common.formats import wire
from common.formats.reports import records
from ops.bench.workloads import record_flow
from ops.lab import Exchange
from ops.load.accounting import Counters, RequestTracker
from ops.load.driver import Driver, LoadProfile
from ops.load.flow import Flow, Stock, popularity
from ops.load.plan import Job, User
from ops.load.report import warnings
from ops.load.results import Results
from ops.load.targets import own_exchange, running_exchange
from ops.load.worker import Worker
from support.commands import run


def load(*words):
    code, out, err = run("load", "--json", *words)
    assert out, err
    return code, json.loads(out)


def test_the_plain_mix_has_its_stated_shares_and_is_the_same_for_a_seed():
    def flow(seed, count):
        flow = Flow([Stock(1, "A", 10_0000)], seed, "plain", 2 * count)
        flow.fill_book(2 * count)
        return flow.requests(count)

    requests = wire.REQUEST.iter_unpack(flow(1, 50_000))
    kinds = Counter((request[0], request[2]) for request in requests)
    assert {kind: round(count / 500) for kind, count in kinds.items()} == {
        (wire.LIMIT, wire.DAY): 45,
        (wire.CANCEL, wire.DAY): 43,
        (wire.REPLACE, wire.DAY): 7,
        (wire.LIMIT, wire.IOC): 5,
    }
    assert flow(1, 500) == flow(1, 500) != flow(2, 500)


@pytest.mark.parametrize("mix", ["plain", "rules"])
def test_a_flow_trades_and_seldom_cancels_what_has_gone(mix):
    recorder = record_flow(mix, 100, 10_000)
    kinds = Counter(report.kind for report in records(b"".join(recorder.reports)))
    assert kinds[wire.REFUSED] + kinds[wire.REJECTED] < 20 < kinds[wire.FILL]
    assert (kinds[wire.MOVED] > 1000) == (mix == "rules")


def test_popularity_falls_with_rank_and_leaves_nobody_out():
    slots = Counter(s.number for s in popularity([Stock(n, "", 1) for n in range(1, 1001)], 1))
    assert (len(slots), round(slots[1] / slots[10]), round(slots[1] / slots[50])) == (1000, 10, 50)


def test_latency_counts_from_when_each_request_was_due():
    tracker, counters = RequestTracker([0]), Counters(1)
    tracker.on_sent(bytes(3 * wire.REQUEST_SIZE), 1_000_000, 100_000.0, counters)
    answers = b"".join(
        wire.REPORT.pack(wire.ACCEPTED, *[0] * 5, request, *[0] * 11, b"", 0) for request in (1, 3)
    )
    tracker.on_reports(answers, 1_499_999, counters)
    assert (counters.latencies, tracker.unanswered) == ({500: 1, 300: 1}, 1)


def test_several_users_processes_and_gateways_account_for_every_request(tmp_path):
    page = tmp_path / "report.html"
    profile = ["--users", 3, "--processes", 2, "--shards", 2, "--gateways", 2, "--mix", "rules"]
    code, result = load("--symbols", 50, "--rate", 2000, "--seconds", 1, "--report", page, *profile)
    assert (code, result["lost"], result["sent"] + result["unsent"]) == (0, 0, 2000)
    assert sum(result["by_shard"]) == result["answered"] == result["sent"]
    assert min(*result["by_shard"], result["trades"], result["moves"], result["quotes"]) > 0
    latency = result["latency_us"]
    assert 0 < latency["p50"] <= latency["p99"] <= latency["p999"] <= latency["max"]
    html = page.read_text()
    assert (html.count("<svg"), html.count("class=bar"), "http" in html) == (3, 2, False)


def test_a_running_exchange_is_left_with_no_orders_and_a_missed_threshold_fails():
    with Exchange(["AAPL", "IBM"]) as exchange:
        exchange.admin("quote", "IBM", "10.00", "10.01")
        aim = ["--connect", exchange.endpoint, "--state", exchange.state]
        code, result = load(*aim, "--seconds", 0.3, "--batch", 1, "--max-p99", 0)
        assert (code, result["symbols"], len(result["missed"]), result["lost"]) == (1, 2, 1, 0)
        assert exchange.admin("status")["open_orders"] == 0


def test_a_rate_too_low_for_one_request_is_not_taken_for_flat_out():
    code, result = load("--symbols", 1, "--rate", 1, "--seconds", 0.2)
    assert (code, result["sent"], result["answered"]) == (0, 1, 1)


def test_a_worker_that_is_ended_while_it_fills_the_books_stops_and_cancels():
    with own_exchange(1, "plain", shards=1) as target:
        users = [User(target.endpoints[0], {"user": "load"}, 1)]
        Worker(Job(users, target.stocks, "plain", 0, 100_000, 4096, None, None)).close()
        [user] = target.admin("users")
    assert (user["open_orders"], user["requests"] < 100_000) == (0, True)


def test_a_rate_made_of_refusals_comes_with_a_warning():
    summary = Results(0, 1).summary() | {"answered": 1000}
    assert warnings(summary | {"refusals": {"unknown_order": 500, "rate_limit": 10}}) == []
    assert warnings(summary | {"refusals": {"rate_limit": 900, "halted": 50}}) == [
        "The exchange turned down 950 requests, and the rate and the latency include them."
    ]


def test_a_stall_of_the_shards_shows_in_the_p99():
    with own_exchange(10, "plain", shards=1) as target:
        shard = next(p["pid"] for p in target.admin("status")["processes"] if p["role"] == "shard")
        resume = threading.Timer(1, os.kill, (shard, signal.SIGCONT))

        def stall_once(results):
            if resume.ident is None:
                os.kill(shard, signal.SIGSTOP)
                resume.start()

        with Driver(target, LoadProfile(), stall_once) as driver:
            _, summary = driver.run(1000, 3)
    assert summary["lost"] == 0
    assert summary["latency_us"]["p99"] > 800_000


def test_a_ramp_doubles_and_then_closes_in(monkeypatch):
    def run_phase(self, rate, seconds):
        latency = {"p99": 100 if rate <= 11_000 else 9999}
        return None, {"latency_us": latency, "lost": 0, "unsent": 0, "generator_behind": False}

    monkeypatch.setattr(Driver, "run", run_phase)
    _, summary = Driver(None, LoadProfile()).ramp(1000, 1)
    rates = [step["rate"] for step in summary["ramp"]]
    assert rates == [2000, 4000, 8000, 16_000, 12_000, 10_000, 11_000]
    assert summary["highest_rate"] == 11_000


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--rate", "-1"], "'-1' is not a number from 0"),
        (["--symbols", "0"], "'0' is not a whole number from 1"),
        (["--symbols", "missing.csv"], "missing.csv"),
        (["--report", "/no/such/place.html"], "cannot write /no/such/place.html"),
        (["--rate", "5", "--ramp", "100"], "leave --rate out"),
        (["--fix", "nowhere"], "'nowhere' is not an address"),
        (["--fix-tag", "1=A"], "--fix-tag goes with --fix or --protocol fix"),
        (["--protocol", "fix", "--fix-tag", "44=1"], "sets tag 44 itself"),
        (["--protocol", "fix", "--user", "a\x01b"], "--user must be printable ASCII"),
        (["--protocol", "fix", "--connect", "127.0.0.1:0"], "leave --protocol out"),
        (["--speed", "2"], "--speed goes with --recording"),
        (["--recording", "day.csv", "--mix", "rules"], "leave --mix out"),
        (["--recording", "missing.csv"], "missing.csv"),
        (["--compare", "missing.json"], "cannot read missing.json"),
        (["--worker", "127.0.0.1:0", "--rate", "5"], "--worker takes no other option"),
        (["--users", "201"], "add --processes"),
    ],
)
def test_a_mistake_is_named_before_anything_starts(words, message):
    code, _, err = run("load", *words)
    assert (code, message in err) == (2, True)


def test_a_halted_exchange_meets_no_minimum_rate():
    with Exchange() as exchange:
        exchange.admin("halt", "--all")
        words = ["--connect", exchange.endpoint, "--rate", 1000, "--seconds", 0.2, "--min-rate", 1]
        code, summary = load(*words)
    assert (code, summary["answered"]) == (1, 200)
    assert summary["missed"] == ["the exchange took 0 requests a second, which is below --min-rate"]


def test_a_run_after_a_restart_has_its_results_and_the_exchanges_cpu_time():
    with (
        Exchange(["A"]) as exchange,
        running_exchange([exchange.endpoint], ["A"], 1, exchange.state, None) as target,
        Driver(target, LoadProfile(resting=1)) as driver,
    ):
        exchange.start()
        _, summary = driver.run(1000, 0.2)
    assert (summary["answered"], list(summary["cpu_seconds"])) == (
        200,
        ["generator", "gateway", "shard", "marketdata"],
    )


def test_a_run_that_fails_leaves_an_earlier_report_and_makes_no_empty_one(tmp_path):
    (tmp_path / "old.html").write_text("old")
    for name in ("old.html", "new.html"):
        assert run("load", "--state", "nowhere", "--report", tmp_path / name)[0] == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
