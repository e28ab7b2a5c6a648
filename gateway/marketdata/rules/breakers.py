"""Market-wide circuit breakers (rule 18)."""

# Compiled by mypyc.

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common.formats.market import HALT_BREAKER, HALT_FOR_THE_DAY
from common.newyork import NEVER, SECOND
from common.prices import CENT
from gateway.marketdata.rules.clock import Clock

_FALLS: Final = (7, 13, 20)  # in percent, for levels 1 to 3
_LAST_LEVEL: Final = 3
_HALT_LENGTH: Final = 15 * 60 * SECOND
_LATE: Final = 35 * 60 * SECOND  # from this long before the close, only level 3 halts


def thresholds(previous_close: int) -> list[int]:
    """The index's price at each level, to the nearest cent."""
    return [(previous_close * (100 - fall) + 50 * CENT) // (100 * CENT) * CENT for fall in _FALLS]


def level_at(price: int, previous_close: int) -> int:
    return sum(price <= threshold for threshold in thresholds(previous_close))


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Breakers:
    def __init__(self, clock: Clock) -> None:
        self.level: i64 = 0  # the highest that has halted the market today
        self.halt: i64 = 0  # the HALT_ bit in force, if any
        self.ends: i64 = NEVER
        self._clock = clock

    def why_not(self, level: i64) -> str:
        """Why this level would not halt the market now, or an empty string if it would."""
        if level <= self.level:
            return f"level {self.level} has already been reached today"
        if level < _LAST_LEVEL and self._clock.now >= self._clock.close - _LATE:
            return "in the last 35 minutes of the day only level 3 halts the market"
        return ""

    def trigger(self, level: i64) -> None:
        self.level = level
        self.halt = HALT_FOR_THE_DAY if level == _LAST_LEVEL else HALT_BREAKER
        self.ends = NEVER if level == _LAST_LEVEL else self._clock.now + _HALT_LENGTH

    def lift(self) -> None:
        self.halt = 0
        self.ends = NEVER
