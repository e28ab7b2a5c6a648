"""The market's file in the state directory.

Each record is msgpack: what the source is, how far it has got, the market's own state, and the
whole state of some stocks. A stock's latest entry wins, so compacting is writing them all once.
"""

# Compiled by mypyc.

import logging
from itertools import starmap
from pathlib import Path
from typing import Any

import msgpack
from mypy_extensions import mypyc_attr

from common.disk.compacting import CompactingFile
from common.errors import StateError, needs_backup
from common.listings import Listing
from gateway.marketdata.rules import snapshot
from gateway.marketdata.rules.market import Market
from gateway.marketdata.rules.stock import Stock

log = logging.getLogger(__name__)


@mypyc_attr(allow_interpreted_subclasses=True)
class Journal:
    """`source` identifies where the market's prices come from. Its last item is the start time.

    A restart may leave the start time out. Any other change of `source` begins a new market.
    """

    def __init__(self, directory: Path, market: Market, source: list[Any], sync_each: bool) -> None:
        self.position = 0  # how many of a tape's rows at the market's very time have been played
        self.is_open = False  # until it is, nothing is written and nothing may be sent to a shard
        self.file = CompactingFile(
            directory / "journal", "market", self._all_records, sync_each=sync_each
        )
        self._market = market
        self._source = source

    def recover(self, listings: list[Listing]) -> None:
        """List the symbols, as they were when the journal was last written. Changes no file."""
        source, position, state, stocks = self._read()
        market = self._market
        if max(stocks, default=0) > len(listings):
            raise StateError(f"{self.file.path} has symbols that the state directory does not list")
        if is_same := source[: len(self._source)] == self._source:
            self._source, self.position = source, position
            market.restore(state)
        elif state:
            log.warning("the market's source has changed: its quotes, bands and SSR begin afresh")
        for listing in listings:
            market.add_symbol(listing)
        for number, saved in stocks.items():
            if is_same:
                snapshot.restore(market.stock(number), saved)
            else:
                snapshot.carry_over(market.stock(number), saved, market.session)

    def open(self) -> None:
        if not self.is_open:
            self.file.open()
            self.is_open = True

    def commit(self) -> None:
        """Write the changes that must be on disk before any shard receives them."""
        if self.is_open and (stocks := self._market.take_changed(traded_too=False)):
            self.file.append([self._record(stocks)])

    def checkpoint(self, *, trades: bool) -> None:
        """Write the clock too, and with `trades` the last prices and the five-minute means."""
        if self.is_open:
            self.file.append([self._record(self._market.take_changed(traded_too=trades))])

    def _all_records(self) -> list[bytes]:
        return [self._record(self._market.stocks)]

    def _record(self, stocks: list[Stock]) -> bytes:
        saved = [snapshot.save(stock) for stock in stocks]
        return msgpack.packb([self._source, self.position, self._market.save(), saved])

    def _read(self) -> tuple[list[Any], int, list[int], dict[int, snapshot.SavedStock]]:
        source, position, state = [], 0, []
        stocks: dict[int, snapshot.SavedStock] = {}
        for record in self.file.read():
            source, position, state, entries = msgpack.unpackb(record)
            stocks.update((saved.number, saved) for saved in starmap(snapshot.SavedStock, entries))
        if self.file.path.exists() and not state:  # its first record is written whole, never torn
            raise needs_backup(self.file.path, "is damaged")
        return source, position, state, stocks


@mypyc_attr(allow_interpreted_subclasses=True)
class NoJournal(Journal):
    """For a market that keeps no file. It never opens, so it writes nothing."""

    def __init__(self, market: Market) -> None:
        self.position = 0
        self.is_open = False
        self._market = market

    def recover(self, listings: list[Listing]) -> None:
        for listing in listings:
            self._market.add_symbol(listing)

    def open(self) -> None:
        pass
