"""The trading day in New York, as a run of phases in which neither hours nor widths change."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Final, NamedTuple

from common.formats.market import CLOSED, POST, PRE, REGULAR
from common.newyork import SECOND, ZONE, date_of
from gateway.marketdata.rules.clock import DOUBLE_ALL, DOUBLE_EXCEPT_TIER_2, DOUBLE_NONE

# When each phase starts, its session, and whose bands are doubled: now, and before 2020.
_PHASES: Final = (
    (time(0, 0), CLOSED, DOUBLE_NONE, DOUBLE_NONE),
    (time(4, 0), PRE, DOUBLE_NONE, DOUBLE_NONE),
    (time(9, 30), REGULAR, DOUBLE_NONE, DOUBLE_ALL),
    (time(9, 45), REGULAR, DOUBLE_NONE, DOUBLE_NONE),
    (time(15, 35), REGULAR, DOUBLE_EXCEPT_TIER_2, DOUBLE_ALL),
    (time(16, 0), POST, DOUBLE_NONE, DOUBLE_NONE),
    (time(20, 0), CLOSED, DOUBLE_NONE, DOUBLE_NONE),
)
_SATURDAY: Final = 5


class Phase(NamedTuple):
    day: int  # the date's ordinal
    session: int
    doubling: int
    ends: int


def instant(day: date, wall: time) -> int:
    """When New York's clocks show `wall` on `day`."""
    seconds = datetime.combine(day, wall.replace(microsecond=0), ZONE).timestamp()
    return int(seconds) * SECOND + wall.microsecond * 1000


@dataclass(frozen=True)
class Hours:
    weekends: bool = False  # whether the market opens on them
    before_2020: bool = False  # the older schedule of doubled bands

    def phase(self, now: int) -> Phase:
        day = date_of(now)
        opens = self.weekends or day.weekday() < _SATURDAY
        phases = _PHASES if opens else _PHASES[:1]
        ends = [instant(day, start) for start, *_ in phases[1:]]
        ends.append(instant(day + timedelta(days=1), time()))
        index = bisect_right(ends, now)
        _, session, doubling, old_doubling = phases[index]
        return Phase(
            day.toordinal(), session, old_doubling if self.before_2020 else doubling, ends[index]
        )
