"""Times as text, for exports and admin commands."""

from datetime import UTC, datetime
from functools import lru_cache

from common.newyork import SECOND


def format_time(time: int) -> str:
    """ISO 8601 in UTC, to the nanosecond."""
    return f"{_format_second(time // SECOND)}.{time % SECOND:09}Z"


@lru_cache(maxsize=4096)
def _format_second(second: int) -> str:
    return f"{datetime.fromtimestamp(second, UTC):%Y-%m-%dT%H:%M:%S}"
