import os
import signal
import socket
import struct
from contextlib import closing
from decimal import Decimal

import pytest
import zmq

from common.errors import BadInput
from common.process.sockets import open_socket
from gateway.client import ConnectionLost, Subscriber
from gateway.pitch import topics
from gateway.pitch.messages import HEADER, decode
from gateway.pitch.sequences import Sequences
from gateway.pitch.unit import LAST_SEQUENCE
from ops.lab import Exchange
from support.daemon import pids, processes, restart, until
from support.pitch import shown_by_engine, shown_by_subscriber
from support.pitch_handler import Session

SYMBOLS = ["A", "B", "C", "D", "E", "F", "TOO.LONG.X"]  # B, D and F are on unit 1


@pytest.fixture(scope="module")
def receiver():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(30)
        yield receiver


@pytest.fixture(scope="module")
def exchange(receiver):
    pitch = {"port": 0, "udp": "{}:{}".format(*receiver.getsockname())}
    with Exchange(SYMBOLS, shards=2, gateways=1, pitch=pitch) as exchange:
        yield exchange


def catch_up(feed, exchange, symbol):
    expected = shown_by_engine(exchange.admin("book", symbol))
    feed.wait_until(lambda: shown_by_subscriber(feed, symbol) == expected)


def read_until(feed, condition):
    seen = []
    while not seen or not condition(seen[-1]):
        seen.append(feed.read(30))
        assert seen[-1], "it never came"
    return seen


def test_udp_and_zeromq_carry_the_same_datagrams_from_the_first_number(exchange, receiver, alice):
    with closing(open_socket(zmq.SUB, subscribe=topics.of_unit(1), rcvtimeo=30_000)) as unit:
        unit.connect(exchange.endpoints["pitch"])
        _, heartbeat = unit.recv_multipart()
        alice.buy("F", 100, "10.10")
        while HEADER.unpack_from(datagram := unit.recv_multipart()[1])[1] == 0:
            pass
    by_udp = [each for each in iter(lambda: receiver.recv(2000), datagram) if each[3] == 1]
    messages = [message for each in [*by_udp, datagram] for message in decode(each)]
    assert [message.sequence for message in messages] == list(range(1, len(messages) + 1))
    assert sorted((m.kind, m.symbol) for m in messages if m.kind != "time") == [
        *(("add", "F"), ("status", "B"), ("status", "D"), ("status", "F"), ("unit_clear", ""))
    ]
    assert HEADER.unpack(heartbeat) == (8, 0, 1, HEADER.unpack_from(datagram)[3])


def test_a_late_subscriber_starts_with_books_statuses_quotes_and_bands(exchange, alice, feed):
    exchange.admin("quote", "A", "10.10", "10.12")
    exchange.admin("bands", "A", "9.00", "11.00")
    alice.buy("A", 300, "10.12", show=100)
    alice.sell("A", 50, "10.50", hidden=True)
    exchange.admin("ssr", "A", "on")
    exchange.admin("halt", "A")
    feed.wait_until(lambda: feed.book("A").status == "halted")
    with Subscriber(exchange.endpoints["pitch"]) as late:
        (bid,), *rest = late.book("a")
        assert (bid.shares, bid.price, rest) == (100, Decimal("10.11"), [[], "halted", True])
        assert late.market("A") == tuple(map(Decimal, ("10.10", "10.12", "9.00", "11.00")))
        assert (late.book("A"), late.market("A")) == (feed.book("A"), feed.market("A"))


def test_a_trade_and_its_bust_carry_the_id_that_the_users_know(exchange, alice, feed):
    alice.sell("C", 100, "10.10")
    alice.buy("C", 40, "10.10")
    alice.sync()
    (trade,) = {report.trade for report in alice.reports() if report.trade}
    exchange.admin("bust", trade)
    seen = read_until(feed, lambda message: message.kind == "trade_break")
    assert [(m.kind, m.symbol, m.side, m.shares, m.price, m.execution) for m in seen] == [
        ("add", "C", "sell", 100, Decimal("10.10"), None),
        ("executed", "C", "sell", 40, Decimal("10.10"), trade),
        ("trade_break", None, None, None, None, trade),
    ]


def test_a_symbol_that_is_added_is_on_the_feed_and_a_long_one_is_warned_of(exchange, alice, feed):
    exchange.admin("add-symbol", "NEW")
    alice.buy("NEW", 100, "10.10")
    catch_up(feed, exchange, "NEW")
    assert "PITCH omits 1 symbol(s) over 8 characters, such as TOO.LONG.X" in exchange.log


def test_numbers_run_on_across_a_shards_restart(exchange, alice, feed):
    alice.buy("B", 100, "10.10")
    first = read_until(feed, lambda message: message.symbol == "B")[-1]
    restart(exchange, "shard-0")
    alice.buy("B", 200, "10.09")
    seen = read_until(feed, lambda message: message.shares == 200)
    assert (seen[0].kind, feed.gaps) == ("unit_clear", 0)
    assert seen[0].sequence > first.sequence
    catch_up(feed, exchange, "B")


