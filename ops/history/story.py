"""Collects one order's reports, each with the market data that the shard had at the time."""

# Compiled by mypyc.

from collections import deque
from dataclasses import dataclass
from typing import Final, NamedTuple, final

from common.formats import wire
from common.formats.reports import Record
from common.formats.trades import Party
from ops.history.archive import Archive, ShardHistory
from ops.history.books import Book, Order
from ops.history.finding import Start
from ops.history.rebuilding import Observer, Replay, Report

_MAX_FIRST_EVENTS: Final = 100
_MAX_LAST_EVENTS: Final = 400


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
    halted: bool
    ssr: bool


@dataclass
class Event:
    report: Record
    market: Market
    request: bytes  # with the order's instructions as they then were
    other: str = ""  # the order on the other side of a fill


@final
class Story(Observer):
    """One order's events. Of a long story, such as a peg's, only the start and end are kept."""

    def __init__(self, archive: Archive, user: str, id: int, start: Start) -> None:
        self.user = user
        self.id = id
        self.start = start
        self.request = start.inherited.request if start.inherited else b""
        self._latest_request = self.request
        self.first_events: list[Event] = []
        self.last_events: deque[Event] = deque(maxlen=_MAX_LAST_EVENTS)
        self.omitted = 0
        self.last_change: Record | None = None
        self.busted_shares = 0
        self.end_is_pruned = False
        self._first_report = start.report  # earlier ones are of other orders with the same id
        self._trades: set[int] = set()

        self._replay = Replay(start.shard.snapshot(start.snapshot), start.symbol)
        self._follow(start.shard, start.snapshot)
        shards = archive.shards_of(start.symbol)
        for shard in shards[shards.index(start.shard) + 1 :] if start.shard in shards else []:
            self._follow_past_reshard(shard)

    def on_change(self, order: Order, report: Report) -> None:
        if not self._is_ours(report):
            return
        self.request = self.request or order.request
        self._latest_request = order.request
        event = self._add(report)
        self.last_change = event.report
        if trade := report.trade:
            self._trades.add(trade.number)
            if other := trade.seller if report.is_for(trade.buyer) else trade.buyer:
                event.other = self._name(other)

    def on_answer(self, report: Report) -> None:
        if report.kind == wire.MASS_CANCELLED or not self._is_ours(report):
            return
        if report.kind == wire.BUSTED:
            # The trade may be that of an earlier order with the same id.
            if report.trade and report.trade.number in self._trades:
                self.busted_shares += self._add(report).report.shares
        elif self.request:
            self._add(report)
        else:
            self.request = self._latest_request = self._replay.request()
            self.last_change = self._add(report).report

    def _follow(self, shard: ShardHistory, snapshot: int) -> None:
        for batch in shard.batches(snapshot):
            self._replay.play(batch.time, batch.inputs, batch.reports, self)

    def _follow_past_reshard(self, shard: ShardHistory) -> None:
        if self.end_is_pruned or (self.last_change and not self.last_change.open):
            return
        self._first_report = 0  # a reshard begins the numbers again
        self._replay = Replay(shard.snapshot(shard.snapshots[0]), self.start.symbol)
        if self._replay.order(self._replay.users.numbers.get(self.user, 0), self.id):
            self._follow(shard, shard.snapshots[0])
        else:
            self.end_is_pruned = True

    def _is_ours(self, report: Report) -> bool:
        return (
            report.order == self.id
            and report.number >= self._first_report
            and self._replay.users.name(report.user) == self.user
        )

    def _name(self, party: Party) -> str:
        return f"{self._replay.users.name(party.user)}'s order {party.order}"

    def _add(self, report: Report) -> Event:
        market = _market(self._replay.book(self.start.symbol))
        event = Event(report.record(), market, self._latest_request)
        if len(self.first_events) < _MAX_FIRST_EVENTS:
            self.first_events.append(event)
        else:
            self.omitted += len(self.last_events) == _MAX_LAST_EVENTS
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
        book.halted,
        book.ssr,
    )
