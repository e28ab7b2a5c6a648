"""The client in real programs: with their numbers and spellings, forks, and restarts."""

import copy
import decimal
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
import weakref
from decimal import Decimal
from fractions import Fraction
from itertools import count, islice

import numpy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.formats import wire
from common.prices import as_text, parse_price
from gateway.client import (
    AsyncClient,
    ClientError,
    ConnectionLost,
    Publisher,
    Refused,
    ReportsDropped,
)
from gateway.client.requests import new_order
from ops.lab import BadInput, Exchange, HalftickError
from support.commands import run
from support.daemon import has_ended, pids, until
from support.examples import examples

numbers = count(1)


@pytest.fixture(scope="module")
def exchange():
    settings = {"shards": numpy.int64(2), "gateways": 1.0, "market": {"feed_port": 0}}
    with Exchange(["A", "B", "BRK.B", "Q"], **settings) as exchange:
        yield exchange


@pytest.fixture
def user(exchange):
    yield (name := f"user{next(numbers)}")
    exchange.admin("cancel", "--user", name)


def sent(quantity, price):
    return wire.REQUEST.unpack(new_order(1, 1, "buy", quantity, price, {}))[11:13]


def test_a_float_is_the_price_that_it_was_meant_to_be():
    total = 0.0
    for cents in range(1, 30_000):
        total += 0.01
        prices = total, (cents - 1) / 100 + 0.01, 1000 + cents / 100 - 1000
        assert {sent(1, price)[1] for price in prices} == {cents * 100}
    for cents in range(1, 300_000, 97):
        assert sent(1, numpy.float32(cents / 100) + numpy.float32(0.01))[1] == cents * 100 + 100
    assert [sent(1, price)[1] for price in (0.1234 + 1e-16, 10.125, 10.12001, 1e-12)] == [
        1234,
        10_1250,
        -1,
        -1,
    ]


def test_text_and_decimals_are_exact_whatever_the_programs_precision():
    with decimal.localcontext(prec=2):
        assert sent(1, "123.47") == sent(1, Decimal("123.47")) == (1, 123_4700)
    assert sent(1, "10.120000000000001")[1] == sent(1, Decimal.from_float(10.12))[1] == -1


def test_a_float_that_another_program_printed_is_read_without_its_rounding_error():
    assert parse_price("10.120000000000001") == parse_price("10.1199999999999") == 10_1200
    for text in ("10.12000001", "10.120000000000000000001", "10.123456789012345"):
        with pytest.raises(BadInput, match="finer than"):
            parse_price(text)
    assert [as_text(value) for value in (100.0, 1.5, 1e-5, True, float("inf"))] == [
        "100",
        "1.5",
        "1e-05",
        "True",
        "inf",
    ]


def test_a_size_may_be_any_whole_number():
    sizes = 300.0, 0.1 * 3 * 1000, Decimal(300), Fraction(300), numpy.int32(300), numpy.float32(300)
    assert {sent(size, "1")[0] for size in sizes} == {300}
    for size in (300.5, float("nan"), float("inf"), Decimal("NaN"), "300", None):
        with pytest.raises(BadInput, match="must be a whole number"):
            sent(size, "1")


def test_admin_and_the_publisher_take_the_same_numbers(exchange):
    exchange.admin("quote", "Q", 10.1 + 0.2, numpy.float32(10.4))
    exchange.admin("trade", "Q", 0.1 * 103, "--shares", 200.0)
    assert exchange.admin("book", "Q")["away_bid"] == "10.30"
    with Publisher(exchange.endpoints["feed"]) as publisher:
        publisher.quote("Q", 10.1 + 0.1, 10.4, bid_size=numpy.int64(200), ask_size=300.0)
        until(lambda: exchange.admin("book", "Q")["away_bid"] == "10.20")
    assert Publisher.pack([("Q", "A", 1, 100.0, 2, numpy.int8(5))]) == Publisher.pack(
        [("Q", "A", 1, 100, 2, 5)]
    )