def test_a_killed_feed_uses_no_number_twice_and_subscribers_catch_up(exchange, alice, feed):
    gone = alice.buy("D", 100, "10.10")
    before = read_until(feed, lambda message: message.symbol == "D")[-1]
    pid = pids(exchange)["pitch"]
    os.kill(pid, signal.SIGSTOP)
    alice.cancel(gone)
    alice.sell("D", 200, "10.20")
    os.kill(pid, signal.SIGKILL)
    exchange.admin("quote", "D", "10.00", "10.30")
    catch_up(feed, exchange, "D")
    feed.wait_until(lambda: feed.market("D").away_ask == Decimal("10.30"))
    alice.buy("D", 300, "10.05")
    after = read_until(feed, lambda message: message.shares == 300)[-1]
    assert after.sequence > before.sequence


def test_a_spin_is_of_the_number_that_was_offered_though_the_book_has_moved(exchange, alice, feed):
    alice.buy("E", 100, "10.10")
    catch_up(feed, exchange, "E")
    with closing(Session(exchange.endpoints["spin"], b"0002")) as spin:
        assert spin.frame() == HEADER.pack(11, 1, 0, 0) + b"\x03\x02A"
        _, code, offered = struct.unpack("<8xBBI", spin.frame())
        alice.buy("E", 200, "10.10")
        catch_up(feed, exchange, "E")
        assert spin.request(offered + 99) == struct.pack("<BBIIc", 11, 0x82, offered + 99, 0, b"O")
        response = spin.request(offered)
        image, finished = list(decode(spin.frame())), spin.frame()[8:]
    adds = [message for message in image if message.kind == "add"]
    assert response == struct.pack("<BBIIc", 11, 0x82, offered, len(adds), b"A")
    assert (code, image[0].kind, finished) == (0x80, "time", struct.pack("<BBI", 6, 0x83, offered))
    assert [add.shares for add in adds if add.symbol == "E"] == [100]


def test_a_wrong_sub_id_is_refused_and_nonsense_ends_only_its_own_connection(exchange):
    pid = pids(exchange)["pitch"]
    with closing(Session(exchange.endpoints["spin"], b"0003")) as spin:
        assert [frame[8:] for frame in iter(spin.frame, b"")] == [b"\x03\x02S"]
    with closing(Session(exchange.endpoints["spin"], b"0001")) as spin:
        spin.send(b"\x02\x81")
        assert {frame[9] for frame in iter(spin.frame, b"")} <= {0x02, 0x80}
    until(lambda: processes(exchange)["pitch"]["spin_connections"] == 0)
    assert pids(exchange)["pitch"] == pid


def test_numbers_begin_again_before_they_overflow_and_run_on_after_a_clean_stop(tmp_path):
    exchange = Exchange(["A"], shards=1, gateways=1, pitch={"port": 0}, state=tmp_path)
    exchange.start()
    exchange.stop()
    Sequences(tmp_path / "pitch").save({1: LAST_SEQUENCE - 50})
    with exchange, Subscriber(exchange.endpoints["pitch"]) as feed:
        with exchange.client("alice") as alice:
            for shares in range(1, 61):
                alice.buy("A", shares, "10.10")
            last = read_until(feed, lambda message: message.kind == "end_of_session")[-1]
            # To see this the subscriber must take its new spin, while there is still a server.
            alice.buy("A", 100, "10.09")
        catch_up(feed, exchange, "A")
        exchange.stop()
        ended = read_until(feed, lambda message: message.kind == "end_of_session")[-1]
        assert Sequences(tmp_path / "pitch").first(1) == ended.sequence + 1
        exchange.start()
        with exchange.client("alice") as alice:
            alice.sell("A", 100, "10.20")
        catch_up(feed, exchange, "A")
    assert last.sequence > LAST_SEQUENCE and ended.sequence < 200


def test_the_feed_is_off_unless_it_is_asked_for():
    with Exchange(["A"], shards=1, gateways=1) as exchange:
        assert list(exchange.endpoints) == ["orders"]
        assert "pitch" not in processes(exchange)


@pytest.mark.parametrize(
    ("pitch", "cause"),
    [
        ({"udp": "127.0.0.1:30001"}, "need pitch.port, which turns the feed on"),
        ({"port": 0, "host": "0.0.0.0"}, "a feed on 0.0.0.0 needs `users`"),
    ],
)
def test_a_feed_that_is_set_up_wrongly_does_not_start(pitch, cause):
    with pytest.raises(BadInput, match=cause), Exchange(["A"], shards=1, pitch=pitch):
        pass


def test_a_subscriber_gives_up_on_a_port_that_says_nothing():
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(ConnectionLost):
        Subscriber("{}:{}".format(*silent.getsockname()), timeout=0.1)
