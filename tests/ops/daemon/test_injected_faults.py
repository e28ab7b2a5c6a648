"""`admin fault`: each symptom at a real client, its recovery, and a bystander that sees nothing."""

import json
from itertools import count
from time import monotonic

import pytest

from common.formats import wire
from common.process.faults import Fault, Faults
from gateway.client import Client
from ops.lab import BadInput, Exchange, HalftickError
from support.daemon import pids, until
from support.raw import Raw

numbers = count(1)


@pytest.fixture(scope="module")
def exchange():
    with Exchange(["A", "B"], shards=2, gateways=2) as exchange:
        yield exchange


@pytest.fixture
def victim(exchange):
    with exchange.client(f"victim{next(numbers)}") as client:
        yield client
        exchange.admin("fault", "clear")
        client.cancel_all()


@pytest.fixture
def is_unharmed(exchange):
    """Whether another user, whom any disconnect would cost an order, can trade as usual."""
    with exchange.client(f"bystander{next(numbers)}", cancel_on_disconnect=True) as client:
        resting = client.buy("A", 100, "0.10")

        def check():
            orders = [client.buy(symbol, 100, "0.10", tif="ioc") for symbol in "ABABAB"]
            return {each.reason for each in orders} == {"unfilled"} and resting.status == "open"

        yield check


def kinds(client):
    client.sync()
    return [report.kind for report in client.reports()]


def open_orders(exchange, client):
    return len(exchange.admin("orders", "--user", client.user))


def test_a_disconnect_cancels_on_disconnect_and_the_client_comes_back(exchange, is_unharmed):
    with exchange.client("dropped", cancel_on_disconnect=True) as client:
        resting = client.buy("A", 100, "1.00")
        exchange.admin("fault", "disconnect", "dropped")
        assert (kinds(client), resting.reason) == (["accepted", "cancelled"], "disconnect")
    assert is_unharmed()
    with pytest.raises(HalftickError, match="nobody is not connected"):
        exchange.admin("fault", "disconnect", "nobody")


def test_in_a_silence_orders_are_taken_and_answered_later(exchange, victim, is_unharmed):
    exchange.admin("fault", "silence", victim.user)
    orders = [victim.send("buy", symbol, 100, "1.00") for symbol in "AB"]
    until(lambda: open_orders(exchange, victim) == 2)
    assert is_unharmed()
    assert [each.status for each in orders] == ["pending", "pending"]
    assert exchange.admin("fault", "clear") == {"cleared": 1}
    assert kinds(victim) == ["accepted", "accepted"]


def test_a_silence_stops_heartbeats_too_and_ends_by_itself(exchange):
    began = monotonic()
    exchange.admin("fault", "silence", "later", "--seconds", 1.2)
    with Raw(exchange.endpoint) as raw:
        raw.ask_to_log_in("later")
        assert raw.socket.recv()[0] == wire.WELCOME
        assert monotonic() - began >= 1.2
    until(lambda: exchange.admin("fault", "list") == [])


@pytest.mark.parametrize(("kind", "on_book"), [("delay-requests", 0), ("delay-reports", 1)])
def test_a_delay_holds_one_direction(exchange, victim, is_unharmed, kind, on_book):
    exchange.admin("fault", kind, victim.user, "--ms", 60_000)
    delayed = victim.send("buy", "A", 100, "1.00")
    assert is_unharmed()
    until(lambda: open_orders(exchange, victim) == on_book)
    assert delayed.status == "pending"
    exchange.admin("fault", "clear")
    assert kinds(victim) == ["accepted"]


def test_jitter_and_a_disconnect_neither_reorder_nor_repeat_anything(exchange, victim):
    for kind in ("delay-requests", "delay-reports"):
        exchange.admin("fault", kind, victim.user, "--ms", 30, "--jitter", 40)
    began = monotonic()
    victim.sync()
    assert monotonic() - began >= 0.06
    for size in range(1, 101):
        victim.send("buy", "A", size, "1.00")
        if size == 50:
            exchange.admin("fault", "disconnect", victim.user)
    victim.sync()
    assert [report.open for report in victim.reports()] == [*range(1, 101)]


