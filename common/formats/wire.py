"""The order protocol's frames and records. docs/protocol.md specifies them to the byte."""

# Compiled by mypyc.

import struct
from typing import Final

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
MAX_FRAME: Final = HEADER_SIZE + MAX_REQUESTS_PER_FRAME * REQUEST_SIZE
REQUEST_SIDE: Final = 1
REQUEST_FLAGS: Final = 7
REQUEST_NUMBER: Final = 8
REQUEST_ORDER: Final = 16
REQUEST_SYMBOL: Final = 24
REQUEST_QUANTITY: Final = 28
REQUEST_PRICE: Final = 32
REQUEST_STOP: Final = 40
REQUEST_SHOW: Final = 48
REQUEST_MINIMUM: Final = 52
REQUEST_EXPIRES: Final = 56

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
REPORT_SYMBOL: Final = 4
REPORT_NUMBER: Final = 8
REPORT_REQUEST: Final = 16
REPORT_TIME: Final = 24
REPORT_ORDER: Final = 32
REPORT_OPEN: Final = 40
REPORT_FILLED: Final = 44
REPORT_RANKED: Final = 48
REPORT_SHOWN: Final = 56
REPORT_PRICE: Final = 64
REPORT_SHARES: Final = 72
REPORT_VISIBLE: Final = 76
REPORT_TRADE: Final = 80
REPORT_FEE: Final = 88
REPORT_VENUE: Final = 96
REPORT_USER: Final = 100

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
