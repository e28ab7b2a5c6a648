"""Plays a TAQ tape into the market. The tape's clock is then the market's."""

# Compiled by mypyc.

import asyncio
import logging
from collections import deque
from datetime import timedelta
from typing import Any, Final, final

from mypy_extensions import mypyc_attr

from common.errors import BadInput, HalftickError
from common.formats.market import HALT_REGULATORY, venue_code
from common.newyork import NEVER, SECOND, date_of, midnight
from common.process.waiting import wait_at_most
from common.settings.market import MarketSettings
from gateway.marketdata.fanout import Fanout
from gateway.marketdata.journal import Journal
from gateway.marketdata.rules.market import Market
from gateway.marketdata.sources.source import Source, start_time
from gateway.marketdata.sources.tape_rows import TapeRows
from gateway.marketdata.sources.taq import Quote, Trade
from gateway.marketdata.views import format_time

log = logging.getLogger(__name__)

_ELIGIBLE_CONDITIONS: Final = frozenset("@EFOX56")
# With odd lots and trades outside regular hours, which rule 13 leaves out.
_PUBLISHED_CONDITIONS: Final = _ELIGIBLE_CONDITIONS | frozenset("IT")
_READY_SECONDS: Final = 15.0
_MAX_OVERRUN: Final = 300 * SECOND  # past the last row, from a cut-off to its auction


def play(market: Market, symbol: int, row: Quote | Trade) -> None:
    """Apply one row of a tape to the market, under rules 12 to 14."""
    market.advance(row.time)
    if isinstance(row, Quote):
        if row.halted:
            market.stock(symbol).set_halted(True, HALT_REGULATORY)
        market.quote(symbol, *venue_quote(row))
        if row.halted is False:
            market.stock(symbol).set_halted(False, HALT_REGULATORY)
    elif row.price > 0 and row.shares > 0 and not row.corrected:
        if _ELIGIBLE_CONDITIONS.issuperset(row.conditions):
            market.trade(symbol, row.price, row.shares)
        elif _PUBLISHED_CONDITIONS.issuperset(row.conditions):
            market.stock(symbol).publish_trade(row.price, row.shares)
        if "6" in row.conditions:
            market.stock(symbol).closing_print(row.price)


