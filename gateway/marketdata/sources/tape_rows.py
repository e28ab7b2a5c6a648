"""A tape's rows, read a few at a time."""

import asyncio
import logging
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, Final

from common.errors import BadInput
from common.settings.market import MarketSettings
from gateway.marketdata.sources.taq import Quote, Trade, read_quotes, read_tape, read_trades

log = logging.getLogger(__name__)

_ROWS_PER_TURN: Final = 2000
_LOG_SECONDS: Final = 10.0


class _Stopped(Exception):
    """Ends the reading thread, which cannot be cancelled."""


class TapeRows:
    """A copy reads the files again, up to the same place, when it first needs more rows."""

    def __init__(
        self, settings: MarketSettings, round_lots: dict[str, int], uses_thread: bool
    ) -> None:
        """`round_lots` has the symbols that are wanted."""
        if settings.quotes is None:
            raise BadInput("the tape source needs a file: give --quotes, or set market.quotes")
        next(read_quotes(settings.quotes, date=settings.tape_date), None)
        if settings.trades:
            next(read_trades(settings.trades, date=settings.tape_date), None)
        self.progress = 0.0  # of the sorting, which comes before the first row
        self.is_stopped = False
        self._quotes: Path = settings.quotes
        self._settings = settings
        self._round_lots = round_lots
        self._uses_thread = uses_thread
        self._rows: Iterator[Quote | Trade] | None = None
        self._taken = 0
        self._logged = time.monotonic()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_rows": None}

    async def read(self) -> list[Quote | Trade]:
        """The next rows, or none at the end."""
        return await asyncio.to_thread(self._read) if self._uses_thread else self._read()

    def _read(self) -> list[Quote | Trade]:
        if self._rows is None:
            rows = read_tape(
                self._quotes,
                self._settings.trades,
                symbols=self._round_lots.keys(),
                date=self._settings.tape_date,
                round_lots=self._round_lots,
                progress=self._note_progress,
            )
            self._rows = islice(rows, self._taken, None)
        found = list(islice(self._rows, _ROWS_PER_TURN))
        self._taken += len(found)
        return found

    def _note_progress(self, fraction: float) -> None:
        if self.is_stopped:
            raise _Stopped
        self.progress = fraction
        if time.monotonic() - self._logged >= _LOG_SECONDS:
            self._logged = time.monotonic()
            log.info("the tape is seeking: %.0f%% read", 100 * fraction)
