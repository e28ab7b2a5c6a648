"""The bare relay: the exchange's three processes and two ZeroMQ hops, doing no work at all.

Its gateway waits with `loop.add_reader`, and merges whatever is waiting into one frame.
"""

import asyncio
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from time import perf_counter
from typing import Final

import uvloop
import zmq

from common.formats import wire
from common.process import python, sockets, system
from common.process.sockets import DONTWAIT, SNDMORE, Socket, open_socket
from gateway.native.inbox import FRAMES_PER_BATCH

_MESSAGE: Final = bytes(wire.REQUEST_SIZE)


class Relay:
    def __init__(self, client: Socket) -> None:
        self._client = client

    def round_trip(self) -> None:
        self._client.send(_MESSAGE)
        self._client.recv()

    def rate(self, seconds: float) -> float:
        """Messages a second, one to a frame."""
        send, receive = self._client.send, self._client.recv
        sent = answered = 0
        began = perf_counter()
        while (is_sending := perf_counter() < began + seconds) or answered < sent:
            while is_sending and sent - answered < wire.WINDOW:
                send(_MESSAGE)
                sent += 1
            answered += len(receive()) // len(_MESSAGE)
        return answered / (perf_counter() - began)


@contextmanager
def running_relay() -> Iterator[Relay]:
    with ExitStack() as stack:
        inner = f"ipc://{stack.enter_context(tempfile.TemporaryDirectory(dir='/tmp'))}/relay"
        for role in ("shard", "gateway"):
            command = [*python.command("ops.bench.relay"), role, inner]
            # In a session of its own, so that Ctrl-C ends it through us, with no traceback.
            process = subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True)
            stack.enter_context(process)
            stack.callback(process.kill)
        assert process.stdout is not None
        client = stack.enter_context(open_socket(zmq.DEALER, sndhwm=0, rcvtimeo=10_000))
        client.connect(process.stdout.readline().decode().strip())
        yield Relay(client)


def _shard(inner: str) -> None:
    system.pin(system.usable_cores()[-1:])
    socket = open_socket(zmq.DEALER)
    socket.bind(inner)
    while True:
        socket.send(socket.recv())


async def _gateway(inner: str) -> None:
    outside, inside = open_socket(zmq.ROUTER, sndhwm=0), open_socket(zmq.DEALER)
    outside.bind("tcp://127.0.0.1:*")
    inside.connect(inner)
    peer = b""

    def inward() -> None:
        nonlocal peer
        frames = []
        with suppress(zmq.Again):
            for _ in range(FRAMES_PER_BATCH):
                peer = outside.recv(DONTWAIT)
                frames.append(outside.recv())
        if frames:
            inside.send(b"".join(frames))
            shard_watcher.check()

    def outward() -> None:
        with suppress(zmq.Again):
            frame = inside.recv(DONTWAIT)
            outside.send(peer, SNDMORE)
            outside.send(frame)
            client_watcher.check()

    client_watcher = sockets.Watcher(outside, inward)
    shard_watcher = sockets.Watcher(inside, outward)
    print(outside.getsockopt_string(zmq.LAST_ENDPOINT), flush=True)
    await asyncio.Event().wait()


def main() -> None:
    role, inner = sys.argv[1:]
    system.die_with_parent()
    if role == "shard":
        _shard(inner)
    else:
        uvloop.run(_gateway(inner))
