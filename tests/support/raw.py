"""A client that says exactly what a test tells it to, and reads only when asked."""

import secrets

import msgpack
import zmq

from common.formats import wire
from common.process.sockets import open_socket
from gateway.client import requests


def numbered(request, number):
    at = wire.REQUEST_NUMBER
    return request[:at] + wire.TOKEN.pack(number) + request[at + wire.TOKEN.size :]


def order(number, side="buy", price="1.00", symbol=1, **given):
    """A request for 100 shares, whose number is also the order's id."""
    return numbered(requests.new_order(number, symbol, side, 100, price, given), number)


class Raw:
    def __init__(self, endpoint, **options):
        usual = {"routing_id": secrets.token_hex(16).encode(), "rcvtimeo": 30_000}
        self.socket = open_socket(zmq.DEALER, **usual | options)
        self.socket.connect(endpoint)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.socket.close()

    def say(self, kind, body=b""):
        self.socket.send(wire.frame(kind, body))

    def hear(self, wanted):
        """The body of the next frame of this type."""
        while (frame := self.socket.recv())[0] != wanted:
            pass
        return frame[wire.HEADER_SIZE :]

    def refusal(self):
        return msgpack.unpackb(self.hear(wire.REFUSAL))["reason"]

    def ask_to_log_in(self, user, **fields):
        self.say(wire.LOGIN, msgpack.packb({"user": user, **fields}))

    def log_in(self, user, **fields):
        """To an exchange of one shard. Returns what READY says."""
        self.ask_to_log_in(user, **fields)
        return msgpack.unpackb(self.hear(wire.READY))
