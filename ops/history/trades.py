"""The rows of `export trades`, in order of time."""

# Compiled by mypyc.

from collections.abc import Iterator
from heapq import merge
from operator import itemgetter
from typing import Final

from common.formats import market, reasons, wire
from common.formats.times import format_time
from common.formats.trades import Trade, auction_kind, trades
from common.prices import format_price
from ops.history.archive import Archive, ShardHistory
from ops.history.rebuilding import Users
from ops.history.scanning import commands

COLUMNS: Final = (
    *("time", "trade", "symbol", "shares", "price", "buyer", "buy_order", "seller", "sell_order"),
    *("sale", "taker", "venue", "half_tick", "fee", "rebate", "busted", "auction"),
)

Row = list[object]


def rows(archive: Archive) -> Iterator[Row]:
    for generation in archive.generations:
        yield from merge(*[_shard_rows(archive, shard) for shard in generation], key=itemgetter(0))


def _shard_rows(archive: Archive, shard: ShardHistory) -> Iterator[Row]:
    busted = _busted(shard)
    users = Users(shard.snapshot(shard.snapshots[0])[0])
    for batch in shard.batches(shard.snapshots[0]):
        for command in commands(batch.inputs):
            users.on_command(command)
        for trade in trades(batch.reports):
            yield _row(trade, archive.symbol(trade.symbol), users, trade.number in busted)


def _row(trade: Trade, symbol: str, users: Users, busted: bool) -> Row:
    buyer, seller, taker, maker = trade.buyer, trade.seller, trade.taker, trade.maker
    return [
        format_time(trade.time),
        trade.number,
        symbol,
        trade.shares,
        format_price(trade.price),
        users.name(buyer.user) if buyer else None,
        buyer.order if buyer else None,
        users.name(seller.user) if seller else None,
        seller.order if seller else None,
        wire.SIDES[seller.side] if seller else None,
        ("buyer" if taker is buyer else "seller") if taker else None,
        market.venue_name(trade.venue),
        trade.reason == reasons.HALF_TICK,
        format_price(taker.fee) if taker else None,
        format_price(-maker.fee) if maker else None,
        busted,
        market.AUCTION_NAMES.get(auction_kind(trade.reason)),
    ]


def _busted(shard: ShardHistory) -> set[int]:
    """The numbers of the busted trades. A bust comes after its trade, so they are read first."""
    newest = shard.snapshots[-1]
    busted = set(shard.snapshot(newest)[0].busted)
    for batch in shard.batches(newest):
        busted.update(bust.number for bust in trades(batch.reports, wire.BUSTED))
    return busted
