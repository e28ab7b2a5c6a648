"""A scripted FIX acceptor on loopback, for the load test to aim at. It shares no product code."""

import re
import socket
import threading
from contextlib import suppress


class Acceptor:
    """`answer(message)` gives the replies to each request, as dicts. By default it acknowledges."""

    def __init__(self, answer=None):
        self.answer = answer or (lambda message: [report(message)])
        self.received = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def of_type(self, *kinds):
        return [message for message in self.received if message[35] in kinds]

    def _accept(self):
        with suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=[connection], daemon=True).start()

    def _serve(self, connection):
        unread = b""
        with connection, suppress(OSError):
            while data := connection.recv(1 << 16):
                *messages, unread = re.split(rb"(?<=\x0110=\d\d\d\x01)", unread + data)
                replies = [reply for raw in messages for reply in self._replies(raw)]
                connection.sendall(b"".join(map(_encode, replies)))

    def _replies(self, raw):
        fields = [field.split("=", 1) for field in raw.decode().split("\x01")[:-1]]
        message = {int(tag): value for tag, value in fields}
        assert len(message) == len(fields) and int(message[10]) == sum(raw[:-7]) % 256
        assert int(message[9]) == len(raw) - 7 - raw.index(b"35=")
        self.received.append(message)
        if message[35] in "A5":
            return [{35: message[35]}]
        return self.answer(message) if message[35] in "DFG" else []


def report(request, event="0", **more):
    """An ExecutionReport. `more` has further fields, such as `_58="text"`."""
    extra = {int(tag[1:]): value for tag, value in more.items()}
    return {35: "8", 11: request[11], 150: event, 39: event, **extra}


def _encode(message):
    if isinstance(message, bytes):
        return message
    body = "".join(f"{tag}={value}\x01" for tag, value in message.items()).encode()
    data = b"8=FIX.4.2\x019=%d\x01%b" % (len(body), body)
    return b"%b10=%03d\x01" % (data, sum(data) % 256)
