"""Encodes one unit's messages, each in the shortest form that holds it, into datagrams."""

# Compiled by mypyc.

from typing import Final, final

from librt.strings import BytesWriter, write_i16_le, write_i32_le, write_i64_le
from mypy_extensions import i16, i32, i64, mypyc_attr, u8

from common import newyork
from common.formats.market import Indicative
from common.prices import CENT
from gateway.pitch import messages

_MAX_SHORT: Final = 0xFFFF
_MAX_LONG: Final = 0xFFFF_FFFF
_NARROW: Final = 6
_WIDE: Final = 8
_BUY: Final = 66  # B
_SELL: Final = 83  # S
_ZERO: Final = 48  # 0
_NO_PARTICIPANT: Final = b"     "  # nor a customer flag


def symbol_field(symbol: str) -> bytes:
    """A symbol as `Writer` takes it. Empty if it is too long for PITCH."""
    if len(symbol) > _WIDE:
        return b""
    return symbol.ljust(_NARROW if len(symbol) <= _NARROW else _WIDE).encode()


def _fits_short(shares: i64, price: i64) -> bool:
    return shares <= _MAX_SHORT and price <= _MAX_SHORT * CENT and price % CENT == 0


def _write_u16_le(out: BytesWriter, value: i64) -> None:
    write_i16_le(out, i16(value - (value >> 15 << 16)))  # the signed number with the same bits


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Writer:
    def __init__(self, unit: i64, sequence: i64) -> None:
        """With a `sequence` of 0 the messages are not numbered, as in a spin."""
        self.unit = unit
        self.sequence = sequence  # of the next message
        self.time: i64 = 0
        self._second: i64 = -1  # of the last Time message
        self._body = BytesWriter()
        self._count: i64 = 0
        self._datagrams: list[bytes] = []

    def advance(self, time: i64) -> None:
        """The next messages happen at this instant."""
        self.time = time

    def repeat_time(self) -> None:
        """Write a Time message before the next one, even if it is in the same second."""
        self._second = -1

    def take(self) -> list[bytes]:
        """The datagrams written since the last call."""
        self._seal()
        datagrams, self._datagrams = self._datagrams, []
        return datagrams

    def heartbeat(self) -> bytes:
        return messages.HEADER.pack(messages.HEADER_SIZE, 0, self.unit, self.sequence)

    def time_message(self) -> None:
        """Write a Time message. One is also written before the first message of each second."""
        self._second = self.time // newyork.SECOND
        self._open(messages.TIME, 6)
        write_i32_le(self._body, i32(newyork.time_of_day(self.time) // newyork.SECOND))

    def unit_clear(self) -> None:
        self._begin(messages.UNIT_CLEAR, 6)

    def end_of_session(self) -> None:
        self._begin(messages.END_OF_SESSION, 6)

    def add(self, order: i64, buying: bool, shares: i64, symbol: bytes, price: i64) -> None:
        short = len(symbol) == _NARROW and _fits_short(shares, price)
        if short:
            self._begin(messages.ADD_SHORT, 26)
        elif len(symbol) == _NARROW:
            self._begin(messages.ADD_LONG, 34)
        else:
            self._begin(messages.ADD_EXPANDED, 41)
        self._describe(order, _BUY if buying else _SELL, shares, symbol, price, short)
        self._body.append(messages.DISPLAYED)
        if len(symbol) == _WIDE:
            self._body.write(_NO_PARTICIPANT)

    def executed(self, order: i64, shares: i64, execution: i64) -> None:
        self._begin(messages.EXECUTED, 26)
        write_i64_le(self._body, order)
        write_i32_le(self._body, i32(shares))
        write_i64_le(self._body, execution)

    def executed_at_price(
        self, order: i64, shares: i64, remaining: i64, execution: i64, price: i64
    ) -> None:
        self._begin(messages.EXECUTED_AT_PRICE, 38)
        write_i64_le(self._body, order)
        write_i32_le(self._body, i32(shares))
        write_i32_le(self._body, i32(remaining))
        write_i64_le(self._body, execution)
        write_i64_le(self._body, price)

    def reduce(self, order: i64, shares: i64) -> None:
        short = shares <= _MAX_SHORT
        if short:
            self._begin(messages.REDUCE_SHORT, 16)
        else:
            self._begin(messages.REDUCE_LONG, 18)
        write_i64_le(self._body, order)
        self._shares(shares, short)

    def modify(self, order: i64, shares: i64, price: i64) -> None:
        """The order loses its priority."""
        short = _fits_short(shares, price)
        if short:
            self._begin(messages.MODIFY_SHORT, 19)
        else:
            self._begin(messages.MODIFY_LONG, 27)
        write_i64_le(self._body, order)
        self._shares(shares, short)
        self._price(price, short)
        self._body.append(messages.DISPLAYED)

    def delete(self, order: i64) -> None:
        self._begin(messages.DELETE, 14)
        write_i64_le(self._body, order)

    def trade(self, order: i64, shares: i64, symbol: bytes, price: i64, execution: i64) -> None:
        """Shares that were not shown have traded. The side is always B, to give nothing away."""
        short = len(symbol) == _NARROW and _fits_short(shares, price)
        if short:
            self._begin(messages.TRADE_SHORT, 33)
        elif len(symbol) == _NARROW:
            self._begin(messages.TRADE_LONG, 41)
        else:
            self._begin(messages.TRADE_EXPANDED, 43)
        self._describe(order, _BUY, shares, symbol, price, short)
        write_i64_le(self._body, execution)

    def trade_break(self, execution: i64) -> None:
        self._begin(messages.TRADE_BREAK, 14)
        write_i64_le(self._body, execution)

    def status(self, symbol: bytes, status: i64, ssr: bool) -> None:
        self._begin(messages.TRADING_STATUS, 18)
        self._body.write(symbol.ljust(_WIDE))
        self._body.append(status)
        self._body.append(_ZERO + i64(ssr))
        self._body.write(b"  ")

    def auction_update(self, symbol: bytes, figures: Indicative) -> None:
        self._begin(messages.AUCTION_UPDATE, 47)
        self._body.write(symbol.ljust(_WIDE))
        self._body.append(figures.auction)
        write_i64_le(self._body, figures.reference_price)
        self._total_shares(figures.buy_shares)
        self._total_shares(figures.sell_shares)
        write_i64_le(self._body, figures.price)
        write_i64_le(self._body, figures.auction_only_price)

    def auction_summary(self, symbol: bytes, auction: i64, price: i64, shares: i64) -> None:
        self._begin(messages.AUCTION_SUMMARY, 27)
        self._body.write(symbol.ljust(_WIDE))
        self._body.append(auction)
        write_i64_le(self._body, price)
        self._total_shares(shares)

    def _total_shares(self, shares: i64) -> None:
        """A total of many orders may be more than the field holds, and is then its maximum."""
        shares = min(shares, _MAX_LONG)
        _write_u16_le(self._body, shares & _MAX_SHORT)
        _write_u16_le(self._body, shares >> 16)

    def _describe(
        self, order: i64, side: i64, shares: i64, symbol: bytes, price: i64, short: bool
    ) -> None:
        write_i64_le(self._body, order)
        self._body.append(u8(side))
        self._shares(shares, short)
        self._body.write(symbol)
        self._price(price, short)

    def _shares(self, shares: i64, short: bool) -> None:
        if short:
            _write_u16_le(self._body, shares)
        else:
            write_i32_le(self._body, i32(shares))

    def _price(self, price: i64, short: bool) -> None:
        if short:
            _write_u16_le(self._body, price // CENT)
        else:
            write_i64_le(self._body, price)

    def _begin(self, code: i64, length: i64) -> None:
        if self.time // newyork.SECOND != self._second:
            self.time_message()
        self._open(code, length)
        write_i32_le(self._body, i32(self.time % newyork.SECOND))

    def _open(self, code: i64, length: i64) -> None:
        if messages.HEADER_SIZE + len(self._body) + length > messages.MAX_DATAGRAM:
            self._seal()
        _write_u16_le(self._body, length | code << 8)
        self._count += 1
        if self.sequence:
            self.sequence += 1

    def _seal(self) -> None:
        if self._count:
            first = self.sequence - self._count if self.sequence else 0
            length = messages.HEADER_SIZE + len(self._body)
            header = messages.HEADER.pack(length, self._count, self.unit, first)
            self._datagrams.append(header + self._body.getvalue())
            self._body.truncate(0)
            self._count = 0
