"""Market data by FIX: snapshots, incremental books and trades. See docs/fix-market-data.md.

The gateway reads a shard's tap (`shards.tap`) only while a client wants one of its symbols. Orders
come first: refreshes take a bounded share of the process's time, and when they or a client fall
behind, a level's changes are merged into one. Trades are never merged.
"""

from __future__ import annotations

import asyncio
from collections import Counter, defaultdict
from collections.abc import Callable, Coroutine
from time import monotonic
from typing import Any, Final, Protocol

from common.listings import SymbolIndex
from common.process import links
from gateway.fix.dictionary import tags
from gateway.fix.marketdata import refreshes
from gateway.fix.marketdata.books import LevelBook, apply_reports
from gateway.fix.marketdata.refreshes import Reason, Rejected, Request, View
from gateway.fix.messages.message import Fields

MAX_VIEWS: Final = 20_000  # for each client: the symbols in all its open requests
MAX_UNSENT_TRADES: Final = 10_000  # in one view, beyond which its request is ended

_PAUSE_BACKLOG: Final = 1 << 20  # well below that at which a client's reports pause
_TURN_SECONDS: Final = 0.005
_REST_PER_SECOND_OF_WORK: Final = 2

Spawn = Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]


class Client(Protocol):
    @property
    def backlog(self) -> int: ...

    def send_once(self, msg_type: str, pairs: Fields, /) -> None: ...

    def fail(self, error: Exception, /) -> None: ...


class MarketData:
    def __init__(self, listed: SymbolIndex, shards: int, spawn: Spawn) -> None:
        self._listed = listed
        self._taps = [ShardTap(self, shard, spawn) for shard in range(shards)]
        self._requests: defaultdict[Client, dict[str, set[View]]] = defaultdict(dict)  # by MDReqID
        self._view_counts: Counter[Client] = Counter()
        self._clients: dict[View, Client] = {}
        self._views: dict[int, set[View]] = {}  # by symbol
        self._awaiting_book: set[View] = set()
        self._due: dict[View, None] = {}  # those that may have something to send, oldest first
        self._is_due = asyncio.Event()

    def on_request(self, client: Client, fields: Fields) -> None:
        values = dict(fields)
        id = values[tags.MDReqID]
        try:
            if values.get(tags.SubscriptionRequestType) != refreshes.UNSUBSCRIBE:
                self._open(client, refreshes.read_request(fields, self._listed))
            elif id in self._requests[client]:
                self._close(client, id)
            else:
                raise Rejected(None, "no subscription has this MDReqID (262)")
        except Rejected as rejection:
            client.send_once(*rejection.message(id))

    def on_disconnect(self, client: Client) -> None:
        for id in list(self._requests[client]):
            self._close(client, id)
        del self._requests[client], self._view_counts[client]

    def on_book_changed(self, symbol: int, book: LevelBook, *, is_restated: bool) -> None:
        for view in list(self._views[symbol]):
            if view not in self._awaiting_book:
                view.note_changes(book)
            elif is_restated:
                self._awaiting_book.remove(view)
            else:
                continue
            self._due[view] = None
            if view.unsent_trades > MAX_UNSENT_TRADES:
                client, id = self._clients[view], view.request.id
                self._close(client, id)
                why = "ended, as it fell too far behind the trades"
                client.send_once(*Rejected(Reason.BANDWIDTH, why).message(id))
        book.changed.clear()
        book.trades.clear()
        self._is_due.set()

    async def send_refreshes(self) -> None:
        while await self._is_due.wait():
            self._is_due.clear()
            began = monotonic()
            for view in list(self._due):
                if monotonic() - began > _TURN_SECONDS:
                    break
                del self._due[view]
                if self._clients[view].backlog < _PAUSE_BACKLOG:
                    self._refresh(view)
                else:
                    self._due[view] = None
            rest = (monotonic() - began) * _REST_PER_SECOND_OF_WORK
            if self._due:
                self._is_due.set()
            await asyncio.sleep(max(rest, _TURN_SECONDS) if self._due else rest)

    def _refresh(self, view: View) -> None:
        client = self._clients[view]
        try:
            for message in view.refresh(self._tap_of(view.symbol).books[view.symbol]):
                client.send_once(*message)
        except Exception as error:
            client.fail(error)
        if not view.request.is_subscription:
            self._remove(view)

    def _open(self, client: Client, request: Request) -> None:
        requests = self._requests[client]
        if request.id in requests:
            raise Rejected(Reason.DUPLICATE_ID, "MDReqID (262) is in use by an open request")
        if self._view_counts[client] + len(request.symbols) > MAX_VIEWS:
            raise Rejected(Reason.BANDWIDTH, f"open requests may name {MAX_VIEWS} symbols in all")
        requests[request.id] = {View(request, symbol) for symbol in request.symbols}
        self._view_counts[client] += len(request.symbols)
        for view in requests[request.id]:
            self._clients[view] = client
            self._views.setdefault(view.symbol, set()).add(view)
            self._awaiting_book.add(view)
            self._tap_of(view.symbol).ask_for_book(view.symbol)

    def _close(self, client: Client, id: str) -> None:
        for view in list(self._requests[client][id]):
            self._remove(view)

    def _remove(self, view: View) -> None:
        client = self._clients.pop(view)
        self._view_counts[client] -= 1
        requests = self._requests[client]
        requests[view.request.id].remove(view)
        if not requests[view.request.id]:
            del requests[view.request.id]
        self._awaiting_book.discard(view)
        self._due.pop(view, None)
        self._views[view.symbol].remove(view)
        if not self._views[view.symbol]:
            del self._views[view.symbol]
            self._tap_of(view.symbol).forget(view.symbol)

    def _tap_of(self, symbol: int) -> ShardTap:
        return self._taps[symbol % len(self._taps)]


