"""Rebuilds a shard's books from its journal, and shows each report to an observer.

Inputs and reports are interleaved by their times, so an observer sees each report together with
the market data that the shard had when it made that report.
"""

# Compiled by mypyc.

from collections import deque
from typing import Any, Final, final

import msgpack
from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from common.errors import StateError
from common.formats import inputs, market, wire
from common.formats.reports import QuickRecord, Record, records
from common.formats.snapshots import SavedBook, SavedShard
from common.formats.trades import Party, Trade, trade_at
from ops.history.archive import Snapshot
from ops.history.books import Book, Order, restored_book

EVERY_SYMBOL: Final = 1 << 32


@final
@mypyc_attr(acyclic=True)
class Report(QuickRecord):
    """A report in a replay. `trade` is None unless it is a fill or a bust."""

    def __init__(self, data: bytes, at: i64, trade: Trade | None) -> None:
        super().__init__(data, at)
        self._data = data
        self._at = at
        self.trade = trade

    def is_for(self, party: Party | None) -> bool:
        """Whether this is the report of one of its trade's parties."""
        return party is not None and party.at == self._at

    def is_second_of_trade(self) -> bool:
        """Whether the report before this one was the other side's, of the same trade."""
        trade = self.trade
        return (
            trade is not None
            and len(trade.parties()) == 2
            and self._at + wire.REPORT_SIZE == trade.end
        )

    def record(self) -> Record:
        return next(records(self._data[self._at : self._at + wire.REPORT_SIZE]))


@final
class Users:
    """A shard numbers its users from 1, in the order in which its commands first name them."""

    def __init__(self, saved: SavedShard) -> None:
        self.names = [account.name for account in saved.accounts]
        self.numbers = {name: number for number, name in enumerate(self.names, 1)}

    def on_command(self, command: dict[str, Any]) -> None:
        opens_account = command["command"] in ("login", "block", "disconnect")
        if opens_account and command["user"] not in self.numbers:
            self.names.append(command["user"])
            self.numbers[command["user"]] = len(self.names)

    def name(self, number: i64) -> str:
        return self.names[number - 1]


class Observer:
    """Receives a replay's reports. This class is compiled, so every subclass must be too."""

    def on_change(self, order: Order, report: Report) -> None:
        """Called before a report changes an order, so the order and its book are as they were."""

    def on_answer(self, report: Report) -> None:
        """Called for a report that changes no order, such as a rejection or a bust."""

    def on_market_record(self, book: Book, data: bytes, at: i64, time: i64) -> None:
        """Called before a market record changes its book, and before the reports that it causes."""

    def on_command(self, command: dict[str, Any], time: i64) -> None:
        """Called before the reports that the command causes."""


