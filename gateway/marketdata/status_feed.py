"""Tells the FIX gateways each symbol's session and halts, for their clients' status requests."""

import msgpack

from common.formats.statuses import WHOLE_MARKET, Status
from common.process import links
from gateway.marketdata import views
from gateway.marketdata.rules.bands import PAUSED
from gateway.marketdata.rules.market import Market
from gateway.marketdata.rules.stock import Stock


class StatusFeed:
    def __init__(self) -> None:
        self.links: set[links.Link] = set()
        self._changes: list[Status] = []

    async def open(self, market: Market) -> None:
        self.market = market
        self._session, self._symbols = market.session, len(market.stocks)  # as last sent
        await links.listen(links.STATUS_SOCKET, lambda: _GatewayLink(self))

    def observe(self, stock: Stock) -> None:
        if self.links:
            self._changes.append(_status(stock))

    def flush(self) -> None:
        """Send the changes, as they go to the shards."""
        if not self.links:
            return
        market, changes, self._changes = self.market, self._changes, []
        changes += map(_status, market.stocks[self._symbols :])
        if market.session != self._session:
            changes.append(Status(WHOLE_MARKET, market.session))
        self._session, self._symbols = market.session, len(market.stocks)
        for link in self.links if changes else ():
            link.send(links.STATUSES, 0, market.now, msgpack.packb(changes))

    def add(self, link: links.Link) -> None:
        self.flush()
        market = self.market
        self.links.add(link)
        self._changes, self._session, self._symbols = [], market.session, len(market.stocks)
        statuses = [*map(_status, market.stocks), Status(WHOLE_MARKET, market.session)]
        link.send(links.STATUSES, 0, market.now, msgpack.packb(statuses))


class _GatewayLink(links.Link):
    def __init__(self, feed: StatusFeed) -> None:
        super().__init__()
        self._feed = feed

    def opened(self) -> None:
        self._feed.add(self)

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        self.send(links.SYNC, tag, self._feed.market.now)

    def lost(self) -> None:
        self._feed.links.discard(self)


def _status(stock: Stock) -> Status:
    causes = views.halt_causes(stock) + ["pause"] * (stock.bands.state == PAUSED)
    return Status(stock.number, stock.session, ", ".join(causes), stock.lot)
