"""Why an order was rejected, cancelled or moved, or a request refused.

The numbers go over the wire and into journals, so none may ever change or be used again.
"""

# Compiled by mypyc.

from typing import Final

NONE: Final = 0

# Rejections and refusals.
DUPLICATE_ID: Final = 1
UNKNOWN_SYMBOL: Final = 2
CLOSED: Final = 3
HALTED: Final = 4
BAD_QUANTITY: Final = 5
BAD_PRICE: Final = 6
BAD_INSTRUCTIONS: Final = 7
UNKNOWN_ORDER: Final = 8
BAD_REQUEST: Final = 9
STALE_MARKET_DATA: Final = 10
BLOCKED: Final = 11
SIZE_LIMIT: Final = 12
NOTIONAL_LIMIT: Final = 13
OPEN_ORDER_LIMIT: Final = 14
RATE_LIMIT: Final = 15
TOO_MANY_PENDING: Final = 16
NO_AUCTION: Final = 17
TOO_LATE: Final = 18
DISK_FULL: Final = 19
INJECTED_FAULT: Final = 20
POSITION_LIMIT: Final = 21

# Cancels.
USER: Final = 32
UNFILLED: Final = 33
MIN_QUANTITY: Final = 34
WOULD_LOCK: Final = 35
WOULD_REMOVE: Final = 36
BAND: Final = 37
SHORT_SALE: Final = 38
SELF_TRADE: Final = 39
EXPIRED: Final = 40
OPERATOR: Final = 41
DISCONNECT: Final = 42

# What set an order's prices, besides BAND and SHORT_SALE, or a fill's.
AWAY_QUOTE: Final = 64
STEPPED_BACK: Final = 65
ADVANCED: Final = 66
REFILLED: Final = 67
PEG: Final = 68
PARKED: Final = 69
STOP_WAITING: Final = 70
ELECTED: Final = 71
RESTED: Final = 72
HALF_TICK: Final = 73
QUEUED: Final = 74
OPENING_AUCTION: Final = 75
CLOSING_AUCTION: Final = 76
HALT_AUCTION: Final = 77

NAMES: Final[dict[int, str]] = {
    DUPLICATE_ID: "duplicate_id",
    UNKNOWN_SYMBOL: "unknown_symbol",
    CLOSED: "closed",
    HALTED: "halted",
    BAD_QUANTITY: "bad_quantity",
    BAD_PRICE: "bad_price",
    BAD_INSTRUCTIONS: "bad_instructions",
    UNKNOWN_ORDER: "unknown_order",
    BAD_REQUEST: "bad_request",
    STALE_MARKET_DATA: "stale_market_data",
    BLOCKED: "blocked",
    SIZE_LIMIT: "size_limit",
    NOTIONAL_LIMIT: "notional_limit",
    OPEN_ORDER_LIMIT: "open_order_limit",
    RATE_LIMIT: "rate_limit",
    TOO_MANY_PENDING: "too_many_pending",
    NO_AUCTION: "no_auction",
    TOO_LATE: "too_late",
    DISK_FULL: "disk_full",
    INJECTED_FAULT: "injected_fault",
    POSITION_LIMIT: "position_limit",
    USER: "user",
    UNFILLED: "unfilled",
    MIN_QUANTITY: "min_quantity",
    WOULD_LOCK: "would_lock",
    WOULD_REMOVE: "would_remove",
    BAND: "band",
    SHORT_SALE: "short_sale",
    SELF_TRADE: "self_trade",
    EXPIRED: "expired",
    OPERATOR: "operator",
    DISCONNECT: "disconnect",
    AWAY_QUOTE: "away_quote",
    STEPPED_BACK: "stepped_back",
    ADVANCED: "advanced",
    REFILLED: "refilled",
    PEG: "peg",
    PARKED: "parked",
    STOP_WAITING: "stop_waiting",
    ELECTED: "elected",
    RESTED: "rested",
    HALF_TICK: "half_tick",
    QUEUED: "queued",
    OPENING_AUCTION: "opening_auction",
    CLOSING_AUCTION: "closing_auction",
    HALT_AUCTION: "halt_auction",
}
