"""What only a Simulation has: no processes, copies, latency, and its own refusals."""

import _thread
import asyncio
import copy
import gc
import os
import pickle
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from decimal import Decimal

import pytest

from common.users import hash_secret
from gateway.client import ClientError, ConnectionLost, Refused
from ops.lab import BadInput, Exchange, Simulation
from support.stepped import fills

SECOND, MILLISECOND = 10**9, 10**6
LIVELY = {"market": "sim", "traders": {"rate": 50}}


def now(simulation):
    return simulation.admin("clock")["time"]


def trade_for(simulation, seconds, client=None, feed=None):
    client, feed = client or simulation.client("alice"), feed or simulation.subscriber()
    quotes = []
    for second in range(seconds):
        simulation.admin("advance", "1s")
        feed.sync()
        quotes.append(quote := feed.quote("A"))
        client.send("buy", "A", 100, quote.bid if second % 3 else quote.ask)
    return quotes, list(client.reports()), feed.bars("A", 5), feed.book("A"), client.positions()


def test_it_opens_no_socket_or_file_and_starts_no_thread():
    trade_for(Simulation(["A"], **LIVELY), 1)  # whatever is imported on first use
    before = os.listdir("/proc/self/fd"), os.listdir("/proc/self/task")
    simulation = Simulation(["A"], **LIVELY)
    assert trade_for(simulation, 5)[-1]["A"].shares >= 200
    after = os.listdir("/proc/self/fd"), os.listdir("/proc/self/task")
    assert [set(new) - set(old) for old, new in zip(before, after, strict=True)] == [set(), set()]


def test_it_works_inside_a_running_event_loop_as_in_a_notebook():
    async def cell():
        return trade_for(Simulation(["A"], **LIVELY), 5)

    assert asyncio.run(cell()) == trade_for(Simulation(["A"], **LIVELY), 5)


def test_fills_do_not_depend_on_the_number_of_shards():
    def prices(shards):
        _, reports, bars, *_ = trade_for(Simulation(["A", "B", "C"], shards=shards, **LIVELY), 30)
        return [(report.kind, report.price, report.shares) for report in reports], bars

    assert prices(1) == prices(3)


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"fix": {"port": 0}}, "fix"),
        ({"state": "here", "http_port": 0}, "state, http_port"),
        ({"journal": {"sync": "batch"}}, "journal"),
        ({"market": {"feed_port": 0}}, "market.feed_port"),
        ({"market": {"stepped": False}}, "market.stepped = false"),
        ({"pitch": {"port": 0, "udp": "127.0.0.1:30001"}}, "pitch.udp"),
    ],
)
def test_a_setting_that_needs_the_daemon_is_refused_by_name(settings, named):
    with pytest.raises(BadInput, match=f"^{named}: a Simulation has no processes"):
        Simulation(**settings)


def test_a_wrong_setting_gets_the_error_that_an_exchange_gives():
    with pytest.raises(BadInput, match="did you mean traders"):
        Simulation(trader=True)
    with pytest.raises(BadInput, match="shards must be from 1"):
        Simulation(shards=0)


@pytest.mark.parametrize(
    "words",
    ["snapshot", "stop", "continue", "speed 2", "fault list", "fix-sessions", "explain a 1"],
)
def test_a_command_that_needs_the_daemon_is_refused_by_name(words):
    with pytest.raises(BadInput, match=f"the admin command '{words.split()[0]}' needs the daemon"):
        Simulation().admin(*words.split())


def test_the_operators_commands_act_on_users():
    with Simulation(["A"]) as simulation, simulation.client("alice") as alice:
        order = alice.buy("A", 100, "10.00")
        assert simulation.admin("status")["open_orders"] == 1
        assert [row["connected"] for row in simulation.admin("users")] == [True]
        assert simulation.admin("kill", "alice") == {"cancelled": 1}
        assert (order.status, alice.buy("A", 100, "10.00").reason) == ("cancelled", "blocked")
        with pytest.raises(BadInput, match="there is no trade 5 among"):
            simulation.admin("bust", 5)
    assert [row["connected"] for row in simulation.admin("users")] == [False]


def test_logins_are_checked_and_limited_as_on_the_daemon():
    users = {"alice": {"secret_hash": hash_secret("x" * 32), "limits": {"message_rate": 2}}}
    simulation = Simulation(["A"], users=users)
    with pytest.raises(Refused, match="bad_credentials"):
        simulation.client("alice")
    first = simulation.client("alice", secret="x" * 32, cancel_on_disconnect=True)
    assert [first.buy("A", 1, "1.00").reason for _ in range(3)] == [None, None, "rate_limit"]
    second = simulation.client("alice", secret="x" * 32)
    with pytest.raises(Refused, match="session_replaced"):
        first.sync()
    simulation.admin("advance", "1s")
    assert (second.open_orders(), second.buy("A", 1, "1.00").id) == ([], 4)
    second.close()
    with pytest.raises(ConnectionLost, match="closed"):
        second.buy("A", 1, "1.00")


