"""The gateway's copy of each symbol's session and halts (`gateway.marketdata.status_feed`)."""

import asyncio
from collections.abc import Callable
from itertools import count

import msgpack

from common.formats.statuses import WHOLE_MARKET, Status
from common.process import clock, links

Listener = Callable[[Status, Status], None]  # gets the old and the new


class Statuses:
    def __init__(self, keeps_market_time: bool) -> None:
        self.by_symbol: dict[int, Status] = {}  # and the whole market's
        self.listeners: set[Listener] = set()
        self.market_time = 0
        self.link: links.Link | None = None
        self.syncs: dict[int, asyncio.Event] = {}  # by token
        self._keeps_market_time = keeps_market_time
        self._tokens = count(1)
        self._halted: set[int] = set()

    def now(self) -> int:
        """The time that reports carry."""
        return self.market_time if self._keeps_market_time else clock.now()

    async def follow(self) -> None:
        await links.keep_connected(links.STATUS_SOCKET, lambda: _StatusLink(self))

    async def sync(self) -> None:
        """Wait until every change so far has come. The caller limits the wait."""
        token = next(self._tokens)
        synced = self.syncs[token] = asyncio.Event()
        try:
            if self.link is not None:
                self.link.send(links.SYNC, token)
            await synced.wait()
        finally:
            del self.syncs[token]

    def update(self, changes: list[Status]) -> None:
        """The whole market counts as halted while every symbol is."""
        session = self.by_symbol[WHOLE_MARKET].session if self.by_symbol else 0
        for status in changes:
            if status.symbol == WHOLE_MARKET:
                session = status.session
            else:
                (self._halted.add if status.halt else self._halted.discard)(status.symbol)
                self._set(status)
        symbols = len(self.by_symbol) - (WHOLE_MARKET in self.by_symbol)
        self._set(Status(WHOLE_MARKET, session, "halted" if len(self._halted) == symbols else ""))

    def _set(self, status: Status) -> None:
        old = self.by_symbol.get(status.symbol, status)
        self.by_symbol[status.symbol] = status
        if (old.session, bool(old.halt)) != (status.session, bool(status.halt)):
            for listener in list(self.listeners):
                listener(old, status)


class _StatusLink(links.Link):
    def __init__(self, statuses: Statuses) -> None:
        super().__init__()
        self._statuses = statuses

    def opened(self) -> None:
        self._statuses.link = self
        for token in self._statuses.syncs:
            self.send(links.SYNC, token)

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        statuses = self._statuses
        statuses.market_time = number
        if kind == links.STATUSES:
            statuses.update([Status(*row) for row in msgpack.unpackb(body)])
        elif tag in statuses.syncs:
            statuses.syncs[tag].set()

    def lost(self) -> None:
        self._statuses.link = None
