"""Where the feed goes: a ZeroMQ socket and a UDP address. Neither ever waits for a reader."""

import asyncio
import ipaddress
import socket
from typing import Final

import zmq

from common.errors import BadInput
from common.process import sockets
from common.settings.fields import MAX_PORT
from common.settings.pitch import PitchSettings
from gateway.pitch import topics

_QUEUED_MESSAGES: Final = 16_384  # for each subscriber; any more are dropped for that subscriber
_MAX_SUBSCRIPTION_BYTES: Final = 1024
_SUBSCRIPTIONS_PER_TURN: Final = 64
_MARKET_BYTES: Final = 128 * topics.MARKET_RECORD.size  # in one message
_UDP_BUFFER: Final = 4 << 20
_LINGER_MILLISECONDS: Final = 1000


def udp_address(settings: PitchSettings) -> tuple[str, int] | None:
    if settings.udp is None:
        return None
    host, _, port = settings.udp.rpartition(":")
    try:
        address, number = ipaddress.IPv4Address(host), int(port)
    except ValueError:
        number = 0
    if not 0 < number <= MAX_PORT:
        raise BadInput("pitch.udp must be an IPv4 address and a port, such as 127.0.0.1:30001")
    host_is_loopback = ipaddress.IPv4Address(socket.gethostbyname(settings.host)).is_loopback
    if host_is_loopback and not (address.is_loopback or address.is_multicast):
        raise BadInput(f"sending to {address} needs a pitch.host that is on its network")
    return host, number


class FeedPublisher:
    def __init__(self, listener: int, host: str, udp: tuple[str, int] | None) -> None:
        self.subscribed = asyncio.Event()  # set by each subscription
        self.datagrams = 0
        self.udp_errors = 0
        self._market_messages = 0
        self._udp = None if udp is None else (_udp_socket(host), udp)
        self._socket = sockets.open_socket(
            zmq.XPUB, xpub_verbose=1, sndhwm=_QUEUED_MESSAGES, maxmsgsize=_MAX_SUBSCRIPTION_BYTES
        )
        sockets.serve_on(self._socket, listener)
        self._watcher = sockets.Watcher(self._socket, self._read_subscriptions)

    def send_pitch(self, unit: int, datagrams: list[bytes]) -> None:
        self.datagrams += len(datagrams)
        if self._udp is not None:
            sender, address = self._udp
            for datagram in datagrams:
                try:
                    sender.sendto(datagram, address)
                except OSError:
                    self.udp_errors += 1
        self.publish(topics.of_unit(unit), datagrams)

    def send_market(self, records: bytes) -> None:
        """With no records, this is a heartbeat."""
        bodies = []
        for start in range(0, len(records) or 1, _MARKET_BYTES):
            self._market_messages += 1
            header = topics.MARKET_HEADER.pack(self._market_messages)
            bodies.append(header + records[start : start + _MARKET_BYTES])
        self.publish(topics.MARKET, bodies)

    def publish(self, topic: bytes, bodies: list[bytes]) -> None:
        for body in bodies:
            self._socket.send(topic, sockets.SNDMORE)
            self._socket.send(body)
        self._watcher.check()

    def close(self) -> None:
        """Give the last messages a moment to leave."""
        self._socket.linger = _LINGER_MILLISECONDS
        self._watcher.close()
        self._socket.context.term()

    def _read_subscriptions(self) -> None:
        for _ in range(_SUBSCRIPTIONS_PER_TURN):
            if not sockets.is_readable(self._socket):
                return
            if self._socket.recv().startswith(b"\x01"):
                self.subscribed.set()


def _udp_socket(host: str) -> socket.socket:
    """A multicast leaves by the interface that has the address `host`."""
    sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.bind((host, 0))
    interface = socket.inet_aton(sender.getsockname()[0])
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, interface)
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _UDP_BUFFER)
    sender.setblocking(False)
    return sender
