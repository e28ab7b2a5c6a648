"""How the traders' activity is spread over the symbols and over the day."""

# Compiled by mypyc.

from collections.abc import Sequence
from math import ceil, exp, sqrt
from random import Random
from typing import Final, final

from mypy_extensions import mypyc_attr

from common.draws import Draws
from common.listings import Listing
from common.newyork import SECOND, time_of_day
from common.prices import CENT

VOLATILITY: Final = 0.0001  # of a price in one second, which makes about 1.5% in a day

_MAX_WEIGHT: Final = 500
_REQUESTS_PER_MOVE: Final = 20.0  # in the time that the price takes to move by half the spread
_MAX_HALF_SPREAD: Final = 0.004
_OPEN_MINUTE: Final = 9 * 60 + 30
_REGULAR_MINUTES: Final = 390
_OUTSIDE_REGULAR_HOURS: Final = 0.1


def default_rate(symbols: int) -> int:
    """Requests in a market second: lively in a few symbols, and bounded in the whole market."""
    return max(20, min(10 * symbols, 500))


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Profiles:
    """Each symbol's share of the activity, and its spread. Symbol n is at index n - 1."""

    def __init__(self, seed: int, rate: int) -> None:
        self.weights: list[int] = []
        self.half_spreads: list[float] = []  # as fractions of the price
        self.lottery: list[int] = []  # each index as many times as its weight, to draw from
        self._seed = seed
        self._rate = rate

    def extend(self, listings: Sequence[Listing]) -> None:
        """Add the listings that are new. Spreads follow the volatility between two requests."""
        known = len(self.weights)
        for index, listing in enumerate(listings[known:], known):
            self.weights.append(self._weight(listing))
            self.lottery += [index] * self.weights[index]
        for weight in self.weights[known:]:
            seconds_per_move = _REQUESTS_PER_MOVE * len(self.lottery) / (self._rate * weight)
            self.half_spreads.append(min(VOLATILITY * sqrt(seconds_per_move), _MAX_HALF_SPREAD))

    def draw(self, draws: Draws) -> int:
        """A symbol's index, with a chance that follows its weight."""
        return self.lottery[draws.below(len(self.lottery))]

    def made_up_price(self, symbol: str) -> int:
        """From $2 to $200, for a symbol that has no price at all."""
        return int(200 * 100 ** Random(f"{self._seed} {symbol} price").random()) * CENT

    def _weight(self, listing: Listing) -> int:
        """Log-normal, so that the busiest tenth of Tier 2 gets about half of its activity."""
        median, spread = (30.0, 0.5) if listing.tier == 1 else (3.0, 1.4)
        deviation = Random(f"{self._seed} {listing.symbol}").gauss(0.0, spread)
        return min(ceil(median * exp(deviation)), _MAX_WEIGHT)


def intraday_factor(now: int) -> float:
    """The rate's multiplier at a time in New York. It averages 1 over regular hours."""
    minutes = time_of_day(now) / (60 * SECOND) - _OPEN_MINUTE
    if not 0 <= minutes < _REGULAR_MINUTES:
        return _OUTSIDE_REGULAR_HOURS
    return 0.75 + 2.0 * exp(-minutes / 30) + 1.9 * exp((minutes - _REGULAR_MINUTES) / 20)
