"""Reads batches of inputs (`common.formats.inputs`), and hands each to its rule."""

# Compiled by mypyc.

from typing import Any, Final, final

import msgpack
from mypy_extensions import i64

from common.buffers import take
from common.errors import StateError
from common.formats import inputs, market, reasons, wire
from shards.engine import auctions, commands, hours, routing
from shards.engine.accepting import accept
from shards.engine.accounts import Account
from shards.engine.amending import amend, cancellable_by_user, end_all
from shards.engine.book import Book, BookTable, ShardContext
from shards.engine.lookahead import INPUTS, Lookahead
from shards.engine.old_formats import has_modify_request
from shards.engine.settling import settle

# Clients number new orders from the highest id so far. Larger ids are not counted, to leave room.
_MAX_COUNTED_ID: Final = (1 << 62) - 1


@final
class Engine:
    """One shard's books and accounts."""

    def __init__(self, shard: i64 = 0, shards: i64 = 1) -> None:
        self.context = ShardContext(shard, shards)
        self.outbox = self.context.outbox
        self._book_table = BookTable()
        self.accounts: list[Account] = []  # user number n is accounts[n - 1]
        self.users: dict[str, Account] = {}
        self.busted: set[int] = set()
        self._lookahead = Lookahead(self._book_table)

    def apply(self, time: i64, batch: bytes) -> bytes:
        """Returns the reports. `time`, in nanoseconds, must be later than `outbox.time`."""
        if time <= self.outbox.time:
            raise AssertionError("time went backwards")
        self.outbox.time = time
        if self.context.expiries:
            hours.expire_by_time(self.context)
        block = inputs.BlockReader(batch)
        while block.advance():
            if block.kind == inputs.REQUESTS:
                account = self.accounts[block.user - 1]
                self._apply_requests(account, batch, block.start, block.end, block.refusal)
            elif block.kind == inputs.MARKET:
                self._apply_market(batch, block.start, block.end)
            elif block.kind == inputs.COMMAND:
                self._apply_command(msgpack.unpackb(block.body()))
            else:
                raise inputs.unknown_kind(block.kind)
        return take(self.outbox.reports)

    def take_market_records(self) -> bytes:
        """The records for the market-data process, since this was last asked."""
        return take(self.outbox.market)

    def take_auction_updates(self) -> list[market.Indicative]:
        """The figures of each symbol that has had an UPDATE_DUE since this was last asked."""
        books, self.context.updates_due = self.context.updates_due, set()
        return sorted(auctions.indicative(book) for book in books if book.auctions)

    def book(self, symbol: i64) -> Book | None:
        return self._book_table.get(symbol)

    def listed_books(self) -> list[Book]:
        return self._book_table.listed()

    def list_symbol(self, symbol: i64) -> Book:
        book = self._book_table.get(symbol)
        if book is None:
            book = Book(symbol, self.context)
            self._book_table.add(book)
        return book

    def account(self, user: str) -> Account:
        """The user's account, which is opened if there is none."""
        if user not in self.users:
            self.accounts.append(Account(len(self.accounts) + 1, user))
            self.users[user] = self.accounts[-1]
        return self.users[user]

    def discard(self) -> None:
        """Let the engine be freed. The garbage collector cannot see the cycles through orders."""
        commands.cancel(self, "", 0)
        for book in self.listed_books():
            book.reprice_index = None

    def _apply_requests(
        self, account: Account, data: bytes, at: i64, end: i64, reject_reason: i64
    ) -> None:
        fetched = at
        while at < end:
            if at == fetched:
                fetched = min(end, at + INPUTS * wire.REQUEST_SIZE)
                self._lookahead.requests(account.orders, data, at, fetched)
            self.outbox.time += 1
            account.last_request += 1
            if wire.request_number(data, at) != account.last_request:
                raise AssertionError("a request is out of sequence")
            kind = wire.request_kind(data, at)
            # Done for a cancel too, so that the book loads from memory while the order is found.
            book = self.book(wire.request_symbol(data, at))
            if kind == wire.LIMIT or kind == wire.MARKET:
                self._enter(account, book, data, at, reject_reason)
            elif self._is_amendment(kind):
                self._amend(account, data, at, reject_reason)
            elif kind == wire.CANCEL_SYMBOL or kind == wire.CANCEL_ALL:
                self._cancel_many(account, book, data, at)
            else:
                self._answer(account, data, at, wire.REFUSED, reasons.BAD_REQUEST, 0)
            at += wire.REQUEST_SIZE

    def _is_amendment(self, kind: i64) -> bool:
        if kind == wire.MODIFY:
            return has_modify_request(self.context.format)
        return kind == wire.CANCEL or kind == wire.REPLACE or kind == wire.RESIZE

    def _enter(
        self, account: Account, book: Book | None, data: bytes, at: i64, reject_reason: i64
    ) -> None:
        id = wire.request_order(data, at)
        # An id above all earlier ones cannot be a duplicate, so it need not be looked up.
        is_highest = account.highest_order < id <= _MAX_COUNTED_ID
        if is_highest:
            account.highest_order = id
        if not is_highest and account.orders.get(id) is not None:
            self._answer(account, data, at, wire.REJECTED, reasons.DUPLICATE_ID, 0)
        elif book is None:
            self._answer(account, data, at, wire.REJECTED, reasons.UNKNOWN_SYMBOL, 0)
        elif reason := accept(book, account, data, at, reject_reason):
            self._answer(account, data, at, wire.REJECTED, reason, 0)
        else:
            settle(book)

    def _amend(self, account: Account, data: bytes, at: i64, reject_reason: i64) -> None:
        order = account.orders.get(wire.request_order(data, at))
        if order is None:
            self._answer(account, data, at, wire.REFUSED, reasons.UNKNOWN_ORDER, 0)
        else:
            amend(order, data, at, reject_reason)
            settle(order.side.book)

    def _cancel_many(self, account: Account, book: Book | None, data: bytes, at: i64) -> None:
        if wire.request_kind(data, at) == wire.CANCEL_ALL:
            orders = account.orders.values()
        elif book is not None:
            orders = account.orders.in_symbol(book.number)
        else:
            self._answer(account, data, at, wire.REFUSED, reasons.UNKNOWN_SYMBOL, 0)
            return
        count = end_all(cancellable_by_user(orders), reasons.USER)
        self._answer(account, data, at, wire.MASS_CANCELLED, reasons.NONE, count)

    def _answer(
        self, account: Account, data: bytes, at: i64, kind: i64, reason: i64, count: i64
    ) -> None:
        side = wire.request_side(data, at) % len(wire.SIDES)  # valid, whatever was sent
        symbol, id = wire.request_symbol(data, at), wire.request_order(data, at)
        self.outbox.answer(account, wire.report_codes(kind, reason, side, 0), symbol, id, count)

    def _apply_market(self, data: bytes, at: i64, end: i64) -> None:
        fetched = at
        while at < end:
            if at == fetched:
                fetched = min(end, at + INPUTS * market.RECORD_SIZE)
                self._lookahead.market(data, at, fetched)
            self.outbox.time += 1
            self._apply_market_record(self.list_symbol(market.symbol(data, at)), data, at)
            at += market.RECORD_SIZE

    def _apply_market_record(self, book: Book, data: bytes, at: i64) -> None:
        book.disturbed = True
        kind = market.kind(data, at)
        if kind == market.QUOTE:
            hours.set_quote(book, market.quote_bid(data, at), market.quote_ask(data, at))
        elif kind == market.TRADE:
            book.on_trade(market.trade_price(data, at), market.trade_shares(data, at))
            self.context.positions.on_away_trade(book.number, market.trade_price(data, at))
        elif kind == market.STATUS or kind == market.DAY:
            hours.set_status_or_day(book, data, at)
        elif kind == market.LISTING:
            hours.set_listing(book, data, at)
        elif kind == market.ROUTE_FILL or kind == market.ROUTE_DONE:
            self._apply_route_answer(data, at)
        elif kind == market.REOPEN:
            auctions.reopen(book, market.lower_collar(data, at), market.upper_collar(data, at))
        elif kind == market.AUCTION_DONE:
            auction, price = market.auction_kind(data, at), market.auction_price(data, at)
            auctions.confirm_result(book, auction, price)
        elif kind == market.UPDATE_DUE:
            self.context.updates_due.add(book)
        else:
            raise market.unknown_kind(kind)
        settle(book)

    def _apply_route_answer(self, data: bytes, at: i64) -> None:
        route = self.context.routes.get(market.route_number(data, at))
        if route is None:  # it was already answered, before a restart
            return
        if market.kind(data, at) == market.ROUTE_DONE:
            routing.come_back(route)
        else:
            price, shares = market.route_price(data, at), market.route_shares(data, at)
            routing.fill_away(route, price, shares, market.route_venue(data, at))

    def _apply_command(self, arguments: dict[str, Any]) -> None:
        self.outbox.time += 1
        name = arguments.pop("command")
        if name not in commands.COMMANDS:
            raise StateError(f"a journal has the command {name!r}, which is not known")
        commands.COMMANDS[name](self, **arguments)
