"""The frames in which users publish quotes and trades. docs/market-data.md specifies them."""

# Compiled by mypyc.

import struct
from typing import Final

from librt.strings import BytesWriter, read_i32_le, read_i64_le, write_i64_le
from mypy_extensions import i64

HEADER: Final = b"HTMD\x01\0\0\0"  # the fifth byte is the version
HEADER_SIZE: Final = 8
MAX_RECORDS: Final = 4096

# kind, venue, symbol, two prices, two sizes
RECORD: Final = struct.Struct("<i4s16sqqii")
RECORD_SIZE: Final = 48

QUOTE: Final = 1
TRADE: Final = 2
CLOSE: Final = 3
BANDS: Final = 4


def record_head(kind: int, venue: str, symbol: str) -> bytes:
    """A record up to its prices, for `write_record`."""
    return RECORD.pack(kind, venue.encode(), symbol.encode(), 0, 0, 0, 0)[:24]


def write_record(
    out: BytesWriter, head: bytes, first: i64, second: i64, first_size: i64, second_size: i64
) -> None:
    out.write(head)
    write_i64_le(out, first)
    write_i64_le(out, second)
    write_i64_le(out, first_size | second_size << 32)


def symbol_field(data: bytes, at: i64) -> bytes:
    return data[at + 8 : at + 24]


def read_record(data: bytes, at: i64) -> tuple[i64, i64, i64, i64, i64, i64]:
    """All its fields but the symbol."""
    kind, venue = i64(read_i32_le(data, at)), i64(read_i32_le(data, at + 4))
    first, second = read_i64_le(data, at + 24), read_i64_le(data, at + 32)
    first_size, second_size = i64(read_i32_le(data, at + 40)), i64(read_i32_le(data, at + 44))
    return kind, venue, first, second, first_size, second_size
