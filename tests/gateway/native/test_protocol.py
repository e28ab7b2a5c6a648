"""A client that takes nothing from the package. These bytes are released: they may never change."""

import os
import struct

import msgpack
import pytest
import zmq

from ops.lab import Exchange


@pytest.fixture(scope="module")
def exchange():
    with Exchange(["AAPL", "MSFT"], shards=1) as exchange:
        yield exchange


@pytest.fixture
def socket(exchange):
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.linger, socket.rcvtimeo, socket.routing_id = 0, 30_000, os.urandom(8).hex().encode()
        socket.connect(exchange.endpoint)
        yield socket


def send(socket, kind, body=b""):
    socket.send(bytes([kind, 1, 0, 0, 0, 0, 0, 0]) + body)


def receive(socket, kind):
    while (frame := socket.recv())[0] == 3:
        pass
    assert frame[:8] == bytes([kind, 1, 0, 0, 0, 0, 0, 0])
    return frame[8:]


def log_in(socket, user, **fields):
    send(socket, 1, msgpack.packb({"user": user, **fields}))
    return msgpack.unpackb(receive(socket, 17))


def request(head, number, order, symbol, quantity=0, price=0, show=0):
    body = struct.pack("<qqiiqqiiq", number, order, symbol, quantity, price, 0, show, 0, 0)
    return bytes(head).ljust(8, b"\0") + body


def reports(body):
    """Without the time and the last field, which is reserved."""
    return list(struct.iter_unpack("<4Biqq8xqiiqqqiiqq4s4x", body))


def test_a_session_from_login_to_logout(exchange, socket):
    exchange.admin("quote", "MSFT", "10.10", "10.12")
    socket.send(b"")
    assert receive(socket, 16) == b""
    welcome = log_in(socket, "alice")
    del welcome["release"]
    assert welcome == {"shards": 1, "firm": "alice", "first": 1, "symbols": ["AAPL", "MSFT"]}
    ready = msgpack.unpackb(receive(socket, 18))
    assert ready == {"last_request": 0, "last_report": 0, "highest_order": 0}

    reserve_bid = request([1, 0, 0, 1, 0, 0, 0, 32], 1, 71, 2, 500, 10_1300, show=200)
    short_ioc = request([1, 2, 1], 2, 72, 2, 50, 10_1100)
    send(socket, 2, reserve_bid + short_ioc)
    none = bytes(4)
    assert reports(receive(socket, 19)) == [
        (1, 64, 0, 0, 2, 1, 1, 71, 500, 0, 10_1200, 10_1100, 10_1300, 500, 200, 0, 0, none),
        (1, 0, 2, 0, 2, 2, 2, 72, 50, 0, 0, 0, 10_1100, 50, 0, 0, 0, none),
        (3, 0, 2, ord("R"), 2, 3, 0, 72, 0, 50, 0, 0, 10_1200, 50, 0, 1, 1500, none),
        (
            3,
            0,
            0,
            ord("A"),
            2,
            4,
            0,
            71,
            450,
            50,
            10_1200,
            10_1100,
            10_1200,
            50,
            150,
            1,
            -1000,
            none,
        ),
    ]

    send(socket, 6)
    assert [(report[0], report[7]) for report in reports(receive(socket, 6))] == [(0, 71)]
    assert receive(socket, 6) == b""
    send(socket, 2, request([3], 3, 71, 2))
    assert reports(receive(socket, 19)) == [
        (4, 32, 0, 0, 2, 5, 3, 71, 0, 50, 0, 0, 10_1300, 500, 0, 0, 0, none)
    ]
    send(socket, 5, struct.pack("<q", 1))
    assert msgpack.unpackb(receive(socket, 5)) == {"first": 2, "symbols": ["MSFT"]}
    send(socket, 7)
    send(socket, 3)
    assert msgpack.unpackb(receive(socket, 20))["reason"] == "not_logged_in"


def test_a_repeated_request_is_harmless_and_missed_reports_come_again(socket):
    log_in(socket, "bob", session=7)
    receive(socket, 18)
    orders = request([1], 1, 1, 1, 100, 1_0000) + request([1], 2, 2, 1, 100, 1_0000)
    send(socket, 2, orders)
    first = receive(socket, 19)
    send(socket, 2, orders)
    send(socket, 4, struct.pack("<q", 99))
    assert receive(socket, 4) == struct.pack("<q", 99)

    log_in(socket, "bob", session=7, last_reports=[1])
    assert receive(socket, 19) == first[104:]
    assert msgpack.unpackb(receive(socket, 18))["last_request"] == 2


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (b"\x02", "bad_frame"),
        (bytes([2, 9, 0, 0, 0, 0, 0, 0]), "bad_version"),
        (bytes([2, 1, 0, 0, 0, 0, 0, 0]) + bytes(63), "bad_frame"),
        (bytes([99, 1, 0, 0, 0, 0, 0, 0]), "bad_frame"),
        (bytes([6, 1, 1, 0, 0, 0, 0, 0]), "bad_frame"),
        (bytes([1, 1, 0, 0, 0, 0, 0, 0]) + b"\xc1", "bad_login"),
    ],
)
def test_a_malformed_frame_is_refused_by_name_and_the_session_goes_on(socket, frame, reason):
    log_in(socket, "carol")
    receive(socket, 18)
    socket.send(frame)
    assert msgpack.unpackb(receive(socket, 20))["reason"] == reason
    send(socket, 4, bytes(8))
    assert receive(socket, 4) == bytes(8)
