"""Going through a shard's batches, with each report set beside the input that caused it."""

# Compiled by mypyc.

from collections.abc import Iterator
from typing import Any, Final, final

import msgpack
from librt.strings import read_i32_le, read_i64_le
from mypy_extensions import i64

from common.errors import StateError
from common.formats import inputs, market, wire
from ops.history.books import Book, Order

EVERY_SYMBOL: Final = 1 << 32

_NO_LIMIT: Final = 1 << 58  # a snapshot's price where there is none
_WORD_SIZE: Final = 8


@final
class Report:
    """The report in hand. The replay uses one such object for them all."""

    def __init__(self) -> None:
        self._data = b""
        self._at: i64 = 0
        self.kind: i64 = 0
        self.reason: i64 = 0
        self.liquidity: i64 = 0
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
        self.trade: i64 = 0

    def read(self, data: bytes, at: i64) -> None:
        self._data = data
        self._at = at
        self.kind = data[at]
        self.reason = data[at + 1]
        self.liquidity = data[at + 3]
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
        self.trade = read_i64_le(data, at + wire.REPORT_TRADE)

    def record(self) -> bytes:
        return self._data[self._at : self._at + wire.REPORT_SIZE]


@final
class Users:
    """A shard numbers its users from 1, in the order in which its commands first name them."""

    def __init__(self, head: dict[str, Any]) -> None:
        """`head` is a snapshot's first part."""
        self.names: list[str] = [account["name"] for account in head["accounts"]]
        self.numbers = {name: number for number, name in enumerate(self.names, 1)}

    def hear(self, command: dict[str, Any]) -> None:
        opens_account = command["command"] in ("login", "block", "disconnect")
        if opens_account and command["user"] not in self.numbers:
            self.names.append(command["user"])
            self.numbers[command["user"]] = len(self.names)

    def name(self, number: i64) -> str:
        return self.names[number - 1]


class Observer:
    """A subclass must be compiled too (see setup.py)."""

    def changing(self, order: Order, report: Report) -> None:
        """A report is about to change an order: it and its book are still as they were."""

    def answering(self, report: Report) -> None:
        """A report changes no order: it is a rejection, a refusal, a bust or a count."""