def test_any_spelling_names_the_listed_symbol(exchange, user):
    with exchange.client(user) as client:
        orders = [client.buy(name, 100, "1.00") for name in ("BRK-B", "brk/b", "BRK B")]
        orders.append(client.send("buy", "BRK-B", 100, "1.00"))
        assert {order.symbol for order in orders} == {"BRK.B"}
        assert client.cancel_all("BRK/B") == 4
        with pytest.warns(match=r"unknown symbol 'BRK\.C'; did you mean 'BRK\.B'") as warnings:
            assert client.cancel_all("BRK.C") == 0
        assert warnings[0].filename == __file__
    with Publisher(exchange.endpoints["feed"]) as publisher:
        for name, bid in [("BRK-B", "1.01"), ("brk/b", "1.02"), ("BRK B", "1.03")]:
            publisher.quote(name, bid, None)
            until(lambda bid=bid: exchange.admin("book", "BRK-B")["away_bid"] == bid)
    assert run("order", "--connect", exchange.endpoint, "cancel-all", "BRK.C").code == 1


@examples(500)
@given(st.from_regex(r"\A[0-9]{1,21}(\.[0-9]{0,6})?\Z|\A\.[0-9]{1,5}\Z"))
def test_a_price_in_plain_digits_is_read_as_decimal_reads_it(text):
    plain, with_exponent = (new_order(1, 1, "buy", 1, each, {}) for each in (text, f"{text}e0"))
    assert plain == with_exponent


def test_an_order_is_an_ordinary_python_object(exchange, user):
    with exchange.client(user) as client:
        order = client.buy("A", 100, "1.00")
        order.strategy = "mine"
        assert weakref.ref(order)() is order
        assert {"id": order.id, "open": 100, "strategy": "mine"}.items() <= vars(order).items()
        for twin in (copy.copy(order), copy.deepcopy(order), pickle.loads(pickle.dumps(order))):
            assert (repr(twin), vars(twin)) == (repr(order), vars(order))
        assert client.cancel(twin).kind == "cancelled"
        assert (order.status, vars(order)["status"]) == ("cancelled", "cancelled")


def test_an_order_from_another_exchange_is_sent_for_its_symbol_and_not_its_number(exchange, user):
    with Exchange(["OTHER", "A"], shards=1) as other, other.client(user) as there:
        foreign = there.buy("A", 100, "1.00")
    with exchange.client(user) as client:
        own = client.buy("A", 100, "1.00")
        client.send_cancel(foreign)
        client.sync()
        assert (own.id, own.status) == (foreign.id, "cancelled")


def test_a_forked_child_cannot_use_what_it_inherits_and_harms_none_of_it(exchange, user):
    def in_child(results):
        calls = client.sync, lambda: client.send("buy", "A", 1), lambda: next(client.reports())
        calls += lambda: publisher.trade("Q", 1), lambda: exchange.admin("status"), exchange.stop
        for call in (*calls, lambda: unused.sync().send(None)):
            with pytest.raises(HalftickError, match="inherited through a fork"):
                call()
        for inherited in (client, publisher, exchange):
            inherited.__exit__()
        with exchange.client(f"{user}-child") as own:
            results.put(own.buy("B", 1, "1.00", tif="ioc").reason)

    fork, unused = multiprocessing.get_context("fork"), AsyncClient(exchange.endpoint)
    with exchange.client(user) as client, Publisher(exchange.endpoints["feed"]) as publisher:
        order, results = client.buy("A", 100, "1.00"), fork.Queue()
        child = fork.Process(target=in_child, args=[results])
        child.start()
        assert results.get(timeout=60) == "unfilled"
        child.join()
        assert client.cancel(order).kind == "cancelled"
    assert exchange.admin("status")["healthy"] and exchange.state.exists()


