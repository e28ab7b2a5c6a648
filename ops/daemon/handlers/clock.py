"""The admin commands for the market's clock. docs/testing.md describes them."""

import re
from decimal import Decimal
from functools import lru_cache
from typing import Any, Final

from common.errors import BadInput
from common.newyork import SECOND, date_of
from common.process.clock import DAY
from common.readers.values import parse_time
from common.settings.market import MAX_SPEED
from ops.admin.grammar import argument, command
from ops.daemon.handlers.market import begin_fix_day
from ops.daemon.supervisor import Supervisor
from ops.daemon.target import Target

_UNITS: Final = {
    "us": 1000,
    "ms": 1_000_000,
    "s": SECOND,
    "m": 60 * SECOND,
    "h": 3600 * SECOND,
    "d": DAY,
}
_NUMBER: Final = r"[0-9]{1,15}(?:\.[0-9]{1,9})?"
_PART: Final = re.compile(rf"({_NUMBER})({'|'.join(_UNITS)})")


@command("clock", "show the market's time, and whether it is running")
async def clock(exchange: Target) -> Any:
    return await exchange.market.call("clock")


@command(
    "advance",
    "move a stepped or paused clock, and wait for all that happens on the way",
    argument("time", "a length of time such as 90s, 5m or 1h30m, or a time of day such as 16:00"),
)
async def advance(exchange: Target, time: str) -> Any:
    before = exchange.fix and await clock(exchange)
    if ":" in time:
        await exchange.market.call("advance", duration=None, time_of_day=parse_time(time))
    else:
        await exchange.market.call("advance", duration=parse_duration(time), time_of_day=None)
    after = await clock(exchange)
    if before and date_of(after["time"]) != date_of(before["time"]):
        await begin_fix_day(exchange)
    return after


@command("pause", "stop the market's clock")
async def pause(exchange: Target) -> Any:
    await exchange.market.call("pause", paused=True)
    return await clock(exchange)


@command("continue", "let a paused or stepped clock run")
async def run_clock(exchange: Supervisor) -> Any:
    await exchange.market.call("pause", paused=False)
    return await clock(exchange)


@command("speed", "set how fast the market's clock runs", argument("n", "times the real clock"))
async def speed(exchange: Supervisor, n: str) -> Any:
    if not re.fullmatch(_NUMBER, n) or float(n) > MAX_SPEED:
        raise BadInput(f"the speed must be a number from 0 to {MAX_SPEED}, not {n[:40]!r}")
    await exchange.market.call("speed", speed=float(n))
    return await clock(exchange)


@lru_cache
def parse_duration(text: str) -> int:
    """In nanoseconds."""
    parts = _PART.findall(text)
    if not parts or "".join(map("".join, parts)) != text:
        raise BadInput(
            f"{text[:40]!r} is neither a length of time, such as 250ms, 90s, 5m, 1h30m or 1d, "
            "nor a time of day, such as 16:00"
        )
    return min(sum(int(Decimal(number) * _UNITS[unit]) for number, unit in parts), 2**62)
