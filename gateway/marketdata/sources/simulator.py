"""A simulated market of four venues. It reads no clock, so a seed always gives the same quotes.

Each symbol has a fair price, which wanders around an anchor. Venues quote around it and trade.

With traders the market must offer no free money, so three things differ. The fair price has no
anchor, the venues all change their quotes at once, so that none is stale, and users' trades push
the price. Symbols then also differ in activity and spread, and their volatility comes and goes.
"""

# Compiled by mypyc.

from math import exp, log, sqrt
from typing import Any, Final, final

from mypy_extensions import i64, mypyc_attr

from common.draws import Draws
from common.formats.market import CLOSED, REGULAR, venue_code
from common.formats.saved_fields import SavedFields
from common.newyork import SECOND
from common.prices import CENT, DOLLAR, MAX_PRICE, tick_above, tick_below
from gateway.marketdata.rules.bands import PAUSED
from gateway.marketdata.rules.clock import whole_second_from
from gateway.marketdata.rules.market import Market
from gateway.marketdata.rules.stock import Stock
from gateway.traders.activity import VOLATILITY, Profiles

_VENUES: Final = [venue_code(name) for name in "NPQK"]
_REVERSION_SECONDS: Final = 3600.0  # how slowly a price returns to its anchor
_TRADE_CHANCE: Final = 0.1  # after each quote
_STALE_CHANCE: Final = 0.05  # that a venue leaves a quote that another has locked or crossed

_VOLATILITY_SECONDS: Final = 240.0  # for which a spell of high or low volatility lasts
_VOLATILITY_SPREAD: Final = 0.6  # the standard deviation of its logarithm
_TRANSIENT_SHARE: Final = 0.5  # of a trade's impact on the price
_IMPACT_SECONDS: Final = 30.0  # in which that share decays by a factor of e

_SHOCK_WIDENING: Final = 3.0
_SHOCK_STEP: Final = SECOND // 5
_SHOCK_CROSSING_SECONDS: Final = 10.0  # from one band to the other
_MAX_SHOCK_LENGTH: Final = 90 * SECOND


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class _PricePath:
    def __init__(self, stock: Stock, price: float, now: i64) -> None:
        self.stock = stock
        self.fair = price
        self.anchor = price
        self.time: i64 = now
        self.direction: i64 = 0  # of a shock
        self.shock_ends: i64 = 0
        self.half_spread = 0.0  # as a fraction of the price. This and the next two need traders
        self.log_volatility = 0.0
        self.transient = 0.0  # the part of `fair` that users' trades have put there, and will decay