def test_an_exchange_ends_with_its_maker_even_if_a_fork_lives_on():
    program = """if True:
        import os, sys
        from ops.lab import Exchange
        exchange = Exchange(["A"], shards=1).__enter__()
        if os.fork():
            print(exchange.pid, exchange.state.parent, flush=True)
            os._exit(0)
        sys.stdin.read()
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-P", "-c", program], **pipes) as maker:
        pid, scratch = maker.stdout.readline().split()
        until(lambda: has_ended(pid))
    shutil.rmtree(scratch)


@pytest.mark.parametrize("kind", [ClientError, ConnectionLost, ReportsDropped, BadInput])
def test_an_error_survives_a_process_pool(kind):
    twin = pickle.loads(pickle.dumps(kind("why")))
    assert (type(twin), str(twin)) == (kind, "why")


def test_a_refusal_keeps_its_reason_through_a_process_pool():
    twin = pickle.loads(pickle.dumps(Refused("bad_login", "why")))
    assert (twin.reason, str(twin)) == ("bad_login", "bad_login: why")


def test_a_program_that_starts_again_gets_each_report_that_it_has_not_read(exchange, user):
    with exchange.client(user) as first:
        for size in (100, 200):
            first.buy("A", size, "2.00")
        with first.batch():
            for size in (300, 400):
                first.send("buy", "A", size, "1.00")
        first.sync()
        assert [report.open for report in islice(first.reports(), 3)] == [100, 200, 300]
        checkpoint = first.checkpoint()
        first.buy("B", 500, "2.00")  # the first report at that shard
    with exchange.client(f"{user}-other") as other:
        other.sell("A", 100, "2.00"), other.sell("B", 500, "2.00")
    with exchange.client(user, resume=checkpoint) as second:
        second.sync()
        missed = sorted(second.reports(), key=lambda report: report.time)
        assert [(report.kind, report.shares) for report in missed] == [
            ("accepted", 400),
            ("accepted", 500),
            ("fill", 100),
            ("fill", 500),
        ]
        assert second.buy("A", 1, "1.00").id == 6
    with exchange.client(user, resume=second.checkpoint()) as third:
        third.sync()
        assert [report.order for report in third.reports()] == [6]


def test_a_wrong_checkpoint_is_refused_and_leaves_the_live_login_alone(exchange, user):
    with exchange.client(user) as live:
        for checkpoint, message in [("junk", "not a checkpoint"), ("bob:0,0", "is bob's")]:
            with pytest.raises(BadInput, match=message):
                exchange.client(user, resume=checkpoint)
        for numbers in ("0,99", "99,-", "0"):
            with pytest.raises(Refused, match="history_lost"):
                exchange.client(user, resume=f"{user}:{numbers}")
        assert [live.buy(symbol, 1, "1.00").status for symbol in "AB"] == ["open", "open"]


def test_a_replace_changes_only_what_it_is_given(exchange, user):
    with exchange.client(user) as client:
        reserve, stop = client.buy("A", 500, "1.00", show=200), client.buy("A", 100, stop="50")
        client.replace(reserve, price=1.01)
        assert (reserve.open, reserve.ranked, reserve.visible) == (500, Decimal("1.01"), 200)
        client.send_replace(reserve, show=100)
        assert client.replace(stop, stop="51").reason == "stop_waiting"
        client.sell("A", 200, "1.01")
        assert (reserve.open, reserve.visible) == (300, 100)
        assert client.replace(reserve, stop="51").reason == "bad_instructions"
    login = "order", "--connect", exchange.endpoint, "--user", user
    assert "open=300 filled=200 ranked=1.02" in run(*login, "replace", reserve.id, "-", "1.02").out
    assert run(*login, "replace", stop.id, "stop=52").code == 0
    assert run(*login, "replace", stop.id, "tif=ioc").code == 2


def test_positions_cover_every_shard(exchange, user):
    with exchange.client(user) as client, exchange.client(f"{user}-other") as other:
        assert client.positions() == {}
        other.sell("A", 100, "3.00"), client.buy("A", 100)
        client.short("B", 50, "4.00"), other.buy("B", 50)
        other.buy("A", 40, "3.50"), client.sell("A", 40)
        held = client.positions()
    assert {name: (p.shares, p.realized, p.fees) for name, p in held.items()} == {
        "A": (60, Decimal("20.00"), Decimal("0.42")),
        "B": (-50, 0, Decimal("-0.10")),
    }
    assert held["A"].average_cost == 3
    assert "0.42" in run("order", "--connect", exchange.endpoint, "--user", user, "positions").out


@pytest.mark.parametrize(
    "call",
    [
        "Client(*login, timeout=2).buy('A', 100, 1)",
        "asyncio.run(AsyncClient(*login, timeout=2).buy('A', 100, 1))",
    ],
)
def test_a_program_that_is_suspended_in_the_middle_of_a_call_goes_on(call):
    with Exchange(["A"], shards=1) as exchange:
        exchange.admin("fault", "delay-requests", "alice", "--ms", 700)
        program = "import asyncio; from gateway.client import *; "
        program += f"login = {exchange.endpoint!r}, 'alice'; print({call}.status)"
        with subprocess.Popen(
            [sys.executable, "-P", "-c", program], stdout=subprocess.PIPE
        ) as user:
            until(lambda: any(row["connected"] for row in exchange.admin("users")))
            everybody = [user.pid, exchange.pid, *pids(exchange).values()]
            time.sleep(0.2)
            for number, seconds in ((signal.SIGSTOP, 3), (signal.SIGCONT, 0)):
                for pid in everybody:
                    os.kill(pid, number)
                time.sleep(seconds)
            assert user.communicate()[0] == b"open\n"
