"""Ctrl-C, signal handlers and cancelled tasks, at random moments in each blocking call."""

import asyncio
import os
import signal
from collections import Counter
from contextlib import contextmanager, suppress
from itertools import count
from random import Random

import pytest

from gateway.client import AsyncClient, Client, ClientError, Publisher
from ops.lab import Exchange, HalftickError
from support.daemon import has_ended, until

pytestmark = [
    pytest.mark.timeout(method="thread"),  # the tests need SIGALRM for themselves
    pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning"),
]

TRIES = 40 * (int(os.environ.get("HALFTICK_FUZZ", "0")) or 1)
numbers = count(1)


@pytest.fixture(scope="module")
def exchange():
    with Exchange(["A", "B"], shards=2, market={"feed_port": 0}) as exchange:
        yield exchange


@pytest.fixture
def user(exchange):
    yield (name := f"user{next(numbers)}")
    exchange.admin("cancel", "--user", name)


@pytest.fixture
def moments():
    return Random((os.environ.get("HALFTICK_FUZZ") and os.urandom(8)) or 1)


@contextmanager
def alarm(handler):
    earlier = signal.signal(signal.SIGALRM, handler)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, earlier)


def interrupt(call, seconds):
    """Repeat `call` until Ctrl-C comes."""
    fired = []

    def press(*_):
        fired.append(True)
        raise KeyboardInterrupt

    def repeat():
        signal.setitimer(signal.ITIMER_REAL, seconds)
        while not fired:  # Python swallows an interrupt that lands in a finalizer
            call()

    # The loop has a frame of its own. In Python 3.13.5, an interrupt at the end of a `while` loop
    # escapes a `with` or a `try` that is directly around it.
    with alarm(press), suppress(KeyboardInterrupt):
        repeat()


def assert_has_every_report(exchange, user, reports):
    """Each once, and each order's in their order."""
    (account,) = (row for row in exchange.admin("users") if row["user"] == user)
    assert len(reports) == account["reports"]
    answers = [r for r in reports if r.kind in ("accepted", "rejected")]
    assert set(Counter(report.order for report in answers).values()) <= {1}
    assert {r.order for r in answers} >= {r.order for r in reports if r.kind == "fill"}


def test_a_client_is_wholly_right_after_an_interrupt_in_any_call(exchange, user, moments):
    sizes, reports = count(1), []

    def enter(side, symbol, price):
        size = next(sizes)
        order = getattr(client, side)(symbol, size, price)
        assert (order.symbol, order.side, order.open + order.filled) == (symbol, side, size)
        return order

    def trade():
        enter("buy", "A", "10.00")
        enter("sell", "A", "10.00")

    def amend():
        order = enter("short", "B", "20.00")
        assert client.replace(order, 7, "21.00").order == order.id
        assert client.cancel(order).order == order.id

    def stream():
        order = client.send("buy", "B", 100, "1.00")
        client.send_replace(order, 50)
        client.send_cancel(order)

    def batch():
        with client.batch():
            stream()

    def read():
        stream()
        for report in client.reports(wait=0.0005):
            reports.append(report)

    def unlisted():
        assert client.exempt("NOPE", 100, "1.00").reason == "unknown_symbol"

    with exchange.client(user) as client:
        queries = client.sync, client.open_orders, client.positions, client.cancel_all
        for call in (trade, amend, stream, batch, read, unlisted, *queries):
            for _ in range(TRIES * 5):
                interrupt(call, moments.uniform(0.00001, 0.002))
            held = {order.id: order.open for order in client.open_orders()}
            assert held == {r["id"]: r["open"] for r in exchange.admin("orders", "--user", user)}
        reports += client.reports()
    assert_has_every_report(exchange, user, reports)


def test_an_interrupted_login_or_close_logs_out(exchange, user, moments, monkeypatch):
    # An interrupt just after the constructor would lose the client, so it is recorded inside.
    logged_in, names = [], count()
    monkeypatch.setattr("atexit.register", logged_in.append)

    def log_in_and_out():
        exchange.client(f"{user}-{next(names)}").close()

    for _ in range(TRIES):
        interrupt(log_in_and_out, moments.uniform(0.00001, 0.01))
    for client in (method.__self__ for method in logged_in):
        client.close()
        with pytest.raises(ClientError):
            client.sync()
    until(lambda: not any(row["connected"] for row in exchange.admin("users")))


def test_a_signal_handler_can_cancel_all_in_the_middle_of_any_call(exchange, user, moments):
    cancelled = []

    def handler(*_):
        cancelled.append((client.cancel_all("A"), exchange.admin("book", "A")["bids"]))

    with exchange.client(user) as client, alarm(handler):
        for tries in range(TRIES):
            client.buy("A", 100, "5.00")
            signal.setitimer(signal.ITIMER_REAL, moments.uniform(0.00001, 0.003))
            while len(cancelled) == tries:
                order = client.send("buy", "B", 100, "1.00")
                assert client.cancel(order).order == order.id
                assert exchange.admin("book", "B")["symbol"] == "B"
    assert cancelled == [(1, [])] * TRIES


