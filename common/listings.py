"""A listed symbol."""

import re
from typing import Final, NamedTuple

from common.errors import BadInput

MAX_SYMBOLS: Final = 200_000

_SYMBOL: Final = re.compile(r"[A-Z0-9][A-Z0-9.$/^+=#*_-]{0,15}")
_SUFFIXES: Final = {"WS": "W", "RT": "R", "WI": "V"}  # as Nasdaq's symbol directory writes them


class Listing(NamedTuple):
    symbol: str
    previous_close: int = 0  # 0 when it is not known
    tier: int = 2
    round_lot: int = 100


def spellings_of(root: str, suffix: str) -> list[str]:
    """The ways in which lists write a symbol of TAQ or FIX, with Nasdaq's directory's first."""
    root, _, rest = root.strip().upper().partition(" ")
    suffix = (rest + suffix.upper()).replace(" ", "")
    if not suffix:
        return [root]
    if not re.fullmatch(r"[A-Z]{1,8}", suffix):
        raise BadInput(f"{suffix[:40]!r} is not a symbol's suffix, such as B or PRA")
    if suffix.startswith("PR"):
        return [*(root + mark + suffix[2:] for mark in "$^-"), f"{root}.{suffix}"]
    return [f"{root}.{_SUFFIXES.get(suffix, suffix)}", *(root + mark + suffix for mark in "./-")]


def parse_symbol(text: str) -> str:
    """A symbol as it is listed: in capitals."""
    symbol = text.strip().upper()
    if not (text.isascii() and _SYMBOL.fullmatch(symbol)):
        raise BadInput(
            f"{text[:40]!r} is not a symbol: use up to 16 letters, digits and .$/^+=#*_-, "
            "starting with a letter or a digit"
        )
    return symbol


# What `halftick serve` lists when it is given no file. The closes are round, made-up figures.
BUILT_IN: Final = (
    Listing("AAPL", 200_0000, 1),
    Listing("AMZN", 180_0000, 1),
    Listing("F", 10_1000, 1),
    Listing("GOOG", 170_0000, 1),
    Listing("IBM", 220_0000, 1),
    Listing("MSFT", 420_0000, 1),
    Listing("NVDA", 130_0000, 1),
    Listing("SPY", 550_0000, 1),
    Listing("TSLA", 250_0000, 1),
    Listing("ZVZZT", 10_0000, 2),
    Listing("ZXZZT", 5000, 2),
)
