"""The market's time zone. An instant is a count of nanoseconds since the Unix epoch."""

import datetime
from typing import Final
from zoneinfo import ZoneInfo

ZONE = ZoneInfo("America/New_York")
SECOND: Final = 1_000_000_000
NEVER: Final = (1 << 62) - 1  # later than any instant
YEARS: Final = range(1970, 2100)  # whose instants the market's clock can hold


def midnight(date: datetime.date) -> int:
    """The instant at which a date starts.

    Adding a time of day gives that time's instant on every trading day, because the clocks
    change only on Sundays.
    """
    return int(datetime.datetime.combine(date, datetime.time(), ZONE).timestamp()) * SECOND


def time_of_day(instant: int) -> int:
    """What the clocks show, in nanoseconds since midnight."""
    seconds, nanoseconds = divmod(instant, SECOND)
    clock = datetime.datetime.fromtimestamp(seconds, ZONE)
    return (clock.hour * 3600 + clock.minute * 60 + clock.second) * SECOND + nanoseconds


def date_of(instant: int) -> datetime.date:
    return datetime.datetime.fromtimestamp(instant // SECOND, ZONE).date()


def next_instant(now: int, time_of_day: int) -> int:
    """The first instant from `now` on at which the clocks show this time."""
    midnight = datetime.datetime.combine(date_of(now), datetime.time(), ZONE)
    seconds, nanoseconds = divmod(time_of_day, SECOND)
    moments = (midnight + datetime.timedelta(days, seconds) for days in (0, 1))
    return next(t for m in moments if (t := int(m.timestamp()) * SECOND + nanoseconds) >= now)