def test_no_admin_call_gets_the_answer_of_an_interrupted_one(exchange, moments):
    for _ in range(TRIES * 5):
        interrupt(lambda: exchange.admin("book", "A"), moments.uniform(0.00001, 0.003))
        assert exchange.admin("book", "B")["symbol"] == "B"


def test_a_publisher_goes_on_after_an_interrupt(exchange, moments):
    with Publisher(exchange.endpoints["feed"]) as publisher:
        for _ in range(TRIES * 5):
            interrupt(lambda: publisher.quote("B", "0.10", "90"), moments.uniform(0.00001, 0.0003))
        publisher.quote("B", "0.11", "91")
        until(lambda: exchange.admin("book", "B")["away_bid"] == "0.11")


def test_an_interrupted_start_or_stop_leaves_the_exchange_stopped_or_running(moments):
    with Exchange(["A"], shards=1) as exchange:
        for _ in range(TRIES // 20):
            pid = exchange.pid
            interrupt(exchange.stop, moments.uniform(0.00001, 0.02))
            interrupt(exchange.start, moments.uniform(0.00001, 0.5))
            with suppress(HalftickError):
                assert exchange.admin("book", "A")["symbol"] == "A"
            exchange.start()
            assert has_ended(pid)
            assert exchange.admin("status")["symbols"] == 1


def test_an_async_client_is_wholly_right_after_a_cancelled_task(exchange, user, moments):
    reports = []

    async def amend(client):
        order = await client.buy("B", 100, "1.00")
        assert (await client.replace(order, 50)).order == order.id
        assert (await client.cancel(order)).order == order.id

    async def read(client):
        await client.send("buy", "A", 100, "1.00")
        async for report in client.reports(wait=0.001):
            reports.append(report)

    async def main():
        queries = AsyncClient.sync, AsyncClient.open_orders, AsyncClient.positions
        async with AsyncClient(exchange.endpoint, user) as client:
            for call in (amend, read, *queries, AsyncClient.cancel_all):
                for _ in range(TRIES * 5):
                    with suppress(TimeoutError):
                        async with asyncio.timeout(moments.uniform(0, 0.001)):
                            while True:
                                await call(client)
                                await asyncio.sleep(0)
            await client.sync()
            reports.extend([report async for report in client.reports()])

    asyncio.run(main())
    assert_has_every_report(exchange, user, reports)


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::ResourceWarning")
def test_after_ctrl_c_in_the_event_loop_an_async_client_is_right_or_raises(exchange, user, moments):
    async def trade(client, reports):
        order = await client.buy("A", 100, "1.00")
        assert (await client.cancel(order)).order == order.id
        async for report in client.reports():
            reports.append(report)

    async def finish(client, reports):
        with suppress(ClientError):
            await client.sync()
            async for report in client.reports():
                reports.append(report)
        await client.close()

    def press_ctrl_c(*_):
        loop.call_soon_threadsafe(int)  # wakes the loop, in case Python swallows the interrupt
        loop.stop()
        raise KeyboardInterrupt

    reports, checkpoint = [], f"{user}:0,0"
    for _ in range(TRIES):
        loop = asyncio.new_event_loop()
        client = AsyncClient(exchange.endpoint, user, resume=checkpoint)
        loop.run_until_complete(client.sync())
        trading = loop.create_task(trade(client, reports))
        loop.call_soon(signal.setitimer, signal.ITIMER_REAL, moments.uniform(0.00001, 0.002))
        with alarm(press_ctrl_c), suppress(KeyboardInterrupt):
            loop.run_forever()
        trading.cancel()
        loop.run_until_complete(finish(client, reports))
        checkpoint = client.checkpoint()
        loop.close()
    with exchange.client(user, resume=checkpoint) as last:
        last.sync()
        reports += last.reports()
    assert_has_every_report(exchange, user, reports)


def test_an_async_client_that_is_interrupted_while_receiving_raises(exchange, user, monkeypatch):
    def press_ctrl_c(reports):
        raise KeyboardInterrupt

    client = AsyncClient(exchange.endpoint, user)
    with asyncio.Runner() as runner:
        runner.run(client.sync())
        monkeypatch.setattr(client._connection, "on_reports", press_ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            runner.run(client.buy("A", 100, "1.00"))
        with pytest.raises(ClientError, match="interrupted"):
            runner.run(client.sync())
    with exchange.client(user, resume=client.checkpoint()) as successor:
        assert [report.kind for report in successor.reports()] == ["accepted"]


def test_a_python_without_the_global_lock_is_refused(exchange, user, monkeypatch):
    monkeypatch.setattr("sys._is_gil_enabled", lambda: False, raising=False)
    with pytest.raises(ClientError, match=r"not safe on free-threaded Python; .* -X gil=1"):
        Client(exchange.endpoint, user)

    async def trade():
        async with AsyncClient(exchange.endpoint, user) as client:  # which has no thread
            return (await client.buy("A", 100, "1.00")).status

    assert asyncio.run(trade()) == "open"