_PATH: Final = SavedFields(
    *("fair", "anchor", "time", "direction", "shock_ends"),
    *("half_spread", "log_volatility", "transient"),
)
_TIMES: Final = SavedFields("next_quote", "_next_shock_step", "interval")


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Simulator:
    """`interval` is the market time between quotes, on average, in nanoseconds."""

    def __init__(
        self, market: Market, seed: int, interval: i64, profiles: Profiles | None = None
    ) -> None:
        self._market = market
        self._draws = Draws(f"{seed} simulator")
        self._profiles = profiles
        self.interval: i64 = interval
        self._paths: list[_PricePath] = []
        self._shocked: list[_PricePath] = []
        self.next_quote: i64 = market.now
        self._next_shock_step: i64 = 0

    def list_new_symbols(self) -> None:
        """Start quoting the new symbols. One with no previous close gets one from $2 to $200."""
        for stock in self._market.stocks[len(self._paths) :]:
            if stock.ssr.previous_close == 0:
                stock.set_previous_close(int(200 * 100 ** self._draws.random()) * CENT)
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
        self._start_shock(path, direction)

    def push(self, stock: Stock, half_spreads: float, is_impact: bool) -> None:
        """Move a fair price. The venues answer a trade at once, and news with their next quotes."""
        path = self._paths[stock.number - 1]
        if stock.is_operator_quoted or stock.session == CLOSED:
            return
        self._move_price(path)
        amount = half_spreads * self._half_spread(path)
        path.fair += amount
        if is_impact:
            path.transient += amount * _TRANSIENT_SHARE
            self._move_price(path)  # which keeps it within the bands
            self._quote_all(path)

    def save(self) -> list[Any]:
        paths = [_PATH.save(path) for path in self._paths]
        shocked = [path.stock.number for path in self._shocked]
        return [self._draws.save(), paths, shocked, _TIMES.save(self)]

    def restore(self, saved: list[Any]) -> None:
        """Call this in place of the first `list_new_symbols`."""
        random, paths, shocked, times = saved
        _TIMES.restore(self, times)
        self._draws.restore(random)
        self._paths = [_PricePath(stock, 0.0, 0) for stock in self._market.stocks]
        for path, fields in zip(self._paths, paths, strict=True):
            _PATH.restore(path, fields)
        self._shocked = [self._paths[number - 1] for number in shocked]

    def _start_shock(self, path: _PricePath, direction: i64) -> None:
        path.direction = direction
        path.time = self._market.now
        path.shock_ends = self._market.now + _MAX_SHOCK_LENGTH
        if path not in self._shocked:
            self._shocked.append(path)

    def run_until(self, time: i64, max_quotes: i64) -> None:
        """Move the market's clock to `time`, or as far as about `max_quotes` take it."""
        market = self._market
        enough = market.quotes + max_quotes
        while self.next_quote <= time:
            if market.quotes >= enough:
                return
            market.advance(self.next_quote)
            if market.session == CLOSED or not self._paths:
                idle = min(time, market.next_event()) - self.next_quote
                self.next_quote += max(whole_second_from(idle), i64(SECOND))
                continue
            before = market.quotes
            self._step(self._draw_path())
            if self._shocked and market.now >= self._next_shock_step:
                self._step_shocks()
            self.next_quote += self.interval * max(market.quotes - before, i64(1))
        market.advance(time)

    def _begin(self, stock: Stock) -> _PricePath:
        path = _PricePath(
            stock, float(stock.ssr.last or stock.ssr.previous_close), self._market.now
        )
        if self._profiles is not None:
            path.half_spread = self._profiles.half_spreads[stock.number - 1]
        if stock.is_operator_quoted:
            return path
        if (
            direction := stock.bands.limit_direction()
        ):  # a restart has come in the middle of a shock
            band = stock.bands.upper if direction > 0 else stock.bands.lower
            path.fair = (
                float(band) + float(direction) * 2.0 * self._half_spread(path) * _SHOCK_WIDENING
            )
            self._start_shock(path, direction)
        self._open(path)
        return path

    def _draw_path(self) -> _PricePath:
        if self._profiles is None:
            return self._paths[self._draws.below(len(self._paths))]
        return self._paths[self._profiles.draw(self._draws)]

    def _open(self, path: _PricePath) -> None:
        if path.stock.session != CLOSED:
            self._quote_all(path)
            self._trade(path.stock, _tick_at_or_below(path.fair))

    def _step(self, path: _PricePath) -> None:
        stock = path.stock
        if stock.is_operator_quoted or stock.session == CLOSED:
            return
        self._move_price(path)
        if self._profiles is None:
            self._quote_one(path)
        else:
            self._quote_all(path)
        if self._draws.random() < _TRADE_CHANCE or stock.bands.reference == 0:
            self._trade(stock, stock.bid if self._draws.random() < 0.5 else stock.ask)

    def _quote_one(self, path: _PricePath) -> None:
        """One venue quotes, and most of those that it has locked or crossed follow."""
        stock = path.stock
        bid, ask = self._quote(path, _VENUES[self._draws.below(len(_VENUES))])
        if 0 < stock.away.ask <= stock.away.bid:
            for venue in stock.away.venues.copy():
                stale = venue.bid >= ask or 0 < venue.ask <= bid
                if stale and venue.code in _VENUES and self._draws.random() >= _STALE_CHANCE:
                    self._quote(path, venue.code)

    def _quote_all(self, path: _PricePath) -> None:
        if self._profiles is None:
            for venue in _VENUES:
                self._quote(path, venue)
            return
        stock, half_spread = path.stock, self._half_spread(path)
        distance = half_spread - _tick(path.fair) / 2.0  # rounding outwards adds the rest
        leader = _VENUES[self._draws.below(len(_VENUES))]
        for venue in _VENUES:
            if venue != leader:  # it is up to two half-spreads behind, and sends no record
                behind = distance + half_spread * float(self._draws.below(3))
                bid, ask = _within_bands(stock, path.fair - behind, path.fair + behind)
                stock.away.update(venue, bid, self._size(stock), ask, self._size(stock))
                self._market.quotes += 1
        bid, ask = _within_bands(stock, path.fair - distance, path.fair + distance)
        self._market.quote(stock.number, leader, bid, self._size(stock), ask, self._size(stock))

    def _half_spread(self, path: _PricePath) -> float:
        """How far from the fair price a venue may quote."""
        if self._profiles is None:
            return max(path.fair * 0.0001, _tick(path.fair))
        usual = max(path.fair * path.half_spread, _tick(path.fair) / 2.0)
        return usual * _SHOCK_WIDENING if path.direction else usual

    def _move_price(self, path: _PricePath) -> None:
        """Only a shock takes the fair price beyond a band, which pins the quotes to it."""
        now, bands = self._market.now, path.stock.bands
        seconds = min(float(now - path.time) / 1e9, _REVERSION_SECONDS)
        path.time = now
        margin = 2.0 * self._half_spread(path)
        if path.direction:
            way = float(path.direction * (bands.upper - bands.lower))
            price = path.fair + way * seconds / _SHOCK_CROSSING_SECONDS
            margin = -margin
        elif self._profiles is not None:
            price = self._random_walk(path, seconds)
        else:
            noise = (self._draws.random() - 0.5) * sqrt(12.0 * seconds)  # its variance is `seconds`
            pull = (path.anchor - path.fair) * seconds / _REVERSION_SECONDS
            price = path.fair * (1.0 + VOLATILITY * noise) + pull
        if bands.upper:
            price = max(float(bands.lower) + margin, min(price, float(bands.upper) - margin))
        path.fair = max(2.0, min(price, float(MAX_PRICE) * 0.99))

    def _random_walk(self, path: _PricePath, seconds: float) -> float:
        """Laplace steps, whose volatility itself wanders, less the impact that has decayed."""
        kept = exp(-seconds / _VOLATILITY_SECONDS)
        draws = self._draws
        change = (draws.random() - 0.5) * sqrt(12.0 * (1.0 - kept * kept)) * _VOLATILITY_SPREAD
        path.log_volatility = path.log_volatility * kept + change
        volatility = VOLATILITY * exp(path.log_volatility - _VOLATILITY_SPREAD * _VOLATILITY_SPREAD)
        noise = log((1.0 - draws.random()) / (1.0 - draws.random())) * sqrt(seconds / 2.0)
        decayed = path.transient * (1.0 - exp(-seconds / _IMPACT_SECONDS))
        path.transient -= decayed
        return path.fair * (1.0 + volatility * noise) - decayed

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
            self._quote_all(path)
            self._trade(path.stock, path.stock.bid if path.direction < 0 else path.stock.ask)

    def _quote(self, path: _PricePath, venue: i64) -> tuple[i64, i64]:
        stock, spread = path.stock, self._half_spread(path)
        below, above = spread * self._draws.random(), spread * self._draws.random()
        bid, ask = _within_bands(stock, path.fair - below, path.fair + above)
        self._market.quote(stock.number, venue, bid, self._size(stock), ask, self._size(stock))
        return bid, ask

    def _trade(self, stock: Stock, price: i64) -> None:
        bands = stock.bands
        inside = bands.upper == 0 or bands.lower <= price <= bands.upper
        if price and inside and stock.session == REGULAR and not stock.is_halted_or_paused:
            self._market.trade(stock.number, price, self._size(stock))

    def _size(self, stock: Stock) -> i64:
        return stock.lot * (1 + self._draws.below(5))


def _within_bands(stock: Stock, low: float, high: float) -> tuple[i64, i64]:
    """A bid and an offer on the ticks outside these prices. One that passes a band stays at it."""
    bands = stock.bands
    bid, ask = _tick_at_or_below(low), tick_above(_tick_at_or_below(high))
    if bands.upper and bid >= bands.upper:
        return bands.upper, max(ask, tick_above(bands.upper))
    if ask <= bands.lower:
        return min(bid, tick_below(bands.lower)), bands.lower
    return bid, ask


def _tick(price: float) -> float:
    return float(CENT if price >= DOLLAR else 1)


def _tick_at_or_below(price: float) -> i64:
    whole = max(i64(int(price)), i64(1))
    return whole - whole % CENT if whole > DOLLAR else whole
