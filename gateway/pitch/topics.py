"""The feed's ZeroMQ socket. Each message has two parts: a topic and a body."""

import struct
from typing import Final, NamedTuple

PITCH: Final = b"pitch."  # then the unit, in three digits. The body is one datagram
MARKET: Final = b"market"  # a MARKET_HEADER and any number of MARKET_RECORDs
ABOUT: Final = b"about"  # JSON: the number of `units`, the `spin_port`, and the `stream` id
TIME: Final = b"time"  # never sent. Subscribing to it has each unit repeat its Time message

MARKET_HEADER: Final = struct.Struct("<Q")  # counts the topic's messages
# symbol, time, away bid, away offer, lower band, upper band
MARKET_RECORD: Final = struct.Struct("<16s5q")
MARKET_SYMBOL_SIZE: Final = 16


class MarketRecord(NamedTuple):
    symbol: str
    time: int
    prices: tuple[int, ...]  # the last four fields


def market_records(body: bytes) -> list[MarketRecord]:
    return [
        MarketRecord(name.decode().rstrip(), time, tuple(prices))
        for name, time, *prices in MARKET_RECORD.iter_unpack(body[MARKET_HEADER.size :])
    ]


def of_unit(unit: int) -> bytes:
    return PITCH + b"%03d" % unit