def test_a_checkpoint_resumes_only_if_nothing_was_missed():
    simulation = Simulation(["A"])
    with simulation.client("alice") as alice:
        alice.buy("A", 100, "10.00")
        assert len(list(alice.reports())) == 1
    simulation.client("alice", resume=alice.checkpoint()).close()
    simulation.client("bob").sell("A", 100)
    with pytest.raises(Refused, match="keeps no reports"):
        simulation.client("alice", resume=alice.checkpoint())


def test_waiting_for_ever_is_an_error_since_nothing_would_come():
    simulation = Simulation(["A"])
    alice, feed = simulation.client("alice"), simulation.subscriber()
    assert (list(alice.reports(wait=3600)), feed.read(wait=3600)) == ([], None)
    for wait in (lambda: list(alice.reports(wait=None)), lambda: feed.read(wait=None)):
        with pytest.raises(ClientError, match="`advance` it"):
            wait()
    with pytest.raises(TimeoutError, match="nothing more is coming"):
        feed.wait_until(lambda: feed.quote("A").bid)


# Copies


@pytest.mark.parametrize(
    "twin_of",
    [Simulation.copy, copy.copy, copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))],
)
def test_a_twin_goes_on_identically_and_independently(twin_of):
    simulation = Simulation(["A", "B"], shards=2, **LIVELY)
    trade_for(simulation, 20)
    twin, other = twin_of(simulation), twin_of(simulation)
    other.client("bob").buy("A", 5000, route=True)
    different = trade_for(other, 20)
    assert trade_for(twin, 20) == trade_for(simulation, 20) != different


def test_in_a_twin_a_user_goes_on_as_if_it_had_never_left():
    simulation = Simulation(["A"], **LIVELY)
    alice = simulation.client("alice", cancel_on_disconnect=True)
    order = alice.buy("A", 100, "1.00")
    list(alice.reports())
    twin = simulation.copy()
    again = twin.client("alice", cancel_on_disconnect=True)
    assert [each.id for each in again.open_orders()] == [order.id]
    assert trade_for(twin, 5, again) == trade_for(simulation, 5, alice)


