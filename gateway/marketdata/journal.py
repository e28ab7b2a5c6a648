"""The market's file in the state directory.

Each record is msgpack: what the source is, how far it has got, the market's own state, and the
whole state of some stocks. A stock's latest entry wins, so compacting is writing them all once.
"""

import logging
from pathlib import Path
from typing import Any, Final

import msgpack

from common import storage
from common.errors import StateError
from common.listings import Listing
from gateway.marketdata.market import Market
from gateway.marketdata.stock import Stock

log = logging.getLogger(__name__)

_KIND: Final = "market"
_LEAST_GROWTH: Final = 4 << 20  # bytes, between compactions


class Journal:
    """`source` describes where the market's prices come from. Another source starts afresh."""

    def __init__(self, directory: Path, market: Market, source: list[Any], sync_each: bool) -> None:
        self.position = 0  # rows of a tape that have been played
        self._path = directory / "journal"
        self._market = market
        self._source = source
        self._sync_each = sync_each
        self._appender: storage.Appender | None = None
        self._compact_at = 0
        self._synced = True

    def recover(self, listings: list[Listing]) -> None:
        """List the symbols, as they were when the journal was last written. Changes no file."""
        source, position, state, stocks = self._read()
        if state and source == self._source:
            self.position = position
            self._market.restore(state)
        elif state:
            log.warning("the market's source has changed: every order expires, as at a day's end")
        for listing in listings:
            self._market.add_symbol(listing)
        for number, saved in stocks.items():
            if number > len(listings):
                raise StateError(f"{self._path} has symbols that the state directory does not list")
            if source == self._source:
                self._market.stock(number).restore(saved)
            else:
                self._market.stock(number).carry_over(saved)

    def compact(self) -> None:
        """Start the file again, with every stock. The first call opens it."""
        self._market.take_changed(traded_too=True)
        storage.make_directory(self._path.parent)
        storage.write_file(self._path, _KIND, [self._record(self._market.stocks)])
        if self._appender is not None:
            self._appender.close()
        self._appender = storage.Appender(self._path)
        self._compact_at = 4 * self._appender.size + _LEAST_GROWTH
        self._synced = True

    def commit(self) -> None:
        """Write what must not reach a shard unrecorded."""
        if stocks := self._market.take_changed(traded_too=False):
            self._append(stocks)

    def checkpoint(self, *, trades: bool) -> None:
        """Write the clock too, and with `trades` the last prices and the five-minute means."""
        self._append(self._market.take_changed(traded_too=trades))

    def sync(self) -> None:
        if self._appender is not None and not self._synced:
            self._appender.sync()
            self._synced = True

    def _append(self, stocks: list[Stock]) -> None:
        assert self._appender is not None
        self._appender.append(self._record(stocks))
        self._synced = False
        if self._appender.size > self._compact_at:
            self.compact()
        elif self._sync_each:
            self.sync()

    def _record(self, stocks: list[Stock]) -> bytes:
        saved = [stock.save() for stock in stocks]
        return msgpack.packb([self._source, self.position, self._market.save(), saved])

    def _read(self) -> tuple[list[Any], int, list[int], dict[int, list[Any]]]:
        source, position, state = [], 0, []
        stocks: dict[int, list[Any]] = {}
        if self._path.exists():
            reader = storage.Reader(self._path, _KIND, growing=True)
            for record in reader:
                source, position, state, entries = msgpack.unpackb(record)
                stocks.update((entry[0], entry) for entry in entries)
            if not state:  # the first record is written whole, so it cannot be torn
                raise StateError(f"{self._path} is damaged; restore it from a backup")
            if reader.torn:
                log.warning("%s: dropping a torn last record of %d bytes", self._path, reader.torn)
        return source, position, state, stocks
