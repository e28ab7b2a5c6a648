"""The subscriber under interrupts, signals and forks. tests/gateway/pitch has the feed itself."""

import _thread
import os
import random
import signal
from contextlib import contextmanager, suppress
from functools import partial

import pytest

from common.errors import BadInput
from gateway.client import ClientError, ConnectionLost, Subscriber
from ops.lab import Exchange
from support.pitch import shown_by_engine, shown_by_subscriber


@pytest.fixture(scope="module")
def exchange():
    with Exchange(["A", "BRK.B"], shards=1, gateways=1, pitch={"port": 0}) as exchange:
        yield exchange


@pytest.fixture
def feed(exchange):
    with Subscriber(exchange.endpoints["pitch"]) as feed:
        yield feed


@contextmanager
def alarm(handler):
    """It rings again after five seconds, since Python ignores an exception in a finalizer."""
    former = signal.signal(signal.SIGALRM, handler)
    try:
        yield lambda seconds: signal.setitimer(signal.ITIMER_REAL, seconds, 5)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, former)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_interrupts_at_random_moments_lose_no_message_and_leave_the_book_right(exchange, feed):
    chance, seen, interrupts = random.Random(1), [], 0

    def read():
        while True:
            if message := feed.read(0.01):
                seen.append(message)

    def iterate():
        for message in feed.messages(None):
            seen.append(message)

    def read_and_look():
        for message in feed.messages(None):
            seen.append(message)
            feed.book("A"), feed.market("A")

    def interrupt(call):
        with suppress(KeyboardInterrupt):
            ring_in(chance.uniform(0.00001, 0.0006))
            call()
        ring_in(0)

    with exchange.client("alice") as alice, alarm(signal.default_int_handler) as ring_in:
        while interrupts < 600:
            with alice.batch():
                for _ in range(10):
                    side, price = chance.choice(("buy", "sell")), f"10.{chance.randrange(8):02}"
                    alice.send(side, "A", chance.randrange(1, 500), price)
            for call in (read, iterate, read_and_look) * 2:
                interrupt(call)
                interrupts += 1
        alice.buy("A", 777, "1.00")
        while not seen or seen[-1].shares != 777:
            seen.append(feed.read(30))
        trades = sorted({report.trade for report in alice.reports() if report.trade})
        assert [message.execution for message in seen if message.execution] == trades
        assert shown_by_subscriber(feed, "A") == shown_by_engine(exchange.admin("book", "A"))

        alice.cancel_all()
        for _ in range(200):
            interrupt(lambda: feed.wait_until(lambda: feed.book("A").status is None))
        feed.wait_until(lambda: feed.book("A")[:2] == ([], []))


def test_an_interrupt_that_comes_as_a_message_is_handed_over_does_not_lose_it(exchange, feed):
    signal_self = partial(_thread.interrupt_main, signal.SIGALRM)

    class InterruptedChannel(type(feed._channel)):
        # `read` looks at this last. The getter is all C, so Python has no chance to run the
        # signal's handler before `read` returns.
        is_closing = property(partial(next, iter(signal_self, True)))

    with exchange.client("bob") as bob:
        for shares in (1, 2, 3):
            bob.buy("BRK.B", shares, "1.00")
        feed.sync()
        bob.cancel_all()
    messages, channel, seen = feed.messages(), type(feed._channel), []
    while not seen or seen[-1].kind != "add":
        seen.append(next(messages))
    feed._channel.__class__ = InterruptedChannel
    with alarm(signal.default_int_handler), pytest.raises(KeyboardInterrupt):
        for message in messages:
            seen.append(message)
    feed._channel.__class__ = channel
    seen += feed.messages()
    assert [message.shares for message in seen if message.kind == "add"] == [1, 2, 3]


def test_a_signal_handler_may_look_at_a_book_and_close_but_not_read(feed):
    statuses = []

    def handler(*_):
        if not feed._is_reading:
            return
        statuses.append(feed.book("A").status)
        with pytest.raises(ClientError, match="already being read"):
            feed.read()
        feed.close()

    with alarm(handler) as ring_in, pytest.raises(ConnectionLost, match="closed"):
        ring_in(0.5)
        list(feed.messages(wait=30))
    assert statuses == ["trading"]


def test_a_forked_child_is_refused_at_once_and_the_parent_goes_on(exchange, feed):
    if (child := os.fork()) == 0:
        refused = 0
        try:
            for call in (feed.read, lambda: feed.book("A"), lambda: feed.wait_until(bool)):
                with pytest.raises(ClientError, match="inherited through a fork"):
                    call()
                refused += 1
            feed.close()
        finally:
            os._exit(refused)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 3
    exchange.admin("quote", "A", "9.00", "11.00")
    feed.wait_until(lambda: feed.market("A").away_ask == 11)


def test_any_usual_spelling_names_a_symbol(exchange, feed):
    exchange.admin("quote", "BRK.B", "400.00", "401.00")
    feed.wait_until(lambda: feed.market("BRK-B").away_bid == 400)
    assert {feed.book(name).status for name in ("BRK/B", "brk b", "BRK.B")} == {"trading"}
    assert feed.book("NONE") == ([], [], None, False)
    with pytest.raises(BadInput, match="is not a symbol"):
        feed.book("?")
