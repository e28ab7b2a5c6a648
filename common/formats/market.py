"""The records that pass between the market-data process and the shards.

Every record is 32 bytes: the kind, three single bytes, the symbol's number, two 64-bit integers
and two 32-bit integers. Only this module knows which field is where. Each kind has a `write_`
function, and a function for each of its fields, which reads it from the record at `data[at:]`:

    if market.kind(data, at) == market.QUOTE:
        bid = market.quote_bid(data, at)

A price of 0 means that there is none. The records are kept in the shards' journals, so changing
the meaning of one takes a new format of the state directory.

Auctions (rules 16 to 18)
-------------------------
The market-data process owns the clock, the halts and the bands. The shard owns the orders.

*What starts one.* No record says "run an auction". The shard runs one when a STATUS differs from
the last in a way that calls for it: regular hours begin, a halt ends, or regular hours end. A
status is state, and is repeated in every snapshot, so a restart of either process can neither lose
an auction nor run it twice. A status that arrives in a snapshot acts once the whole snapshot is in.
The closing auction runs under the status before the change, so a pause may end in the same record.
There is none if either status has HALT_FOR_THE_DAY.

*Its result.* After an auction that traded, the shard sends AUCTION_RESULT, and no OUR_TRADE. It
sends it again after every snapshot until it gets AUCTION_DONE, so a result must be harmless to
repeat, and must be in the market-data journal before AUCTION_DONE is sent.

*Bands before trading.* In a symbol listed with AUCTIONS_SET_BANDS, trading does not begin after an
opening or halt auction that traded until AUCTION_DONE arrives. Orders that arrive meanwhile are
queued, and then enter in turn. So the answer is first a STATUS with the new bands, and then
AUCTION_DONE. With plain AUCTIONS, or if nothing traded, trading begins at once.

*Reopening after a pause.* When a pause's time is up, it stays in force, and REOPEN is sent with the
collars. The shard tests them and acts in one step. It answers EXTEND and changes nothing, or it
runs the auction and answers AUCTION_RESULT, with no shares if nothing traded. The answer to that is
a STATUS without the pause, which starts no second auction, and then AUCTION_DONE. A shard ignores a
REOPEN that is inside a snapshot, or that finds the symbol not paused, halted for another cause too,
or already past its auction. So send an unanswered one again after each snapshot.

*Indicative figures.* UPDATE_DUE tells the shard when the feed should carry an Auction Update. The
figures (`Indicative`) go from the shard to the feed, and not to the market-data process.
"""

# Compiled by mypyc.

import struct
from typing import Final, NamedTuple

from librt.strings import BytesWriter, read_i32_le, read_i64_le, write_i32_le, write_i64_le
from mypy_extensions import i32, i64

from common.errors import BadInput, StateError

RECORD: Final = struct.Struct("<4Biqqii")
RECORD_SIZE: Final = 32

_SYMBOL: Final = 4
_FIRST: Final = 8
_SECOND: Final = 16
_THIRD: Final = 24
_FOURTH: Final = 28

# To a shard.
LISTING: Final = 1
STATUS: Final = 2
QUOTE: Final = 3
TRADE: Final = 4
ROUTE_FILL: Final = 5
ROUTE_DONE: Final = 6
DAY: Final = 7
REOPEN: Final = 8
AUCTION_DONE: Final = 9
UPDATE_DUE: Final = 10
# From a shard.
OUR_QUOTE: Final = 16
OUR_TRADE: Final = 17
ROUTE: Final = 18
AUCTION_RESULT: Final = 19
EXTEND: Final = 20
# For the public feed. A shard passes them on, and neither applies nor journals them.
AWAY_QUOTE: Final = 32
AWAY_TRADE: Final = 33

PRE: Final = 0
REGULAR: Final = 1
POST: Final = 2
CLOSED: Final = 3
SESSIONS: Final = ("pre", "regular", "post", "closed")

# Why a symbol is halted, as bits. Several can hold at once.
HALT_BY_OPERATOR: Final = 1  # in a journal of format 1, any halt
HALT_PAUSE: Final = 2  # a limit up-limit down pause
HALT_REGULATORY: Final = 4  # from a tape
HALT_BREAKER: Final = 8  # a market-wide circuit breaker of level 1 or 2
HALT_FOR_THE_DAY: Final = 16  # level 3

