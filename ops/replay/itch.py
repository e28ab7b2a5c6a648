"""Nasdaq TotalView-ITCH 5.0, from a file or from MoldUDP64 packets.

In both, each message follows its length. A message starts with its type (1 byte), the symbol's
locate code (2), a tracking number (2) and nanoseconds since midnight (6). All is big-endian.
"""

# Compiled by mypyc.

import struct
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Final, final

from librt.strings import read_i32_be, read_i64_be
from mypy_extensions import i64

from common.errors import BadInput
from common.listings import parse_symbol
from common.readers.text import warn
from ops.replay.flow import Add, Cancel, Event, Execute, HiddenTrade, Reduce, Replace

# The length of each type of message.
_LENGTHS: Final = {
    ord(kind[0]): int(kind[1:])
    for kind in [
        *("A36", "F40", "E31", "C36", "X23", "D19", "U35", "P44", "R39"),
        *("S12", "H25", "Y20", "L26", "V35", "W12", "K28", "J35", "h21"),
        *("Q40", "B19", "I50", "N20", "O48"),
    ]
}
_ADD: Final = 65  # A
_ADD_ATTRIBUTED: Final = 70  # F
_EXECUTED: Final = 69  # E
_EXECUTED_AT_PRICE: Final = 67  # C
_REDUCE: Final = 88  # X
_DELETE: Final = 68  # D
_REPLACE: Final = 85  # U
_HIDDEN_TRADE: Final = 80  # P
_DIRECTORY: Final = 82  # R
_BUY: Final = 66  # B
_SELL: Final = 83  # S

_MOLD_HEADER: Final = struct.Struct(">10sQH")  # session, first sequence number, message count
_END_OF_SESSION: Final = 0xFFFF  # in place of the count


def is_itch(head: bytes) -> bool:
    return len(head) > 2 and head[0] == 0 and _LENGTHS.get(head[2]) == head[1]


def is_mold_packet(payload: bytes) -> bool:
    """Whether a UDP payload is a MoldUDP64 packet that starts with an ITCH 5.0 message."""
    return is_itch(payload[_MOLD_HEADER.size :]) and payload[:10].isascii()


def unwrap_mold(payloads: Iterable[bytes], path: Path) -> Iterator[bytes]:
    """The packets' messages, as a file would hold them. One that comes twice is given once."""
    expected: dict[bytes, int] = {}  # the next sequence number of each session
    missing = 0
    for payload in payloads:
        if len(payload) < _MOLD_HEADER.size:
            continue
        session, first, count = _MOLD_HEADER.unpack_from(payload)
        if count == _END_OF_SESSION or not (session in expected or is_mold_packet(payload)):
            continue
        starts = [_MOLD_HEADER.size]
        while len(starts) <= count and starts[-1] < len(payload):
            length = int.from_bytes(payload[starts[-1] : starts[-1] + 2], "big")
            starts.append(starts[-1] + 2 + length)
        if len(starts) <= count or starts[-1] > len(payload):
            continue  # a request for retransmission, or a packet that the capture cut short
        due = expected.get(session, first)
        missing += max(first - due, 0)
        if first + count > due:
            expected[session] = first + count
            yield payload[starts[max(due - first, 0)] : starts[-1]]
    if missing:
        warn(f"{path} has gaps in its sequence numbers: {missing:,} messages are missing")


def read_flow(
    chunks: Iterable[bytes], path: Path, is_wanted: Callable[[str], bool]
) -> Iterator[Event]:
    """`is_wanted` is an optimization: most messages of other symbols are never decoded."""
    decoder = _Decoder(is_wanted)
    for chunk in chunks:
        events: list[Event] = []
        try:
            decoder.decode(chunk, events)
        except BadInput as error:
            yield from events
            raise BadInput(f"{path}, message {decoder.count:,}: {error}") from None
        yield from events
    if decoder.unfinished:
        warn(f"{path} ends in the middle of message {decoder.count + 1:,}, which is left out")


@final
class _Decoder:
    def __init__(self, is_wanted: Callable[[str], bool]) -> None:
        self.count: i64 = 0
        self.unfinished = b""  # the start of a message whose end is in the next chunk
        self._is_wanted = is_wanted
        self._unwanted: set[int] = set()  # locate codes
        self._symbols: dict[int, str] = {}  # by their eight padded bytes

    def decode(self, chunk: bytes, events: list[Event]) -> None:
        data = self.unfinished + chunk
        at: i64 = 0
        while at + 2 <= len(data):
            length = _u16(data, at)
            if at + 2 + length > len(data):
                break
            if length:  # an empty message marks the end of a session
                self.count += 1
                event = self._event(data, at + 2, length)
                if event is not None:
                    events.append(event)
            at += 2 + length
        self.unfinished = data[at:]

    def _event(self, data: bytes, at: i64, length: i64) -> Event | None:
        kind = data[at]
        if _LENGTHS.get(kind) != length:
            if kind in _LENGTHS or length > 255 or not data[at : at + 1].isalpha():
                raise BadInput(f"ITCH 5.0 has no message of type {chr(kind)!r} and {length} bytes")
            return None  # a type from a later revision
        locate = _u16(data, at + 1)
        if kind == _DIRECTORY:
            if locate and not self._is_wanted(self._symbol(data, at + 11)):
                self._unwanted.add(locate)
            else:
                self._unwanted.discard(locate)
            return None
        if length < 19 or locate in self._unwanted:
            return None
        time = read_i64_be(data, at + 3) & 0xFFFF_FFFF_FFFF
        order = read_i64_be(data, at + 11)
        if kind in (_ADD, _ADD_ATTRIBUTED):
            side = data[at + 19]
            if side not in (_BUY, _SELL):
                raise BadInput(f"the side {chr(side)!r} is not B or S")
            symbol = self._symbol(data, at + 24)
            return Add(time, order, symbol, side == _BUY, _u32(data, at + 20), _u32(data, at + 32))
        if kind == _DELETE:
            return Cancel(time, order)
        if kind == _REPLACE:
            new_order = read_i64_be(data, at + 19)
            return Replace(time, order, new_order, _u32(data, at + 27), _u32(data, at + 31))
        if kind in (_EXECUTED, _EXECUTED_AT_PRICE):
            return Execute(time, order, _u32(data, at + 19))
        if kind == _REDUCE:
            return Reduce(time, order, _u32(data, at + 19))
        if kind == _HIDDEN_TRADE:
            return HiddenTrade(time, self._symbol(data, at + 24), _u32(data, at + 20))
        return None

    def _symbol(self, data: bytes, at: i64) -> str:
        key = int(read_i64_be(data, at))
        symbol = self._symbols.get(key)
        if symbol is None:
            symbol = self._symbols[key] = parse_symbol(data[at : at + 8].decode("latin-1"))
        return symbol


def _u16(data: bytes, at: i64) -> i64:
    return i64(data[at]) << 8 | i64(data[at + 1])


def _u32(data: bytes, at: i64) -> i64:
    return i64(read_i32_be(data, at)) & 0xFFFF_FFFF