def venue_quote(row: Quote) -> tuple[int, int, int, int, int]:
    """The venue and its sides. A quote that is not firm has neither."""
    if row.firm:
        return venue_code(row.venue), row.bid, row.bid_size, row.ask, row.ask_size
    return venue_code(row.venue), 0, 0, 0, 0


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Playback(Source):
    """The shards connect only after the seek to the start, so none trades on skipped prices."""

    def __init__(
        self,
        market: Market,
        fanout: Fanout,
        journal: Journal,
        settings: MarketSettings,
        uses_thread: bool,
    ) -> None:
        super().__init__(market, fanout, settings)
        self._journal = journal
        self._numbers = {stock.symbol: stock.number for stock in market.stocks}
        round_lots = {stock.symbol: int(stock.lot) for stock in market.stocks}
        self._rows = TapeRows(settings, round_lots, uses_thread)
        self._state = "seeking"
        self._rows_played = 0
        self._error: HalftickError | None = None
        self._started = asyncio.Event()
        self._starting = not uses_thread  # while an error would stop the start, and need no log
        self._waiting: deque[Quote | Trade] = deque()  # read and not played; empty only at the end
        self._next_midnight = 0

    async def begin(self) -> None:
        """Nothing yet: `seek` lets the shards in, once the files have been read and sorted."""

    async def ready(self) -> None:
        self._starting = True
        if not self._started.is_set():
            await wait_at_most(_READY_SECONDS, self._started)
        self._starting = False
        if self._error:
            raise self._error

    def symbol_added(self) -> None:
        log.warning("the tape plays a new symbol's rows only from the exchange's next start")

    def status(self) -> dict[str, Any]:
        return {
            "tape": self._state,
            "progress": round(self._rows.progress, 3),
            "rows_played": self._rows_played,
            "error": str(self._error) if self._error else None,
        }

    async def seek(self) -> None:
        try:
            await self._seek()
        except HalftickError as error:
            self._fail(error)  # the shards stay out, as some quotes may be unread
        else:
            self._state = "playing"
            log.info("the tape is playing from %s", format_time(self.market.now))
            self._note_end()
            await self.fanout.open()
        self._started.set()

    def close(self) -> None:
        self._rows.is_stopped = True

    def target(self, seconds: float, speed: float) -> int:
        """The night after a day's last row takes no time, but the day's sessions end in turn."""
        if self.has_ended():
            return self.market.now
        if not self._waiting:
            auction = self.market.phase_ends
            return auction if speed == 0 else min(auction, super().target(seconds, speed))
        if self._waiting[0].time >= self._midnight():
            if (phase_ends := self.market.phase_ends) < self._midnight():
                self._advance(phase_ends - 1)
                return phase_ends
            self._advance(self._waiting[0].time)
        target = self._waiting[-1].time if speed == 0 else super().target(seconds, speed)
        return max(target, self.market.now + 1)

    def next_event(self) -> int:
        return self._waiting[0].time if self._waiting else NEVER

    async def play_until(self, time: int) -> None:
        if time >= self._midnight() and self._waiting:
            # A date with no rows is no trading day, so the clock jumps over it.
            time = max(time, midnight(date_of(self._waiting[0].time)))
        try:
            await self._play_turn(time)
        except HalftickError as error:
            self._fail(error)
        self._note_end()

    def has_ended(self) -> bool:
        """If the rows end after a cut-off, the clock runs on to the auction."""
        return not self._waiting and (self._state == "failed" or not self.market.awaits_auction())

    def set_speed(self, speed: float) -> None:
        """A tape plays at any speed."""

    async def _seek(self) -> None:
        """A restart finds its place by the time, not by a count, as more symbols may be listed."""
        await self._read()
        if not self._waiting:
            raise BadInput("the tape has no row for any listed symbol: list its own with --symbols")
        start = start_time(self.settings, self._waiting[0].time)
        await self._pass_played_rows()
        while self.next_event() < start:
            await self._play_turn(start - 1)
            self.fanout.flush()
        if self._waiting:
            self._advance(start)
        elif self.market.now < start:
            raise BadInput(f"the tape ends at {format_time(self.market.now)}, before the start")

    async def _pass_played_rows(self) -> None:
        """Pass over the rows from before a restart, keeping only today's quotes."""
        resumed, played_then = self.market.now, self._journal.position
        today = midnight(date_of(resumed)) if resumed else 0
        last = 0
        # A stepped market's checkpoint has the quotes already, less what routed orders have taken.
        restored = {
            stock.symbol
            for stock in self.market.stocks
            if any(not stock.away.is_operators(venue.code) for venue in stock.away.venues)
        }
        while self.next_event() < resumed or (self.next_event() == resumed and played_then):
            row = self._waiting.popleft()
            last = row.time
            played_then -= row.time == resumed
            self._rows_played += 1
            if isinstance(row, Quote) and row.time >= today and row.symbol not in restored:
                self.market.stock(self._numbers[row.symbol]).restore_quote(*venue_quote(row))
            if not self._waiting:
                self.fanout.flush()
                await self._read()
        if not self._waiting and last < resumed - _MAX_OVERRUN and not self.settings.stepped:
            raise BadInput(
                f"the tape ends before {format_time(resumed)}, which one of that name had reached; "
                "rename it, or use another state directory"
            )

    async def _play_turn(self, time: int) -> None:
        """Play the rows up to `time`, or as many of them as have been read."""
        waiting, journal = self._waiting, self._journal
        if not waiting or waiting[0].time > time:
            self._advance(time)
            return
        while waiting and waiting[0].time <= time:
            row = waiting.popleft()
            self._advance(row.time)
            journal.position += 1
            self._rows_played += 1
            play(self.market, self._numbers[row.symbol], row)
        if waiting:
            self._advance(time)
        journal.checkpoint(trades=False)  # before any shard has these rows, so none gets one twice
        if not waiting:
            await self._read()

    async def _read(self) -> None:
        self._waiting.extend(await self._rows.read())

    def _advance(self, now: int) -> None:
        if now > self.market.now:
            self.market.advance(now)
            self._journal.position = 0

    def _midnight(self) -> int:
        """The end of the market's day."""
        if self.market.now >= self._next_midnight:
            self._next_midnight = midnight(date_of(self.market.now) + timedelta(days=1))
        return self._next_midnight

    def _note_end(self) -> None:
        is_over = not self._waiting if self.fanout.is_paused else self.has_ended()
        if self._state == "playing" and is_over:
            self._state, self._rows.progress = "ended", 1.0
            log.info("the tape has ended, at %s", format_time(self.market.now))

    def _fail(self, error: HalftickError) -> None:
        self._state, self._error = "failed", error
        self._waiting.clear()
        if not self._starting:
            log.error("the tape has stopped: %s", error)
