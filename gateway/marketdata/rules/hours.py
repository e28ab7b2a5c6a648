"""The trading day in New York (rule 19), as a run of phases in which the schedule is constant."""

from bisect import bisect_right
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Final, NamedTuple

from common.formats.market import CLOSED, POST, PRE, REGULAR
from common.newyork import SECOND, ZONE, date_of
from gateway.marketdata.rules.clock import DOUBLE_ALL, DOUBLE_EXCEPT_TIER_2, DOUBLE_NONE

_MINUTE: Final = 60 * SECOND
_SATURDAY: Final = 5


class Phase(NamedTuple):
    day: int  # the date's ordinal
    session: int
    doubling: int  # whose bands are twice as wide
    is_past_cutoff: bool  # of this session's auction
    close: int  # when the day's regular hours end
    ends: int


def instant(day: date, wall: time) -> int:
    """When New York's clocks show `wall` on `day`."""
    seconds = datetime.combine(day, wall.replace(microsecond=0), ZONE).timestamp()
    return int(seconds) * SECOND + wall.microsecond * 1000


@dataclass(frozen=True)
class Hours:
    weekends: bool = False  # the market opens on weekends and holidays too, as a tape does
    before_2020: bool = False  # the older schedule of doubled bands

    def phase(self, now: int) -> Phase:
        day = date_of(now)
        close = instant(day, time(13) if day in _nyse(day.year, "half_day") else time(16))
        early = DOUBLE_ALL if self.before_2020 else DOUBLE_NONE
        late = DOUBLE_ALL if self.before_2020 else DOUBLE_EXCEPT_TIER_2
        # When each phase starts, its session, its doubling, and whether it is past the cut-off.
        phases = [(instant(day, time()), CLOSED, DOUBLE_NONE, False)]
        if self.weekends or (day.weekday() < _SATURDAY and day not in _nyse(day.year, "public")):
            phases += [
                (instant(day, time(4)), PRE, DOUBLE_NONE, False),
                (instant(day, time(9, 28)), PRE, DOUBLE_NONE, True),
                (instant(day, time(9, 30)), REGULAR, early, False),
                (instant(day, time(9, 45)), REGULAR, DOUBLE_NONE, False),
                (close - 25 * _MINUTE, REGULAR, late, False),
                (close - 5 * _MINUTE, REGULAR, late, True),
                (close, POST, DOUBLE_NONE, False),
                (close + 240 * _MINUTE, CLOSED, DOUBLE_NONE, False),
            ]
        ends = [start for start, *_ in phases[1:]] + [instant(day + timedelta(days=1), time())]
        index = bisect_right(ends, now)
        _, session, doubling, is_past_cutoff = phases[index]
        return Phase(day.toordinal(), session, doubling, is_past_cutoff, close, ends[index])


@cache
def _nyse(year: int, category: str) -> frozenset[date]:
    """NYSE's holidays ("public") or its short days ("half_day")."""
    from holidays.financial.ny_stock_exchange import NYSE  # slow, and most markets never need it

    return frozenset(NYSE(years=year, categories=(category,)))  # type: ignore[no-untyped-call]
