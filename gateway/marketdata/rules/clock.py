"""The market's time, which is an input: nothing here reads a real clock."""

# Compiled by mypyc.

from heapq import heappop, heappush
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common.newyork import NEVER, SECOND

# Whose bands are twice as wide at this time of day (rule 15).
DOUBLE_NONE: Final = 0
DOUBLE_EXCEPT_TIER_2: Final = 1  # all but Tier 2 over $3.00
DOUBLE_ALL: Final = 2


def whole_second_from(time: i64) -> i64:
    return (time + SECOND - 1) // SECOND * SECOND


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Clock:
    """Nanoseconds since the Unix epoch, and the times at which symbols have asked to be woken."""

    def __init__(self) -> None:
        self.now: i64 = 0
        self.doubling: i64 = DOUBLE_NONE
        self.close: i64 = NEVER  # when today's regular hours end, if the market keeps hours
        self.next_alarm: i64 = NEVER
        self._alarms: list[tuple[int, int]] = [(NEVER, 0)]

    def rewind(self, now: i64) -> None:
        self.now = now
        self.next_alarm = NEVER
        self._alarms = [(NEVER, 0)]

    def set_alarm(self, time: i64, symbol: i64) -> None:
        heappush(self._alarms, (int(time), int(symbol)))
        self.next_alarm = self._alarms[0][0]

    def pop_alarm(self) -> i64:
        """Move on to the next alarm, and return its symbol."""
        time, symbol = heappop(self._alarms)
        self.now = max(self.now, i64(time))
        self.next_alarm = self._alarms[0][0]
        return symbol
