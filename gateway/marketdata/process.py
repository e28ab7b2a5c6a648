"""The market-data process: a `Market`, a source that moves it, its journal, and the fan-out."""

import asyncio
from contextlib import suppress
from itertools import count
from typing import Any, Final

from common.errors import BadInput, HalftickError, unknown
from common.formats.market import SESSIONS
from common.listings import SymbolIndex
from common.process.service import Launch, Service, watch_real_clock
from common.settings.market import MarketSettings
from gateway.marketdata import views
from gateway.marketdata.checkpoint import Checkpoint
from gateway.marketdata.fanout import Fanout
from gateway.marketdata.journal import Journal
from gateway.marketdata.rules.hours import Hours
from gateway.marketdata.rules.market import Market
from gateway.marketdata.sources.playback import Playback
from gateway.marketdata.sources.quote_decoder import Decoder
from gateway.marketdata.sources.quote_socket import QuoteSocket
from gateway.marketdata.sources.source import RealTime, Simulation, Source
from gateway.marketdata.status_feed import StatusFeed
from gateway.marketdata.timekeeper import Timekeeper
from gateway.traders.activity import default_rate
from gateway.traders.traders import Traders

_TRADES_SAVED_EVERY: Final = 10  # seconds


class MarketProcess(Service):
    def __init__(self, launch: Launch) -> None:
        super().__init__(launch)
        exchange, settings = launch.settings, launch.settings.market
        assert exchange.shards is not None
        self._shards = exchange.shards
        hours = Hours(settings.source == "tape", settings.bands_before_2020)
        self._statuses = StatusFeed()
        self._market = market = Market(
            self._shards,
            exchange.fee,
            exchange.rebate,
            computed=settings.computed or settings.source != "manual",
            hours=hours if settings.keeps_hours else None,
            holds_auctions=settings.auctions,
            index=_index(launch),
            observer=None if exchange.fix.port is None else self._statuses.observe,
        )
        sync_each = exchange.journal.sync == "batch"
        self._journal = Journal(launch.directory, market, _source_identity(settings), sync_each)
        self._journal.recover(launch.listings)
        self._traders = _make_traders(launch)
        self._add_symbols_to_traders()
        self._fanout = Fanout(
            market, self._shards, self._journal, self._traders, settings.stamps_market_time
        )
        self._fanout.on_flush = self._statuses.flush
        self._decoder = Decoder(market)
        self._source = self._make_source(settings)
        self._simulator = self._source.simulator if isinstance(self._source, Simulation) else None
        self._timekeeper = Timekeeper(self._source, self._fanout, self._journal, settings)
        self._checkpoint = Checkpoint(launch, market, self._simulator, self._traders)
        self._checkpoint.restore()

    async def start(self) -> None:
        self._checkpoint.remove()
        await self._source.begin()
        self.spawn(self._timekeeper.run())
        self.spawn(self._fanout.keep_alive())
        self.spawn(self._checkpoint_regularly())
        if isinstance(self._source, RealTime):
            self.spawn(watch_real_clock(lambda: self._market.now))
        if "feed" in self.launch.listeners:
            self.spawn(
                QuoteSocket(self.launch.listeners["feed"], self._decoder, self._fanout).run()
            )
        if not self.launch.restarted:
            await self._source.ready()
        self._journal.open()  # only now, so that a bad tape leaves the files unchanged
        self.spawn(self._journal.file.maintain())
        if self.launch.settings.fix.port is not None:
            await self._statuses.open(self._market)
        # Report `ready` only once the traders have built their books.
        if self._traders and self._fanout.is_open and not self.launch.restarted:
            with suppress(HalftickError):  # a slow shard need not hold up the start
                await self._fanout.barrier(self._fanout.all_shards)

    async def stop(self) -> None:
        self._fanout.close()
        self._source.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        if self._journal.is_open:
            await self._journal.file.compact()
            if self.launch.settings.market.stepped:
                self._checkpoint.write()

    def status(self) -> dict[str, Any]:
        market = self._market
        return {
            "source": self.launch.settings.market.source,
            "session": SESSIONS[market.session],
            "clock": views.format_time(market.now) if market.now else None,
            "quotes": market.quotes,
            "away_trades": market.trades,
            "dropped": dict(self._decoder.dropped),
            "shards_connected": self._fanout.connected,
            "snapshots_sent": self._fanout.snapshots,
            "backlog": self._fanout.backlog,
            "breaker_level": market.breakers.level,
            "paused": self._fanout.is_paused,
            "speed": self._timekeeper.speed,
            "traders": self._traders.status() if self._traders else None,
            **self._source.status(),
        }

    def _add_symbols_to_traders(self) -> None:
        """The simulator and a tape bring their own prices, for which the traders wait."""
        if self._traders is not None:
            is_manual = self.launch.settings.market.source == "manual"
            made_up = self._traders.profiles.made_up_price
            self._traders.add_symbols(
                self.launch.listings,
                [
                    (stock.ssr.last or stock.ssr.previous_close or made_up(stock.symbol))
                    * is_manual
                    for stock in self._market.stocks[len(self._traders.books) :]
                ],
            )

    async def _checkpoint_regularly(self) -> None:
        for second in count(1):
            await asyncio.sleep(1)
            trades = second % _TRADES_SAVED_EVERY == 0
            if trades or not (isinstance(self._source, RealTime) or self._fanout.is_paused):
                self._journal.checkpoint(trades=trades)

    def _make_source(self, settings: MarketSettings) -> Source:
        if settings.source == "tape":
            return Playback(self._market, self._fanout, self._journal, settings)
        if settings.quotes or settings.trades:
            raise BadInput(
                f"tape files are of no use to the {settings.source} source: add --market tape"
            )
        if settings.source == "sim":
            return Simulation(self._market, self._fanout, settings)
        return (Source if settings.stepped else RealTime)(self._market, self._fanout, settings)


def _make_traders(launch: Launch) -> Traders | None:
    settings, market = launch.settings, launch.settings.market
    if settings.traders is None:
        return None
    rate = settings.traders.rate or default_rate(len(launch.listings))
    return Traders(
        settings.shards or 1, market.seed, rate, market.keeps_hours, market.source == "sim"
    )


def _index(launch: Launch) -> int:
    """The number of the symbol that the circuit breakers follow, or 0."""
    name = launch.settings.market.index
    if name is None:
        return 0
    listed = SymbolIndex(listing.symbol for listing in launch.listings)
    if number := listed.number(name):
        return number
    raise BadInput(f"market.index: {unknown('symbol', name, listed.numbers)}")


def _source_identity(settings: MarketSettings) -> list[Any]:
    """The settings under which yesterday's prices and clock would mean nothing."""
    start = (
        [f"{settings.start_date} {settings.start}"] if settings.start_date or settings.start else []
    )
    if settings.source == "tape":
        return ["tape", settings.quotes and settings.quotes.name, str(settings.tape_date), *start]
    if settings.source == "sim":
        return ["sim", settings.real_hours, *start]
    if settings.stepped:
        return ["stepped manual", settings.real_hours, settings.computed, *start]
    return ["manual", settings.real_hours, settings.computed]
