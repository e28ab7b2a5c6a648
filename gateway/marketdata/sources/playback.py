"""Plays a TAQ tape into the market. The tape's clock is then the market's."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from datetime import timedelta
from itertools import islice
from typing import Any, Final

from common.errors import BadInput, HalftickError
from common.formats.market import venue_code
from common.newyork import date_of, midnight
from common.settings.market import MarketSettings
from gateway.marketdata.fanout import Fanout
from gateway.marketdata.journal import Journal
from gateway.marketdata.rules.market import Market
from gateway.marketdata.sources.source import TICK_SECONDS, Pace, Source, start_time
from gateway.marketdata.sources.taq import Quote, Trade, read_quotes, read_tape, read_trades
from gateway.marketdata.views import format_time

log = logging.getLogger(__name__)

_ELIGIBLE_CONDITIONS: Final = frozenset("@FO56")
_ROWS_PER_TURN: Final = 2000
_READY_SECONDS: Final = 15.0
_LOG_SECONDS: Final = 10.0


def play(market: Market, symbol: int, row: Quote | Trade) -> None:
    """Apply one row of a tape to the market, under rules 12 to 14."""
    market.advance(row.time)
    if isinstance(row, Quote):
        market.quote(symbol, *venue_quote(row))
    elif row.price > 0 and row.shares > 0 and not row.corrected:
        if _ELIGIBLE_CONDITIONS.issuperset(row.conditions):
            market.trade(symbol, row.price, row.shares)
        if "6" in row.conditions:
            market.stock(symbol).closing_print(row.price)


def venue_quote(row: Quote) -> tuple[int, int, int, int, int]:
    """The venue and its sides. A quote that is not firm has neither."""
    if row.firm:
        return venue_code(row.venue), row.bid, row.bid_size, row.ask, row.ask_size
    return venue_code(row.venue), 0, 0, 0, 0


class _Stopped(Exception):
    """Ends the reading thread, which cannot be cancelled."""


class Playback(Source):
    """The shards connect only after the seek to the start, so none trades on skipped prices."""

    def __init__(
        self, market: Market, fanout: Fanout, journal: Journal, settings: MarketSettings
    ) -> None:
        super().__init__(market, fanout)
        if settings.quotes is None:
            raise BadInput("the tape source needs a file: give --quotes, or set market.quotes")
        day = settings.tape_date
        next(read_quotes(settings.quotes, date=day), None)
        if settings.trades:
            next(read_trades(settings.trades, date=day), None)
        self._journal = journal
        self._settings = settings
        self._numbers = {stock.symbol: stock.number for stock in market.stocks}
        self._rows: Iterator[Quote | Trade] = read_tape(
            settings.quotes,
            settings.trades,
            symbols=self._numbers.keys(),
            date=day,
            round_lots={stock.symbol: stock.lot for stock in market.stocks},
            progress=self._note_progress,
        )
        self._state = "seeking"
        self._progress = 0.0
        self._rows_played = 0
        self._error: HalftickError | None = None
        self._started = asyncio.Event()
        self._starting = False  # while an error would stop the start, and need no log line
        self._stopped = False
        self._logged = time.monotonic()
        self._pace = Pace(settings.speed)
        self._due = 0  # the time up to which rows may be played
        self._day_ends = 0

    async def begin(self) -> None:
        """Nothing yet: `run` lets the shards in, once the files have been read and sorted."""

    async def ready(self) -> None:
        self._starting = True
        with suppress(TimeoutError):
            await asyncio.wait_for(self._started.wait(), _READY_SECONDS)
        self._starting = False
        if self._error:
            raise self._error

    def symbol_added(self) -> None:
        log.warning("the tape plays a new symbol's rows only from the exchange's next start")

    def status(self) -> dict[str, Any]:
        return {
            "tape": self._state,
            "progress": round(self._progress, 3),  # of the reading, which comes before any playing
            "rows_played": self._rows_played,
            "error": str(self._error) if self._error else None,
        }

    async def run(self) -> None:
        try:
            await self._play_all()
        except HalftickError as error:
            self._state, self._error = "failed", error
            if not self._starting:
                log.error("the tape has stopped: %s", error)
        else:
            self._state, self._progress = "ended", 1.0
            log.info("the tape has ended, at %s", format_time(self.market.now))
            await self.fanout.open()  # never after a failure, which may have left quotes unread
        finally:
            self._stopped = True
        self._started.set()

    async def _play_all(self) -> None:
        """A restart goes on by the time and not by a count, as more symbols may now be listed."""
        market, journal = self.market, self._journal
        resumed, played_then = market.now, journal.position
        today = midnight(date_of(resumed)) if resumed else 0
        start = None
        last = 0
        async for row in self._read():
            if start is None:
                start = start_time(self._settings, row.time)
            symbol = self._numbers[row.symbol]
            if row.time < resumed or (row.time == resumed and played_then):
                played_then -= row.time == resumed
                if isinstance(row, Quote) and row.time >= today:
                    market.stock(symbol).restore_quote(*venue_quote(row))
            else:
                if self._state == "seeking" and row.time >= start:
                    await self._go_live(start)
                if self._state == "playing" and self._settings.speed and row.time > self._due:
                    await self._wait_for(row.time)
                self._advance(row.time)
                journal.position += 1
                play(market, symbol, row)
            self._rows_played += 1
            last = row.time
        if start is None:
            raise BadInput("the tape has no row for any listed symbol: list its own with --symbols")
        if last < resumed:
            raise BadInput(
                f"the tape ends before {format_time(resumed)}, which one of that name had reached; "
                "rename it, or use another state directory"
            )
        if start > self.market.now:
            raise BadInput(f"the tape ends at {format_time(self.market.now)}, before the start")
        self._flush()

    async def _read(self) -> AsyncIterator[Quote | Trade]:
        """The rows, read in a thread, with a turn for everything else between batches."""
        while batch := await asyncio.to_thread(list, islice(self._rows, _ROWS_PER_TURN)):
            for row in batch:
                yield row
            self._flush()
            await self.fanout.wait_for_room()

    async def _go_live(self, now: int) -> None:
        self._advance(now)
        self._state = "playing"
        self._pace.elapsed()
        self._due = self.market.now
        self._day_ends = _next_midnight(self._due)
        log.info("the tape is playing from %s", format_time(self._due))
        await self.fanout.open()
        self._started.set()

    async def _wait_for(self, moment: int) -> None:
        """Let the clock run up to `moment`. The night before it takes no time."""
        if moment >= self._day_ends:
            self._due, self._day_ends = moment, _next_midnight(moment)
        self._due += self._pace.elapsed()
        while self._due < moment:
            self._advance(self._due)
            self._flush()
            await asyncio.sleep(TICK_SECONDS)
            self._due += self._pace.elapsed()

    def _advance(self, now: int) -> None:
        if now > self.market.now:
            self.market.advance(now)
            self._journal.position = 0

    def _flush(self) -> None:
        """Save the position on the tape first, so that after a kill no row is played twice."""
        self._journal.checkpoint(trades=False)
        self.fanout.flush()

    def _note_progress(self, fraction: float) -> None:
        """Called in the reading thread."""
        if self._stopped:
            raise _Stopped
        self._progress = fraction
        if time.monotonic() - self._logged >= _LOG_SECONDS:
            self._logged = time.monotonic()
            log.info("the tape is %s: %.0f%% read", self._state, 100 * fraction)


def _next_midnight(now: int) -> int:
    return midnight(date_of(now) + timedelta(days=1))
