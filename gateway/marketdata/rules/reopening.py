"""The collars of the auction that reopens a symbol after a LULD pause (rule 17)."""

# Compiled by mypyc.

from typing import NamedTuple

from common.prices import CENT, DOLLAR, MAX_PRICE


class Collars(NamedTuple):
    lower: int
    upper: int
    step: int

    def widened(self, upward: bool) -> "Collars":
        if upward:
            return Collars(self.lower, min(self.upper + self.step, MAX_PRICE), self.step)
        return Collars(max(self.lower - self.step, 1), self.upper, self.step)


def first_collars(lower_band: int, upper_band: int, touched: int) -> Collars:
    """One lies a step beyond the band that was touched, and the other is the opposite band."""
    step = 15 * CENT if touched <= 3 * DOLLAR else (touched + 10 * CENT) // (20 * CENT) * CENT
    return Collars(lower_band, upper_band, step).widened(touched == upper_band)
