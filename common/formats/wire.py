"""The order protocol's frames and records. docs/protocol.md specifies them to the byte.

Only this module knows which field is where. Each `request_` and `report_` function reads one field
of the record at `data[at:]`. Once compiled, that costs no more than reading the bytes in place.
"""

# Compiled by mypyc.

import struct
from typing import Final

from librt.strings import BytesWriter, read_i32_le, read_i64_le, write_i32_le, write_i64_le
from mypy_extensions import i32, i64

VERSION: Final = 1

# A frame is this header (type, version, shard) and a body.
HEADER: Final = struct.Struct("<BBH4x")
HEADER_SIZE: Final = 8
TOKEN: Final = struct.Struct("<q")  # the body of SYNC and SYMBOLS from a client
MAX_REQUESTS_PER_FRAME: Final = 4096
MAX_REPORTS_PER_FRAME: Final = 4096
WINDOW: Final = 16_384  # unanswered requests that a connection may have at each shard
HEARTBEAT_SECONDS: Final = 1.0
SILENCE_SECONDS: Final = 5.0

# Frame types from a client. HEARTBEAT, SYNC, SYMBOLS and ORDERS are answered in kind.
LOGIN: Final = 1
REQUESTS: Final = 2
HEARTBEAT: Final = 3
SYNC: Final = 4
SYMBOLS: Final = 5
ORDERS: Final = 6
LOGOUT: Final = 7
POSITIONS: Final = 8
# Frame types from a gateway.
HELLO: Final = 16  # the answer to an empty frame
WELCOME: Final = 17
READY: Final = 18
REPORTS: Final = 19
REFUSAL: Final = 20

# kind, side, tif, slide, peg, prevent, percent, flags,
# number, order, symbol, quantity, price, stop, show, minimum, expires
REQUEST: Final = struct.Struct("<8Bqqiiqqiiq")
REQUEST_SIZE: Final = 64
PLAIN_REQUEST: Final = struct.Struct("<3B5xqqiiq24x")  # kind, side, tif, and number to price
MAX_FRAME: Final = HEADER_SIZE + MAX_REQUESTS_PER_FRAME * REQUEST_SIZE

# Request kinds.
LIMIT: Final = 1
MARKET: Final = 2
CANCEL: Final = 3
REPLACE: Final = 4
RESIZE: Final = 5  # a replace that gives no price
CANCEL_SYMBOL: Final = 6
CANCEL_ALL: Final = 7
MODIFY: Final = 8  # a replace whose flags say which fields it gives

# Each tuple of names is indexed by the codes above it.
BUY: Final = 0
SELL: Final = 1
SHORT: Final = 2
EXEMPT: Final = 3
SIDES: Final = ("buy", "sell", "short", "exempt")

DAY: Final = 0
IOC: Final = 1
FOK: Final = 2
EXT: Final = 3
GTD: Final = 4
ON_OPEN: Final = 5
ON_CLOSE: Final = 6
TIFS: Final = ("day", "ioc", "fok", "ext", "gtd", "open", "close")

ONCE: Final = 0
MULTIPLE: Final = 1
LOCK_ONLY: Final = 2
NO_SLIDE: Final = 3
SLIDES: Final = ("once", "multiple", "lock-only", "none")

NO_PEG: Final = 0
PRIMARY: Final = 1
MID: Final = 2
PEGS: Final = ("", "primary", "mid")

NO_PREVENT: Final = 0
NEWEST: Final = 1
OLDEST: Final = 2
BOTH: Final = 3
SMALLEST: Final = 4
DECREMENT: Final = 5
PREVENTS: Final = ("", "newest", "oldest", "both", "smallest", "decrement")

# Request flags.
POST: Final = 1
PARTIAL: Final = 2
HIDDEN: Final = 4
ISO: Final = 8
ROUTE: Final = 16
SHOW: Final = 32
MINIMUM: Final = 64
STOP: Final = 128
# The flags of a MODIFY are these three, SHOW and STOP.
NEW_QUANTITY: Final = 1
NEW_PRICE: Final = 2
NEW_SIDE: Final = 4

# kind, reason, side, liquidity, symbol, number, request, time, order, open, filled,
# ranked, shown, price, shares, visible, trade, fee, venue, user
REPORT: Final = struct.Struct("<4Biqqqqiiqqqiiqq4si")
REPORT_SIZE: Final = 104

# Report kinds. Released clients fail on any other kind or side, so this version gains none.
STATUS: Final = 0  # an open order in the answer to ORDERS; not numbered
ACCEPTED: Final = 1
REJECTED: Final = 2
FILL: Final = 3
CANCELLED: Final = 4
REPLACED: Final = 5  # and lost its place
REDUCED: Final = 6  # and kept its place
MOVED: Final = 7
ROUTED: Final = 8
REFUSED: Final = 9
BUSTED: Final = 10
MASS_CANCELLED: Final = 11
REPORT_KINDS: Final = (
    "status",
    "accepted",
    "rejected",
    "fill",
    "cancelled",
    "replaced",
    "reduced",
    "moved",
    "routed",
    "refused",
    "busted",
    "mass_cancelled",
)

# A fill's liquidity flag.
ADDED: Final = 65  # A
REMOVED: Final = 82  # R
AWAY: Final = 88  # X
AUCTION: Final = 67  # C


