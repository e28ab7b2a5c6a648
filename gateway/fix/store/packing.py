"""Writes msgpack, which the `msgpack` library reads back.

The library's own writer needs each row as a tuple first, and makes the gateway a fifth slower.
"""

# Compiled by mypyc.

from typing import Final, final

from librt.strings import BytesWriter, write_i32_be, write_i64_be
from mypy_extensions import i32, i64, mypyc_attr, u8

from gateway.fix.messages.message import Message

# The first byte of each type of value. A short one has its size or its value in that byte.
_SHORT_ARRAY: Final = 0x90
_SHORT_TEXT: Final = 0xA0
_NIL: Final = 0xC0
_BYTES: Final = 0xC6
_INT_32: Final = 0xD2
_INT_64: Final = 0xD3
_TEXT: Final = 0xDB
_ARRAY: Final = 0xDD

_MAX_SHORT_ARRAY: Final = 15


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class RowWriter:
    """Starts an array, and keeps its length up to date as fields are added."""

    def __init__(self, out: BytesWriter) -> None:
        self._out = out
        self._start: i64 = len(out)
        self._count: i64 = 0
        start_array(out, 0)

    def field(self) -> BytesWriter:
        """Where to write the next field."""
        if self._count == _MAX_SHORT_ARRAY:
            raise ValueError(f"a row has room for only {_MAX_SHORT_ARRAY} fields")
        self._count += 1
        self._out[self._start] = u8(_SHORT_ARRAY + self._count)
        return self._out


def write_none(out: BytesWriter) -> None:
    out.append(_NIL)


def write_int(out: BytesWriter, number: i64) -> None:
    if 0 <= number < 128:
        out.append(u8(number))
    elif 0 <= number < 1 << 31:
        _write_sized(out, _INT_32, number)
    else:
        out.append(_INT_64)
        write_i64_be(out, number)


def write_text(out: BytesWriter, text: str) -> None:
    encoded = text.encode()
    size: i64 = len(encoded)
    if size < 32:
        out.append(u8(_SHORT_TEXT + size))
    else:
        _write_sized(out, _TEXT, size)
    out.write(encoded)


def write_bytes(out: BytesWriter, data: bytes) -> None:
    _write_sized(out, _BYTES, len(data))
    out.write(data)


def start_array(out: BytesWriter, count: i64) -> None:
    """The next `count` values are its items."""
    if count <= _MAX_SHORT_ARRAY:
        out.append(u8(_SHORT_ARRAY + count))
    else:
        _write_sized(out, _ARRAY, count)


def write_message(out: BytesWriter, message: Message) -> None:
    """As `Message.items` gives it."""
    start_array(out, message.count)
    for at in range(message.count):
        start_array(out, 2)
        write_int(out, message.tags[at])
        write_text(out, message.values[at])


def _write_sized(out: BytesWriter, type: u8, size: i64) -> None:
    out.append(type)
    write_i32_be(out, i32(size))
