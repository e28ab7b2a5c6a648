"""Where the feed goes: a ZeroMQ socket and, if asked for, UDP. Neither ever waits for a reader."""

from collections.abc import Callable
from typing import Final

import zmq

from common.process import sockets
from common.process.faults import Faults
from gateway.pitch import topics
from gateway.pitch.faults import DatagramFaults
from gateway.pitch.udp import UdpSender

_QUEUED_MESSAGES: Final = 16_384  # for each subscriber; any more are dropped for that subscriber
_MAX_SUBSCRIPTION_BYTES: Final = 1024
_SUBSCRIPTIONS_PER_TURN: Final = 64
_MARKET_BYTES: Final = 128 * topics.MARKET_RECORD.size  # in one message
_LINGER_MILLISECONDS: Final = 1000


class FeedPublisher:
    def __init__(
        self,
        listener: int,
        udp: UdpSender | None,
        faults: Faults,
        on_subscription: Callable[[bytes], None],
        send_consolidated: Callable[[bytes], None],
    ) -> None:
        self.datagrams = 0
        self.market_messages = 0
        self.send_consolidated = send_consolidated
        self._udp = udp
        self._faults = DatagramFaults(faults)
        self._on_subscription = on_subscription
        self._socket = sockets.open_socket(
            zmq.XPUB, xpub_verbose=1, sndhwm=_QUEUED_MESSAGES, maxmsgsize=_MAX_SUBSCRIPTION_BYTES
        )
        sockets.serve_on(self._socket, listener)
        self._watcher = sockets.Watcher(self._socket, self._read_subscriptions)

    def send_pitch(self, unit: int, datagrams: list[bytes]) -> None:
        datagrams = self._faults.apply(unit, datagrams)
        self.datagrams += len(datagrams)
        if self._udp is not None:
            self._udp.send(unit, datagrams)
        self.publish(topics.of_unit(unit), datagrams)

    def send_market(self, records: bytes) -> None:
        """With no records, this is a heartbeat."""
        bodies = []
        for start in range(0, len(records) or 1, _MARKET_BYTES):
            self.market_messages += 1
            header = topics.MARKET_HEADER.pack(self.market_messages)
            bodies.append(header + records[start : start + _MARKET_BYTES])
        self.publish(topics.MARKET, bodies)

    def publish(self, topic: bytes, bodies: list[bytes]) -> None:
        for body in bodies:
            sockets.send(self._socket, topic, sockets.SNDMORE)
            sockets.send(self._socket, body, 0)
        self._watcher.check()

    def close(self) -> None:
        """Give the last messages a moment to leave."""
        self._socket.linger = _LINGER_MILLISECONDS
        self._watcher.close()
        self._socket.context.term()

    def _read_subscriptions(self) -> None:
        for _ in range(_SUBSCRIPTIONS_PER_TURN):
            if not self._watcher.probe.is_readable():
                return
            if (message := self._socket.recv()).startswith(b"\x01"):
                self._on_subscription(message[1:])
