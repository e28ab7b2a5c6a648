"""A simulated market of four venues. It reads no clock, so a seed always gives the same quotes.

Each symbol has a fair price, which wanders around an anchor. Venues quote around it and trade.
"""

# Compiled by mypyc.

from math import sqrt
from random import Random
from typing import Final, final

from mypy_extensions import i64

from common.formats.market import CLOSED, REGULAR, venue_code
from common.newyork import SECOND
from common.prices import CENT, DOLLAR, MAX_PRICE, tick_above, tick_below
from gateway.marketdata.rules.bands import PAUSED
from gateway.marketdata.rules.market import Market
from gateway.marketdata.rules.stock import Stock

_VENUES: Final = [venue_code(name) for name in "NPQK"]
_VOLATILITY: Final = 0.0001  # in a second, which makes about 1.5% in a day
_REVERSION_SECONDS: Final = 3600.0  # how slowly a price returns to its anchor
_TRADE_CHANCE: Final = 0.1  # after each quote
_STALE_CHANCE: Final = 0.05  # that a venue leaves a quote that another has locked or crossed

_SHOCK_STEP: Final = SECOND // 5
_SHOCK_CROSSING_SECONDS: Final = 10.0  # from one band to the other
_MAX_SHOCK_LENGTH: Final = 90 * SECOND


@final
class _PricePath:
    def __init__(self, stock: Stock, price: float, now: i64) -> None:
        self.stock = stock
        self.fair = price
        self.anchor = price
        self.time: i64 = now
        self.direction: i64 = 0  # of a shock
        self.shock_ends: i64 = 0


