"""Holding back the away quotes and trades of symbols that have no open orders.

They can affect nothing until an order arrives, so only the latest quote and the latest trade are
kept. Those are put back in the inputs just before the next order, or other market record, in their
symbol. The engine and the journal see the same inputs, so recovery and the audit need not know.
"""

# Compiled by mypyc.

from collections.abc import Iterable
from typing import Final, final

from librt.strings import BytesWriter
from librt.vecs import vec
from mypy_extensions import i64, u8

from common.buffers import take
from common.formats import inputs, market, wire
from common.listings import MAX_SYMBOLS
from shards.engine.book import Book
from shards.engine.engine import Engine
from shards.engine.orders import NO_PRICE

_RECORDS_PER_CHECK: Final = 16  # market records for each book that is checked for being empty
_SYMBOLS: Final[i64] = MAX_SYMBOLS + 1


@final
class HeldQuotes:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._is_active = vec[u8]([0] * _SYMBOLS)  # by symbol: it may have open orders
        self._active: list[int] = []
        self._next_check: i64 = 0  # an index into `_active`
        self._unchecked: i64 = 0  # market records since the last check
        self._quotes: dict[int, bytes] = {}
        self._trades: dict[int, bytes] = {}
        self._newly_held = BytesWriter()
        for book in engine.listed_books():
            if not _is_empty(book):
                self._activate(book.number)

    def filter(self, batch: bytes) -> bytes:
        """The batch as it is to be applied and journalled."""
        self._check_active_books()
        blocks: list[bytes] = []
        block = inputs.BlockReader(batch)
        while block.advance():
            if block.kind == inputs.REQUESTS:
                self._release_for_requests(batch, block.start, block.end, blocks)
            is_market = block.kind == inputs.MARKET
            blocks.append(self._filter_market(batch, block) if is_market else block.whole())
        return b"".join(blocks)

    def take_newly_held(self) -> bytes:
        """The records that have been held back since this was last asked."""
        return take(self._newly_held)

    def release(self, symbols: Iterable[int] | None) -> bytes:
        """A block of what is held for these symbols, or for all. The caller must apply it."""
        wanted = [*self._quotes, *self._trades] if symbols is None else symbols
        return _block(b"".join([self._take_held(symbol) for symbol in wanted]))

    def _release_for_requests(self, data: bytes, start: i64, end: i64, blocks: list[bytes]) -> None:
        for at in range(start, end, wire.REQUEST_SIZE):
            symbol = wire.request_symbol(data, at)
            if 0 < symbol < _SYMBOLS and not self._is_active[symbol]:
                self._activate(symbol)
                blocks.append(_block(self._take_held(symbol)))

    def _filter_market(self, data: bytes, block: inputs.BlockReader) -> bytes:
        at, start, end = block.start, block.start, block.end
        self._unchecked += (end - start) // market.RECORD_SIZE
        while at < end and self._is_active[market.symbol(data, at)]:
            at += market.RECORD_SIZE
        if at == end:  # the usual case in a busy market
            return block.whole()
        kept = BytesWriter()
        kept.write(data[start:at])
        while at < end:
            record = data[at : at + market.RECORD_SIZE]
            symbol, kind = market.symbol(data, at), market.kind(data, at)
            if self._is_active[symbol]:
                kept.write(record)
            elif kind == market.QUOTE or (kind == market.TRADE and self._may_hold_trades(symbol)):
                (self._quotes if kind == market.QUOTE else self._trades)[symbol] = record
                self._newly_held.write(record)
            else:
                kept.write(self._take_held(symbol))
                kept.write(record)
            at += market.RECORD_SIZE
        return _block(kept.getvalue())

    def _may_hold_trades(self, symbol: i64) -> bool:
        """An auction or a position's mark needs the last trade, and a crash loses what is held."""
        book = self._engine.book(symbol)
        is_marked = self._engine.context.positions.has_traded(symbol)
        return book is not None and book.auctions == market.NO_AUCTIONS and not is_marked

    def _take_held(self, symbol: int) -> bytes:
        return self._quotes.pop(symbol, b"") + self._trades.pop(symbol, b"")

    def _activate(self, symbol: i64) -> None:
        self._is_active[symbol] = 1
        self._active.append(symbol)

    def _check_active_books(self) -> None:
        """Look at a few active books in turn, to find those whose last order has gone."""
        checks = min(self._unchecked // _RECORDS_PER_CHECK, i64(len(self._active)))
        self._unchecked %= _RECORDS_PER_CHECK
        for _ in range(checks):
            self._next_check = (self._next_check + 1) % len(self._active)
            symbol: i64 = self._active[self._next_check]
            book = self._engine.book(symbol)
            if book is None or _is_empty(book):
                self._is_active[symbol] = 0
                self._active[self._next_check] = self._active[-1]
                self._active.pop()


def _is_empty(book: Book) -> bool:
    return (
        book.bids.best() == NO_PRICE and book.offers.best() == NO_PRICE and not book.open_orders()
    )


def _block(records: bytes) -> bytes:
    return inputs.market(records) if records else b""
