"""The recorded orders, a row each: in the order in which they ended, and then the open ones."""

# Compiled by mypyc.

from collections.abc import Iterator
from heapq import merge
from operator import itemgetter
from typing import Final, final

from common.formats import reasons, wire
from common.formats.reports import records
from common.prices import format_optional
from ops.history.archive import Archive, Span, format_time
from ops.history.books import Order
from ops.history.entries import read_entry
from ops.history.replay import Observer, Replay, Report

COLUMNS: Final = (
    *("entered", "ended", "user", "order", "symbol", "side", "quantity", "limit", "instructions"),
    *("status", "reason", "filled", "average_price", "open", "ranked", "shown"),
)

Row = list[object]
Key = tuple[str, int, int]  # the user, the symbol and the id


@final
class _Life:
    """What is known of an order. It outlasts a reshard, as the replay's `Order` does not."""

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

    def unended_row(self, status: str) -> Row:
        return self.row(0, status, reasons.NONE, self.order.filled if self.order else 0)


@final
class _Shard(Observer):
    def __init__(self, archive: Archive, span: Span, earlier: dict[Key, _Life]) -> None:
        """It takes the orders that it has inherited out of `earlier`."""
        self._past = archive
        self._span = span
        self._replay = Replay(span.snapshot(span.snapshots[0]))
        self._rows: list[Row] = []
        self.lives: dict[Key, _Life] = {}
        for order in self._replay.open_orders():
            key = self._key(order)
            self.lives[key] = life = earlier.pop(key, None) or self._begin(order, 0)
            life.order = order

    def rows(self) -> Iterator[Row]:
        for batch in self._span.batches(self._span.snapshots[0]):
            self._replay.play(batch.time, batch.inputs, batch.reports, self)
            yield from self._rows
            self._rows.clear()

    def changing(self, order: Order, report: Report) -> None:
        key = self._key(order)
        if report.kind == wire.ACCEPTED:
            self.lives[key] = self._begin(order, report.time)
        life = self.lives[key]
        if report.kind == wire.FILL:
            life.value += int(report.price) * int(report.shares)
            life.shares += report.shares
        elif report.kind == wire.REPLACED or report.kind == wire.REDUCED:
            life.entry = life.entry._replace(quantity=report.shares, limit=report.price)
        if not report.open:
            del self.lives[key]
            if report.kind == wire.FILL:
                self._rows.append(life.row(report.time, "filled", reasons.NONE, report.filled))
            else:
                self._rows.append(life.row(report.time, "cancelled", report.reason, report.filled))

    def answering(self, report: Report) -> None:
        if report.kind == wire.REJECTED:
            user = self._replay.users.name(report.user)
            symbol = self._past.asked_symbol(next(records(report.record())).symbol)
            life = _Life(user, report.order, symbol, self._replay.request(), report.time)
            self._rows.append(life.row(report.time, "rejected", report.reason, 0))

    def _key(self, order: Order) -> Key:
        return self._replay.users.name(order.user), order.book.symbol, order.id

    def _begin(self, order: Order, time: int) -> _Life:
        user = self._replay.users.name(order.user)
        life = _Life(user, order.id, self._past.symbol(order.book.symbol), order.request, time)
        life.order = order
        return life


def rows(archive: Archive) -> Iterator[Row]:
    lives: dict[Key, _Life] = {}
    for generation in archive.generations:
        shards = [_Shard(archive, span, lives) for span in generation]
        # Those that no shard inherited ended in a part of the history that has been pruned.
        yield from [life.unended_row("unknown") for life in lives.values()]
        yield from merge(*[shard.rows() for shard in shards], key=itemgetter(1))
        lives = {key: life for shard in shards for key, life in shard.lives.items()}
    for life in sorted(lives.values(), key=_entered):
        yield life.unended_row("open")


def _entered(life: _Life) -> int:
    return life.entered
