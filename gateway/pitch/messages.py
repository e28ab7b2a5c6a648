"""The layouts of PITCH's datagrams and messages, and their decoder. `writer` encodes them."""

import struct
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Final, NamedTuple

from common.errors import BadInput
from common.prices import CENT

HEADER: Final = struct.Struct("<HBBI")  # length, count, unit, sequence of the first message
HEADER_SIZE: Final = 8
MAX_DATAGRAM: Final = 1472  # 1,500 bytes with the IP and UDP headers
MAX_UNITS: Final = 255

TIME: Final = 0x20
ADD_LONG: Final = 0x21
ADD_SHORT: Final = 0x22
EXECUTED: Final = 0x23
EXECUTED_AT_PRICE: Final = 0x24
REDUCE_LONG: Final = 0x25
REDUCE_SHORT: Final = 0x26
MODIFY_LONG: Final = 0x27
MODIFY_SHORT: Final = 0x28
DELETE: Final = 0x29
TRADE_LONG: Final = 0x2A
TRADE_SHORT: Final = 0x2B
TRADE_BREAK: Final = 0x2C
END_OF_SESSION: Final = 0x2D
ADD_EXPANDED: Final = 0x2F
TRADE_EXPANDED: Final = 0x30
TRADING_STATUS: Final = 0x31
AUCTION_UPDATE: Final = 0x95
AUCTION_SUMMARY: Final = 0x96
UNIT_CLEAR: Final = 0x97

# Only on connections to a spin server or the gap request proxy.
LOGIN: Final = 0x01
LOGIN_RESPONSE: Final = 0x02
GAP_REQUEST: Final = 0x03
GAP_RESPONSE: Final = 0x04
SPIN_AVAILABLE: Final = 0x80
SPIN_REQUEST: Final = 0x81
SPIN_RESPONSE: Final = 0x82
SPIN_FINISHED: Final = 0x83

# Flags.
DISPLAYED: Final = 1
KEEPS_PRIORITY: Final = 2

# Statuses.
HALTED: Final = 72  # H
QUOTE_ONLY: Final = 81  # Q: halted, but taking orders for an auction
SUSPENDED: Final = 83  # S
TRADING: Final = 84  # T


class Message(NamedTuple):
    """Any message, with the fields that its kind has. The price is in $0.0001."""

    kind: str
    unit: int
    sequence: int
    seconds: int = 0  # since midnight in New York
    offset: int = 0  # nanoseconds since the unit's last Time
    order: int = 0
    side: str = ""
    shares: int = 0
    symbol: str = ""
    price: int = 0
    flags: int = 0
    remaining: int = 0
    execution: int = 0
    status: str = ""
    ssr: str = ""
    auction: str = ""  # O, C or H
    reference_price: int = 0
    buy_shares: int = 0
    sell_shares: int = 0
    indicative_price: int = 0
    auction_only_price: int = 0
    sub_id: str = ""
    as_of: int = 0  # the last sequence number that a spin includes
    orders: int = 0  # in a spin
    gap_unit: int = 0
    gap_first: int = 0
    gap_count: int = 0


class _Layout:
    def __init__(self, kind: str, codes: str, fields: str, price_unit: int = 1) -> None:
        self.kind = kind
        self.body = struct.Struct(f"<{codes}")
        self.fields = fields.split()
        self.price_unit = price_unit


