"""A symbol's latest trades or band changes. They are packed, because every symbol keeps both."""

# Compiled by mypyc.

import struct
from typing import Final, final

from librt.strings import BytesWriter, write_i64_le
from mypy_extensions import i64, mypyc_attr

_ENTRY: Final = struct.Struct("<4q")
_KEPT_BYTES: Final = 100 * 32
_MAX_BYTES: Final = 125 * 32  # a buffer grows by doubling, and this stays within 4 KB


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class RecentEntries:
    """The last hundred entries, each a time and three numbers."""

    def __init__(self) -> None:
        self._packed = BytesWriter()

    def add(self, time: i64, first: i64, second: i64, third: i64) -> None:
        packed = self._packed
        if len(packed) == _MAX_BYTES:
            kept = packed.getvalue()[-_KEPT_BYTES:]
            packed.truncate(0)
            packed.write(kept)
        write_i64_le(packed, time)
        write_i64_le(packed, first)
        write_i64_le(packed, second)
        write_i64_le(packed, third)

    def entries(self) -> list[tuple[int, ...]]:
        return list(_ENTRY.iter_unpack(self._packed.getvalue()[-_KEPT_BYTES:]))
