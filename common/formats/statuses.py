"""What the market-data process tells a FIX gateway about the market and its symbols."""

from typing import Final, NamedTuple

WHOLE_MARKET: Final = 0  # in place of a symbol's number


class Status(NamedTuple):
    symbol: int
    session: int
    halt: str = ""  # its causes in words, if it is halted or paused
    lot: int = 0
