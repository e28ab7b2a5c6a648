"""The numbers of `random.Random.random`, at a quarter of their cost to compiled code."""

# Compiled by mypyc.

from collections.abc import Sequence
from random import Random
from typing import Any, Final, final

from librt.strings import read_i64_le
from mypy_extensions import i64, mypyc_attr

_BLOCK_BYTES: Final = 2048
_STATE_LENGTH: Final = 625  # the integers in a Mersenne Twister's state


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Draws:
    """It asks the generator for a block of bytes at a time, instead of for each number."""

    def __init__(self, seed: int) -> None:
        self._generator = Random(seed)
        self._block = b""
        self._at: i64 = 0

    def random(self) -> float:
        """From 0 up to 1. As in CPython, 53 bits come from the tops of two 32-bit words."""
        if self._at == len(self._block):
            self._block, self._at = self._generator.randbytes(_BLOCK_BYTES), 0
        words = read_i64_le(self._block, self._at)
        self._at += 8
        high, low = words >> 5 & (1 << 27) - 1, words >> 38 & (1 << 26) - 1
        return float(high << 26 | low) / 9007199254740992.0

    def below(self, limit: i64) -> i64:
        """A whole number from 0 up to, but not including, `limit`."""
        return i64(self.random() * float(limit))

    def save(self) -> list[Any]:
        return [*self._generator.getstate()[1], self._block[self._at :]]

    def restore(self, saved: Sequence[Any]) -> None:
        """Release 0.2 saved the generator alone."""
        self._generator.setstate((Random.VERSION, tuple(saved[:_STATE_LENGTH]), None))
        self._block, self._at = b"".join(saved[_STATE_LENGTH:]), 0
