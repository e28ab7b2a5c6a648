"""The feed's ZeroMQ socket. Each message has two parts: a topic and a body."""

import struct
from typing import Final

PITCH: Final = b"pitch."  # then the unit, in three digits. The body is one datagram
MARKET: Final = b"market"  # a MARKET_HEADER and any number of MARKET_RECORDs
ABOUT: Final = b"about"  # JSON: how many `units` there are, and the `spin_port`

MARKET_HEADER: Final = struct.Struct("<Q")  # counts the topic's messages
# symbol, time, away bid, away offer, lower band, upper band
MARKET_RECORD: Final = struct.Struct("<16s5q")
MARKET_SYMBOL_SIZE: Final = 16


def of_unit(unit: int) -> bytes:
    return PITCH + b"%03d" % unit