@final
class Replay:
    """The books, from a snapshot onward. Memory grows only with the number of open orders."""

    def __init__(self, snapshot: Snapshot, only: i64 = EVERY_SYMBOL) -> None:
        """`only` is the number of the one symbol to follow, if the others are not needed."""
        saved, books = snapshot
        self.users = Users(saved)
        self.stale = saved.stale
        self._only = only
        self._books: dict[int, Book] = {}
        self._orders: list[dict[int, Order]] = [{} for _ in self.users.names]
        self._observer = Observer()
        self._trade: Trade | None = None  # the latest in the current batch
        self._inputs = self._reports = b""
        self._next_report: i64 = 0  # the current one, while an observer is called
        self._block: i64 = 0  # where the first input of the current block starts
        self._block_time: i64 = 0  # that input's time
        self._modify_requests: dict[tuple[int, int], bytes] = {}  # by user and request number
        self._deferred: deque[bytes] = deque()  # market records that the snapshot had not applied
        for book in books:
            if self._wants(book.number):
                self._restore(book)

    def open_orders(self) -> list[Order]:
        return [order for orders in self._orders for order in orders.values()]

    def order(self, user: i64, id: i64) -> Order | None:
        return self._orders[user - 1].get(id) if 0 < user <= len(self._orders) else None

    def book(self, symbol: i64) -> Book:
        book = self._books.get(symbol)
        if book is None:
            book = self._books[symbol] = Book(symbol)
        return book

    def request(self) -> bytes:
        """The request that caused the current report, which must be the answer to it."""
        time = wire.report_time(self._reports, self._next_report)
        at = self._block + (time - self._block_time) * wire.REQUEST_SIZE
        return self._inputs[at : at + wire.REQUEST_SIZE]

    def play(self, time: i64, blocks: bytes, reports: bytes, observer: Observer) -> None:
        """Replay one batch (`common.formats.inputs`)."""
        self._inputs, self._reports, self._observer = blocks, reports, observer
        self._next_report, self._trade = 0, None
        while self._deferred:
            self._play_market_record(self._deferred.popleft(), 0, time)
        self._report_until(time)
        block = inputs.BlockReader(blocks)
        while block.advance():
            self._block, self._block_time = block.start, time + 1
            if block.kind == inputs.REQUESTS:
                self._note_modify_requests(block.user, blocks, block.start, block.end)
                time += (block.end - block.start) // wire.REQUEST_SIZE
            elif block.kind == inputs.MARKET:
                time = self._play_market(time, block.start, block.end)
            elif block.kind == inputs.COMMAND:
                time += 1
                self._play_command(msgpack.unpackb(block.body()), time)
            else:
                raise StateError(f"a journal has an input of the unknown kind {block.kind}")
            self._report_until(time)
        if self._next_report < len(reports):
            raise StateError("a journal has a report that no input caused")

    def _wants(self, symbol: i64) -> bool:
        return self._only == EVERY_SYMBOL or self._only == symbol

    def _play_market(self, time: i64, at: i64, end: i64) -> i64:
        while at < end:
            time += 1
            self._play_market_record(self._inputs, at, time)
            self._report_until(time)
            at += market.RECORD_SIZE
        return time

    def _play_market_record(self, data: bytes, at: i64, time: i64) -> None:
        symbol = market.symbol(data, at)
        if self._wants(symbol):
            book = self.book(symbol)
            self._observer.on_market_record(book, data, at, time)
            book.apply(data, at)

    def _note_modify_requests(self, user: i64, data: bytes, start: i64, end: i64) -> None:
        """Their answers do not repeat a new stop or show, and come late if the order is away."""
        for at in range(start, end, wire.REQUEST_SIZE):
            if wire.request_kind(data, at) == wire.MODIFY:
                key = (user, wire.request_number(data, at))
                self._modify_requests[key] = data[at : at + wire.REQUEST_SIZE]

    def _take_modify_request(self, data: bytes, at: i64) -> bytes:
        """The MODIFY request that this report answers, if there is one."""
        user = wire.report_user(data, at)
        return self._modify_requests.pop((user, wire.report_request(data, at)), b"")

    def _play_command(self, command: dict[str, Any], time: i64) -> None:
        self.users.on_command(command)
        if len(self._orders) < len(self.users.names):
            self._orders.append({})
        if command["command"] in ("stale", "fresh"):
            self.stale = command["command"] == "stale"
        self._observer.on_command(command, time)

    def _report_until(self, time: i64) -> None:
        data, at = self._reports, self._next_report
        while at < len(data) and wire.report_time(data, at) <= time:
            modify = self._take_modify_request(data, at) if self._modify_requests else b""
            if self._wants(wire.report_symbol(data, at)):
                self._apply(Report(data, at, self._trade_at(data, at)), modify)
            at = self._next_report = at + wire.REPORT_SIZE

    def _trade_at(self, data: bytes, at: i64) -> Trade | None:
        """Both reports of a trade get the same object."""
        if wire.report_kind(data, at) not in (wire.FILL, wire.BUSTED):
            return None
        if self._trade is None or at >= self._trade.end:
            self._trade = trade_at(data, at)
        return self._trade

    def _apply(self, report: Report, modify: bytes) -> None:
        if report.kind in (wire.REJECTED, wire.REFUSED, wire.BUSTED, wire.MASS_CANCELLED):
            self._observer.on_answer(report)
            return
        orders = self._orders[report.user - 1]
        if report.kind == wire.ACCEPTED:
            order = Order(self.book(report.symbol), report.user, report.order, self.request())
            orders[report.order] = order
            order.book.orders.add(order)
        elif (found := orders.get(report.order)) is not None:
            order = found
        else:
            user = self.users.name(report.user)
            raise StateError(
                f"a journal reports on {user}'s order {report.order}, but lost its entry"
            )
        if modify and report.kind != wire.CANCELLED:
            order.request = _modified(order.request, modify)
            order.side = wire.request_side(order.request, 0)
        self._observer.on_change(order, report)
        order.open, order.filled, order.ranked = report.open, report.filled, report.ranked
        order.show(report.shown, report.visible)
        if not report.open:
            del orders[report.order]
            order.book.orders.remove(order)

    def _restore(self, saved: SavedBook) -> None:
        book = self._books[saved.number] = restored_book(saved)
        for order in sorted(book.orders, key=lambda order: order.arrival):
            self._orders[order.user - 1][order.id] = order
        for row in saved.orders:
            for request in row.route.held if row.route else ():
                self._note_modify_requests(row.user, request, 0, len(request))
        for at in range(0, len(saved.deferred_records), market.RECORD_SIZE):
            self._deferred.append(saved.deferred_records[at : at + market.RECORD_SIZE])


def _modified(request: bytes, modify: bytes) -> bytes:
    """An order's request, with the side, stop price and shown size that a MODIFY gives it."""
    given, out = wire.request_flags(modify, 0), BytesWriter()
    side = wire.request_side(modify if given & wire.NEW_SIDE else request, 0)
    wire.write_request(
        out,
        wire.with_side(wire.request_head(request, 0), side),
        wire.request_number(request, 0),
        wire.request_order(request, 0),
        wire.request_symbol(request, 0),
        wire.request_quantity(request, 0),
        wire.request_price(request, 0),
        wire.request_stop(modify if given & wire.STOP else request, 0),
        wire.request_show(modify if given & wire.SHOW else request, 0),
        wire.request_minimum(request, 0),
        wire.request_expires(request, 0),
    )
    return out.getvalue()
