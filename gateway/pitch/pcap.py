"""Packet captures of PITCH. Both pcap and pcapng are read, and pcap is written."""

import socket
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, Final, NamedTuple

from common.errors import BadInput
from common.newyork import SECOND
from common.readers.text import open_binary
from gateway.pitch.messages import HEADER, Message, decode, is_datagram

_NANOSECOND_PCAP: Final = 0xA1B23C4D
_BYTE_ORDERS: Final = {
    struct.pack(f"{order}I", magic): order
    for order in "<>"
    for magic in (0xA1B2C3D4, _NANOSECOND_PCAP)
}
_SECTION: Final = b"\n\r\r\n"  # the type of pcapng's first block
_INTERFACE: Final = 1
_ENHANCED_PACKET: Final = 6
_MAX_RECORD_BYTES: Final = 1 << 20

_ETHERNET: Final = 1
# The bytes before the IP header: on BSD's loopback, Ethernet, raw IP, and Linux's "any" device.
_LINK_HEADERS: Final = {0: 4, _ETHERNET: 14, 101: 0, 228: 0, 113: 16, 276: 20}
_VLANS: Final = (b"\x81\x00", b"\x88\xa8")
_IPV4: Final = b"\x08\x00"
_IP: Final = struct.Struct(">BxH4xBBH4s4s")  # version, length, TTL, protocol, checksum, from, to
_UDP: Final = struct.Struct(">HHH2x")  # from, to, length
_LOOPBACK: Final = socket.inet_aton("127.0.0.1")
_PORT: Final = 30_001


class Packet(NamedTuple):
    link_type: int
    frame: bytes


def is_capture(path: Path) -> bool:
    with open_binary(path) as file:
        return file.read(4) in (*_BYTE_ORDERS, _SECTION)


def read_datagrams(path: Path) -> Iterator[bytes]:
    """The PITCH datagrams. A capture is often cut in the middle of a packet, which is left out."""
    with open_binary(path) as file:
        magic = file.read(4)
        if magic not in (*_BYTE_ORDERS, _SECTION):
            raise BadInput(f"{path} is not a pcap or pcapng file")
        packets = _pcapng(file) if magic == _SECTION else _pcap(file, _BYTE_ORDERS[magic])
        found = False
        try:
            for link, frame in packets:
                if is_datagram(payload := _udp_payload(link, frame)):
                    found = True
                    yield payload
        except EOFError:
            pass
        except (struct.error, IndexError, OverflowError):
            raise BadInput(f"{path} is a damaged capture") from None
    if not found:
        raise BadInput(f"{path} holds no PITCH over UDP and IPv4")


def read_messages(path: Path) -> Iterator[Message]:
    """The messages without duplicates, so a capture may hold both an A and a B feed."""
    expected: dict[int, int] = {}  # the next sequence number of each unit
    for number, datagram in enumerate(read_datagrams(path), 1):
        _, count, unit, first = HEADER.unpack_from(datagram)
        try:
            found = [
                message for message in decode(datagram) if message.sequence >= expected.get(unit, 0)
            ]
        except BadInput as error:
            raise BadInput(f"{path}, datagram {number}: {error}") from None
        yield from found
        if found and found[-1].kind == "end_of_session":
            expected.pop(unit, None)  # the numbers may begin again
        elif first:
            expected[unit] = max(expected.get(unit, 0), first + count)


def file_header() -> bytes:
    return struct.pack("<IHH8xII", _NANOSECOND_PCAP, 2, 4, 65_535, _ETHERNET)


def packet(time: int, datagram: bytes) -> bytes:
    """A datagram's record in the file, as if it had been sent on loopback."""
    udp = _UDP.pack(_PORT, _PORT, _UDP.size + len(datagram)) + datagram
    before = 0x45, _IP.size + len(udp), 64, socket.IPPROTO_UDP
    checksum = -int.from_bytes(_IP.pack(*before, 0, _LOOPBACK, _LOOPBACK), "big") % 0xFFFF
    frame = bytes(12) + _IPV4 + _IP.pack(*before, checksum, _LOOPBACK, _LOOPBACK) + udp
    return struct.pack("<4I", *divmod(time, SECOND), len(frame), len(frame)) + frame


def _pcap(file: BinaryIO, order: str) -> Iterator[Packet]:
    (link,) = struct.unpack(f"{order}16xI", _read(file, 20))
    while True:
        (length,) = struct.unpack(f"{order}8xI4x", _read(file, 16))
        yield Packet(link & 0xFFFF, _read(file, length))


def _pcapng(file: BinaryIO) -> Iterator[Packet]:
    head = _SECTION + _read(file, 8)
    while True:
        if head.startswith(_SECTION):
            order = "<" if head[8] == 0x4D else ">"
            links: list[int] = []
        kind, length = struct.unpack_from(f"{order}II", head)
        body = head[8:] + _read(file, length - len(head))
        if kind == _INTERFACE:
            links.append(struct.unpack_from(f"{order}H", body)[0])
        elif kind == _ENHANCED_PACKET:
            interface, captured = struct.unpack_from(f"{order}I8xI", body)
            yield Packet(links[interface], body[20 : 20 + captured])
        head = _read(file, 12)


def _read(file: BinaryIO, length: int) -> bytes:
    if not 0 <= length <= _MAX_RECORD_BYTES:
        raise OverflowError
    data = file.read(length)
    if len(data) < length:
        raise EOFError
    return data


def _udp_payload(link: int, frame: bytes) -> bytes:
    """Empty for any other kind of packet."""
    at = _LINK_HEADERS.get(link, len(frame))
    while link == _ETHERNET and frame[at - 2 : at] in _VLANS:
        at += 4
    if len(frame) < at + _IP.size or frame[at] >> 4 != 4 or frame[at + 9] != socket.IPPROTO_UDP:
        return b""
    at += (frame[at] & 0xF) * 4
    return frame[at + _UDP.size : at + int.from_bytes(frame[at + 4 : at + 6], "big")]
