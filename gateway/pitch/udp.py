"""Sends datagrams by UDP, and spreads a burst out so that it does not overrun a receiver."""

import asyncio
import ipaddress
import logging
import socket
from collections import deque
from math import inf
from time import monotonic
from typing import Final

from gateway.pitch.ports import Address

_BYTES_PER_SECOND: Final = 12_500_000  # 100 Mbit/s
_BURST_BYTES: Final = 40_000  # a third of what Linux's default receive buffer holds
_MAX_DELAY_SECONDS: Final = 0.25  # the rate rises as far as it must to keep to this
_TICK_SECONDS: Final = 0.001
_SEND_BUFFER: Final = 4 << 20
_SECONDS_BETWEEN_WARNINGS: Final = 60

log = logging.getLogger(__name__)


class UdpSender:
    def __init__(self, host: str, addresses: list[Address]) -> None:
        """`host` picks the interface. Unit n's datagrams go to `addresses[n - 1]`."""
        self.errors = 0
        self.idle = asyncio.Event()  # set while nothing is waiting to be sent
        self.idle.set()
        self._addresses = addresses
        self._socket = _open_socket(host, addresses[0][0])
        self._waiting: deque[tuple[bytes, Address]] = deque()
        self._waiting_bytes = 0
        self._allowance = 0.0  # the bytes that may be sent now: a token bucket
        self._refilled_at = 0.0
        self._warned_at = -inf

    def send(self, unit: int, datagrams: list[bytes]) -> None:
        address = self._addresses[unit - 1]
        for datagram in datagrams:
            self._waiting.append((datagram, address))
            self._waiting_bytes += len(datagram)
        if self.idle.is_set():
            self._send_allowed()

    def _send_allowed(self) -> None:
        now = monotonic()
        speed_up = max(1, self._waiting_bytes / (_BYTES_PER_SECOND * _MAX_DELAY_SECONDS))
        earned = (now - self._refilled_at) * _BYTES_PER_SECOND * speed_up
        self._allowance = min(self._allowance + earned, _BURST_BYTES * speed_up)
        self._refilled_at = now
        while self._waiting and self._allowance > 0:
            datagram, address = self._waiting.popleft()
            self._waiting_bytes -= len(datagram)
            self._allowance -= len(datagram)
            try:
                self._socket.sendto(datagram, address)
            except OSError as error:
                self._on_error(error, address, now)
        if self._waiting:
            self.idle.clear()
            asyncio.get_running_loop().call_later(_TICK_SECONDS, self._send_allowed)
        else:
            self.idle.set()

    def _on_error(self, error: OSError, address: Address, now: float) -> None:
        self.errors += 1
        if now - self._warned_at >= _SECONDS_BETWEEN_WARNINGS:
            self._warned_at = now
            message = "cannot send PITCH to %s:%d: %s; %d datagram(s) lost so far"
            log.warning(message, *address, error.strerror, self.errors)


def _open_socket(host: str, destination: str) -> socket.socket:
    sender = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.bind((host, 0))
    interface = ipaddress.IPv4Address(sender.getsockname()[0])
    sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, interface.packed)
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
    sender.setblocking(False)
    group = ipaddress.IPv4Address(destination)
    if group.is_multicast and interface.is_loopback:
        # Most receivers join on the default interface. Once any socket has joined on loopback,
        # Linux delivers the group's loopback datagrams to those receivers too.
        try:
            membership = group.packed + interface.packed
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        except OSError as error:
            log.warning("receivers must join %s on %s: %s", group, interface, error.strerror)
    return sender
