"""The market's file in the state directory.

Each record is msgpack: what the source is, how far it has got, the market's own state, and the
whole state of some stocks. A stock's latest entry wins, so compacting is writing them all once.
"""

import logging
from pathlib import Path
from typing import Any

import msgpack

from common.compacting import CompactingFile
from common.errors import StateError
from common.listings import Listing
from gateway.marketdata.market import Market
from gateway.marketdata.stock import Stock

log = logging.getLogger(__name__)


class Journal:
    """`source` describes where the market's prices come from. Another source starts afresh."""

    def __init__(self, directory: Path, market: Market, source: list[Any], sync_each: bool) -> None:
        self.position = 0  # rows of a tape that have been played
        self.file = CompactingFile(
            directory / "journal", "market", self._whole, sync_each=sync_each
        )
        self._market = market
        self._source = source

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
                path = self.file.path
                raise StateError(f"{path} has symbols that the state directory does not list")
            if source == self._source:
                self._market.stock(number).restore(saved)
            else:
                self._market.stock(number).carry_over(saved)

    def commit(self) -> None:
        """Write what must not reach a shard unrecorded."""
        if stocks := self._market.take_changed(traded_too=False):
            self.file.append([self._record(stocks)])

    def checkpoint(self, *, trades: bool) -> None:
        """Write the clock too, and with `trades` the last prices and the five-minute means."""
        self.file.append([self._record(self._market.take_changed(traded_too=trades))])

    def _whole(self) -> list[bytes]:
        return [self._record(self._market.stocks)]

    def _record(self, stocks: list[Stock]) -> bytes:
        saved = [stock.save() for stock in stocks]
        return msgpack.packb([self._source, self.position, self._market.save(), saved])

    def _read(self) -> tuple[list[Any], int, list[int], dict[int, list[Any]]]:
        source, position, state = [], 0, []
        stocks: dict[int, list[Any]] = {}
        for record in self.file.read():
            source, position, state, entries = msgpack.unpackb(record)
            stocks.update((entry[0], entry) for entry in entries)
        if self.file.path.exists() and not state:  # its first record is written whole, never torn
            raise StateError(f"{self.file.path} is damaged; restore it from a backup")
        return source, position, state, stocks
