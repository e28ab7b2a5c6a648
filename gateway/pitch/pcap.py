"""Packet captures of PITCH. Both pcap and pcapng are read, and pcap is written."""

import socket
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, Final, NamedTuple

from common.errors import BadInput
from common.newyork import SECOND, time_of_day
from common.readers.text import open_binary
from gateway.pitch.messages import HEADER, Message, decode, is_datagram

_NANOSECOND_PCAP: Final = 0xA1B23C4D
# By a pcap file's first four bytes: its byte order, and the nanoseconds in a tick of its clock.
_FORMS: Final = {
    struct.pack(f"{order}I", magic): (order, tick)
    for order in "<>"
    for magic, tick in ((0xA1B2C3D4, 1000), (_NANOSECOND_PCAP, 1))
}
_SECTION: Final = b"\n\r\r\n"  # the type of pcapng's first block
_INTERFACE: Final = 1
_ENHANCED_PACKET: Final = 6
_TIME_RESOLUTION: Final = 9  # an option of an interface
_END_OF_TIME: Final = 1 << 63  # a damaged time is kept below this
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


class Payload(NamedTuple):
    time: int  # when it was captured, in nanoseconds since the Unix epoch
    data: bytes


class _Interface(NamedTuple):
    link_type: int
    ticks_per_second: int


def is_capture(head: bytes) -> bool:
    """Whether a file's first bytes are those of a capture."""
    return head[:4] in (*_FORMS, _SECTION)


def udp_payloads(file: BinaryIO, path: Path) -> Iterator[Payload]:
    """A capture is often cut in the middle of a packet, which is then left out."""
    magic = file.read(4)
    if not is_capture(magic):
        raise BadInput(f"{path} is not a pcap or pcapng file")
    try:
        payloads = _pcapng(file) if magic == _SECTION else _pcap(file, *_FORMS[magic])
        yield from (payload for payload in payloads if payload.data)
    except EOFError:
        pass
    except (struct.error, IndexError, OverflowError):
        raise BadInput(f"{path} is a damaged capture") from None


def unique_messages(payloads: Iterable[Payload], path: Path) -> Iterator[Message]:
    """The PITCH messages without duplicates, so a capture may hold both an A and a B feed.

    A unit whose first message is no Time is given one, with no sequence number.
    """
    expected: dict[int, int] = {}  # the next sequence number of each unit
    timed: set[int] = set()
    for number, (time, datagram) in enumerate(_only_pitch(payloads, path), 1):
        _, count, unit, first = HEADER.unpack_from(datagram)
        try:
            found = [each for each in decode(datagram) if each.sequence >= expected.get(unit, 0)]
        except BadInput as error:
            raise BadInput(f"{path}, datagram {number}: {error}") from None
        if found and unit not in timed:
            timed.add(unit)
            if found[0].kind != "time":
                yield Message("time", unit, 0, seconds=_second_of(found[0], time))
        yield from found
        if found and found[-1].kind == "end_of_session":
            expected.pop(unit, None)  # the numbers may begin again
        elif first:
            expected[unit] = max(expected.get(unit, 0), first + count)


def read_messages(path: Path) -> Iterator[Message]:
    with open_binary(path) as file:
        yield from unique_messages(udp_payloads(file, path), path)


def _only_pitch(payloads: Iterable[Payload], path: Path) -> Iterator[Payload]:
    found = False
    for payload in payloads:
        if is_datagram(payload.data):
            found = True
            yield payload
    if not found:
        raise BadInput(f"{path} holds no PITCH over UDP and IPv4")


def _second_of(message: Message, captured: int) -> int:
    """The second since midnight that puts a message nearest to the time of its capture."""
    instant = max(captured - message.offset + SECOND // 2, 0) % _END_OF_TIME
    return time_of_day(instant) // SECOND


def file_header() -> bytes:
    return struct.pack("<IHH8xII", _NANOSECOND_PCAP, 2, 4, 65_535, _ETHERNET)


def packet(time: int, datagram: bytes) -> bytes:
    """A datagram's record in the file, as if it had been sent on loopback."""
    udp = _UDP.pack(_PORT, _PORT, _UDP.size + len(datagram)) + datagram
    before = 0x45, _IP.size + len(udp), 64, socket.IPPROTO_UDP
    checksum = -int.from_bytes(_IP.pack(*before, 0, _LOOPBACK, _LOOPBACK), "big") % 0xFFFF
    frame = bytes(12) + _IPV4 + _IP.pack(*before, checksum, _LOOPBACK, _LOOPBACK) + udp
    return struct.pack("<4I", *divmod(time, SECOND), len(frame), len(frame)) + frame


def _pcap(file: BinaryIO, order: str, tick: int) -> Iterator[Payload]:
    (link,) = struct.unpack(f"{order}16xI", _read(file, 20))
    while True:
        seconds, ticks, length = struct.unpack(f"{order}3I4x", _read(file, 16))
        time = seconds * SECOND + ticks * tick
        yield Payload(time, _udp_payload(link & 0xFFFF, _read(file, length)))


def _pcapng(file: BinaryIO) -> Iterator[Payload]:
    head = _SECTION + _read(file, 8)
    while True:
        if head.startswith(_SECTION):
            order = "<" if head[8] == 0x4D else ">"
            interfaces: list[_Interface] = []
        kind, length = struct.unpack_from(f"{order}II", head)
        body = head[8:] + _read(file, length - len(head))
        if kind == _INTERFACE:
            interfaces.append(_read_interface(body, order))
        elif kind == _ENHANCED_PACKET:
            index, high, low, captured = struct.unpack_from(f"{order}4I", body)
            link_type, ticks_per_second = interfaces[index]
            time = (high << 32 | low) * SECOND // ticks_per_second
            yield Payload(time, _udp_payload(link_type, body[20 : 20 + captured]))
        head = _read(file, 12)


def _read_interface(body: bytes, order: str) -> _Interface:
    """Its options follow eight bytes, each as a code, a length and a value padded to four."""
    (link_type,) = struct.unpack_from(f"{order}H", body)
    at = 8
    while at + 8 < len(body):
        code, length = struct.unpack_from(f"{order}HH", body, at)
        if code == _TIME_RESOLUTION:
            is_binary, exponent = divmod(body[at + 4], 0x80)
            return _Interface(link_type, (2 if is_binary else 10) ** exponent)
        at += 4 + length + -length % 4
    return _Interface(link_type, 1_000_000)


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