@final
class Simulator:
    """`interval` is the market time between quotes, on average, in nanoseconds."""

    def __init__(self, market: Market, seed: int, interval: i64) -> None:
        self._market = market
        self._random = Random(seed).random
        self._interval: i64 = interval
        self._paths: list[_PricePath] = []
        self._shocked: list[_PricePath] = []
        self._next_quote: i64 = market.now
        self._next_shock_step: i64 = 0

    def list_new_symbols(self) -> None:
        """Start quoting the new symbols. One with no previous close gets one from $2 to $200."""
        for stock in self._market.stocks[len(self._paths) :]:
            if stock.ssr.previous_close == 0:
                stock.ssr.assume_close(int(200 * 100 ** self._random()) * CENT)
            self._paths.append(self._begin(stock))

    def withdraw(self, stock: Stock) -> None:
        """Leave `stock` to the operator, whose next quote replaces all the simulated ones."""
        self._paths[stock.number - 1].shock_ends = 0
        stock.away.clear()
        stock.restart_bands()

    def resume(self, stock: Stock) -> None:
        """Simulate `stock` again, in place of the operator's quotes."""
        self.withdraw(stock)
        stock.return_to_simulator()
        self._paths[stock.number - 1] = self._begin(stock)

    def shock(self, stock: Stock, direction: i64) -> None:
        """Drive the price to a band, and keep it there until trading pauses.

        Bands would stop a fall long before the SSR, so a crash first gaps 11% below the close.
        """
        path = self._paths[stock.number - 1]
        if direction < 0:
            path.fair = path.anchor = min(path.fair, float(stock.ssr.previous_close) * 0.89)
            self.withdraw(stock)
            self._open(path)
        path.direction = direction
        path.time = self._market.now
        path.shock_ends = self._market.now + _MAX_SHOCK_LENGTH
        if path not in self._shocked:
            self._shocked.append(path)

    def run_until(self, time: i64, max_quotes: i64) -> None:
        """Move the market's clock to `time`, or as far as about `max_quotes` take it."""
        market = self._market
        enough = market.quotes + max_quotes
        while self._next_quote <= time:
            if market.quotes >= enough:
                return
            market.advance(self._next_quote)
            if market.session == CLOSED or not self._paths:
                self._next_quote = time + 1
                break
            before = market.quotes
            self._step(self._paths[int(self._random() * len(self._paths))])
            if self._shocked and market.now >= self._next_shock_step:
                self._step_shocks()
            self._next_quote += self._interval * max(market.quotes - before, i64(1))
        market.advance(time)

    def _begin(self, stock: Stock) -> _PricePath:
        path = _PricePath(
            stock, float(stock.ssr.last or stock.ssr.previous_close), self._market.now
        )
        if not stock.is_operator_quoted:
            self._open(path)
        return path

    def _open(self, path: _PricePath) -> None:
        if path.stock.session != CLOSED:
            for venue in _VENUES:
                self._quote(path, venue)
            self._trade(path.stock, _tick_at_or_below(path.fair))

    def _step(self, path: _PricePath) -> None:
        stock = path.stock
        if stock.is_operator_quoted or stock.session == CLOSED:
            return
        self._move_price(path)
        bid, ask = self._quote(path, _VENUES[int(self._random() * len(_VENUES))])
        if 0 < stock.away.ask <= stock.away.bid:
            for venue in stock.away.venues.copy():
                stale = venue.bid >= ask or 0 < venue.ask <= bid
                if stale and venue.code in _VENUES and self._random() >= _STALE_CHANCE:
                    self._quote(path, venue.code)
        if self._random() < _TRADE_CHANCE or stock.bands.reference == 0:
            self._trade(stock, stock.bid if self._random() < 0.5 else stock.ask)

    def _move_price(self, path: _PricePath) -> None:
        """Only a shock takes the fair price beyond a band, which pins the quotes to it."""
        now, bands = self._market.now, path.stock.bands
        seconds = min(float(now - path.time) / 1e9, _REVERSION_SECONDS)
        path.time = now
        margin = 2.0 * _spread(path.fair)
        if path.direction:
            way = float(path.direction * (bands.upper - bands.lower))
            price = path.fair + way * seconds / _SHOCK_CROSSING_SECONDS
            margin = -margin
        else:
            noise = (self._random() - 0.5) * sqrt(12.0 * seconds)  # its variance is `seconds`
            pull = (path.anchor - path.fair) * seconds / _REVERSION_SECONDS
            price = path.fair * (1.0 + _VOLATILITY * noise) + pull
        if bands.upper:
            price = max(float(bands.lower) + margin, min(price, float(bands.upper) - margin))
        path.fair = max(2.0, min(price, float(MAX_PRICE) * 0.99))

    def _step_shocks(self) -> None:
        now = self._market.now
        self._next_shock_step = now + _SHOCK_STEP
        for path in self._shocked.copy():
            if now >= path.shock_ends or path.stock.bands.state == PAUSED:
                path.direction = 0
                path.anchor = path.fair
                self._shocked.remove(path)
                continue
            self._move_price(path)
            for venue in _VENUES:
                self._quote(path, venue)
            self._trade(path.stock, path.stock.bid if path.direction < 0 else path.stock.ask)

    def _quote(self, path: _PricePath, venue: i64) -> tuple[i64, i64]:
        stock, bands = path.stock, path.stock.bands
        spread = _spread(path.fair)
        bid = _tick_at_or_below(path.fair - spread * self._random())
        ask = tick_above(_tick_at_or_below(path.fair + spread * self._random()))
        if bands.upper and bid >= bands.upper:
            bid, ask = bands.upper, max(ask, tick_above(bands.upper))
        elif ask <= bands.lower:
            bid, ask = min(bid, tick_below(bands.lower)), bands.lower
        self._market.quote(stock.number, venue, bid, self._size(stock), ask, self._size(stock))
        return bid, ask

    def _trade(self, stock: Stock, price: i64) -> None:
        bands = stock.bands
        inside = bands.upper == 0 or bands.lower <= price <= bands.upper
        if price and inside and stock.session == REGULAR and not stock.is_halted_or_paused:
            self._market.trade(stock.number, price, self._size(stock))

    def _size(self, stock: Stock) -> i64:
        return stock.lot * (1 + int(self._random() * 5))


def _spread(price: float) -> float:
    """How far from the fair price a venue may quote."""
    return max(price * 0.0001, float(CENT if price >= DOLLAR else 1))


def _tick_at_or_below(price: float) -> i64:
    whole = max(i64(int(price)), i64(1))
    return whole - whole % CENT if whole > DOLLAR else whole
