"""Junk, floods and clients that do not read. None of them may harm another client."""

import resource

import msgpack
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from common.formats import inputs, wire
from common.formats.reports import records
from common.process import links
from gateway.core.router import MAX_CONNECTIONS
from gateway.native.service import MAX_MEMORY
from ops.lab import Exchange
from shards.engine.engine import Engine
from support.daemon import pids, processes, until
from support.examples import examples
from support.raw import Raw, bare_router, numbered, order

MEGABYTE = 1 << 20
VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(2**63), 2**64 - 1)
    | st.floats()
    | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=3,
)
FIELDS = st.sampled_from(["user", "secret", "firm", "session", "last_reports", "known_symbols"])
LOGINS = st.dictionaries(FIELDS, VALUES, max_size=2).map(lambda fields: {"user": "a"} | fields)
BODIES = st.binary(max_size=9) | st.binary(min_size=64, max_size=64)
FRAMES = (
    st.binary(max_size=12)
    | st.builds(wire.frame, st.integers(0, 21), BODIES, st.integers(0, 2))
    | st.builds(wire.frame, st.just(wire.LOGIN), LOGINS.map(msgpack.packb))
)


@pytest.fixture(scope="module")
def exchange():
    with Exchange(["A"], shards=1) as exchange:
        yield exchange


@pytest.fixture
def bystander(exchange):
    """A client that must be served throughout, by the same processes."""
    before = pids(exchange)
    with exchange.client("bystander") as client:
        yield client
        assert client.buy("A", 100, "0.50").status == "open"
    assert pids(exchange) == before


def gateway(exchange):
    return processes(exchange)["gateway-0"]


def reason(frame):
    return msgpack.unpackb(frame[wire.HEADER_SIZE :])["reason"]


@examples(200)
@given(st.lists(st.tuples(st.sampled_from([b"known", b"stranger"]), FRAMES), max_size=6))
def test_any_frames_get_only_answers_that_the_protocol_has(frames):
    router, to_clients, _ = bare_router()
    for peer, frame in frames:
        router.receive(peer, frame)
        router.flush()
    answers = {wire.HELLO, wire.WELCOME, wire.READY, wire.REFUSAL, wire.SYMBOLS}
    assert {frame[0] for frame in to_clients} <= answers


@examples(200)
@given(st.lists(st.tuples(st.integers(0, 8), st.binary(min_size=63, max_size=63)), max_size=5))
def test_any_request_gets_exactly_one_answer(junk):
    engine = Engine()
    engine.list_symbol(1)
    sent = b""
    for number, (kind, rest) in enumerate(junk, 1):
        request = numbered(bytes([kind]) + rest, number)
        sent += request[:24] + b"\1\0\0\0" + request[28:]  # in a listed symbol
    reports = engine.apply(1, inputs.command("login", user="a", firm="") + inputs.requests(1, sent))
    answered = [record.request for record in records(reports) if record.request]
    assert answered == list(range(1, len(junk) + 1))


def test_no_more_than_a_window_of_requests_and_one_listing_wait_at_a_shard():
    router, to_clients, to_shard = bare_router()
    for number in range(1, wire.WINDOW + 2):
        router.receive(b"known", wire.frame(wire.REQUESTS, order(number)))
    for _ in range(3):
        router.receive(b"known", wire.frame(wire.ORDERS))
    assert reason(to_clients[-1]) == "window_full"
    assert [frame[0] for frame in to_shard] == [links.REQUESTS, links.ORDERS]
    assert len(to_shard[0][-1]) == wire.WINDOW * wire.REQUEST_SIZE


def test_a_gateway_takes_a_limited_number_of_connections():
    router, to_clients, _ = bare_router()
    for number in range(MAX_CONNECTIONS):
        router.receive(
            b"%d" % number, wire.frame(wire.LOGIN, msgpack.packb({"user": f"u{number}"}))
        )
    assert (to_clients[-2][0], reason(to_clients[-1])) == (wire.WELCOME, "too_many_connections")


