"""Real time, protected from a machine clock that is briefly set to a wrong date.

Time that has been recorded cannot be taken back cheaply: orders expire by it, and history is
removed by it. So a step of the machine's clock by more than a week is ignored until it has lasted
five minutes, and time runs on from the monotonic clock meanwhile. Smaller steps are followed at
once, because a virtual machine that has been suspended makes them.
"""

import time
from typing import Final

from common.newyork import SECOND

DAY: Final = 86_400 * SECOND

_MAX_STEP: Final = 7 * DAY
_TRUST_AFTER: Final = 300 * SECOND
_MAX_WAIT: Final = 7200 * SECOND  # for the clock to catch up with what has been recorded
_MAX_GAP_SECONDS: Final = 0.25


class Clock:
    """All times are nanoseconds since 1970."""

    def __init__(self) -> None:
        self.offset = time.time_ns() - time.monotonic_ns()  # the same in all our processes
        self.ignored_step = 0
        self._stepped_at = 0

    def now(self) -> int:
        wall, steady = time.time_ns(), time.monotonic_ns()
        step = wall - steady - self.offset
        if abs(step) > _MAX_STEP:
            if not self.ignored_step:
                self._stepped_at = steady
            if steady - self._stepped_at < _TRUST_AFTER:
                self.ignored_step = step
                return steady + self.offset
        self.offset += step
        self.ignored_step = 0
        return wall

    def after(self, recorded: int) -> int:
        """The time to record next.

        It is later than `recorded`, so time stands still while the clock is a little behind. But a
        `recorded` that is hours ahead came from a wrong clock, and then time goes back to now.
        """
        now = self.now()
        return recorded + 1 if now <= recorded < now + _MAX_WAIT else now


real: Final = Clock()
now: Final = real.now
after: Final = real.after


class AwakeClock:
    """Seconds in which this process was running, for a time-out that a suspend must not use up.

    Its user reads it often, so a gap between two readings counts for at most `max_gap` seconds.
    """

    def __init__(self, max_gap: float = _MAX_GAP_SECONDS) -> None:
        self._max_gap = max_gap
        self._seconds = 0.0
        self._last_read = time.monotonic()

    def now(self) -> float:
        read = time.monotonic()
        self._seconds += min(read - self._last_read, self._max_gap)
        self._last_read = read
        return self._seconds
