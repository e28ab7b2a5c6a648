"""The bare relay: a client, a gateway and a shard that pass messages on and do no other work.

It has the exchange's sockets (ZeroMQ outside, a Unix stream inside) and the same send call. Its
gateway waits with `loop.add_reader`, and merges whatever is waiting into one write.
"""

import asyncio
import gc
import json
import select
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from time import monotonic_ns, perf_counter
from typing import Any, Final

import uvloop
import zmq

from common.formats import wire
from common.newyork import SECOND
from common.process import python, sockets, system
from common.process.sockets import DONTWAIT, SNDMORE, Socket, open_socket, send
from gateway.native.inbox import FRAMES_PER_BATCH
from ops.load.results import Latencies

_MESSAGE: Final = bytes(wire.REQUEST_SIZE)


class Relay:
    def __init__(self, endpoint: str) -> None:
        self._endpoint = endpoint
        self._client = _connect(endpoint)

    def close(self) -> None:
        self._client.close()

    def round_trip(self) -> None:
        send(self._client, _MESSAGE, 0)
        self._client.recv()

    def rate(self, seconds: float) -> float:
        """Messages per second, one to a frame."""
        client, receive = self._client, self._client.recv
        sent = received = 0  # in bytes, because a stream may split a message
        size, window = len(_MESSAGE), len(_MESSAGE) * wire.WINDOW
        began = perf_counter()
        while (is_sending := perf_counter() < began + seconds) or received < sent:
            while is_sending and sent - received < window:
                send(client, _MESSAGE, 0)
                sent += size
            received += len(receive())
        return received / size / (perf_counter() - began)

    def latency(self, rate: float, seconds: float) -> Any:
        """Percentiles in microseconds at a steady rate, measured from a separate process."""
        with _start("client", self._endpoint, rate, seconds) as client:
            assert client.stdout is not None
            return json.load(client.stdout)


@contextmanager
def running_relay() -> Iterator[Relay]:
    with ExitStack() as stack:
        for role, end in zip(("shard", "gateway"), socket.socketpair(), strict=True):
            with end:
                process = stack.enter_context(_start(role, end.fileno(), keep=(end.fileno(),)))
        assert process.stdout is not None
        relay = Relay(process.stdout.readline().decode().strip())
        stack.callback(relay.close)
        yield relay


@contextmanager
def _start(*words: object, keep: tuple[int, ...] = ()) -> Iterator[subprocess.Popen[bytes]]:
    """The process has its own session, so that Ctrl-C ends it through us, with no traceback."""
    command = [*python.command("ops.bench.relay"), *map(str, words)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, pass_fds=keep, start_new_session=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def _connect(endpoint: str) -> Socket:
    client = open_socket(zmq.DEALER, sndhwm=0, rcvtimeo=10_000)
    client.connect(endpoint)
    return client


def _open_loop(client: Socket, rate: float, seconds: float) -> Latencies:
    """The load test's schedule: message n is due n / rate seconds after the start."""
    send(client, _MESSAGE, 0)
    client.recv()
    total, step, size = max(1, round(rate * seconds)), SECOND / rate, len(_MESSAGE)
    arrivals: list[tuple[int, int]] = []  # the time, and how many answers had come by then
    probe = sockets.Probe(client)
    sent = received = 0
    start = monotonic_ns()
    while received < total * size:
        due = min(total, int((monotonic_ns() - start) / step) + 1)
        if due > sent:
            send(client, _MESSAGE * (due - sent), 0)
            sent = due
        if sent == total or probe.is_readable():
            received += len(client.recv())
            arrivals.append((monotonic_ns() - start, received // size))
        else:
            wait = (start + sent * step - monotonic_ns()) / SECOND
            select.select([client.fileno()], [], [], max(0, wait))
    latencies, answered = Latencies(), 0
    for time, count in arrivals:
        for message in range(answered, count):
            latencies.add(int(time - message * step) // 1000 + 1, 1)
        answered = count
    return latencies


def _shard(inside: socket.socket) -> None:
    system.pin(system.usable_cores()[-1:])
    with suppress(ConnectionError):
        while data := inside.recv(wire.MAX_FRAME):
            inside.sendall(data)


class _Gateway(asyncio.Protocol):
    def __init__(self) -> None:
        self._outside = open_socket(zmq.ROUTER, sndhwm=0)
        self._outside.bind("tcp://127.0.0.1:*")
        self._peer = b""

    def connection_made(self, transport: Any) -> None:
        self._inside = transport
        self._watcher = sockets.Watcher(self._outside, self._read_client)
        print(self._outside.getsockopt_string(zmq.LAST_ENDPOINT), flush=True)

    def data_received(self, data: bytes) -> None:
        send(self._outside, self._peer, SNDMORE)
        send(self._outside, data, 0)
        self._watcher.check()

    def _read_client(self) -> None:
        frames, receive = [], self._outside.recv
        with suppress(zmq.Again):
            for _ in range(FRAMES_PER_BATCH):
                self._peer = receive(DONTWAIT)
                frames.append(receive())
        if frames:
            self._inside.write(b"".join(frames))


async def _gateway(inside: socket.socket) -> None:
    await asyncio.get_running_loop().create_unix_connection(_Gateway, sock=inside)
    await asyncio.Event().wait()


def main() -> None:
    role, where, *schedule = sys.argv[1:]
    system.die_with_parent()
    system.keep_freed_memory()
    gc.disable()
    if role == "shard":
        _shard(socket.socket(fileno=int(where)))
    elif role == "gateway":
        uvloop.run(_gateway(socket.socket(fileno=int(where))))
    else:
        system.never_preempt()  # as the load generator does
        latencies = _open_loop(_connect(where), *map(float, schedule))
        print(json.dumps(latencies.percentiles()))
