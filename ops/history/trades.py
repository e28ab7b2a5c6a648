"""The recorded trades, a row each, in order of time."""

# Compiled by mypyc.

from collections.abc import Iterator
from heapq import merge
from operator import itemgetter
from typing import Final, final

from common.formats import market, reasons, wire
from common.formats.reports import Record, records
from common.prices import format_price
from ops.history.archive import Archive, Span, format_time
from ops.history.books import Order
from ops.history.replay import Observer, Replay, Report
from ops.history.scanning import commands

COLUMNS: Final = (
    *("time", "trade", "symbol", "shares", "price", "buyer", "buy_order", "seller", "sell_order"),
    *("sale", "taker", "venue", "half_tick", "fee", "rebate", "busted"),
)

Row = list[object]


@final
class _Shard(Observer):
    def __init__(self, archive: Archive, span: Span) -> None:
        self._past = archive
        self._span = span
        self._busted = _busted(span)
        self._replay = Replay(span.snapshot(span.snapshots[0]))
        self._rows: list[Row] = []
        self._taker: Record | None = None  # its report comes just before the maker's

    def rows(self) -> Iterator[Row]:
        for batch in self._span.batches(self._span.snapshots[0]):
            self._replay.play(batch.time, batch.inputs, batch.reports, self)
            yield from self._rows
            self._rows.clear()

    def changing(self, order: Order, report: Report) -> None:
        if report.kind != wire.FILL:
            return
        fill = next(records(report.record()))
        if fill.liquidity == wire.REMOVED:
            self._taker = fill
        elif fill.liquidity == wire.AWAY:
            self._rows.append(self._row(fill, None))
        elif self._taker is not None:
            self._rows.append(self._row(self._taker, fill))

    def _row(self, taker: Record, maker: Record | None) -> Row:
        """A routed fill has no maker here."""
        buy, sell = (taker, maker) if taker.side == wire.BUY else (maker, taker)
        return [
            format_time(taker.time),
            taker.trade,
            self._past.symbol(taker.symbol),
            taker.shares,
            format_price(taker.price),
            self._replay.users.name(buy.user) if buy else None,
            buy.order if buy else None,
            self._replay.users.name(sell.user) if sell else None,
            sell.order if sell else None,
            wire.SIDES[sell.side] if sell else None,
            "buyer" if taker.side == wire.BUY else "seller",
            market.venue_name(int.from_bytes(taker.venue, "little")),
            taker.reason == reasons.HALF_TICK,
            format_price(taker.fee),
            format_price(-maker.fee) if maker else None,
            taker.trade in self._busted,
        ]


def rows(archive: Archive) -> Iterator[Row]:
    for generation in archive.generations:
        yield from merge(*[_Shard(archive, span).rows() for span in generation], key=itemgetter(0))


def _busted(span: Span) -> set[int]:
    """A bust comes after its trade, so these are gathered first."""
    newest = span.snapshots[-1]
    busted: set[int] = set(next(span.snapshot(newest))["busted"])
    for batch in span.batches(newest):
        for command in commands(batch.inputs):
            if command["command"] == "bust":
                busted.add(next(records(command["fills"][0])).trade)
    return busted
