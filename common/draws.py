"""Seeded random numbers that are cheap in compiled code, and whose state can be saved."""

# Compiled by mypyc.

from collections.abc import Sequence
from hashlib import sha256
from typing import Final, final

from librt.random import Random
from mypy_extensions import i64, mypyc_attr

_DRAWS_PER_SEED: Final = 4096


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Draws:
    """librt's generator cannot give its state. So it gets a new seed every so often, and the state
    is that seed and the count of numbers drawn since.
    """

    def __init__(self, name: str) -> None:
        """Each name gives a sequence of its own."""
        self._begin(int.from_bytes(sha256(name.encode()).digest()[:7]))

    def __getstate__(self) -> list[int]:
        return self.save()

    def __setstate__(self, saved: Sequence[int]) -> None:
        self.restore(saved)

    def random(self) -> float:
        """From 0 up to, but not including, 1."""
        if self._count == _DRAWS_PER_SEED:
            self._begin(self._seed + 1)
        self._count += 1
        return self._generator.random()

    def below(self, limit: i64) -> i64:
        """A whole number from 0 up to, but not including, `limit`."""
        return i64(self.random() * float(limit))

    def save(self) -> list[int]:
        return [int(self._seed), int(self._count)]

    def restore(self, saved: Sequence[int]) -> None:
        """Release 0.2 saved the state of another generator, whose first number serves as a seed."""
        self._begin(saved[0])
        for _ in range(saved[1] if len(saved) == 2 else 0):
            self.random()

    def _begin(self, seed: i64) -> None:
        self._seed: i64 = seed
        self._count: i64 = 0
        self._generator = Random(seed)
