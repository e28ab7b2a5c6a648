"""A client that says exactly what a test tells it to, and reads only when asked."""

import secrets
from pathlib import Path

import msgpack
import zmq

from common.formats import wire
from common.listings import Listing
from common.process import links
from common.process.service import Launch
from common.process.sockets import open_socket
from common.settings import Settings
from gateway.client import requests
from gateway.core.router import Router, ShardLink


def numbered(request, number):
    return request[:8] + wire.TOKEN.pack(number) + request[16:]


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

    def send(self, kind, body=b""):
        self.socket.send(wire.frame(kind, body))

    def receive(self, wanted):
        """The body of the next frame of this type."""
        while (frame := self.socket.recv())[0] != wanted:
            pass
        return frame[wire.HEADER_SIZE :]

    def refusal(self):
        return msgpack.unpackb(self.receive(wire.REFUSAL))["reason"]

    def ask_to_log_in(self, user, **fields):
        self.send(wire.LOGIN, msgpack.packb({"user": user, **fields}))

    def log_in(self, user, **fields):
        """To an exchange of one shard. Returns what READY says."""
        self.ask_to_log_in(user, **fields)
        return msgpack.unpackb(self.receive(wire.READY))


def bare_router():
    """A router with one user logged in, the frames that it sends, and those for its shard."""
    to_clients, to_shard = [], []
    launch = Launch("gateway", 0, Settings(shards=1), [Listing("A")], Path())
    router = Router(launch, lambda peer, frame: to_clients.append(frame))
    link = router.links[0] = ShardLink(router, 0)
    link.send, link.send_packed = lambda *frame: to_shard.append(frame), lambda *frame: None
    router.receive(b"known", wire.frame(wire.LOGIN, msgpack.packb({"user": "a"})))
    ready = msgpack.packb({"last_request": 0, "last_report": 0})
    router.from_shard(router.by_peer[b"known"], 0, links.READY, 0, ready)
    return router, to_clients, to_shard
