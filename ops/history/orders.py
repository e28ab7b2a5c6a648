"""The rows of `export orders`: the ended orders by the time of ending, and then the open ones."""

# Compiled by mypyc.

from collections.abc import Iterator
from heapq import merge
from operator import attrgetter, itemgetter
from typing import Final, final

from common.formats import reasons, wire
from common.formats.times import format_time
from common.prices import format_optional
from ops.history.archive import Archive, ShardHistory
from ops.history.books import Order
from ops.history.entries import read_entry
from ops.history.rebuilding import Observer, Replay, Report

COLUMNS: Final = (
    *("entered", "ended", "user", "order", "symbol", "side", "quantity", "limit", "instructions"),
    *("status", "reason", "filled", "average_price", "open", "ranked", "shown"),
)

Row = list[object]
Key = tuple[str, int, int]  # the user, the symbol and the id


@final
class _OrderRecord:
    """What is known of an order. Unlike the replay's `Order`, it is carried across a reshard."""

    def __init__(self, user: str, id: int, symbol: str, request: bytes, entered: int) -> None:
        """`entered` is 0 if that part of the history has been pruned."""
        self.user = user
        self.id = id
        self.symbol = symbol
        self.entry = read_entry(request)
        self.entered = entered
        self.order: Order | None = None
        self.value = 0  # of the fills that have been seen
        self.shares = 0

    def row(self, ended: int, status: str, reason: int, filled: int) -> Row:
        entry = self.entry
        order = self.order if status == "open" else None
        average = (2 * self.value + filled) // (2 * filled) if 0 < filled == self.shares else 0
        return [
            format_time(self.entered) if self.entered else None,
            format_time(ended) if ended else None,
            self.user,
            self.id,
            self.symbol,
            entry.side,
            entry.quantity,
            format_optional(entry.limit),
            entry.instructions,
            status,
            reasons.NAMES.get(reason),
            filled,
            format_optional(average),
            order.open if order else 0,
            format_optional(order.ranked) if order else None,
            format_optional(order.shown) if order else None,
        ]

    def row_without_end(self, status: str) -> Row:
        return self.row(0, status, reasons.NONE, self.order.filled if self.order else 0)


@final
class _ShardOrders(Observer):
    def __init__(
        self, archive: Archive, shard: ShardHistory, earlier: dict[Key, _OrderRecord]
    ) -> None:
        """Removes from `earlier` the orders that this shard inherited in a reshard."""
        self._archive = archive
        self._shard = shard
        self._replay = Replay(shard.snapshot(shard.snapshots[0]))
        self._rows: list[Row] = []
        self.unended: dict[Key, _OrderRecord] = {}
        for order in self._replay.open_orders():
            key = self._key(order)
            self.unended[key] = record = earlier.pop(key, None) or self._new_record(order, 0)
            record.order = order

    def rows(self) -> Iterator[Row]:
        for batch in self._shard.batches(self._shard.snapshots[0]):
            self._replay.play(batch.time, batch.inputs, batch.reports, self)
            yield from self._rows
            self._rows.clear()

    def on_change(self, order: Order, report: Report) -> None:
        key = self._key(order)
        if report.kind == wire.ACCEPTED:
            self.unended[key] = self._new_record(order, report.time)
        record = self.unended[key]
        if report.kind == wire.FILL:
            record.value += int(report.price) * int(report.shares)
            record.shares += report.shares
        elif report.kind == wire.REPLACED or report.kind == wire.REDUCED:
            entry = read_entry(order.request)
            record.entry = entry._replace(quantity=report.shares, limit=report.price)
        if not report.open:
            del self.unended[key]
            status = "filled" if report.kind == wire.FILL else "cancelled"
            reason = reasons.NONE if report.kind == wire.FILL else int(report.reason)
            self._rows.append(record.row(report.time, status, reason, report.filled))

    def on_answer(self, report: Report) -> None:
        if report.kind == wire.REJECTED:
            user = self._replay.users.name(report.user)
            symbol = self._archive.symbol_if_listed(report.symbol)
            record = _OrderRecord(user, report.order, symbol, self._replay.request(), report.time)
            self._rows.append(record.row(report.time, "rejected", report.reason, 0))

    def _key(self, order: Order) -> Key:
        return self._replay.users.name(order.user), order.book.symbol, order.id

    def _new_record(self, order: Order, time: int) -> _OrderRecord:
        user = self._replay.users.name(order.user)
        symbol = self._archive.symbol(order.book.symbol)
        record = _OrderRecord(user, order.id, symbol, order.request, time)
        record.order = order
        return record


def rows(archive: Archive) -> Iterator[Row]:
    unended: dict[Key, _OrderRecord] = {}
    for generation in archive.generations:
        shards = [_ShardOrders(archive, shard, unended) for shard in generation]
        # Orders that no shard inherited ended in a part of the history that has been pruned.
        yield from [record.row_without_end("unknown") for record in unended.values()]
        yield from merge(*[shard.rows() for shard in shards], key=itemgetter(1))
        unended = {key: record for shard in shards for key, record in shard.unended.items()}
    for record in sorted(unended.values(), key=attrgetter("entered")):
        yield record.row_without_end("open")