def test_a_throttle_rejects_orders_and_lets_cancels_through(exchange, victim, is_unharmed):
    resting = victim.buy("A", 100, "1.00")
    exchange.admin("fault", "throttle", victim.user, "--rate", 0)
    assert victim.buy("A", 100, "1.00").reason == "rate_limit"
    assert victim.cancel(resting).kind == "cancelled"
    assert is_unharmed()
    fault = exchange.admin("fault", "throttle", victim.user, "--rate", 2)  # it replaces the first
    with victim.batch():
        orders = [victim.send("buy", "A", 100, "1.00") for _ in range(50)]
    victim.sync()
    assert [each.status for each in orders[:2]] == ["open", "open"]
    assert "rate_limit" in {each.reason for each in orders}
    exchange.admin("fault", "clear", fault["id"])
    assert victim.buy("A", 100, "1.00").status == "open"


def test_the_next_orders_are_rejected_at_any_gateway(exchange, victim, is_unharmed):
    resting = victim.buy("A", 100, "1.00")
    exchange.admin("fault", "reject", victim.user, "--count", 3)
    assert is_unharmed()
    assert victim.replace(resting, 50).kind == "reduced"
    assert victim.buy("A", 100, "1.00").reason == "injected_fault"
    (row,) = exchange.admin("status")["faults"]
    assert (row["kind"], row["target"], row["count_left"]) == ("reject", victim.user, 2)
    with victim.batch():
        orders = [victim.send("buy", symbol, 100, "1.00") for symbol in "BBBB"]
    victim.sync()
    assert [each.status for each in orders] == ["rejected", "rejected", "open", "open"]
    assert exchange.admin("fault", "list") == []

    exchange.admin("fault", "reject", "roamer")
    for endpoint, status in zip(exchange.endpoints["orders"], ["rejected", "open"], strict=True):
        with Client(endpoint, "roamer") as roamer:
            assert roamer.buy("A", 100, "1.00").status == status
        assert exchange.admin("fault", "list") == []


@pytest.mark.parametrize("process", ["gateway-0", "shard-1"])
def test_a_restart_loses_and_repeats_nothing(exchange, victim, process):
    before = pids(exchange)
    exchange.admin("fault", "throttle", "someone", "--rate", 5)
    for size in range(1, 21):
        victim.send("buy", "A", size, "1.00")
    exchange.admin("fault", "restart", process)
    assert {name for name, pid in pids(exchange).items() if pid != before[name]} == {process}
    assert kinds(victim) == ["accepted"] * 20
    assert len(exchange.admin("fault", "list")) == (process != "gateway-0")
    logged = map(json.loads, (exchange.state / "operator.log").read_text().splitlines())
    assert ["fault", "restart", process] in [entry["command"] for entry in logged]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("silense a", "did you mean 'silence'"),
        ("silence", "say which user"),
        ("silence a --seconds 3601", "at most 3600"),
        ("silence a --seconds nan", "at most 3600"),
        ("silence a --rate 5", "takes no --rate"),
        ("delay-reports a", "needs --ms"),
        ("reject a --count 0", "--count must be a whole number from 1"),
        ("fix-skip a", "needs FIX, which is turned off"),
        ("feed-drop", "needs PITCH, which is turned off"),
        ("restart shard-9", "unknown process"),
        ("clear 999", "not in force"),
    ],
)
def test_a_mistake_is_named(exchange, words, message):
    with pytest.raises(BadInput, match=message):
        exchange.admin("fault", *words.split())


def test_a_counted_fault_hits_one_in_every_few_of_its_own_unit():
    faults = Faults()
    faults.add(Fault(1, "feed-drop", "", 60, count=2, every=2, unit=1))
    hits = [faults.use("feed-drop", unit=unit) for unit in (1, 2, 1, 1, 1, 1, 1)]
    assert (hits, faults.active) == ([False, False, True, False, True, False, False], {})
