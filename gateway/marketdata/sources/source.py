"""What moves the market and its clock: real time, or the simulator. A tape is in `playback`."""

import asyncio
import datetime
import logging
import time
from typing import Any, Final

from common.errors import BadInput
from common.newyork import SECOND, YEARS, date_of
from common.settings.market import MarketSettings
from gateway.marketdata.fanout import Fanout
from gateway.marketdata.rules.hours import instant
from gateway.marketdata.rules.market import Market
from gateway.marketdata.sources.simulator import Simulator

log = logging.getLogger(__name__)

TICK_SECONDS: Final = 0.02
_MAX_TICK_SECONDS: Final = (
    0.25  # a source that is held up for longer loses time, and does not burst
)
_QUOTES_PER_TURN: Final = 4096
_END_OF_TIME: Final = instant(datetime.date(YEARS.stop, 1, 1), datetime.time())


def start_time(settings: MarketSettings, first: int) -> int:
    """When the settings say that the clock starts. Left to itself, it would start at `first`."""
    if settings.start is None and settings.start_date is None:
        return first
    day = settings.start_date or date_of(first)
    if day.year not in YEARS:
        raise BadInput(f"the start date must lie between {YEARS[0]} and {YEARS[-1]}")
    return instant(day, settings.start or datetime.time())


class Pace:
    """Turns the real time that passes into the market's."""

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._last = time.monotonic()

    def elapsed(self) -> int:
        """The market time, in nanoseconds, that has passed since the last call."""
        before, self._last = self._last, time.monotonic()
        return int(min(self._last - before, _MAX_TICK_SECONDS) * self._speed * SECOND)


class Source:
    """The manual source, in which only the time moves by itself. Constructors change no file."""

    has_own_clock = False

    def __init__(self, market: Market, fanout: Fanout) -> None:
        self.market = market
        self.fanout = fanout

    async def begin(self) -> None:
        """Bring the market to its starting point, and let the shards in."""
        self.market.advance(time.time_ns())
        await self.fanout.open()

    async def run(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            self.market.advance(time.time_ns())
            self.fanout.flush()

    async def ready(self) -> None:
        """Wait, once `run` has been started, for whatever `begin` has left to it."""

    def symbol_added(self) -> None:
        """The market has one more stock."""

    def status(self) -> dict[str, Any]:
        return {}


class Simulation(Source):
    has_own_clock = True

    def __init__(self, market: Market, fanout: Fanout, settings: MarketSettings) -> None:
        super().__init__(market, fanout)
        if settings.speed == 0:
            raise BadInput("only a tape plays flat out: give the simulator a speed above 0")
        market.advance(market.now or start_time(settings, time.time_ns() // SECOND * SECOND))
        self._speed = settings.speed
        interval = max(1, round(settings.speed * SECOND / (settings.rate or 2000)))
        self.simulator = Simulator(market, settings.seed, interval)

    async def begin(self) -> None:
        self.simulator.list_new_symbols()
        await self.fanout.open()

    def symbol_added(self) -> None:
        self.simulator.list_new_symbols()

    async def run(self) -> None:
        pace = Pace(self._speed)
        while self.market.now < _END_OF_TIME:
            await asyncio.sleep(TICK_SECONDS)
            until = self.market.now + pace.elapsed()
            while self.market.now < until:
                await self.fanout.wait_for_room()
                self.simulator.run_until(until, _QUOTES_PER_TURN)
                self.fanout.flush()
                await asyncio.sleep(0)
        log.warning("the simulator has stopped: its clock cannot go beyond %d", YEARS[-1])
