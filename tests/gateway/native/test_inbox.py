import ctypes
from contextlib import ExitStack

import pytest
import zmq

from common.formats import wire
from common.process.sockets import Probe, open_socket
from gateway.native import inbox

HEARTBEAT = wire.frame(wire.HEARTBEAT)


@pytest.fixture
def sockets(request):
    """A gateway's and two clients'. Within a process, a frame has arrived once it is sent."""
    with ExitStack() as stack:
        gateway = stack.enter_context(open_socket(zmq.ROUTER, rcvhwm=0))
        gateway.bind(f"inproc://{request.node.name}")
        clients = [open_socket(zmq.DEALER, routing_id=name, sndhwm=0) for name in (b"a", b"b")]
        for client in clients:
            stack.enter_context(client).connect(f"inproc://{request.node.name}")
        yield gateway, *clients


def requests(*numbers):
    return wire.frame(wire.REQUESTS, b"".join(n.to_bytes(wire.REQUEST_SIZE) for n in numbers))


def batches(gateway):
    return list(iter(lambda: inbox.receive(gateway, Probe(gateway)), []))


@pytest.mark.parametrize("libzmq_is_found", [True, False])
def test_every_part_but_the_last_has_more(sockets, monkeypatch, libzmq_is_found):
    gateway, a, _ = sockets
    if libzmq_is_found:
        monkeypatch.setattr(zmq.Socket, "getsockopt", None)
    else:
        monkeypatch.setattr(ctypes, "PyDLL", lambda path: object())
    probe = Probe(gateway)
    a.send_multipart([b"x", b"y"])
    a.send(b"z")
    parts = [(gateway.recv(), probe.has_more_parts()) for _ in range(5)]
    assert parts == [(b"a", True), (b"x", True), (b"y", False), (b"a", True), (b"z", False)]


def test_each_clients_requests_merge_in_order_and_pass_no_other_frame(sockets):
    gateway, a, b = sockets
    for frame in (requests(1), requests(2, 3), HEARTBEAT, requests(4), requests(5)):
        a.send(frame)
    for frame in (requests(6), HEARTBEAT, requests(7), HEARTBEAT):
        b.send(frame)
    received = [message for batch in batches(gateway) for message in batch]

    def in_order(name):
        frames = [frame for peer, frame in received if peer == name]
        return b"".join(frame[wire.HEADER_SIZE :] or b"|" for frame in frames)

    def bodies(*runs):
        return b"|".join(requests(*run)[wire.HEADER_SIZE :] for run in runs)

    assert (in_order(b"a"), in_order(b"b")) == (bodies([1, 2, 3], [4, 5]), bodies([6], [7], []))
    assert len(received) < 9


@pytest.mark.parametrize("parts", [[requests(9)[:-1]], [b""], [requests(9), b"x", b"y"]])
def test_a_malformed_message_spoils_no_requests_around_it(sockets, parts):
    gateway, a, _ = sockets
    a.send(requests(1))
    a.send_multipart(parts)
    a.send(requests(2))
    malformed = parts[0] if len(parts) == 1 else None
    assert batches(gateway) == [[(b"a", requests(1)), (b"a", malformed)], [(b"a", requests(2))]]


@pytest.mark.parametrize("size", [1, 2046, 2047, 2048, wire.MAX_REQUESTS_PER_FRAME])
def test_merging_never_makes_a_frame_too_long(sockets, size):
    gateway, a, _ = sockets
    for first in range(0, 3 * size, size):
        a.send(requests(*range(first, first + size)))
    frames = [frame for batch in batches(gateway) for _, frame in batch]
    assert max(map(len, frames)) <= wire.MAX_FRAME
    merged = b"".join(frame[wire.HEADER_SIZE :] for frame in frames)
    assert wire.frame(wire.REQUESTS, merged) == requests(*range(3 * size))


def test_a_batch_is_capped(sockets):
    gateway, a, _ = sockets
    most = inbox.FRAMES_PER_BATCH
    for number in range(most + 1):
        a.send(requests(number))
    assert batches(gateway) == [[(b"a", requests(*range(most)))], [(b"a", requests(most))]]