class ShardTap:
    """The books that clients want of one shard, and the link that keeps them up to date."""

    def __init__(self, market_data: MarketData, shard: int, spawn: Spawn) -> None:
        self.market_data = market_data
        self.books: dict[int, LevelBook] = {}
        self.asked: set[int] = set()  # the symbols whose orders are on their way
        self.link: TapLink | None = None
        self._path = links.tap_socket(shard)
        self._spawn = spawn
        self._connecting: asyncio.Task[None] | None = None

    def ask_for_book(self, symbol: int) -> None:
        """Even if it is here, so that a snapshot includes every order that has been answered."""
        if symbol not in self.books:
            self.books[symbol] = LevelBook()
        if self._connecting is None:
            self._connecting = self._spawn(links.keep_connected(self._path, lambda: TapLink(self)))
        elif self.link and symbol not in self.asked:
            self.asked.add(symbol)
            self.link.send(links.ORDERS, symbol)

    def forget(self, symbol: int) -> None:
        del self.books[symbol]
        if self._connecting and not self.books:
            self._connecting.cancel()
            if self.link:
                self.link.close()
            self._connecting = self.link = None


class TapLink(links.Link):
    def __init__(self, tap: ShardTap) -> None:
        super().__init__()
        self._tap = tap
        self._touched: set[int] = set()

    def opened(self) -> None:
        tap = self._tap
        tap.link, tap.asked = self, set()
        self.send(links.TAP)
        for symbol in tap.books:
            tap.ask_for_book(symbol)

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        tap = self._tap
        if kind == links.REPORTS:
            apply_reports(tap.books, body, self._touched)
            return
        tap.asked.discard(tag)
        if book := tap.books.get(tag):
            book.restate(body)
            tap.market_data.on_book_changed(tag, book, is_restated=True)

    def drained(self) -> None:
        while self._touched:
            if book := self._tap.books.get(symbol := self._touched.pop()):
                self._tap.market_data.on_book_changed(symbol, book, is_restated=False)
