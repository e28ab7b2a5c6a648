"""What a feed handler meets: ports for each unit, the gap request proxy, faults and crashes."""

import os
import signal
import struct
from contextlib import ExitStack, closing

import pytest

from ops.lab import Exchange
from support.daemon import pids, until_healthy
from support.pitch import shown_by_engine, shown_by_subscriber
from support.pitch_handler import Session, UnitHandler, address_of, udp_receivers


@pytest.fixture(scope="module")
def receivers():
    with ExitStack() as opened:
        yield [opened.enter_context(receiver) for receiver in udp_receivers(4)]


@pytest.fixture(scope="module")
def exchange(receivers):
    """B is on unit 1, and A on unit 2."""
    pitch = {"port": 0, "unit_spin_port": 0, "gap_port": 0, "udp_port_per_unit": True}
    pitch |= {"udp": address_of(receivers[0]), "gap_udp": address_of(receivers[2])}
    with Exchange(["A", "B"], shards=2, gateways=1, pitch=pitch) as exchange:
        yield exchange


@pytest.fixture(scope="module")
def unit_2(exchange, receivers):
    return UnitHandler(2, receivers[1], receivers[3], None)


@pytest.fixture
def handler(exchange, unit_2):
    with closing(Session(exchange.endpoints["gap"])) as unit_2.proxy:
        yield unit_2


def trade(client, times):
    """Returns the trades' ids. Shown and hidden offers take turns, and keep some shares."""
    for index in range(times):
        offer = client.sell("A", 300, "10.10", hidden=bool(index % 2))
        client.buy("A", 100, "10.10")
        client.cancel(offer)
    client.buy("A", 100, "9.00")
    client.sync()
    return sorted({report.trade for report in client.reports() if report.kind == "fill"})


def check_both_get_every_trade_once(trades, exchange, handler, feed):
    handler.read_until(lambda: trades[-1] in handler.executions())
    assert [each for each in handler.executions() if each >= trades[0]] == trades
    book, seen = shown_by_engine(exchange.admin("book", "A")), []
    while trades[-1] not in seen or shown_by_subscriber(feed, "A") != book:
        message = feed.read(30)
        seen += [message.execution] if message.kind != "trade_break" else []
    assert list(filter(None, seen)) == trades


def test_one_credential_gets_each_units_own_book_from_its_own_port(exchange):
    statuses = []
    for name in ("spin_1", "spin_2"):
        with closing(Session(exchange.endpoints[name], b"XYZ1")) as spin:
            spin.request(spin.offer())
            statuses.append([each[6:14].strip() for each in spin.image() if each[1] == 0x31])
    assert statuses == [[b"B"], [b"A"]]


def test_a_lower_number_gets_the_next_image_and_a_higher_one_waits_for_it(exchange, alice, feed):
    with closing(Session(exchange.endpoints["spin_1"])) as spin:
        offered = spin.offer()
        assert spin.request(0) == struct.pack("<BBIIc", 11, 0x82, offered, 0, b"A")
        spin.image()
        alice.buy("B", 100, "5.00")
        added = feed.read(30).sequence
        assert spin.request(added) == struct.pack("<BBIIc", 11, 0x82, added, 1, b"A")
        spin.image()
        spin.send(*[struct.pack("<BBI", 6, 0x81, added + 1)] * 2)
        assert [spin.next_of(0x82)[-1:] for _ in range(2)] == [b"S", b"O"]


def test_the_proxy_refuses_an_unknown_unit_and_messages_that_were_never_sent(handler):
    asked = [(3, 1, 1), (2, 0, 1), (2, 1, 60_000), (2, 1, 0)]
    assert [handler.proxy.request_gap(*each) for each in asked] == [b"I", b"O", b"O", b"O"]


@pytest.mark.parametrize(
    ("fault", "has_symptom"),
    [
        ("feed-drop", lambda arrivals, gaps: gaps and arrivals == sorted(set(arrivals))),
        ("feed-duplicate", lambda arrivals, gaps: len(set(arrivals)) < len(arrivals) and not gaps),
        ("feed-reorder", lambda arrivals, gaps: arrivals != sorted(arrivals)),
    ],
)
def test_every_trade_is_recovered_from_a_fault(exchange, alice, handler, feed, fault, has_symptom):
    trades = trade(alice, 1)
    check_both_get_every_trade_once(trades, exchange, handler, feed)
    handler.arrivals, handler.gaps = [], 0
    exchange.admin("fault", fault, "--every", 2, "--unit", 2)
    trades = trade(alice, 30)
    check_both_get_every_trade_once(trades, exchange, handler, feed)
    exchange.admin("fault", "clear")
    assert has_symptom(handler.arrivals, handler.gaps)
    assert (feed.gaps > 0) == (fault != "feed-duplicate")


def test_trades_and_busts_while_the_feed_is_down_are_published_once(exchange, alice, handler, feed):
    before = trade(alice, 3)
    check_both_get_every_trade_once(before, exchange, handler, feed)
    pid = pids(exchange)["pitch"]
    os.kill(pid, signal.SIGSTOP)
    missed = trade(alice, 5)
    exchange.admin("bust", before[0])
    os.kill(pid, signal.SIGKILL)
    missed += trade(alice, 5)
    until_healthy(exchange)
    with closing(Session(exchange.endpoints["gap"])) as handler.proxy:
        check_both_get_every_trade_once(missed, exchange, handler, feed)
    assert handler.executions() == sorted(set(handler.executions()))
    breaks = [each[6:] for each in handler.messages.values() if each[1] == 0x2C]
    assert breaks == [struct.pack("<Q", before[0])]


def test_each_gap_address_has_a_heartbeat_with_no_sequence_number(exchange, receivers):
    for unit, receiver in enumerate(receivers[2:], 1):
        while (datagram := receiver.recv(2000))[2]:  # until one has no messages
            pass
        assert datagram == bytes([8, 0, 0, unit, 0, 0, 0, 0])