@final
class Replay:
    """Keeps the books from a snapshot on. Its memory grows only with the open orders."""

    def __init__(self, snapshot: Iterator[dict[str, Any]], only: i64 = EVERY_SYMBOL) -> None:
        """`only` is a symbol's number, if the others are of no interest."""
        head = next(snapshot)
        self.users = Users(head)
        self.stale: bool = head["stale"]
        self._only = only
        self._books: dict[int, Book] = {}
        self._orders: list[dict[int, Order]] = [{} for _ in self.users.names]
        self._observer = Observer()
        self._report = Report()
        self._inputs = self._reports = b""
        self._next_report: i64 = 0
        self._block: i64 = 0  # where the first input of the block in hand starts
        self._block_time: i64 = 0  # and its time
        for part in snapshot:
            if self._wants(part["number"]):
                self._restore(part)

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
        """The request that caused the report in hand, which must be an answer to a new order."""
        at = self._block + (self._report.time - self._block_time) * wire.REQUEST_SIZE
        return self._inputs[at : at + wire.REQUEST_SIZE]

    def play(self, time: i64, blocks: bytes, reports: bytes, observer: Observer) -> None:
        """Go through one batch (`common.formats.inputs`)."""
        self._inputs, self._reports, self._observer = blocks, reports, observer
        self._next_report = 0
        self._report_until(time)
        at: i64 = 0
        while at < len(blocks):
            start = at + inputs.BLOCK_SIZE
            self._block, self._block_time = start, time + 1
            end = start + i64(read_i32_le(blocks, at + 8))
            if blocks[at] == inputs.REQUESTS:
                time += (end - start) // wire.REQUEST_SIZE
            elif blocks[at] == inputs.MARKET:
                time = self._play_market(time, start, end)
            else:
                time += 1
                self._obey(msgpack.unpackb(blocks[start:end]))
            self._report_until(time)
            at = end
        if self._next_report < len(reports):
            raise StateError("a journal has a report that no input caused")

    def _wants(self, symbol: i64) -> bool:
        return self._only == EVERY_SYMBOL or self._only == symbol

    def _play_market(self, time: i64, at: i64, end: i64) -> i64:
        while at < end:
            time += 1
            symbol = i64(read_i32_le(self._inputs, at + market.SYMBOL))
            if self._wants(symbol):
                _hear(self.book(symbol), self._inputs, at)
            self._report_until(time)
            at += market.RECORD_SIZE
        return time

    def _obey(self, command: dict[str, Any]) -> None:
        self.users.hear(command)
        if len(self._orders) < len(self.users.names):
            self._orders.append({})
        if command["command"] in ("stale", "fresh"):
            self.stale = command["command"] == "stale"

    def _report_until(self, time: i64) -> None:
        data, at = self._reports, self._next_report
        while at < len(data) and read_i64_le(data, at + wire.REPORT_TIME) <= time:
            symbol = i64(read_i32_le(data, at + wire.REPORT_SYMBOL))
            if self._wants(symbol):
                self._report.read(data, at)
                self._apply(self._report, symbol)
            at += wire.REPORT_SIZE
        self._next_report = at

    def _apply(self, report: Report, symbol: i64) -> None:
        if report.kind == wire.REJECTED or report.kind >= wire.REFUSED:
            self._observer.answering(report)
            return
        orders = self._orders[report.user - 1]
        if report.kind == wire.ACCEPTED:
            order = Order(self.book(symbol), report.user, report.order, self.request())
            orders[report.order] = order
        elif (found := orders.get(report.order)) is not None:
            order = found
        else:
            user = self.users.name(report.user)
            raise StateError(
                f"a journal reports on {user}'s order {report.order}, but lost its entry"
            )
        self._observer.changing(order, report)
        order.open, order.filled, order.ranked = report.open, report.filled, report.ranked
        order.show(report.shown, report.visible)
        if not report.open:
            del orders[report.order]

    def _restore(self, saved: dict[str, Any]) -> None:
        """`shards.engine.snapshots` has the format."""
        book = self.book(saved["number"])
        book.lot, book.session = saved["lot"], saved["session"]
        book.halted, book.ssr = saved["halted"], saved["ssr"]
        bids, offers = saved["bids"], saved["offers"]
        book.away_bid, book.away_offer = _price(offers["away_offer"]), _price(bids["away_offer"])
        book.lower, book.upper = _price(offers["band"]), _price(bids["band"])
        for row in saved["orders"]:
            order = _restore_order(book, row)
            self._orders[order.user - 1][order.id] = order


def _hear(book: Book, data: bytes, at: i64) -> None:
    first = read_i64_le(data, at + market.FIRST)
    second = read_i64_le(data, at + market.SECOND)
    if data[at] == market.QUOTE:
        book.away_bid, book.away_offer = first, second
    elif data[at] == market.STATUS:
        book.session = data[at + 1]
        book.halted, book.ssr = data[at + 2] != 0, data[at + 3] != 0
        book.lower, book.upper = first, second
    elif data[at] == market.LISTING:
        book.lot = i64(read_i32_le(data, at + market.THIRD))


def _restore_order(book: Book, row: list[Any]) -> Order:
    user, (id, _, limit, total), (word, *terms), prices, shares, flags, _ = row
    instructions = word.to_bytes(_WORD_SIZE, "little", signed=True)
    request = wire.REQUEST.pack(*instructions, 0, id, book.symbol, total, _price(limit), *terms)
    order = Order(book, user, id, request)
    order.open, order.filled, order.ranked = shares[0], shares[1], _price(prices[1])
    order.show(_price(prices[2]), shares[2])
    order.excepted = flags[1]
    return order


def _price(saved: int) -> int:
    return 0 if abs(saved) == _NO_LIMIT else abs(saved)
