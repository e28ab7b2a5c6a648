"""The market-data process: a `Market`, a source that moves it, its journal, and the fan-out."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from itertools import count
from typing import Any, Final

from common.errors import BadInput, HalftickError, unknown
from common.formats.market import SESSIONS, venue_code
from common.listings import SymbolIndex
from common.process.service import Launch, Service, watch_real_clock
from common.settings.market import MarketSettings
from gateway.marketdata import views
from gateway.marketdata.checkpoint import Checkpoint
from gateway.marketdata.fanout import Fanout, ShardLinks
from gateway.marketdata.journal import Journal, NoJournal
from gateway.marketdata.rules.away import MAX_VENUES
from gateway.marketdata.rules.hours import Hours
from gateway.marketdata.rules.market import Market
from gateway.marketdata.rules.stock import Stock
from gateway.marketdata.shard_sockets import ShardSockets
from gateway.marketdata.sources.playback import Playback
from gateway.marketdata.sources.quote_decoder import Decoder
from gateway.marketdata.sources.quote_socket import QuoteSocket
from gateway.marketdata.sources.simulator import Simulator
from gateway.marketdata.sources.source import RealTime, Simulated, Source
from gateway.marketdata.status_feed import StatusFeed
from gateway.marketdata.timekeeper import Timekeeper
from gateway.traders.activity import default_rate
from gateway.traders.traders import Traders

_TRADES_SAVED_EVERY: Final = 10  # seconds
_SHOCKS: Final = {"crash": -1, "spike": 1}


class MarketData(Service):
    """The supervisor reads the market by these calls, and the operator changes it."""

    def __init__(self, launch: Launch, local_shards: ShardLinks | None = None) -> None:
        """With `local_shards` it shares their process, and has no socket, thread or file."""
        super().__init__(launch)
        exchange, settings = launch.settings, launch.settings.market
        assert exchange.shards is not None
        self._shards = exchange.shards
        hours = Hours(settings.source == "tape", settings.bands_before_2020)
        self._statuses = StatusFeed()
        self.market = market = Market(
            self._shards,
            exchange.fee,
            exchange.rebate,
            computed=settings.computed or settings.source != "manual",
            hours=hours if settings.keeps_hours else None,
            holds_auctions=settings.auctions,
            index=_index(launch),
            observer=None if exchange.fix.port is None else self._statuses.observe,
            has_feed=exchange.pitch.port is not None,
        )
        self._is_local = local_shards is not None
        self._journal = self._make_journal()
        self._journal.recover(launch.listings)
        self._traders = _make_traders(launch)
        self._add_symbols_to_traders()
        self._sockets = ShardSockets()
        self._fanout = Fanout(
            market,
            local_shards or self._sockets,
            self._shards,
            self._journal,
            self._traders,
            settings.stamps_market_time,
        )
        if exchange.fix.port is not None:
            self._fanout.on_flush = self._statuses.flush
        self._decoder = Decoder(market)
        self._source = self._make_source(settings)
        self._simulator = self._source.simulator if isinstance(self._source, Simulated) else None
        self.timekeeper = Timekeeper(self._source, self._fanout, self._journal, settings)
        self._checkpoint = Checkpoint(launch, market, self._simulator, self._traders)
        if not self._is_local:
            self._checkpoint.restore()

    async def start_locally(self) -> None:
        """In place of `start`, for `local_shards`. It needs no event loop."""
        await self._source.begin()
        await self._source.seek()
        await self._source.ready()
        await self._fanout.barrier(self._fanout.all_shards)

    async def start(self) -> None:
        self._checkpoint.remove()
        await self._source.begin()
        self.spawn(self.timekeeper.run())
        self.spawn(self._sockets.keep_alive())
        self.spawn(self._checkpoint_regularly())
        if isinstance(self._source, RealTime):
            self.spawn(watch_real_clock(lambda: self.market.now))
        if "feed" in self.launch.listeners:
            self.spawn(
                QuoteSocket(self.launch.listeners["feed"], self._decoder, self._fanout).run()
            )
        if not self.launch.restarted:
            await self._source.ready()
        self._journal.open()  # only now, so that a bad tape leaves the files unchanged
        self.spawn(self._journal.file.maintain())
        if self.launch.settings.fix.port is not None:
            await self._statuses.open(self.market)
        # Report `ready` only once the traders have built their books.
        if self._traders and self._fanout.is_open and not self.launch.restarted:
            with suppress(HalftickError):  # a slow shard need not hold up the start
                await self._fanout.barrier(self._fanout.all_shards)

    async def stop(self) -> None:
        self._sockets.close()
        self._source.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        if self._journal.is_open:
            await self._journal.file.compact()
            if self.launch.settings.market.stepped:
                self._checkpoint.write()

    def status(self) -> dict[str, Any]:
        market = self.market
        return {
            "source": self.launch.settings.market.source,
            "session": SESSIONS[market.session],
            "clock": views.format_time(market.now) if market.now else None,
            "quotes": market.quotes,
            "away_trades": market.trades,
            "dropped": dict(self._decoder.dropped),
            "shards_connected": len(self._fanout.connected),
            "snapshots_sent": self._fanout.snapshots,
            "backlog": self._sockets.backlog,
            "breaker_level": market.breakers.level,
            "paused": self._fanout.is_paused,
            "speed": self.timekeeper.speed,
            "traders": self._traders.status() if self._traders else None,
            **self._source.status(),
        }

    # The market. A call that changes it returns once the change is in force on the shards.

    def symbols(self, search: str = "", only: str = "", limit: int = 0) -> list[dict[str, Any]]:
        found = views.find(self.market.stocks, search, only, limit)
        return [views.summary(stock) for stock in found]

    def flagged(self, limit: int) -> dict[str, Any]:
        return views.flagged(self.market.stocks, limit)

    def symbol(self, symbol: int, history: bool = True) -> dict[str, Any]:
        stock = self.market.stock(symbol)
        recent = views.history(stock) if history else {}
        return {**views.detail(stock), **recent, "time": self.market.now}

    async def add_symbol(self, listing: list[Any]) -> None:
        super().add_symbol(listing)
        async with self._change(len(self.launch.listings)):
            for new in self.launch.listings[len(self.market.stocks) :]:
                self.market.add_symbol(new)
            self._add_symbols_to_traders()
            self._source.symbol_added()

    async def quote(
        self, symbol: int, venue: str, bid: int, bid_size: int, ask: int, ask_size: int
    ) -> None:
        """Set a venue's quote for the operator. The simulator then stops quoting the symbol."""
        async with self._change(symbol):
            stock = self.market.stock(symbol)
            if self._simulator and not stock.is_operator_quoted:
                self._simulator.withdraw(stock)
            if not self.market.quote(symbol, venue_code(venue), bid, bid_size, ask, ask_size):
                raise BadInput(f"{stock.symbol} already has quotes from {MAX_VENUES} venues")
            stock.mark_operator_quote(venue_code(venue))

    async def trade(self, symbol: int, price: int, shares: int | None = None) -> None:
        async with self._change(symbol):
            self.market.trade(symbol, price, shares or self.market.stock(symbol).lot)

    async def bands(self, symbol: int, lower: int, upper: int) -> None:
        async with self._change(symbol):
            self.market.set_bands(symbol, lower, upper)

    async def ssr(self, symbol: int | None, on: bool) -> None:
        async with self._change(symbol):
            for stock in self._one_or_all(symbol):
                self.market.set_ssr(stock.number, on)

    async def halt(self, symbol: int | None, halted: bool) -> None:
        async with self._change(symbol):
            for stock in self._one_or_all(symbol):
                stock.set_halted(halted)

    async def session(self, symbol: int | None, session: int) -> None:
        async with self._change(symbol):
            if symbol is None:
                self.market.set_market_session(session)
            else:
                self.market.set_session(symbol, session)

    async def set_symbol(
        self,
        symbol: int,
        fee: int | None = None,
        rebate: int | None = None,
        lot: int | None = None,
        auctions: bool | None = None,
        previous_close: int | None = None,
    ) -> None:
        async with self._change(symbol):
            stock = self.market.stock(symbol)
            if (fee, rebate, lot) != (None, None, None):
                stock.set_terms(
                    stock.fee if fee is None else fee,
                    stock.rebate if rebate is None else rebate,
                    stock.lot if lot is None else lot,
                )
            if auctions is not None:
                self.market.set_auctions(symbol, auctions)
            if previous_close is not None:
                stock.set_previous_close(previous_close)
                if self._traders and self.launch.settings.market.source == "manual":
                    self._traders.move_to(symbol, previous_close)

    async def cutoff(self, symbol: int | None) -> None:
        async with self._change(symbol):
            for stock in self._one_or_all(symbol):
                stock.set_cutoff()

    async def breaker(self, level: int) -> None:
        """Declare a level, or with 0 end the halt."""
        async with self._change(None):
            if level:
                self.market.declare_breaker(level)
            else:
                self.market.lift_breaker()

    async def next_day(self) -> None:
        async with self._change(None):
            if self.launch.settings.market.keeps_hours:
                raise BadInput("this market keeps New York's hours, so its own clock ends the day")
            self.market.next_day()

    async def simulate(self, symbol: int) -> None:
        """Give a symbol that the operator has quoted back to the simulator."""
        async with self._change(symbol):
            simulator, stock = self._need_simulator(), self.market.stock(symbol)
            if stock.is_operator_quoted:
                simulator.resume(stock)

    async def shock(self, symbol: int, kind: str) -> None:
        async with self._change(symbol):
            simulator, stock = self._need_simulator(), self.market.stock(symbol)
            if kind not in _SHOCKS:
                raise unknown("shock", kind, _SHOCKS)
            if stock.is_halted_or_paused or SESSIONS[stock.session] != "regular":
                raise BadInput(f"a shock needs {stock.symbol} to be trading, in regular hours")
            if stock.is_operator_quoted:
                simulator.resume(stock)
            simulator.shock(stock, _SHOCKS[kind])

    # The clock

    def clock(self) -> dict[str, Any]:
        now = self.market.now
        figures = {"paused": self._fanout.is_paused, "speed": self.timekeeper.speed}
        return {"clock": views.format_time(now), "time": now, **figures}

    async def advance(self, duration: int | None, time_of_day: int | None) -> None:
        await self.timekeeper.advance(duration, time_of_day)

    async def pause(self, paused: bool) -> None:
        await self.timekeeper.pause(paused)

    def speed(self, speed: float) -> None:
        self.timekeeper.set_speed(speed)

    # The traders

    def traders(self) -> dict[str, Any]:
        return self._need_traders().status()

    async def enable_traders(self, symbol: int | None, enabled: bool) -> None:
        async with self._change(symbol):
            self._need_traders().enable(symbol, enabled)

    def traders_rate(self, rate: int) -> None:
        self._need_traders().set_rate(rate)
        self._source.set_speed(self.timekeeper.speed)  # the simulator's quotes follow the rate

    def _need_traders(self) -> Traders:
        if self._traders is None:
            raise BadInput("there are no simulated traders: start the exchange with --traders")
        return self._traders

    def _one_or_all(self, symbol: int | None) -> list[Stock]:
        return self.market.stocks if symbol is None else [self.market.stock(symbol)]

    @asynccontextmanager
    async def _change(self, symbol: int | None) -> AsyncIterator[None]:
        """Record a change to one symbol, or to all, and wait until it is in force."""
        if self._fanout.is_paused:  # what users' orders have done must come first in every run
            with suppress(HalftickError):
                await self._fanout.barrier(list(self._fanout.connected))
        yield
        self._journal.checkpoint(trades=True)
        is_for_all = symbol is None or self._fanout.is_paused
        await self._fanout.settle(
            self._fanout.all_shards if is_for_all else [(symbol or 0) % self._shards]
        )

    def _need_simulator(self) -> Simulator:
        if self._simulator is None:
            raise BadInput("this needs the simulator: start the exchange with --market sim")
        return self._simulator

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
                    for stock in self.market.stocks[len(self._traders.books) :]
                ],
            )

    async def _checkpoint_regularly(self) -> None:
        for second in count(1):
            await asyncio.sleep(1)
            trades = second % _TRADES_SAVED_EVERY == 0
            if trades or not (isinstance(self._source, RealTime) or self._fanout.is_paused):
                self._journal.checkpoint(trades=trades)

    def _make_journal(self) -> Journal:
        if self._is_local:
            return NoJournal(self.market)
        settings = self.launch.settings
        source, sync_each = _source_identity(settings.market), settings.journal.sync == "batch"
        return Journal(self.launch.directory, self.market, source, sync_each)

    def _make_source(self, settings: MarketSettings) -> Source:
        if settings.source == "tape":
            return Playback(self.market, self._fanout, self._journal, settings, not self._is_local)
        if settings.quotes or settings.trades:
            raise BadInput(
                f"tape files are of no use to the {settings.source} source: add --market tape"
            )
        if settings.source == "sim":
            return Simulated(self.market, self._fanout, settings)
        return (Source if settings.stepped else RealTime)(self.market, self._fanout, settings)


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