# Whether a symbol holds auctions.
NO_AUCTIONS: Final = 0
AUCTIONS: Final = 1
AUCTIONS_SET_BANDS: Final = 2  # and trading waits for the bands around an auction's price

# The kinds of auction. These are also the letters that PITCH uses.
OPENING: Final = 79  # O
CLOSING: Final = 67  # C
HALT: Final = 72  # H
AUCTION_NAMES: Final = {OPENING: "opening", CLOSING: "closing", HALT: "halt"}

_SSR: Final = 1
_CUTOFF: Final = 2


class Indicative(NamedTuple):
    """What a symbol's next auction would do if it ran now (rule 17)."""

    symbol: int
    auction: int  # OPENING, CLOSING or HALT
    price: int
    shares: int  # that would trade at `price`
    auction_only_price: int  # the price if only the queued orders took part
    reference_price: int  # `price`, brought within the NBBO
    buy_shares: int  # of the queued orders, at the reference price
    sell_shares: int


def _write(
    out: BytesWriter, head: i64, symbol: i64, first: i64, second: i64, third: i64, fourth: i64
) -> None:
    write_i64_le(out, head | symbol << 32)
    write_i64_le(out, first)
    write_i64_le(out, second)
    write_i32_le(out, i32(third))
    write_i32_le(out, i32(fourth))


def copy_record(out: BytesWriter, data: bytes, at: i64) -> None:
    for field in range(at, at + RECORD_SIZE, 8):
        write_i64_le(out, read_i64_le(data, field))


def kind(data: bytes, at: i64) -> i64:
    return data[at]


def symbol(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + _SYMBOL))


def unknown_kind(kind: i64) -> StateError:
    """The error to raise for a kind that this release does not have."""
    return StateError(f"a market record is of kind {kind}, which this release does not know")


def write_listing(
    out: BytesWriter, symbol: i64, fee: i64, rebate: i64, lot: i64, auctions: i64 = NO_AUCTIONS
) -> None:
    """Lists a symbol, or changes its terms. It precedes the symbol's other records."""
    _write(out, LISTING | auctions << 8, symbol, fee, rebate, lot, 0)


def listing_fee(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + _FIRST)


def listing_rebate(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + _SECOND)


def listing_lot(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + _THIRD))


def listing_auctions(data: bytes, at: i64) -> i64:
    return data[at + 1]


def write_status(
    out: BytesWriter,
    symbol: i64,
    session: i64,
    halts: i64,
    ssr: bool,
    lower: i64,
    upper: i64,
    day_ends: i64,
    closes: i64,
    cutoff: bool = False,
) -> None:
    """A symbol's hours, halt, short-sale restriction and bands, which take effect together.

    `day_ends` counts the times that its day orders have had to expire, and `closes` the times
    that all have. A shard expires orders when a count changes, so it misses none by being down.
    `halts` has the HALT_ bits. `cutoff` says that this session's auction is past its cut-off.
    """
    flags = i64(ssr) * _SSR | i64(cutoff) * _CUTOFF
    head = STATUS | session << 8 | halts << 16 | flags << 24
    _write(out, head, symbol, lower, upper, day_ends, closes)


def status_session(data: bytes, at: i64) -> i64:
    return data[at + 1]


def status_halted(data: bytes, at: i64) -> bool:
    return data[at + 2] != 0


def status_halts(data: bytes, at: i64) -> i64:
    return data[at + 2]


def status_ssr(data: bytes, at: i64) -> bool:
    return data[at + 3] & _SSR != 0


def status_cutoff(data: bytes, at: i64) -> bool:
    return data[at + 3] & _CUTOFF != 0


def status_lower_band(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + _FIRST)


def status_upper_band(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + _SECOND)


def status_day_ends(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + _THIRD))


def status_closes(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + _FOURTH))


def write_quote(out: BytesWriter, symbol: i64, bid: i64, ask: i64) -> None:
    """The away quote. Its prices are on their ticks."""
    _write(out, QUOTE, symbol, bid, ask, 0, 0)


def quote_bid(data: bytes, at: i64) -> i64:
    """Of a QUOTE, an OUR_QUOTE or an AWAY_QUOTE."""
    return read_i64_le(data, at + _FIRST)


