"""Gathering what happened to one order, with the market as the shard had it each time."""

# Compiled by mypyc.

from collections import deque
from dataclasses import dataclass
from typing import Final, NamedTuple, final

from common.formats import wire
from common.formats.reports import Record, records
from ops.history.archive import Archive, Span
from ops.history.books import Book, Order
from ops.history.finding import Start
from ops.history.replay import Observer, Replay, Report

_FIRST_KEPT: Final = 100
_LAST_KEPT: Final = 400


class Market(NamedTuple):
    """A price of 0 means none."""

    away_bid: int
    away_offer: int
    national_bid: int
    national_offer: int
    our_bid: int  # the best prices shown here, in any size
    our_offer: int
    lower: int
    upper: int
    session: int
    ssr: bool


@dataclass
class Event:
    report: Record
    market: Market
    other: str = ""  # the order on the other side of a fill


@final
class Story(Observer):
    """Of a long story, such as a peg's, it keeps the two ends."""

    def __init__(self, archive: Archive, user: str, id: int, start: Start) -> None:
        self.user = user
        self.id = id
        self.start = start
        self.request = start.survivor.request if start.survivor else b""
        self.first_events: list[Event] = []
        self.last_events: deque[Event] = deque(maxlen=_LAST_KEPT)
        self.left_out = 0
        self.last_change: Record | None = None
        self.busted_shares = 0
        self.end_is_pruned = False
        self._trades: set[int] = set()
        self._taker: Order | None = None
        self._taking: Event | None = None  # its own fill, until the other side's report comes

        self._replay = Replay(start.span.snapshot(start.snapshot), start.symbol)
        self._follow(start.span, start.snapshot)
        spans = archive.spans_of(start.symbol)
        for span in spans[spans.index(start.span) + 1 :] if start.span in spans else []:
            self._follow_past_reshard(span)

    def changing(self, order: Order, report: Report) -> None:
        event = self._add(report) if self._is_ours(report) else None
        if event:
            self.request = order.request
            self.last_change = event.report
            self._trades.add(report.trade)
        if report.liquidity == wire.REMOVED:
            self._taker, self._taking = order, event
        elif report.liquidity == wire.ADDED and self._taker:
            if event:
                event.other = self._name(self._taker)
            elif self._taking:
                self._taking.other = self._name(order)

    def answering(self, report: Report) -> None:
        if report.kind == wire.MASS_CANCELLED or not self._is_ours(report):
            return
        if report.kind == wire.BUSTED:
            if report.trade in self._trades:  # and not an earlier order's, with the same id
                self.busted_shares += self._add(report).report.shares
        elif self.request:
            self._add(report)
        else:
            self.request = self._replay.request()
            self.last_change = self._add(report).report

    def _follow(self, span: Span, snapshot: int) -> None:
        for batch in span.batches(snapshot):
            self._replay.play(batch.time, batch.inputs, batch.reports, self)

    def _follow_past_reshard(self, span: Span) -> None:
        if self.end_is_pruned or (self.last_change and not self.last_change.open):
            return
        self._replay = Replay(span.snapshot(span.snapshots[0]), self.start.symbol)
        if self._replay.order(self._replay.users.numbers.get(self.user, 0), self.id):
            self._follow(span, span.snapshots[0])
        else:
            self.end_is_pruned = True

    def _is_ours(self, report: Report) -> bool:
        return (
            report.order == self.id
            and (report.time >= self.start.time or self.start.survivor is not None)
            and self._replay.users.name(report.user) == self.user
        )

    def _name(self, order: Order) -> str:
        return f"{self._replay.users.name(order.user)}'s order {order.id}"

    def _add(self, report: Report) -> Event:
        market = _market(self._replay.book(self.start.symbol))
        event = Event(next(records(report.record())), market)
        if len(self.first_events) < _FIRST_KEPT:
            self.first_events.append(event)
        else:
            self.left_out += len(self.last_events) == _LAST_KEPT
            self.last_events.append(event)
        return event


def _market(book: Book) -> Market:
    return Market(
        book.away_bid,
        book.away_offer,
        book.national_bid(),
        book.national_offer(),
        book.bids.best(1),
        book.offers.best(1),
        book.lower,
        book.upper,
        book.session,
        book.ssr,
    )
