"""A shard's order of work: gather inputs, apply them, journal them, and only then send reports."""

# Compiled by mypyc.

import asyncio
from collections import deque
from collections.abc import Callable
from time import perf_counter
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from common.formats import inputs, market
from common.process.links import Link
from shards.batcher import Batcher
from shards.history import Batch
from shards.journal import Journal

_EXPIRY_SECONDS: Final = 0.05
_MAX_PAUSE_SECONDS: Final = 1.0  # of a link, for a snapshot


@final
class Pipeline(Batcher):
    def __init__(self, journal: Journal, keeps_market_time: bool = False) -> None:
        super().__init__(journal.engine, keeps_market_time)
        self.journal = journal
        self.listeners: list[Callable[[Batch], None]] = []
        self.away_listeners: list[Callable[[bytes, bool], None]] = []  # see `pass_on`
        self.batches = 0
        self.durations: deque[float] = deque(maxlen=1000)  # of the latest batches, in seconds
        # The latest AWAY_ records by symbol, for a feed that starts later.
        self._away_quotes: dict[int, bytes] = {}
        self._away_prices: dict[int, tuple[int, int]] = {}  # with our last trade's id then

    def apply(self, time: int, batch: bytes) -> None:
        began = perf_counter()
        try:
            recorded = self.journal.record(time, batch)
        except Exception as error:
            error.add_note(f"The batch had requests from: {self._senders(batch)}")
            raise
        for listener in self.listeners:
            listener(recorded)
        self.batches += 1
        self.durations.append(perf_counter() - began)

    def pass_on(self, records: bytes, is_alone: bool) -> None:
        for at in range(i64(0), i64(len(records)), market.RECORD_SIZE):
            symbol = market.symbol(records, at)
            if market.kind(records, at) == market.AWAY_QUOTE:
                self._away_quotes[symbol] = records[at : at + market.RECORD_SIZE]
            elif market.away_trade_shares(records, at):
                last_trade = max(int(self.engine.context.last_trade), 0)
                self._away_prices[symbol] = int(market.trade_price(records, at)), last_trade
            else:
                self._away_prices.setdefault(symbol, (int(market.trade_price(records, at)), 0))
        for listener in self.away_listeners:
            listener(records, is_alone)

    def restate_away(self) -> bytes:
        """AWAY_ records with each symbol's quote and last price."""
        out = BytesWriter()
        prices = {symbol: price for symbol, (price, _) in self._away_prices.items()}
        for symbol, sale in self.engine.context.positions.last_sales.items():
            if sale.trade > self._away_prices.get(symbol, (0, 0))[1]:
                prices[symbol] = sale.latest_price()
        for symbol, price in prices.items():
            market.write_away_trade(out, symbol, price, 0, 0)
        return out.getvalue() + b"".join(self._away_quotes.values())

    async def expire_orders(self) -> None:
        while True:
            await asyncio.sleep(_EXPIRY_SECONDS)
            if self.next_expiry() <= self.now():
                self.expire()

    def finish_reading(self, link: Link) -> None:
        """Apply what the link has brought. If that outruns the snapshots, read no more for now."""
        self.flush()
        if not self.journal.has_room.is_set():
            link.pause_until(self.journal.has_room, _MAX_PAUSE_SECONDS)

    def _senders(self, batch: bytes) -> str:
        """The users in a batch that crashed the shard. They will resend it unless stopped."""
        users = {user for _, user, _ in inputs.blocks(batch) if user}
        return ", ".join(self.engine.accounts[user - 1].name for user in sorted(users)) or "nobody"
