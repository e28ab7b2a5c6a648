"""A feed handler that is written from the PITCH specification, and uses none of our code."""

import select
import socket
import struct
import time
from contextlib import ExitStack, suppress
from urllib.parse import urlsplit

HEADER = struct.Struct("<HBBI")
# By message type: where its execution id is.
EXECUTION_AT = {0x23: 18, 0x24: 22, 0x2A: 33, 0x2B: 25, 0x30: 35}


def split(datagram):
    at = HEADER.size
    while at < len(datagram):
        yield datagram[at : at + datagram[at]]
        at += datagram[at]


def udp_receivers(count):
    """Sockets with default buffers, on consecutive ports of 127.0.0.1."""
    while True:
        with suppress(OSError, OverflowError), ExitStack() as opened:
            found = []
            for index in range(count):
                found.append(opened.enter_context(socket.socket(type=socket.SOCK_DGRAM)))
                found[-1].bind(("127.0.0.1", index and found[0].getsockname()[1] + index))
            opened.pop_all()
            return found


def address_of(receiver):
    return "{}:{}".format(*receiver.getsockname())


class Session:
    """A connection to a spin server or to the gap request proxy."""

    def __init__(self, endpoint, sub_id=b"0001"):
        address = urlsplit(endpoint)
        self.socket = socket.create_connection((address.hostname, address.port), 30)
        self.stream = self.socket.makefile("rb")
        self.send(struct.pack("<BB4s4s2s10s", 22, 1, sub_id, b"FIRM", b"  ", b"ANY       "))

    def send(self, *messages):
        body = b"".join(messages)
        self.socket.sendall(HEADER.pack(8 + len(body), len(messages), 0, 0) + body)

    def frame(self):
        header = self.stream.read(8)
        return header and header + self.stream.read(HEADER.unpack(header)[0] - 8)

    def next_of(self, code):
        return next(each[8:] for each in iter(self.frame, b"") if each[9:10] == bytes([code]))

    def offer(self):
        return struct.unpack("<2xI", self.next_of(0x80))[0]

    def request(self, sequence):
        self.send(struct.pack("<BBI", 6, 0x81, sequence))
        return self.next_of(0x82)

    def image(self):
        """The messages before Spin Finished."""
        messages = (message for frame in iter(self.frame, b"") for message in split(frame))
        return list(iter(lambda: (each := next(messages))[1] != 0x83 and each, False))

    def request_gap(self, unit, first, count):
        """Returns the status."""
        self.send(request := struct.pack("<BBBIH", 9, 0x03, unit, first, count))
        response = self.next_of(0x04)
        assert response[:-1] == b"\x0a\x04" + request[2:]
        return response[-1:]

    def close(self):
        self.stream.close()
        self.socket.close()


class UnitHandler:
    """Keeps every message of one unit, and asks the proxy for those that do not come."""

    def __init__(self, unit, live, resent, proxy):
        self.unit, self.live, self.resent, self.proxy = unit, live, resent, proxy
        self.messages = {}  # by sequence number
        self.arrivals = []  # the first number of each live datagram that holds messages
        self.gaps = 0
        self._expected = 1

    def executions(self):
        found = (self.messages[number] for number in sorted(self.messages))
        return [
            struct.unpack_from("<Q", each, EXECUTION_AT[each[1]])[0]
            for each in found
            if each[1] in EXECUTION_AT
        ]

    def read_until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, "it never came"
            if select.select([self.live], [], [], 1)[0]:
                first, count = self._receive(self.live)
                self.arrivals += [first] if count else []
                self.gaps += first > self._expected
                for start in range(self._expected, first, 100):
                    self._recover(start, min(100, first - start))
                self._expected = max(self._expected, first + count)

    def _recover(self, first, count):
        assert self.proxy.request_gap(self.unit, first, count) == b"A"
        self.resent.settimeout(30)
        while not all(first + index in self.messages for index in range(count)):
            self._receive(self.resent)

    def _receive(self, receiver):
        datagram = receiver.recv(2000)
        _, count, unit, first = HEADER.unpack_from(datagram)
        assert unit == self.unit
        for number, message in enumerate(split(datagram), first):
            assert self.messages.setdefault(number, message) == message
        return first, count
