"""What a shard's snapshot holds. This module alone knows how that is laid out in msgpack.

A snapshot is a series of parts, each one msgpack map. The first describes the shard and its
accounts, and each further part is one book with its open orders. `decode` turns the parts into
the named tuples below, and `encode` turns those back into parts. `encode` writes the latest
format, and `decode` reads every format that a release has written.

Prices are positive counts of $0.0001 on both sides, and 0 means that there is none.
"""

# Compiled by mypyc.

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Final, NamedTuple

from common.errors import StateError
from common.formats import market, states, wire

Part = dict[str, Any]

FORMAT: Final = 2

_UNLIMITED: Final = 1 << 58  # what format 1 stored where there was no price


class SavedAccount(NamedTuple):
    name: str
    firm: str
    last_request: int
    last_report: int
    highest_order: int
    session: int
    replaced_sessions: list[int]
    cancel_on_disconnect: bool
    blocked: bool
    size_limit: int
    notional_limit: int
    open_order_limit: int
    position_limit: int  # 0 if there is none


class SavedShard(NamedTuple):
    time: int
    stale: bool  # market data had stopped
    publishes_quotes: bool
    last_route: int
    last_trade: int
    busted: list[int]  # trade ids
    accounts: list[SavedAccount]  # user number n is accounts[n - 1]
    positions: bytes  # from `shards.engine.saved_positions`; empty in format 1


class SavedRoute(NamedTuple):
    number: int
    price: int
    collar: int | None  # a market order's; a sell's may be zero or less
    held: list[bytes]  # cancel and replace requests that wait for the order to return
    cancel_reason: int  # if not 0, the exchange cancels the order when it returns


class SavedOrder(NamedTuple):
    """The fields mean what they do in `shards.engine.orders.Order`."""

    user: int
    id: int
    state: int  # one of `common.formats.states`
    instructions: int  # the first eight bytes of its request
    stop: int
    show: int
    minimum: int
    expires: int
    limit: int
    reach: int
    ranked: int
    shown: int
    total: int
    open: int
    filled: int
    visible: int
    arrival: int
    stamp: int
    keeps_reach: bool
    excepted: bool
    route: SavedRoute | None


class SavedBook(NamedTuple):
    """The fields mean what they do in `shards.engine.book.Book`."""

    number: int  # the symbol's
    counter: int
    lot: int
    session: int
    halted: bool
    ssr: bool
    fee: int
    rebate: int
    day_ends: int
    closes: int
    away_bid: int
    away_offer: int
    lower_band: int
    upper_band: int
    last_price: int
    previous_close: int
    rollovers: int
    halts: int
    auctions: int
    cutoff: bool
    awaits_bands: bool
    unconfirmed_result: bytes
    deferred_records: bytes
    orders: list[SavedOrder]  # oldest stamp first


def decode(parts: Iterable[Part]) -> tuple[SavedShard, Iterator[SavedBook]]:
    """The books are decoded one at a time, as they are asked for."""
    remaining = iter(parts)
    head = dict(next(remaining))
    format = head.pop("format", 1)
    if format == 1:
        return _decode_shard(_upgrade_head(head)), map(_decode_format_1_book, remaining)
    if format != FORMAT:
        raise StateError(f"a snapshot has format {format}, which this release does not know")
    return _decode_shard(head), map(_decode_book, remaining)


def encode(shard: SavedShard, books: Iterable[SavedBook]) -> Iterator[Part]:
    """Orders and routes are stored as lists of their fields, and everything else as maps."""
    accounts = [account._asdict() for account in shard.accounts]
    yield shard._asdict() | {"accounts": accounts, "format": FORMAT}
    for book in books:
        yield book._asdict()


def request_of(order: SavedOrder, symbol: int) -> bytes:
    """The request that would enter the order with its present limit and total quantity."""
    instructions = order.instructions.to_bytes(8, "little", signed=True)
    amounts = (order.total, order.limit, order.stop, order.show, order.minimum, order.expires)
    return wire.REQUEST.pack(*instructions, 0, order.id, symbol, *amounts)


def _decode_shard(head: Part) -> SavedShard:
    accounts = [SavedAccount(**account) for account in head["accounts"]]
    return SavedShard(**head | {"accounts": accounts})


def _decode_book(part: Part) -> SavedBook:
    return SavedBook(**part | {"orders": [_decode_order(row) for row in part["orders"]]})


def _decode_order(row: Sequence[Any]) -> SavedOrder:
    *fields, route = row
    return SavedOrder._make(row if route is None else [*fields, SavedRoute._make(route)])


# Format 1 had no auctions. It stored a sell's prices as negative, and an order as nested lists.


def _upgrade_head(head: Part) -> Part:
    accounts = [old | {"replaced_sessions": [], "position_limit": 0} for old in head["accounts"]]
    return head | {"accounts": accounts, "positions": b""}


def _decode_format_1_book(part: Part) -> SavedBook:
    fields = dict(part)
    bids, offers = fields.pop("bids"), fields.pop("offers")
    fields["orders"] = [_decode_format_1_order(row) for row in part["orders"]]
    return SavedBook(
        **fields,
        away_bid=_plain(offers["away_offer"]),
        away_offer=_plain(bids["away_offer"]),
        lower_band=_plain(offers["band"]),
        upper_band=_plain(bids["band"]),
        last_price=0,
        previous_close=0,
        rollovers=0,
        halts=market.HALT_BY_OPERATOR if part["halted"] else 0,
        auctions=market.NO_AUCTIONS,
        cutoff=False,
        awaits_bands=False,
        unconfirmed_result=b"",
        deferred_records=b"",
    )


def _decode_format_1_order(row: list[Any]) -> SavedOrder:
    user, (id, sign, limit, total), terms, (reach, ranked, shown, *times), shares, flags, away = row
    keeps_reach, excepted, is_waiting_stop = flags
    route = None
    if ranked:
        state = states.RESTING
    elif away is not None:
        state = states.ROUTED
        collar = None if away["collar"] == _UNLIMITED else away["collar"] * sign
        route = SavedRoute(away["number"], abs(away["price"]), collar, away["held"], away["ending"])
    else:
        state = states.STOP_WAITING if is_waiting_stop else states.PARKED
    prices = [_plain(price) for price in (limit, reach, ranked, shown)]
    return SavedOrder._make(
        [user, id, state, *terms, *prices, total, *shares, *times, keeps_reach, excepted, route]
    )


def _plain(stored: int) -> int:
    return 0 if abs(stored) == _UNLIMITED else abs(stored)