def quote_ask(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + _SECOND)


def write_trade(out: BytesWriter, symbol: i64, price: i64, shares: i64) -> None:
    """An eligible trade on another venue (rule 13), which may elect stops."""
    _write(out, TRADE, symbol, price, shares, 0, 0)


def trade_price(data: bytes, at: i64) -> i64:
    """Of a TRADE, an OUR_TRADE or an AWAY_TRADE."""
    return read_i64_le(data, at + _FIRST)


def trade_shares(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + _SECOND)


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
    return read_i64_le(data, at + _FIRST)


def route_is_buy(data: bytes, at: i64) -> bool:
    return data[at + 1] != 0


def route_price(data: bytes, at: i64) -> i64:
    """The limit of a ROUTE, or the price of a ROUTE_FILL."""
    return read_i64_le(data, at + _SECOND)


def route_shares(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + _THIRD))


def route_venue(data: bytes, at: i64) -> i64:
    """Of a ROUTE_FILL."""
    return i64(read_i32_le(data, at + _FOURTH))


def write_day(out: BytesWriter, symbol: i64, previous_close: i64, rollovers: i64) -> None:
    """The previous close, and how many times the day has rolled over.

    A shard forgets the symbol's last price when the count changes. Send this after the STATUS.
    """
    _write(out, DAY, symbol, previous_close, 0, rollovers, 0)


def day_previous_close(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + _FIRST)


def day_rollovers(data: bytes, at: i64) -> i64:
    """Of a DAY, or of an AUCTION_RESULT, where it tells which day the auction belongs to."""
    return i64(read_i32_le(data, at + _THIRD))


def write_auction_result(
    out: BytesWriter, symbol: i64, auction: i64, price: i64, shares: i64, rollovers: i64
) -> None:
    _write(out, AUCTION_RESULT | auction << 8, symbol, price, shares, rollovers, 0)


def write_auction_done(out: BytesWriter, symbol: i64, auction: i64, price: i64) -> None:
    """Confirms the AUCTION_RESULT that had this kind of auction and this price."""
    _write(out, AUCTION_DONE | auction << 8, symbol, price, 0, 0, 0)


def auction_kind(data: bytes, at: i64) -> i64:
    """Of an AUCTION_RESULT or an AUCTION_DONE."""
    return data[at + 1]


def auction_price(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + _FIRST)


def auction_shares(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + _SECOND)


def write_reopen(out: BytesWriter, symbol: i64, lower: i64, upper: i64) -> None:
    """Asks for a paused symbol's auction, if it fits within these collars, ends included."""
    _write(out, REOPEN, symbol, lower, upper, 0, 0)


def write_extend(out: BytesWriter, symbol: i64, lower: i64, upper: i64, upward: bool) -> None:
    """The REOPEN with these collars failed. `upward` says that buyers were the cause."""
    _write(out, EXTEND | i64(upward) << 8, symbol, lower, upper, 0, 0)


def lower_collar(data: bytes, at: i64) -> i64:
    """Of a REOPEN or an EXTEND."""
    return read_i64_le(data, at + _FIRST)


def upper_collar(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + _SECOND)


def extend_is_upward(data: bytes, at: i64) -> bool:
    return data[at + 1] != 0


def write_update_due(out: BytesWriter, symbol: i64) -> None:
    _write(out, UPDATE_DUE, symbol, 0, 0, 0, 0)


def write_away_quote(
    out: BytesWriter, symbol: i64, bid: i64, ask: i64, bid_size: i64, ask_size: i64
) -> None:
    """A QUOTE with its sizes. It is also sent when only they change."""
    _write(out, AWAY_QUOTE, symbol, bid, ask, bid_size, ask_size)


def away_bid_size(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + _THIRD))


def away_ask_size(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + _FOURTH))


def write_away_trade(out: BytesWriter, symbol: i64, price: i64, shares: i64, time: i64) -> None:
    """Any trade on another venue. One of no shares only says what the last price was."""
    _write(out, AWAY_TRADE, symbol, price, time, shares, 0)


def away_trade_time(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + _SECOND)


def away_trade_shares(data: bytes, at: i64) -> i64:
    return i64(read_i32_le(data, at + _THIRD))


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
