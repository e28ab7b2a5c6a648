"""The calls by which the supervisor reads the market, and the operator changes it."""

from typing import Any, Final

from common.errors import BadInput, unknown
from common.formats.market import SESSIONS, venue_code
from gateway.marketdata import views
from gateway.marketdata.process import MarketProcess
from gateway.marketdata.rules.away import MAX_VENUES
from gateway.marketdata.rules.stock import Stock
from gateway.marketdata.sources.simulator import Simulator
from gateway.traders.traders import Traders

_SHOCKS: Final = {"crash": -1, "spike": 1}


class MarketData(MarketProcess):
    """A call that changes the market returns once the change is in force on the shards."""

    def symbols(self, search: str = "", only: str = "", limit: int = 0) -> list[dict[str, Any]]:
        found = views.find(self._market.stocks, search, only, limit)
        return [views.summary(stock) for stock in found]

    def flagged(self, limit: int) -> dict[str, Any]:
        return views.flagged(self._market.stocks, limit)

    def symbol(self, symbol: int) -> dict[str, Any]:
        return {**views.detail(self._market.stock(symbol)), "time": self._market.now}

    async def add_symbol(self, listing: list[Any]) -> None:
        super().add_symbol(listing)
        symbol = self._market.add_symbol(self.launch.listings[-1])
        self._add_symbols_to_traders()
        self._source.symbol_added()
        await self._commit(symbol)

    async def quote(
        self, symbol: int, venue: str, bid: int, bid_size: int, ask: int, ask_size: int
    ) -> None:
        """Set a venue's quote for the operator. The simulator then stops quoting the symbol."""
        stock = self._market.stock(symbol)
        if self._simulator and not stock.is_operator_quoted:
            self._simulator.withdraw(stock)
        if not self._market.quote(symbol, venue_code(venue), bid, bid_size, ask, ask_size):
            raise BadInput(f"{stock.symbol} already has quotes from {MAX_VENUES} venues")
        stock.mark_operator_quote(venue_code(venue))
        await self._commit(symbol)

    async def trade(self, symbol: int, price: int, shares: int | None = None) -> None:
        self._market.trade(symbol, price, shares or self._market.stock(symbol).lot)
        await self._commit(symbol)

    async def bands(self, symbol: int, lower: int, upper: int) -> None:
        self._market.set_bands(symbol, lower, upper)
        await self._commit(symbol)

    async def ssr(self, symbol: int | None, on: bool) -> None:
        for stock in self._one_or_all(symbol):
            self._market.set_ssr(stock.number, on)
        await self._commit(symbol)

    async def halt(self, symbol: int | None, halted: bool) -> None:
        for stock in self._one_or_all(symbol):
            stock.set_halted(halted)
        await self._commit(symbol)

    async def session(self, symbol: int | None, session: int) -> None:
        if symbol is None:
            self._market.set_market_session(session)
        else:
            self._market.set_session(symbol, session)
        await self._commit(symbol)

    async def set_symbol(
        self,
        symbol: int,
        fee: int | None = None,
        rebate: int | None = None,
        lot: int | None = None,
        auctions: bool | None = None,
        previous_close: int | None = None,
    ) -> None:
        stock = self._market.stock(symbol)
        if (fee, rebate, lot) != (None, None, None):
            stock.set_terms(
                stock.fee if fee is None else fee,
                stock.rebate if rebate is None else rebate,
                stock.lot if lot is None else lot,
            )
        if auctions is not None:
            self._market.set_auctions(symbol, auctions)
        if previous_close is not None:
            stock.set_previous_close(previous_close)
            if self._traders and self.launch.settings.market.source == "manual":
                self._traders.move_to(symbol, previous_close)
        await self._commit(symbol)

    async def cutoff(self, symbol: int | None) -> None:
        for stock in self._one_or_all(symbol):
            stock.set_cutoff()
        await self._commit(symbol)

    async def breaker(self, level: int) -> None:
        """Declare a level, or with 0 end the halt."""
        if level:
            self._market.declare_breaker(level)
        else:
            self._market.lift_breaker()
        await self._commit(None)

    async def next_day(self) -> None:
        if self.launch.settings.market.keeps_hours:
            raise BadInput("this market keeps New York's hours, so its own clock ends the day")
        self._market.next_day()
        await self._commit(None)

    async def simulate(self, symbol: int) -> None:
        """Give a symbol that the operator has quoted back to the simulator."""
        simulator, stock = self._need_simulator(), self._market.stock(symbol)
        if stock.is_operator_quoted:
            simulator.resume(stock)
        await self._commit(symbol)

    async def shock(self, symbol: int, kind: str) -> None:
        simulator, stock = self._need_simulator(), self._market.stock(symbol)
        if kind not in _SHOCKS:
            raise unknown("shock", kind, _SHOCKS)
        if stock.is_halted_or_paused or SESSIONS[stock.session] != "regular":
            raise BadInput(f"a shock needs {stock.symbol} to be trading, in regular hours")
        if stock.is_operator_quoted:
            simulator.resume(stock)
        simulator.shock(stock, _SHOCKS[kind])
        await self._commit(symbol)

    # The clock

    def clock(self) -> dict[str, Any]:
        now = self._market.now
        figures = {"paused": self._fanout.is_paused, "speed": self._timekeeper.speed}
        return {"clock": views.format_time(now), "time": now, **figures}

    async def advance(self, duration: int | None, time_of_day: int | None) -> None:
        await self._timekeeper.advance(duration, time_of_day)

    async def pause(self, paused: bool) -> None:
        await self._timekeeper.pause(paused)

    def speed(self, speed: float) -> None:
        self._timekeeper.set_speed(speed)

    # The traders

    def traders(self) -> dict[str, Any]:
        return self._need_traders().status()

    async def enable_traders(self, symbol: int | None, enabled: bool) -> None:
        self._need_traders().enable(symbol, enabled)
        await self._commit(symbol)

    def traders_rate(self, rate: int) -> None:
        self._need_traders().set_rate(rate)
        self._source.set_speed(self._timekeeper.speed)  # the simulator's quotes follow the rate

    def _need_traders(self) -> Traders:
        if self._traders is None:
            raise BadInput("there are no simulated traders: start the exchange with --traders")
        return self._traders

    def _one_or_all(self, symbol: int | None) -> list[Stock]:
        return self._market.stocks if symbol is None else [self._market.stock(symbol)]

    async def _commit(self, symbol: int | None) -> None:
        """Record a change to one symbol, or to all, and wait until it is in force."""
        self._journal.checkpoint(trades=True)
        is_for_all = symbol is None or self._fanout.is_paused
        await self._fanout.settle(
            self._fanout.all_shards if is_for_all else [(symbol or 0) % self._shards]
        )

    def _need_simulator(self) -> Simulator:
        if self._simulator is None:
            raise BadInput("this needs the simulator: start the exchange with --market sim")
        return self._simulator