_ADD: Final = "offset order side shares symbol price flags"
_TRADE: Final = "offset order side shares symbol price execution"
_MODIFY: Final = "offset order shares price flags"
_LAYOUTS: Final = {
    TIME: _Layout("time", "I", "seconds"),
    UNIT_CLEAR: _Layout("unit_clear", "I", "offset"),
    END_OF_SESSION: _Layout("end_of_session", "I", "offset"),
    ADD_LONG: _Layout("add", "IQcI6sQB", _ADD),
    ADD_SHORT: _Layout("add", "IQcH6sHB", _ADD, CENT),
    ADD_EXPANDED: _Layout("add", "IQcI8sQB", _ADD),
    EXECUTED: _Layout("executed", "IQIQ", "offset order shares execution"),
    EXECUTED_AT_PRICE: _Layout(
        "executed_at_price", "IQIIQQ", "offset order shares remaining execution price"
    ),
    REDUCE_LONG: _Layout("reduce", "IQI", "offset order shares"),
    REDUCE_SHORT: _Layout("reduce", "IQH", "offset order shares"),
    MODIFY_LONG: _Layout("modify", "IQIQB", _MODIFY),
    MODIFY_SHORT: _Layout("modify", "IQHHB", _MODIFY, CENT),
    DELETE: _Layout("delete", "IQ", "offset order"),
    TRADE_LONG: _Layout("trade", "IQcI6sQQ", _TRADE),
    TRADE_SHORT: _Layout("trade", "IQcH6sHQ", _TRADE, CENT),
    TRADE_EXPANDED: _Layout("trade", "IQcI8sQQ", _TRADE),
    TRADE_BREAK: _Layout("trade_break", "IQ", "offset execution"),
    TRADING_STATUS: _Layout("status", "I8scc", "offset symbol status ssr"),
    AUCTION_UPDATE: _Layout(
        "auction_update",
        "I8scQIIQQ",
        "offset symbol auction reference_price buy_shares sell_shares indicative_price "
        "auction_only_price",
    ),
    AUCTION_SUMMARY: _Layout("auction_summary", "I8scQI", "offset symbol auction price shares"),
    LOGIN: _Layout("login", "4s16x", "sub_id"),
    LOGIN_RESPONSE: _Layout("login_response", "c", "status"),
    GAP_REQUEST: _Layout("gap_request", "BIH", "gap_unit gap_first gap_count"),
    GAP_RESPONSE: _Layout("gap_response", "BIHc", "gap_unit gap_first gap_count status"),
    SPIN_AVAILABLE: _Layout("spin_available", "I", "as_of"),
    SPIN_REQUEST: _Layout("spin_request", "I", "as_of"),
    SPIN_RESPONSE: _Layout("spin_response", "IIc", "as_of orders status"),
    SPIN_FINISHED: _Layout("spin_finished", "I", "as_of"),
}


def is_datagram(data: bytes) -> bool:
    return len(data) >= HEADER_SIZE and HEADER.unpack_from(data)[0] == len(data)


def decode(datagram: bytes) -> Iterator[Message]:
    """A datagram's messages. Unknown types and extra bytes are skipped."""
    if not is_datagram(datagram):
        raise BadInput("a PITCH datagram is not as long as its header says")
    end, count, unit, first = HEADER.unpack_from(datagram)
    at = HEADER_SIZE
    for index in range(count):
        if at + 2 > end or not 2 <= datagram[at] <= end - at:
            raise BadInput("a PITCH message runs past the end of its datagram")
        if layout := _LAYOUTS.get(datagram[at + 1]):
            if datagram[at] < 2 + layout.body.size:
                raise BadInput(f"a PITCH message of type {datagram[at + 1]:#04x} is too short")
            fields = _read_fields(layout, datagram, at + 2)
            yield Message(layout.kind, unit, first and first + index, **fields)
        at += datagram[at]


def slice_datagram(datagram: bytes, skipped: int, count: int) -> bytes:
    """A datagram that holds `count` of this one's messages, after the first `skipped`."""
    _, held, unit, first = HEADER.unpack_from(datagram)
    if count == held:
        return datagram
    starts = [HEADER_SIZE]
    for _ in range(skipped + count):
        starts.append(starts[-1] + datagram[starts[-1]])
    body = datagram[starts[skipped] : starts[-1]]
    return HEADER.pack(HEADER_SIZE + len(body), count, unit, first + skipped) + body


def session_frame(code: int, *values: int | bytes) -> bytes:
    """Encode a message of the spin server or the gap request proxy, with its header."""
    body = _LAYOUTS[code].body.pack(*values)
    length = 2 + len(body)
    return HEADER.pack(HEADER_SIZE + length, 1, 0, 0) + bytes([length, code]) + body


def _read_fields(layout: _Layout, datagram: bytes, at: int) -> dict[str, Any]:
    values = layout.body.unpack_from(datagram, at)
    fields: dict[str, Any] = {
        name: _text(value) if type(value) is bytes else value
        for name, value in zip(layout.fields, values, strict=True)
    }
    if "price" in fields:
        fields["price"] *= layout.price_unit
    return fields


@lru_cache(maxsize=1 << 16)
def _text(padded: bytes) -> str:
    text = padded.decode("latin-1").rstrip(" \0")
    if not (text.isascii() and text.isprintable()):
        raise BadInput(f"{padded!r} in a PITCH message is not text")
    return text