def test_a_tape_is_played_and_copied_and_gives_what_the_daemon_gives(tmp_path):
    rows = [
        f"2024-03-05,10:{n // 600:02}:{n // 10 % 60:02}.{n % 10},N,A,10.{n % 7:02},2,10.1{n % 3},3"
        for n in range(5000)
    ]
    (tmp_path / "q.csv").write_text(
        "\n".join(["DATE,TIME_M,EX,SYM_ROOT,BID,BIDSIZ,ASK,ASKSIZ", *rows])
    )
    sales = [("00.5", "", 200), ("01.5", "I", 7), ("02.5", "M", 900)]
    lines = [f"2024-03-05,10:00:{time},N,A,{how},{shares},10.05" for time, how, shares in sales]
    (tmp_path / "t.csv").write_text(
        "\n".join(["DATE,TIME_M,EX,SYM_ROOT,TR_SCOND,SIZE,PRICE", *lines])
    )
    files = {"quotes": tmp_path / "q.csv", "trades": tmp_path / "t.csv"}
    settings = {"market": {"source": "tape", "stepped": True, **files}, "pitch": {"port": 0}}

    def quotes(exchange):
        with exchange.subscriber() as feed:
            found = []
            for _ in range(4):
                exchange.admin("advance", "60s")
                feed.sync()
                found.append(feed.quote("A")[:-1])
            return found, feed.trades("A")

    simulation = Simulation(["A"], **settings)
    first = quotes(simulation)
    assert [(trade.time % (60 * SECOND), trade.shares) for trade in first[1]] == [
        (SECOND // 2, 200),
        (3 * SECOND // 2, 7),
    ]
    with Exchange(["A"], **settings) as exchange:
        assert quotes(exchange) == first
        assert quotes(simulation.copy()) == quotes(simulation) == quotes(exchange)


def test_a_simulation_that_is_dropped_is_freed():
    def blocks_after(count):
        for _ in range(count):
            simulation = Simulation(["A"], **LIVELY)
            trade_for(simulation, 3)
            simulation.copy()
        while gc.collect():
            pass
        return sys.getallocatedblocks()

    before = blocks_after(10)
    assert blocks_after(30) - before < 30 * 10


# Latency


def test_a_request_and_its_answer_each_take_the_latency():
    simulation = Simulation(["A"])
    slow, start = simulation.client("slow", latency="5ms"), now(simulation)
    order = slow.send("buy", "A", 100, "10.00")
    steps = []
    for step in ("4999us", "1us", "4999us", "1us"):
        simulation.admin("advance", step)
        steps.append((len(simulation.admin("orders")), order.status))
    assert steps == [(0, "pending"), (1, "pending"), (1, "pending"), (1, "open")]
    assert next(slow.reports()).time // 1000 == (start + 5 * MILLISECOND) // 1000


def test_waiting_for_an_answer_lets_the_round_trip_pass_and_an_idle_sync_does_not():
    simulation = Simulation(["A"])
    slow, start = simulation.client("slow", latency=timedelta(milliseconds=5)), now(simulation)
    assert slow.buy("A", 100, "10.00").status == "open"
    slow.sync(), slow.positions(), slow.open_orders()
    assert now(simulation) - start == 10 * MILLISECOND


def test_the_user_with_less_latency_wins_a_race_that_it_starts_later():
    simulation = Simulation(["A"])
    simulation.client("seller").sell("A", 100, "10.00")
    slow, fast = simulation.client("slow", latency=0.005), simulation.client("fast", latency=0.001)
    orders = [client.send("buy", "A", 100, "10.00", tif="ioc") for client in (slow, fast)]
    simulation.admin("advance", "1s")
    assert [order.filled for order in orders] == [0, 100]


def test_latency_gives_the_fills_of_a_program_that_waits_that_long_before_it_sends():
    late, waiting = Simulation(["A"], **LIVELY), Simulation(["A"], **LIVELY)
    slow, prompt = late.client("alice", latency="130ms"), waiting.client("alice")
    for _ in range(20):
        slow.send("buy", "A", 300, route=True)
        late.admin("advance", "1s")
        waiting.admin("advance", "130ms")
        prompt.buy("A", 300, route=True)
        waiting.admin("advance", "870ms")
    assert fills(slow) == fills(prompt) != []


def test_a_request_that_is_on_its_way_survives_a_logout_and_a_copy():
    simulation = Simulation(["A"])
    with simulation.client("slow", latency="1s") as slow:
        slow.send("buy", "A", 100, "10.00")
    for each in (simulation.copy(), simulation):
        assert each.admin("orders") == []
        each.admin("advance", "09:30:02")
        assert [row["open"] for row in each.admin("orders")] == [100]


def test_in_a_twin_requests_and_reports_that_are_on_their_way_arrive_when_they_would_have():
    simulation = Simulation(["A", "B"], shards=2)
    simulation.client("bob").sell("A", 100, "10.00")
    slow = simulation.client("slow", latency="1s")
    slow.send("buy", "B", 100, "5.00")
    simulation.admin("advance", "1500ms")
    slow.send("buy", "A", 100, "10.00")
    twin, results = simulation.copy(), []
    for each, client in ((simulation, slow), (twin, twin.client("slow", latency="1s"))):
        each.admin("cancel", "--user", "bob")
        client.buy("A", 7, "9.00")
        results.append(list(client.reports()))
    assert results[0] == results[1]
    assert [(report.kind, report.order) for report in results[1]] == [
        ("accepted", id) for id in (1, 2, 3)
    ]


def test_a_subscriber_with_latency_sees_what_the_others_saw_that_long_ago():
    simulation = Simulation(["A"], **LIVELY)
    prompt, late = simulation.subscriber(), simulation.subscriber(latency="2s")
    seen = {prompt: [], late: []}
    for _ in range(10):
        simulation.admin("advance", "1s")
        for feed, views in seen.items():
            feed.sync()
            views.append((feed.quote("A"), feed.trades("A"), feed.book("A"), feed.market("A")))
    assert seen[late][2:] == seen[prompt][:-2] != seen[prompt][2:]


@pytest.mark.parametrize("latency", [-1, "soon", "2h", float("nan"), None, "5", True])
def test_a_bad_latency_is_refused(latency):
    with pytest.raises(BadInput, match="a latency is a time from 0 to an hour"):
        Simulation().client("alice", latency=latency)


# Interrupts and threads


def test_ctrl_c_ends_a_long_advance_at_a_whole_second_and_leaves_the_market_whole(request):
    simulation, calm = Simulation(["A"], **LIVELY), Simulation(["A"], **LIVELY)
    start = now(simulation)
    former = signal.signal(signal.SIGINT, signal.default_int_handler)  # even as a background job
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, former))
    with pytest.raises(KeyboardInterrupt):
        threading.Timer(0.3, _thread.interrupt_main).start()
        simulation.admin("advance", "300d")
    seconds, rest = divmod(now(simulation) - start, SECOND)
    calm.admin("advance", f"{seconds}s")
    assert (rest, trade_for(simulation, 5)[:3]) == (0, trade_for(calm, 5)[:3])


def test_threads_may_share_one():
    simulation = Simulation(["A"])

    def trade(side):
        client = simulation.client(side)
        for _ in range(300):
            getattr(client, side)("A", 1, "10.00")
            simulation.admin("advance", "1ms")
        return client

    with ThreadPoolExecutor(2) as pool:
        buyer, _ = pool.map(trade, ["buy", "sell"])
    position = buyer.positions()["A"]
    assert (position.shares, position.average_cost) == (300, Decimal("10.00"))
