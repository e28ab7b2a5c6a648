"""Checks the frames that arrive on the quote socket, and applies them to the market."""

# Compiled by mypyc.

from typing import final

from mypy_extensions import i64, mypyc_attr

from common.formats import quote_socket
from common.formats.quote_socket import HEADER, HEADER_SIZE, MAX_RECORDS, RECORD_SIZE
from common.listings import SymbolIndex
from common.prices import MAX_PRICE, is_valid_price
from gateway.marketdata.rules.market import Market


def _is_venue(code: i64) -> bool:
    """One to four capitals or digits, then zeros."""
    while ord("A") <= code & 0xFF <= ord("Z") or ord("0") <= code & 0xFF <= ord("9"):
        code >>= 8
        if code == 0:
            return True
    return False


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Decoder:
    """Applies frames to a market. `dropped` counts what it would not take, by cause."""

    def __init__(self, market: Market) -> None:
        self.dropped = {"bad_frame": 0, "bad_record": 0, "unknown_symbol": 0, "too_many_venues": 0}
        self._market = market
        self._numbers: dict[bytes, int] = {}  # by the exact field, which spares most searches
        self._listed = SymbolIndex()

    def apply(self, frame: bytes) -> None:
        size = i64(len(frame)) - HEADER_SIZE
        if not frame.startswith(HEADER) or size % RECORD_SIZE or size > MAX_RECORDS * RECORD_SIZE:
            self.dropped["bad_frame"] += 1
            return
        for stock in self._market.stocks[len(self._numbers) :]:
            self._numbers[stock.symbol.encode().ljust(16, b"\0")] = stock.number
            self._listed.add(stock.symbol)
        for at in range(i64(HEADER_SIZE), HEADER_SIZE + size, RECORD_SIZE):
            field = quote_socket.symbol_field(frame, at)
            symbol = self._numbers.get(field)
            symbol = symbol or self._listed.number(field.rstrip(b"\0").decode("latin-1"))
            if not symbol:
                self.dropped["unknown_symbol"] += 1
            elif not self._apply_record(frame, at, symbol):
                self.dropped["bad_record"] += 1

    def _apply_record(self, frame: bytes, at: i64, symbol: i64) -> bool:
        kind, venue, first, second, first_size, second_size = quote_socket.read_record(frame, at)
        if first | second | first_size | second_size < 0 or max(first, second) > MAX_PRICE:
            return False
        if kind == quote_socket.QUOTE and _is_venue(venue):
            if not self._market.quote(symbol, venue, first, first_size, second, second_size):
                self.dropped["too_many_venues"] += 1
        elif kind == quote_socket.TRADE and first and first_size:
            self._market.trade(symbol, first, first_size)
        elif kind == quote_socket.CLOSE and first:
            self._market.stock(symbol).closing_print(first)
        elif kind == quote_socket.BANDS and _are_bands(first, second):
            self._market.set_bands(symbol, first, second)
        else:
            return False
        return True


def _are_bands(lower: i64, upper: i64) -> bool:
    return lower == upper == 0 or (
        is_valid_price(lower) and is_valid_price(upper) and lower <= upper
    )
