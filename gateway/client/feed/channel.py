"""A subscriber's connections to the feed: its ZeroMQ socket, and its spin server."""

import socket
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from time import monotonic, sleep
from typing import Final, NamedTuple, Protocol, TypeVar
from urllib.parse import urlsplit

import zmq

from common.errors import BadInput
from common.process.sockets import open_socket
from gateway.client.errors import ConnectionLost
from gateway.client.feed.stream import StreamConnection
from gateway.pitch import messages
from gateway.pitch.messages import HEADER, HEADER_SIZE, Message, decode, session_frame

Result = TypeVar("Result")

_QUEUED_MESSAGES: Final = 16_384
_POLL_SECONDS: Final = 0.25
_RETRY_SECONDS: Final = 0.05


class Spin(NamedTuple):
    as_of: int  # the last sequence number that it includes
    messages: Callable[[], list[Message]]  # the first is a Time


class Channel(Protocol):
    """How a subscriber reaches a feed."""

    timeout: float
    is_closing: bool  # set by a signal handler, to end a wait
    can_wait: bool  # whether more can come while the caller does nothing else
    frames: deque[tuple[int, bytes]]  # of the consolidated stream, each with its kind

    def receive(self, deadline: float) -> tuple[bytes, bytes] | None:
        """The next topic and body. None if nothing comes by `deadline`, or `frames` has some."""

    def ask_for_greeting(self) -> None: ...

    def fetch_spin(self, port: int, unit: int) -> Spin: ...

    def fetch_gap(self, port: int, unit: int, first: int, count: int) -> list[Message] | None:
        """The messages with these sequence numbers, or None if the feed no longer has them."""

    def open_stream(self, port: int) -> None: ...

    def request_sync(self, token: int) -> None: ...

    def close_stream(self) -> None: ...

    def close(self) -> None: ...


class SocketChannel:
    can_wait = True

    def __init__(self, endpoint: str, timeout: float, *extra_topics: bytes) -> None:
        """It is subscribed to every topic."""
        self.endpoint = endpoint if "://" in endpoint else f"tcp://{endpoint}"
        self.timeout = timeout
        self.is_closing = False
        self.frames: deque[tuple[int, bytes]] = deque()
        self._stream: StreamConnection | None = None
        self._silent_seconds = 0.0  # counted only while a call was waiting
        self._socket = open_socket(zmq.SUB, rcvhwm=_QUEUED_MESSAGES, reconnect_ivl=50)
        for topic in (b"", *extra_topics):
            self._socket.subscribe(topic)
        try:
            self._socket.connect(self.endpoint)
        except zmq.ZMQError:
            self.close()
            raise BadInput(f"{endpoint!r} is not an endpoint like tcp://127.0.0.1:7600") from None

    def ask_for_greeting(self) -> None:
        self._socket.subscribe(b"")

    def receive(self, deadline: float) -> tuple[bytes, bytes] | None:
        while not (self._socket.closed or self.is_closing):
            seconds = min(max(deadline - monotonic(), 0), self.timeout, _POLL_SECONDS)
            began, is_readable = monotonic(), self._poll(seconds)
            if self.frames:
                return None
            if is_readable:
                self._silent_seconds = 0
                parts = self._socket.recv_multipart()
                if len(parts) == 2:  # otherwise an interrupt took the topic, which leaves a gap
                    return parts[0], parts[1]
                continue
            self._silent_seconds += min(seconds, monotonic() - began)
            if self._silent_seconds >= self.timeout:
                raise ConnectionLost(f"no feed from {self.endpoint} in {self.timeout:g} s")
            if monotonic() >= deadline:
                return None
        raise ConnectionLost("the subscriber is closed")

    def fetch_spin(self, port: int, unit: int) -> Spin:
        return self._ask(port, unit, _request_spin)

    def fetch_gap(self, port: int, unit: int, first: int, count: int) -> list[Message] | None:
        return self._ask(port, unit, lambda server: _request_gap(server, first, count))

    def open_stream(self, port: int) -> None:
        address = urlsplit(self.endpoint).hostname or "", port
        if self._stream is None or self._stream.address != address:
            self.close_stream()
            self._stream = StreamConnection(address, self.frames)

    def request_sync(self, token: int) -> None:
        if self._stream is not None:
            self._stream.request_sync(token)

    def close_stream(self) -> None:
        stream, self._stream = self._stream, None
        if stream is not None:
            stream.close()

    def close(self) -> None:
        self.close_stream()
        self._socket.close()

    def _poll(self, seconds: float) -> bool:
        """Wait for either connection, and read the stream. Returns whether ZeroMQ has a message."""
        stream, poller = self._stream, zmq.Poller()
        poller.register(self._socket, zmq.POLLIN)
        if stream is not None and (descriptor := stream.descriptor()) is not None:
            poller.register(descriptor, zmq.POLLIN)
        ready = dict(poller.poll(int(seconds * 1000) + (seconds > 0)))
        if stream is not None and len(ready) > (self._socket in ready):
            stream.read()
        return self._socket in ready

    def _ask(self, port: int, unit: int, request: Callable[["_SpinConnection"], Result]) -> Result:
        host, deadline = urlsplit(self.endpoint).hostname or "", monotonic() + self.timeout
        tries = 0  # a second one is always made, as a suspend may have used up the first
        while (tries < 2 or monotonic() < deadline) and not self.is_closing:
            tries += 1
            # An error means that the feed is restarting.
            with (
                suppress(OSError, BadInput),
                socket.create_connection((host, port), self.timeout) as server,
            ):
                return request(_SpinConnection(server, unit))
            sleep(_RETRY_SECONDS)
        raise ConnectionLost(f"no spin from {host}:{port} in {self.timeout:g} s")


class _SpinConnection:
    def __init__(self, server: socket.socket, unit: int) -> None:
        self.unit = unit
        self._server = server
        self.send(messages.LOGIN, b"%04d" % unit)

    def send(self, code: int, *values: int | bytes) -> None:
        self._server.sendall(session_frame(code, *values))

    def __iter__(self) -> Iterator[Message]:
        while True:
            header = self._read(HEADER_SIZE)
            yield from decode(header + self._read(HEADER.unpack(header)[0] - HEADER_SIZE))

    def _read(self, length: int) -> bytes:
        data = b""
        while len(data) < length:
            if not (more := self._server.recv(length - len(data))):
                raise ConnectionResetError
            data += more
        return data


def _request_spin(server: _SpinConnection) -> Spin:
    image: list[Message] = []
    is_asked = False
    for message in server:
        if message.kind in ("time", "status", "add"):
            image.append(message)
        elif message.kind == "spin_finished":
            break
        elif message.kind == "spin_available" and not is_asked:
            server.send(messages.SPIN_REQUEST, message.as_of)
            is_asked = True
        elif message.kind == "spin_response":
            is_asked = message.status == "A"
    return Spin(message.as_of, image.copy)


def _request_gap(server: _SpinConnection, first: int, count: int) -> list[Message] | None:
    server.send(messages.GAP_REQUEST, server.unit, first, count)
    found = []
    for message in server:
        if message.kind == "gap_response" and message.status != "A":
            return None
        if message.sequence:
            found.append(message)
        if message.sequence == first + count - 1:
            break
    return found
