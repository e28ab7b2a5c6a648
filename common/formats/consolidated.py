"""The records of the consolidated stream, which the feed sends to a `Subscriber`.

Each has a symbol's name, a kind, a time and five numbers, which are read at `data[at:]`. A price of
0 means that there is none. The stream is internal, and no record of it is stored.
"""

# Compiled by mypyc.

from typing import Final

from librt.strings import BytesWriter, read_f64_le, read_i64_le, write_f64_le, write_i64_le
from mypy_extensions import i64

RECORD_SIZE: Final = 72
_NAME_SIZE: Final = 16

QUOTE: Final = 1  # the NBBO, and the last price
TRADE: Final = 2
BUST: Final = 3  # repeats a TRADE

_KIND: Final = 16
_TIME: Final = 24
_NUMBERS: Final = 32

# A quote's bid, ask, their sizes, and the last price. Or a trade's price, its shares, our id for it
# or 0, 1 if it was on our book, and a spare.
Fields = tuple[i64, i64, i64, i64, i64]
# The start, open, high, low, close, volume, and the sum of each price times its shares.
BarFields = tuple[i64, i64, i64, i64, i64, i64, float]


def name_of(symbol: str) -> bytes:
    """A symbol as the records spell it."""
    return symbol.encode(errors="replace").ljust(_NAME_SIZE)


def symbol_of(name: bytes) -> str:
    return name.decode().rstrip()


def write(out: BytesWriter, name: bytes, kind: i64, time: i64, fields: Fields) -> None:
    out.write(name)
    write_i64_le(out, kind)
    write_i64_le(out, time)
    write_i64_le(out, fields[0])
    write_i64_le(out, fields[1])
    write_i64_le(out, fields[2])
    write_i64_le(out, fields[3])
    write_i64_le(out, fields[4])


def name(data: bytes, at: i64) -> bytes:
    return data[at : at + _NAME_SIZE]


def kind(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + _KIND)


def time(data: bytes, at: i64) -> i64:
    return read_i64_le(data, at + _TIME)


def fields(data: bytes, at: i64) -> Fields:
    at += _NUMBERS
    return (
        read_i64_le(data, at),
        read_i64_le(data, at + 8),
        read_i64_le(data, at + 16),
        read_i64_le(data, at + 24),
        read_i64_le(data, at + 32),
    )


def is_replaced(data: bytes, at: i64) -> bool:
    """Whether this record is a quote, and the next is a quote for the same symbol."""
    after = at + RECORD_SIZE
    return (
        after < len(data)
        and kind(data, at) == QUOTE
        and kind(data, after) == QUOTE
        and read_i64_le(data, at) == read_i64_le(data, after)
        and read_i64_le(data, at + 8) == read_i64_le(data, after + 8)
    )


def without_quotes(data: bytes) -> bytes:
    out = BytesWriter()
    for at in range(i64(0), i64(len(data)), RECORD_SIZE):
        if kind(data, at) != QUOTE:
            out.write(data[at : at + RECORD_SIZE])
    return out.getvalue()


def pack_bar(bar: BarFields) -> bytes:
    """A bar as a subscriber keeps it, in far less memory than a tuple takes."""
    out = BytesWriter()
    write_i64_le(out, bar[0])
    write_i64_le(out, bar[1])
    write_i64_le(out, bar[2])
    write_i64_le(out, bar[3])
    write_i64_le(out, bar[4])
    write_i64_le(out, bar[5])
    write_f64_le(out, bar[6])
    return out.getvalue()


def as_bar(data: bytes) -> BarFields:
    """A packed bar, or a TRADE record as a bar of one trade."""
    if len(data) == RECORD_SIZE:
        price, shares, _, _, _ = fields(data, 0)
        return time(data, 0), price, price, price, price, shares, float(price) * float(shares)
    start, first, high = read_i64_le(data, 0), read_i64_le(data, 8), read_i64_le(data, 16)
    low, last, volume = read_i64_le(data, 24), read_i64_le(data, 32), read_i64_le(data, 40)
    return start, first, high, low, last, volume, read_f64_le(data, 48)
