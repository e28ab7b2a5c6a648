"""Timing orders from when they were due to their Add Order message on the PITCH feed.

The feed does not say whose an order is. So every tenth plain order is marked with 1 to 99 extra
shares, and is then recognized by its symbol, side, price and size.
"""

# Compiled by mypyc.

import struct
from time import monotonic_ns
from typing import Final, final

import zmq
from librt.strings import BytesWriter
from mypy_extensions import i64

from common.errors import BadInput
from common.formats import wire
from common.newyork import SECOND
from common.prices import CENT
from common.process.sockets import DONTWAIT, Probe, open_socket
from gateway.pitch import messages, topics
from ops.load.accounting import Counters, add_latency
from ops.load.plan import Job
from ops.load.sender import Channel

Key = tuple[bytes, bytes, int, int]  # side, symbol, shares and price

_MARK_EVERY: Final = 10
_GREETING_SECONDS: Final = 10
_GIVE_UP: Final = 20 * SECOND
_DATAGRAMS_PER_PUMP: Final = 64
_PLAIN_BUY: Final = wire.make_head(wire.LIMIT, wire.BUY)
_PLAIN_SELL: Final = wire.make_head(wire.LIMIT, wire.SELL)

# Each form of Add Order from its side onwards, and the unit of its price.
_SIDE_OFFSET: Final = 14
_ADDS: Final = {
    messages.ADD_SHORT: (struct.Struct("<cH6sH"), CENT),
    messages.ADD_LONG: (struct.Struct("<cI6sQ"), 1),
    messages.ADD_EXPANDED: (struct.Struct("<cI8sQ"), 1),
}


@final
class FeedTimer(Channel):
    def __init__(self, endpoint: str, job: Job, counters: Counters) -> None:
        self._socket = open_socket(zmq.SUB, rcvhwm=1 << 16, rcvtimeo=_GREETING_SECONDS * 1000)
        self._probe = Probe(self._socket)
        try:
            self._socket.subscribe(topics.PITCH)
            self._socket.subscribe(topics.ABOUT)
            self._socket.connect(endpoint if "://" in endpoint else f"tcp://{endpoint}")
            self._socket.recv_multipart()  # the subscription is in force once something comes
        except zmq.ZMQError:
            self._socket.close()
            raise BadInput(f"there is no PITCH feed at {endpoint}") from None
        super().__init__("the feed", self._socket.fileno())
        self.due: dict[Key, int] = {}  # for the marked orders that are not yet seen, oldest first
        self.last_seen = 0
        self._counters = counters
        self._symbols = {stock.number: stock.symbol.encode() for stock in job.stocks}
        self._orders: i64 = job.users[0].seed * 37 * _MARK_EVERY  # so that workers' marks differ

    def mark(self, records: bytes, due: int, step: float) -> bytes:
        """Return the requests with some marked. `due` and `step` are as for `Sender.queue`."""
        out = BytesWriter()
        for index in range(i64(len(records) // wire.REQUEST_SIZE)):
            at = index * wire.REQUEST_SIZE
            head, shares = wire.request_head(records, at), wire.request_quantity(records, at)
            is_plain = head in (_PLAIN_BUY, _PLAIN_SELL) and shares % 100 == 0
            self._orders += i64(is_plain)
            if not is_plain or self._orders % _MARK_EVERY:
                wire.copy_request(out, records, at, 0)
                continue
            shares += self._orders // _MARK_EVERY % 99 + 1
            symbol, price = wire.request_symbol(records, at), wire.request_price(records, at)
            wire.write_request(out, head, 0, wire.request_order(records, at), symbol, shares, price)
            side = b"B" if head == _PLAIN_BUY else b"S"
            key: Key = side, self._symbols[symbol], shares, price
            self.due.pop(key, None)  # an earlier order that never appeared
            self.due[key] = due + int(float(index) * step)
            self._counters.marked += 1
        return out.getvalue()

    def forget_old_orders(self, now: int) -> None:
        """An order that is rejected, repriced or filled on arrival never appears as it was sent."""
        if next(iter(self.due.values()), now) < now - 2 * _GIVE_UP:
            self.due = {key: due for key, due in self.due.items() if due > now - _GIVE_UP}

    def pump(self) -> bool:
        for _ in range(_DATAGRAMS_PER_PUMP):
            if not self._probe.is_readable():
                return False
            topic, body = self._socket.recv(DONTWAIT), self._socket.recv(DONTWAIT)
            if self.due and topic != topics.ABOUT:
                self._scan(body, monotonic_ns())
        return True

    def close(self) -> None:
        self._socket.close()

    def _scan(self, datagram: bytes, now: int) -> None:
        """This skips all but Add Orders, and so is many times faster than `messages.decode`."""
        at: i64 = messages.HEADER_SIZE
        while at + 1 < len(datagram) and datagram[at]:
            if form := _ADDS.get(datagram[at + 1]):
                side, shares, symbol, price = form[0].unpack_from(datagram, at + _SIDE_OFFSET)
                if shares % 100:
                    due = self.due.pop((side, symbol.rstrip(), shares, price * form[1]), None)
                    if due is not None:
                        add_latency(self._counters.feed_latencies, now - due, 1)
                        self.last_seen = now
            at += datagram[at]
