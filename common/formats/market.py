"""The records that pass between the market-data process and the shards.

Every record is 32 bytes: the kind, three single bytes, the symbol's number, two 64-bit integers
and two 32-bit integers. Only this module knows which field is where. Each kind has a `write_`
function, and a function for each of its fields, which reads it from the record at `data[at:]`:

    if market.kind(data, at) == market.QUOTE:
        bid = market.quote_bid(data, at)

A price of 0 means that there is none. The records are kept in the shards' journals, so changing
the meaning of one takes a new format of the state directory.
"""

# Compiled by mypyc.

import struct
from typing import Final

from librt.strings import BytesWriter, read_i32_le, read_i64_le, write_i32_le, write_i64_le
from mypy_extensions import i32, i64

from common.errors import BadInput, StateError

RECORD: Final = struct.Struct("<4Biqqii")
RECORD_SIZE: Final = 32
SYMBOL: Final = 4
FIRST: Final = 8
SECOND: Final = 16
THIRD: Final = 24
FOURTH: Final = 28

# To a shard.
LISTING: Final = 1
STATUS: Final = 2
QUOTE: Final = 3
TRADE: Final = 4
ROUTE_FILL: Final = 5
ROUTE_DONE: Final = 6
# From a shard.
OUR_QUOTE: Final = 16
OUR_TRADE: Final = 17
ROUTE: Final = 18

PRE: Final = 0
REGULAR: Final = 1
POST: Final = 2
CLOSED: Final = 3
SESSIONS: Final = ("pre", "regular", "post", "closed")


def _write(
    out: BytesWriter, head: i64, symbol: i64, first: i64, second: i64, third: i64, fourth: i64
) -> None:
    write_i64_le(out, head | symbol << 32)
    write_i64_le(out, first)
    write_i64_le(out, second)
    write_i32_le(out, i32(third))
    write_i32_le(out, i32(fourth))


def kind(data: bytes, at: i64) -> i64:
    return data[at]


def symbol(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + SYMBOL))


def unknown_kind(kind: i64) -> StateError:
    """The error to raise for a kind that this release does not have."""
    return StateError(f"a market record is of kind {kind}, which this release does not know")


def write_listing(out: BytesWriter, symbol: i64, fee: i64, rebate: i64, lot: i64) -> None:
    """Lists a symbol, or changes its terms. It precedes the symbol's other records."""
    _write(out, LISTING, symbol, fee, rebate, lot, 0)


def listing_fee(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + FIRST)


def listing_rebate(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + SECOND)


def listing_lot(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + THIRD))


def write_status(
    out: BytesWriter,
    symbol: i64,
    session: i64,
    halted: bool,
    ssr: bool,
    lower: i64,
    upper: i64,
    day_ends: i64,
    closes: i64,
) -> None:
    """A symbol's hours, halt, short-sale restriction and bands, which take effect together.

    `day_ends` counts the times that its day orders have had to expire, and `closes` the times
    that all have. A shard expires orders when a count changes, so it misses none by being down.
    """
    head = STATUS | session << 8 | i64(halted) << 16 | i64(ssr) << 24
    _write(out, head, symbol, lower, upper, day_ends, closes)


def status_session(data: bytes, at: i64) -> i64:
    return data[at + 1]


def status_halted(data: bytes, at: i64) -> bool:
    return data[at + 2] != 0


def status_ssr(data: bytes, at: i64) -> bool:
    return data[at + 3] != 0


def status_lower_band(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + FIRST)


def status_upper_band(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + SECOND)


def status_day_ends(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + THIRD))


def status_closes(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + FOURTH))


def write_quote(out: BytesWriter, symbol: i64, bid: i64, ask: i64) -> None:
    """The away quote. Its prices are on their ticks."""
    _write(out, QUOTE, symbol, bid, ask, 0, 0)


def quote_bid(data: bytes, at: i64) -> i64:
    """Of a QUOTE or an OUR_QUOTE."""
    return read_i64_le(data, at + FIRST)


def quote_ask(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + SECOND)


def write_trade(out: BytesWriter, symbol: i64, price: i64, shares: i64) -> None:
    """An eligible trade on another venue (rule 13), which may elect stops."""
    _write(out, TRADE, symbol, price, shares, 0, 0)


def trade_price(data: bytes, at: i64) -> i64:
    """Of a TRADE or an OUR_TRADE."""
    return read_i64_le(data, at + FIRST)


def trade_shares(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + SECOND)


def write_route_fill(
    out: BytesWriter, symbol: i64, route: i64, price: i64, shares: i64, venue: i64
) -> None:
    """A route's answer is one frame: the changed quote, each fill, then ROUTE_DONE."""
    _write(out, ROUTE_FILL, symbol, route, price, shares, venue)


def write_route_done(out: BytesWriter, symbol: i64, route: i64) -> None:
    _write(out, ROUTE_DONE, symbol, route, 0, 0, 0)


def write_our_quote(out: BytesWriter, symbol: i64, bid: i64, ask: i64) -> None:
    _write(out, OUR_QUOTE, symbol, bid, ask, 0, 0)


def write_our_trade(out: BytesWriter, symbol: i64, price: i64, shares: i64) -> None:
    """Any trade on our book, odd lots included."""
    _write(out, OUR_TRADE, symbol, price, shares, 0, 0)


def write_route(
    out: BytesWriter, symbol: i64, route: i64, buying: bool, price: i64, shares: i64
) -> None:
    _write(out, ROUTE | i64(buying) << 8, symbol, route, price, shares, 0)


def route_number(data: bytes, at: i64) -> i64:
    """Of a ROUTE, a ROUTE_FILL or a ROUTE_DONE."""
    return read_i64_le(data, at + FIRST)


def route_is_buy(data: bytes, at: i64) -> bool:
    return data[at + 1] != 0


def route_price(data: bytes, at: i64) -> i64:
    """The limit of a ROUTE, or the price of a ROUTE_FILL."""
    return read_i64_le(data, at + SECOND)


def route_shares(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + THIRD))


def route_venue(data: bytes, at: i64) -> i64:
    """Of a ROUTE_FILL."""
    return i64(read_i32_le(data, at + FOURTH))


def parse_venue(text: str) -> str:
    """A venue's name, in capitals."""
    if not (text.isascii() and text.isalnum() and len(text) <= 4):
        raise BadInput(f"{text[:40]!r} is not a venue: use one to four letters or digits")
    return text.upper()


def venue_code(name: str) -> int:
    """A venue's name, one to four ASCII characters, as the integer with the same bytes."""
    return int.from_bytes(name.encode("ascii"), "little")


def venue_name(code: int) -> str:
    return code.to_bytes(4, "little").rstrip(b"\0").decode("ascii")
