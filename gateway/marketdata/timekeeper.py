"""Lets the market's time pass: at some speed, or in steps that the operator asks for.

With traders, or when the shards keep the market's time, it passes in frames that end on whole
multiples of 20 ms. In a frame the source plays, the traders take a turn, and the shards get the
result with the frame's end as its time. Frames in which nothing is due are skipped.

A step also waits for the shards at the end of each market second, and only then looks at what they
have answered. So what happens depends on the seed and the users' requests, and never on how fast a
process ran or on which shard a symbol is.
"""

# Compiled by mypyc.

import asyncio
import time
from typing import Final, final

from mypy_extensions import mypyc_attr

from common.errors import BadInput, HalftickError
from common.newyork import SECOND, YEARS, next_instant
from common.process import clock
from common.settings.market import MarketSettings
from gateway.marketdata.fanout import ACT, NOTHING, REPAIR, Fanout
from gateway.marketdata.journal import Journal
from gateway.marketdata.sources.source import END_OF_TIME, RealTime, Simulated, Source
from gateway.marketdata.views import format_time

_TICK_SECONDS: Final = 0.02
_MAX_TICK_SECONDS: Final = 0.25  # a market that falls further behind loses that time
_FRAME: Final = SECOND // 50
_MAX_REQUESTS_PER_FRAME: Final = 2000  # frames are shorter where the traders' rate needs it
_FRAMES_PER_WAIT: Final = 50


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Timekeeper:
    def __init__(
        self, source: Source, fanout: Fanout, journal: Journal, settings: MarketSettings
    ) -> None:
        self.speed = settings.speed
        self._source = source
        self._market = source.market
        self._fanout = fanout
        self._journal = journal
        self._has_frames = settings.stamps_market_time or fanout.traders is not None
        self._moving = asyncio.Lock()
        self.pauses = 0  # how many times the clock has been paused, which ends an advance
        self._lag: int | None = None  # behind the real clock, since the last pause or new speed
        fanout.is_paused = settings.stepped
        source.set_speed(self.speed)

    async def run(self) -> None:
        async with self._moving:
            await self._source.seek()
        last = time.monotonic()
        while True:
            is_flat_out = self.speed == 0 and self._is_running()
            await asyncio.sleep(0 if is_flat_out else last + _TICK_SECONDS - time.monotonic())
            before, last = last, time.monotonic()
            async with self._moving:
                if self._is_running():
                    await self._tick(min(last - before, _MAX_TICK_SECONDS))
                elif not self._fanout.is_paused:  # a tape has ended, but users can still trade
                    self._fanout.flush(REPAIR)

    async def pause(self, is_paused: bool) -> None:
        """Once this returns, the clock stands still until it is advanced or continued.

        It also ends any `advance` that is under way.
        """
        self._need_own_clock()
        self.pauses += int(is_paused)
        self._lag = None
        self._fanout.is_paused = is_paused
        async with self._moving:
            await self._fanout.settle(self._fanout.all_shards)

    def set_speed(self, speed: float) -> None:
        self._need_own_clock()
        self._source.set_speed(speed)
        self.speed, self._lag = speed, None

    async def advance(self, duration: int | None, time_of_day: int | None) -> None:
        """Move a paused clock on by `duration`, or to the next time that it shows `time_of_day`."""
        self._need_own_clock()
        if not self._fanout.is_paused:
            raise BadInput("the clock is running: `pause` it first, or start with --stepped")
        pauses = self.pauses
        async with self._moving:
            now = self._market.now
            until = now + (duration or 0) if time_of_day is None else next_instant(now, time_of_day)
            if until >= END_OF_TIME:
                raise BadInput(f"the market's clock cannot go beyond {YEARS[-1]}")
            await self._fanout.barrier(self._fanout.all_shards)  # for what users' orders have done
            if self._fanout.flush(REPAIR):
                await self._fanout.settle(self._fanout.all_shards)
            while self._market.now < until:
                if self.pauses != pauses:
                    raise HalftickError(
                        f"`pause` has stopped the clock early, at {format_time(self._market.now)}"
                    )
                await self._step(until)
                if time_of_day is not None and self._market.now > until:  # over a tape's weekend
                    until = next_instant(self._market.now, time_of_day)

    async def _tick(self, seconds: float) -> None:
        """At a speed that the machine cannot reach this takes long, so a new speed ends it."""
        speed = self.speed
        if speed == 1 and isinstance(self._source, Simulated) and self._source.keeps_real_time:
            self._skip_lost_time(self._source)
        until = self._source.target(seconds, speed)
        while self._market.now < until and self._is_running() and self.speed == speed:
            await self._fanout.links.wait_for_room()
            await self._play_frame(until)
            await asyncio.sleep(0)
        if self._fanout.sends_time:
            self._journal.checkpoint(trades=False)
        self._fanout.flush()
        self._fanout.send_time()

    def _skip_lost_time(self, source: Simulated) -> None:
        """New York's hours go on while the machine is suspended."""
        lag = clock.now() - self._market.now
        if self._lag is None:
            self._lag = lag
        elif lag - self._lag > SECOND:
            source.skip(lag - self._lag)

    async def _step(self, until: int) -> None:
        """Play up to the next wait for the shards, and wait if they have anything to answer."""
        end = min(until, self._end_of(self._frame_length() * _FRAMES_PER_WAIT))
        must_wait = False
        self._fanout.hold_replies()
        while self._market.now < end or self._source.next_event() <= end:
            if await self._play_frame(end):
                must_wait = True
            if self._fanout.links.is_behind():
                await self._fanout.links.wait_for_room()
        if must_wait or self._market.now >= until:
            self._journal.checkpoint(trades=False)
            await self._fanout.settle(self._fanout.all_shards)
        await asyncio.sleep(0)

    async def _play_frame(self, until: int) -> bool:
        """Returns whether anything was sent."""
        end = min(until, self._end_of(self._frame_length())) if self._has_frames else until
        await self._source.play_until(end)
        is_whole = self._market.now >= end and self._source.next_event() > end
        return self._fanout.flush(ACT if is_whole else NOTHING)

    def _end_of(self, length: int) -> int:
        """The end of the next period of this length in which anything is due."""
        market, traders = self._market, self._fanout.traders
        due = min(market.next_event(), self._source.next_event())
        if traders is not None:
            due = min(due, traders.next_event())
        return -(-max(due, market.now + 1) // length) * length

    def _frame_length(self) -> int:
        traders = self._fanout.traders
        return min(_FRAME, _MAX_REQUESTS_PER_FRAME * SECOND // traders.rate) if traders else _FRAME

    def _is_running(self) -> bool:
        return not (self._fanout.is_paused or self._source.has_ended())

    def _need_own_clock(self) -> None:
        if isinstance(self._source, RealTime):
            raise BadInput(
                "a manual market follows the real clock: start with --stepped, or with --market sim"
            )