def frame(kind: int, body: bytes = b"", shard: int = 0) -> bytes:
    return HEADER.pack(kind, VERSION, shard) + body


def frame_type(frame: bytes) -> i64:
    return frame[0]


def frame_version(frame: bytes) -> i64:
    return frame[1]


def make_head(
    kind: i64,
    side: i64 = BUY,
    tif: i64 = DAY,
    slide: i64 = ONCE,
    peg: i64 = NO_PEG,
    prevent: i64 = NO_PREVENT,
    percent: i64 = 0,
    flags: i64 = 0,
) -> i64:
    """A request's head is its eight one-byte fields, as one signed integer."""
    codes = kind | side << 8 | tif << 16 | slide << 24 | peg << 32 | prevent << 40 | percent << 48
    return codes | (flags if flags < 128 else flags - 256) << 56


def split_head(head: i64) -> tuple[i64, i64, i64, i64, i64, i64, i64, i64]:
    """The arguments of `make_head`."""
    kind, side, tif, slide = head & 0xFF, head >> 8 & 0xFF, head >> 16 & 0xFF, head >> 24 & 0xFF
    peg, prevent, percent = head >> 32 & 0xFF, head >> 40 & 0xFF, head >> 48 & 0xFF
    return kind, side, tif, slide, peg, prevent, percent, head >> 56 & 0xFF


def with_side(head: i64, side: i64) -> i64:
    return head & ~0xFF00 | side << 8


def write_request(
    out: BytesWriter,
    head: i64,
    number: i64,
    order: i64,
    symbol: i64,
    quantity: i64,
    price: i64,
    stop: i64 = 0,
    show: i64 = 0,
    minimum: i64 = 0,
    expires: i64 = 0,
) -> None:
    write_i64_le(out, head)
    write_i64_le(out, number)
    write_i64_le(out, order)
    write_i32_le(out, i32(symbol))
    write_i32_le(out, i32(quantity))
    write_i64_le(out, price)
    write_i64_le(out, stop)
    write_i32_le(out, i32(show))
    write_i32_le(out, i32(minimum))
    write_i64_le(out, expires)


def copy_request(out: BytesWriter, data: bytes, at: i64, number: i64) -> None:
    """Write the request at `data[at:]` again, with this number."""
    write_i64_le(out, read_i64_le(data, at))
    write_i64_le(out, number)
    for field in range(at + 16, at + REQUEST_SIZE, 8):
        write_i64_le(out, read_i64_le(data, field))


def request_head(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at)


def request_kind(data: bytes, at: i64) -> i64:
    return data[at]


def request_kinds(requests: bytes) -> bytes:
    """The kind of each request, for plain Python, where a loop over them would be slow."""
    return requests[::REQUEST_SIZE]


def request_side(data: bytes, at: i64) -> i64:
    return data[at + 1]


def request_flags(data: bytes, at: i64) -> i64:
    return data[at + 7]


def request_number(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + 8)


def request_order(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + 16)


def request_symbol(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + 24))


def request_quantity(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + 28))


def request_price(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + 32)


def request_stop(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + 40)


def request_show(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + 48))


def request_minimum(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + 52))


def request_expires(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + 56)


def report_codes(kind: i64, reason: i64, side: i64, liquidity: i64) -> i64:
    """A report's four one-byte fields, for `begin_report`."""
    return kind | reason << 8 | side << 16 | liquidity << 24


def begin_report(
    out: BytesWriter, codes: i64, symbol: i64, number: i64, request: i64, time: i64, order: i64
) -> None:
    """A report is written in three parts: this, `write_order_state` and `end_report`."""
    write_i64_le(out, codes | symbol << 32)
    write_i64_le(out, number)
    write_i64_le(out, request)
    write_i64_le(out, time)
    write_i64_le(out, order)


def write_order_state(
    out: BytesWriter, open: i64, filled: i64, ranked: i64, shown: i64, price: i64
) -> None:
    write_i64_le(out, open | filled << 32)
    write_i64_le(out, ranked)
    write_i64_le(out, shown)
    write_i64_le(out, price)


def end_report(
    out: BytesWriter, shares: i64, visible: i64, trade: i64, fee: i64, venue: i64, user: i64
) -> None:
    write_i64_le(out, shares | visible << 32)
    write_i64_le(out, trade)
    write_i64_le(out, fee)
    write_i64_le(out, venue | user << 32)


def report_kind(data: bytes, at: i64) -> i64:
    return data[at]


def report_reason(data: bytes, at: i64) -> i64:
    return data[at + 1]


def report_side(data: bytes, at: i64) -> i64:
    return data[at + 2]


def report_liquidity(data: bytes, at: i64) -> i64:
    return data[at + 3]


def report_symbol(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + 4))


def report_number(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + 8)


def report_request(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + 16)


def report_time(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + 24)


def report_order(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + 32)


def report_open(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + 40))


def report_filled(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + 44))


def report_ranked(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + 48)


def report_shown(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + 56)


def report_price(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + 64)


def report_shares(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + 72))


def report_visible(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + 76))


def report_trade(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + 80)


def report_fee(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + 88)


def report_venue(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + 96))


def report_user(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + 100))
