"""Works out positions from a state directory's files, for `export positions` and for upgrades.

A shard's snapshot holds its positions, so only the journal after it has to be read. The first
release's snapshots hold none. For those, positions begin from the oldest history that is kept.
"""

# Compiled by mypyc.

import logging
from collections.abc import Iterator
from typing import Any, Final, final

from mypy_extensions import i64

from common.errors import StateError
from common.formats import market, wire
from common.formats.times import format_time
from ops.history.archive import Archive, ShardHistory
from ops.history.books import Book, Order
from ops.history.rebuilding import Observer, Replay, Report
from shards import position_views
from shards.engine.positions import Positions
from shards.engine.saved_positions import resharded, restore, save

COLUMNS: Final = (
    *("user", "symbol", "shares", "average_cost", "mark", "realized", "unrealized", "fees"),
    "since",
)

log = logging.getLogger(__name__)


@final
class _ShardPositions(Observer):
    """One shard's positions, brought from one of its snapshots to the end of its journals."""

    def __init__(self, shard: ShardHistory, snapshot: int, positions: Positions) -> None:
        saved, books = shard.snapshot(snapshot)
        self.positions = positions
        self.replay = Replay((saved, books))
        self._last_trade: i64 = saved.last_trade
        for batch in shard.batches(snapshot):
            self.replay.play(batch.time, batch.inputs, batch.reports, self)

    def on_change(self, order: Order, report: Report) -> None:
        trade = report.trade
        if trade is None or report.is_second_of_trade():
            return
        self._last_trade = trade.number
        for party in trade.parties():
            shares = trade.shares if party.side == wire.BUY else -trade.shares
            self.positions.on_fill(
                party.user, trade.symbol, trade.number, shares, trade.price, party.fee
            )

    def on_answer(self, report: Report) -> None:
        if report.trade is not None and not report.is_second_of_trade():
            self.positions.on_bust(report.trade)

    def on_market_record(self, book: Book, data: bytes, at: i64, time: i64) -> None:
        if market.kind(data, at) == market.TRADE:
            self.positions.on_away_trade(book.symbol, market.trade_price(data, at))

    def on_command(self, command: dict[str, Any], time: i64) -> None:
        if command["command"] == "reset_positions":
            self.positions.reset(self.replay.users.numbers[command["user"]], self._last_trade, time)

    def rows(self) -> Iterator[position_views.Row]:
        for user, name in enumerate(self.replay.users.names, 1):
            for symbol in self.positions.portfolio(user).positions:
                book = self.replay.book(symbol)
                away = (int(book.away_bid), int(book.away_offer))
                yield position_views.row(self.positions, user, name, symbol, away)


def rows(archive: Archive) -> Iterator[list[object]]:
    """The rows of `export positions`, by user and then by symbol."""
    found = [
        row | {"symbol": archive.symbol(row["symbol"])}
        for shard in _from_snapshots(archive) or _from_history(archive)
        for row in shard.rows()
    ]
    found.sort(key=position_views.row_order)
    return ([row[column] for column in COLUMNS] for row in found)


def rebuild(archive: Archive) -> list[bytes]:
    """Each present shard's saved positions, for a directory whose snapshots have none.

    Damage in old history does not stop an exchange from starting, so it does not stop this.
    """
    try:
        shards = _from_history(archive)
    except StateError as error:
        log.warning("positions leave out the history before the newest snapshots: %s", error)
        present = archive.present
        since = max(shard.position(shard.snapshots[-1]).time for shard in present)
        shards = [_begin(shard, shard.snapshots[-1], b"", since) for shard in present]
    began = format_time(shards[0].positions.since)
    log.info("positions begin from the history that is kept, which is complete since %s", began)
    return [save(shard.positions) for shard in shards]


def _from_snapshots(archive: Archive) -> list[_ShardPositions]:
    """Empty if a newest snapshot has no positions."""
    present = archive.present
    saved = [shard.snapshot(shard.snapshots[-1])[0].positions for shard in present]
    if not all(saved):
        return []
    return [
        _ShardPositions(shard, shard.snapshots[-1], restore(positions))
        for shard, positions in zip(present, saved, strict=True)
    ]


def _from_history(archive: Archive) -> list[_ShardPositions]:
    since = archive.complete_since()
    shards: list[_ShardPositions] = []
    for generation in archive.generations:
        earlier = [(shard.replay.users.names, save(shard.positions)) for shard in shards]
        shards = []
        for index, shard in enumerate(generation):
            oldest = shard.snapshots[0]
            names = [account.name for account in shard.snapshot(oldest)[0].accounts]
            inherited = resharded(earlier, names, index, len(generation))
            shards.append(_begin(shard, oldest, inherited, since))
    return shards


def _begin(shard: ShardHistory, snapshot: int, inherited: bytes, since: int) -> _ShardPositions:
    positions = restore(inherited)
    positions.since = since
    positions.last_uncounted = shard.position(snapshot).last_trade
    return _ShardPositions(shard, snapshot, positions)
