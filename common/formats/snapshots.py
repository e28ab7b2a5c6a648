"""What a shard's snapshot holds. This module alone knows how that is laid out in msgpack.

A snapshot is a series of parts, each one msgpack map. The first describes the shard and its
accounts, and each further part is one book with its open orders. `decode` turns the parts into
the named tuples below, and `encode` turns those back into parts.

Prices are positive counts of $0.0001 on both sides, and 0 means that there is none.
"""

# Compiled by mypyc.

from collections.abc import Iterable, Iterator
from typing import Any, Final, NamedTuple

from common.formats import states, wire

Part = dict[str, Any]

_UNLIMITED: Final = 1 << 58  # stored where there is no price


class SavedAccount(NamedTuple):
    name: str
    firm: str
    last_request: int
    last_report: int
    highest_order: int
    session: int
    cancel_on_disconnect: bool
    blocked: bool
    size_limit: int
    notional_limit: int
    open_order_limit: int


class SavedShard(NamedTuple):
    time: int
    stale: bool  # market data had stopped
    publishes_quotes: bool
    last_route: int
    last_trade: int
    busted: list[int]  # trade ids
    accounts: list[SavedAccount]  # user number n is accounts[n - 1]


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
    orders: list[SavedOrder]  # oldest stamp first


def decode(parts: Iterable[Part]) -> tuple[SavedShard, Iterator[SavedBook]]:
    """The books are decoded one at a time, as they are asked for."""
    remaining = iter(parts)
    head = next(remaining)
    accounts = [SavedAccount(**account) for account in head["accounts"]]
    return SavedShard(**head | {"accounts": accounts}), map(_decode_book, remaining)


def encode(shard: SavedShard, books: Iterable[SavedBook]) -> Iterator[Part]:
    yield shard._asdict() | {"accounts": [account._asdict() for account in shard.accounts]}
    yield from map(_encode_book, books)


def request_of(order: SavedOrder, symbol: int) -> bytes:
    """The request that would enter the order with its present limit and total quantity."""
    instructions = order.instructions.to_bytes(8, "little", signed=True)
    amounts = (order.total, order.limit, order.stop, order.show, order.minimum, order.expires)
    return wire.REQUEST.pack(*instructions, 0, order.id, symbol, *amounts)


def _decode_book(part: Part) -> SavedBook:
    fields = dict(part)
    bids, offers = fields.pop("bids"), fields.pop("offers")
    fields["away_bid"], fields["lower_band"] = _plain(offers["away_offer"]), _plain(offers["band"])
    fields["away_offer"], fields["upper_band"] = _plain(bids["away_offer"]), _plain(bids["band"])
    fields["orders"] = [_decode_order(row) for row in part["orders"]]
    return SavedBook(**fields)


def _encode_book(book: SavedBook) -> Part:
    part = book._asdict()
    for side, away, band, sign in (
        ("bids", "away_offer", "upper_band", 1),
        ("offers", "away_bid", "lower_band", -1),
    ):
        part[side] = {
            "away_offer": part.pop(away) * sign or _UNLIMITED,
            "band": part.pop(band) * sign or _UNLIMITED,
        }
    return part | {"orders": [_encode_order(order) for order in book.orders]}


def _decode_order(row: list[Any]) -> SavedOrder:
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


def _encode_order(order: SavedOrder) -> list[Any]:
    sign = 1 if order.instructions >> 8 & 0xFF == wire.BUY else -1
    away = None
    if order.route is not None:
        number, price, collar, held, ending = order.route
        collar = _UNLIMITED if collar is None else collar * sign
        away = {
            "number": number,
            "price": price * sign,
            "collar": collar,
            "held": held,
            "ending": ending,
        }
    reach = order.reach * sign or _UNLIMITED
    return [
        order.user,
        [order.id, sign, order.limit * sign or _UNLIMITED, order.total],
        [order.instructions, order.stop, order.show, order.minimum, order.expires],
        [reach, order.ranked * sign, order.shown * sign, order.arrival, order.stamp],
        [order.open, order.filled, order.visible],
        [order.keeps_reach, order.excepted, order.state == states.STOP_WAITING],
        away,
    ]


def _plain(stored: int) -> int:
    return 0 if abs(stored) == _UNLIMITED else abs(stored)