def test_junk_is_refused_by_name_before_and_after_login(exchange, bystander):
    def refusals(*messages):
        return [raw.socket.send_multipart(parts) or raw.refusal() for parts in messages]

    with Raw(exchange.endpoint) as raw:
        assert refusals(
            [b"junk"],
            [b"GET / HTTP/1.1"],
            [wire.frame(wire.REQUESTS, order(1))],
            [wire.frame(wire.LOGIN, b"\xdd\xff\xff\xff\xff")],
            [wire.frame(wire.LOGIN, msgpack.packb({"user": "two\nlines"}))],
        ) == ["bad_frame", "bad_version", "not_logged_in", "bad_login", "bad_login"]
        raw.log_in("junk")
        raw.send(wire.REQUESTS, order(1))
        assert refusals(
            [wire.frame(wire.REQUESTS, order(3))],
            [wire.frame(wire.REQUESTS, order(2)[:-1])],
            [
                wire.frame(
                    wire.REQUESTS, bytes(wire.MAX_FRAME - wire.HEADER_SIZE + wire.REQUEST_SIZE)
                )
            ],
            [wire.frame(wire.REPORTS)],
            [wire.frame(wire.SYNC, bytes(8), shard=1)],
            [wire.frame(wire.REQUESTS, order(2)), b"more"],
        ) == ["sequence_gap", *["bad_frame"] * 5]
    assert [row["id"] for row in exchange.admin("orders", "--user", "junk")] == [1]


def test_a_flood_of_junk_and_of_questions_leaves_memory_bounded(exchange, bystander):
    before = gateway(exchange)
    frames = b"junk" * 1000, wire.frame(wire.SYMBOLS, bytes(8)), wire.frame(wire.ORDERS)
    with Raw(exchange.endpoint) as flooder:
        flooder.log_in("flooder")
        for _ in range(10):
            for frame in frames * 2000:
                flooder.socket.send(frame)
            assert bystander.buy("A", 100, "0.50").status == "open"
        until(lambda: gateway(exchange)["refused_frames"] >= before["refused_frames"] + 20_000)
    assert gateway(exchange)["memory_bytes"] < before["memory_bytes"] + 40 * MEGABYTE


def test_a_client_that_stops_reading_is_dropped_and_can_still_get_every_report(exchange, bystander):
    count = wire.MAX_REQUESTS_PER_FRAME
    with Raw(exchange.endpoint, rcvhwm=1) as deaf:
        deaf.log_in("deaf", session=1)
        deaf.send(wire.REQUESTS, b"".join(order(n) for n in range(1, count + 1)))

        def ask_until_dropped():
            deaf.send(wire.ORDERS)
            assert bystander.buy("A", 100, "0.50", tif="ioc").reason == "unfilled"
            return "deaf stopped reading, and was dropped" in exchange.log

        until(ask_until_dropped)
        assert gateway(exchange)["memory_bytes"] < 200 * MEGABYTE
    with Raw(exchange.endpoint) as again:
        again.ask_to_log_in("deaf", session=1, last_reports=[10])
        assert [each.number for each in records(again.receive(wire.REPORTS))] == [
            *range(11, count + 1)
        ]


def test_an_endless_message_ends_at_the_gateways_memory_ceiling(exchange):
    with exchange.client("patient") as patient, Raw(exchange.endpoint, immediate=1) as endless:
        pid = gateway(exchange)["pid"]
        soft, hard = resource.prlimit(pid, resource.RLIMIT_DATA)
        assert soft == MAX_MEMORY
        resource.prlimit(pid, resource.RLIMIT_DATA, (MAX_MEMORY // 4, hard))  # to be quick
        with endless.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as disconnections:
            endless.socket.send_multipart([bytes(wire.MAX_FRAME)] * 2000, copy=False)
            assert disconnections.poll(60_000)
            endless.socket.disable_monitor()
        assert patient.buy("A", 100, "0.50").status == "open"
