"""Rebuilds a shard's books from its journal, and shows each report to an observer.

Inputs and reports are interleaved by their times, so an observer sees each report together with
the market data that the shard had when it made that report.
"""

# Compiled by mypyc.

from collections import deque
from typing import Any, Final, final

import msgpack
from librt.strings import read_i32_le, read_i64_le
from mypy_extensions import i64

from common.errors import StateError
from common.formats import inputs, market, wire
from common.formats.reports import Record, records
from common.formats.snapshots import SavedBook, SavedShard
from common.formats.trades import Party, Trade, trade_at
from ops.history.archive import Snapshot
from ops.history.books import Book, Order, restored_book

EVERY_SYMBOL: Final = 1 << 32

# The instructions that a MODIFY can change: its flag, and the field's offset and size.
_MODIFIABLE: Final = (
    (wire.NEW_SIDE, wire.REQUEST_SIDE, 1),
    (wire.STOP, wire.REQUEST_STOP, 8),
    (wire.SHOW, wire.REQUEST_SHOW, 4),
)


@final
class Report:
    """The current report. For speed, a replay reads every report into the same object."""

    def __init__(self) -> None:
        self._data = b""
        self._at: i64 = 0
        self.kind: i64 = 0
        self.reason: i64 = 0
        self.number: i64 = 0
        self.time: i64 = 0
        self.user: i64 = 0
        self.order: i64 = 0
        self.open: i64 = 0
        self.filled: i64 = 0
        self.ranked: i64 = 0
        self.shown: i64 = 0
        self.price: i64 = 0
        self.shares: i64 = 0
        self.visible: i64 = 0
        self.trade: Trade | None = None  # if it is a fill or a bust

    def read(self, data: bytes, at: i64) -> None:
        if data[at] != wire.FILL and data[at] != wire.BUSTED:
            self.trade = None
        elif self.trade is None or data is not self._data or at >= self.trade.end:
            self.trade = trade_at(data, at)
        self._data = data
        self._at = at
        self.kind = data[at]
        self.reason = data[at + 1]
        self.number = read_i64_le(data, at + wire.REPORT_NUMBER)
        self.time = read_i64_le(data, at + wire.REPORT_TIME)
        self.user = i64(read_i32_le(data, at + wire.REPORT_USER))
        self.order = read_i64_le(data, at + wire.REPORT_ORDER)
        self.open = i64(read_i32_le(data, at + wire.REPORT_OPEN))
        self.filled = i64(read_i32_le(data, at + wire.REPORT_FILLED))
        self.ranked = read_i64_le(data, at + wire.REPORT_RANKED)
        self.shown = read_i64_le(data, at + wire.REPORT_SHOWN)
        self.price = read_i64_le(data, at + wire.REPORT_PRICE)
        self.shares = i64(read_i32_le(data, at + wire.REPORT_SHARES))
        self.visible = i64(read_i32_le(data, at + wire.REPORT_VISIBLE))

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
        self._report = Report()
        self._inputs = self._reports = b""
        self._next_report: i64 = 0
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
        at = self._block + (self._report.time - self._block_time) * wire.REQUEST_SIZE
        return self._inputs[at : at + wire.REQUEST_SIZE]

    def play(self, time: i64, blocks: bytes, reports: bytes, observer: Observer) -> None:
        """Replay one batch (`common.formats.inputs`)."""
        self._inputs, self._reports, self._observer = blocks, reports, observer
        self._next_report = 0
        while self._deferred:
            self._play_market_record(self._deferred.popleft(), 0, time)
        self._report_until(time)
        at: i64 = 0
        while at < len(blocks):
            start = at + inputs.BLOCK_SIZE
            self._block, self._block_time = start, time + 1
            end = start + i64(read_i32_le(blocks, at + 8))
            if blocks[at] == inputs.REQUESTS:
                self._note_modify_requests(i64(read_i32_le(blocks, at + 4)), blocks, start, end)
                time += (end - start) // wire.REQUEST_SIZE
            elif blocks[at] == inputs.MARKET:
                time = self._play_market(time, start, end)
            elif blocks[at] == inputs.COMMAND:
                time += 1
                self._play_command(msgpack.unpackb(blocks[start:end]), time)
            else:
                raise StateError(f"a journal has an input of the unknown kind {blocks[at]}")
            self._report_until(time)
            at = end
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

    def _note_modify_requests(self, user: i64, data: bytes, at: i64, end: i64) -> None:
        """Their answers do not repeat a new stop or show, and come late if the order is away."""
        while at < end:
            if data[at] == wire.MODIFY:
                key = (user, read_i64_le(data, at + wire.REQUEST_NUMBER))
                self._modify_requests[key] = data[at : at + wire.REQUEST_SIZE]
            at += wire.REQUEST_SIZE

    def _take_modify_request(self, data: bytes, at: i64) -> bytes:
        """The MODIFY request that this report answers, if there is one."""
        user = i64(read_i32_le(data, at + wire.REPORT_USER))
        return self._modify_requests.pop((user, read_i64_le(data, at + wire.REPORT_REQUEST)), b"")

    def _play_command(self, command: dict[str, Any], time: i64) -> None:
        self.users.on_command(command)
        if len(self._orders) < len(self.users.names):
            self._orders.append({})
        if command["command"] in ("stale", "fresh"):
            self.stale = command["command"] == "stale"
        self._observer.on_command(command, time)

    def _report_until(self, time: i64) -> None:
        data, at = self._reports, self._next_report
        while at < len(data) and read_i64_le(data, at + wire.REPORT_TIME) <= time:
            symbol = i64(read_i32_le(data, at + wire.REPORT_SYMBOL))
            modify = self._take_modify_request(data, at) if self._modify_requests else b""
            if self._wants(symbol):
                self._report.read(data, at)
                self._apply(self._report, symbol, modify)
            at += wire.REPORT_SIZE
        self._next_report = at

    def _apply(self, report: Report, symbol: i64, modify: bytes) -> None:
        if report.kind in (wire.REJECTED, wire.REFUSED, wire.BUSTED, wire.MASS_CANCELLED):
            self._observer.on_answer(report)
            return
        orders = self._orders[report.user - 1]
        if report.kind == wire.ACCEPTED:
            order = Order(self.book(symbol), report.user, report.order, self.request())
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
            order.side = order.request[wire.REQUEST_SIDE]
        self._observer.on_change(order, report)
        order.open, order.filled, order.ranked = report.open, report.filled, report.ranked
        order.show(report.shown, report.visible)
        if not report.open:
            del orders[report.order]
            order.book.orders.remove(order)

    def _restore(self, saved: SavedBook) -> None:
        book = self._books[saved.number] = restored_book(saved)
        for order in sorted(book.orders, key=_arrival):
            self._orders[order.user - 1][order.id] = order
        for row in saved.orders:
            for request in row.route.held if row.route else ():
                self._note_modify_requests(row.user, request, 0, len(request))
        for at in range(0, len(saved.deferred_records), market.RECORD_SIZE):
            self._deferred.append(saved.deferred_records[at : at + market.RECORD_SIZE])


def _arrival(order: Order) -> int:
    return order.arrival


def _modified(request: bytes, modify: bytes) -> bytes:
    """An order's request, with the side, stop price and shown size that a MODIFY gives it."""
    changed = bytearray(request)
    for flag, at, size in _MODIFIABLE:
        if modify[wire.REQUEST_FLAGS] & flag:
            changed[at : at + size] = modify[at : at + size]
    return bytes(changed)
