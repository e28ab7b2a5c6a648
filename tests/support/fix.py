"""A FIX client for tests, which shares no code with the gateway. Messages are `35=D|11=a` text."""

import socket
import time
from datetime import UTC, datetime
from urllib.parse import urlsplit

ENVELOPE = (8, 9, 10, 49, 52, 56)


def stamp(seconds):
    return f"{datetime.fromtimestamp(seconds, UTC):%Y%m%d-%H:%M:%S.%f}"[:-3]


def framed(body, version="FIX.4.2", length=0, checksum=0):
    """`length` and `checksum` are added to the right ones."""
    body = body.replace("|", "\x01") + "\x01"
    message = f"8={version}\x019={len(body) + length}\x01{body}".encode("latin-1")
    return message + b"10=%03d\x01" % ((sum(message) + checksum) % 256)


def addressed(text, number, now, user="alice", target="HALFTICK"):
    """`text` starts with the message's type."""
    type, *body = text.split("|")
    return "|".join(
        [f"35={type}", f"49={user}", f"56={target}", f"34={number}", f"52={stamp(now)}", *body]
    )


def fields(text):
    pairs = (field.split("=", 1) for field in text.replace("\x01", "|").strip("|").split("|"))
    return {int(tag): value for tag, value in pairs}


def take_messages(buffer):
    """Remove the whole messages from a bytearray, and check their framing."""
    messages = []
    while (trailer := buffer.find(b"\x0110=")) >= 0 and len(buffer) >= trailer + 8:
        raw = bytes(buffer[: trailer + 8])
        del buffer[: trailer + 8]
        begin, _, body = raw[:trailer].decode("ascii").split("\x01", 2)
        assert raw == framed(body, begin.removeprefix("8="))
        messages.append(fields(raw.decode()))
    return messages


def show(message, *tags):
    """The message as text: those of `tags` that it has, or all but the envelope."""
    tags = tags or [tag for tag in message if tag not in ENVELOPE]
    return "|".join(f"{tag}={message[tag]}" for tag in tags if tag in message)


class Initiator:
    def __init__(self, exchange, user, tls=None, version="FIX.4.2", endpoint="fix"):
        self.user = user
        self.number = 1
        self._exchange = exchange
        self._tls = tls
        self._version = version
        self._endpoint = endpoint
        self._socket = None

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def connect(self):
        self.close()
        address = urlsplit(self._exchange.endpoints[self._endpoint])
        self._socket = socket.create_connection((address.hostname, address.port), timeout=60)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._tls:
            self._socket = self._tls.wrap_socket(self._socket, server_hostname="localhost")
        self._buffer, self._messages = bytearray(), []

    def log_on(self, *extra):
        """Returns the answer, or None if the connection is closed without one."""
        self.connect()
        self.send("|".join(["A|98=0|108=300", *extra]))
        return self.receive()

    def log_out(self):
        self.send("5")
        assert self.receive()[35] == "5"
        assert self.receive() is None

    def send(self, *texts):
        data = bytearray()
        for text in texts:
            data += framed(addressed(text, self.number, time.time(), self.user), self._version)
            self.number += 1
        self._socket.sendall(data)

    def receive(self):
        while not self._messages:
            try:
                data = self._socket.recv(1 << 16)
            except ConnectionResetError:
                return None
            if not data:
                return None
            self._buffer += data
            self._messages += take_messages(self._buffer)
        return self._messages.pop(0)

    def read(self, count, *tags):
        return [show(self.receive(), *tags) for _ in range(count)]

    def close(self):
        if self._socket:
            self._socket.close()
