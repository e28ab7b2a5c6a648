"""Listed symbols, and the one rule by which their spellings are matched."""

import re
from collections.abc import Iterable
from typing import Final, NamedTuple

from common.errors import BadInput

MAX_SYMBOLS: Final = 200_000

_SYMBOL: Final = re.compile(r"[A-Z0-9][A-Z0-9.$/^+=#*_-]{0,15}")
_ROOT_AND_SUFFIX: Final = re.compile(r"([A-Z0-9]{1,16})([ ./_$^+=#-][ ./_A-Z-]{0,10})")
_SPACED_SUFFIX: Final = re.compile(
    r"[A-Z]{1,6} +(?:[A-Z]|(?:PR|WS|WI|RT|WD|CL|CV|EC|PP|TEST|[A-Z]W) ?[A-Z]{0,5})"
)
_SEPARATORS: Final = re.compile(r"[ ./_-]")
# The consolidated tape marks preferred shares, rights and when-issued shares in lower case.
_TAPE_SPELLING: Final = re.compile(r"([A-Z]{1,5})(p[A-Z]?|r|w)")
_TAPE_MARKS: Final = {"p": "PR", "r": "RT", "w": "WI"}
# Warrants, rights, units and when-issued shares, and how Nasdaq's symbol directory writes each.
_SUFFIXES: Final = {
    **dict.fromkeys(("WS", "WT", "+"), "W"),
    **dict.fromkeys(("RT", "RI"), "R"),
    **dict.fromkeys(("UN", "="), "U"),
    **dict.fromkeys(("WI", "#"), "V"),
}


class Listing(NamedTuple):
    symbol: str
    previous_close: int = 0  # 0 when it is not known
    tier: int = 2
    round_lot: int = 100
    leverage: float = 1.0  # of a leveraged exchange-traded product, which widens its price bands


class SymbolIndex:
    """Finds a listed symbol from any usual spelling: `BRK-B`, `BRK/B` and `BRK B` find `BRK.B`.

    A name that is listed exactly as it is written always wins. Symbols are numbered from 1, in the
    order in which they are added.
    """

    def __init__(self, symbols: Iterable[str] = ()) -> None:
        self.numbers: dict[str, int] = {}  # by the exact listed name
        self._aliases: dict[str, str] = {}  # listed names, by their standard spellings
        for symbol in symbols:
            self.add(symbol)

    def add(self, symbol: str) -> None:
        self.numbers.setdefault(symbol, len(self.numbers) + 1)
        if not symbol.isalnum():
            for spelling in standard_spellings(symbol):
                self._aliases.setdefault(spelling, symbol)

    def find(self, text: str, suffix: str = "") -> str | None:
        """The listed name, or None. TAQ and FIX give the `suffix` in a field of its own."""
        if suffix.strip():
            text = f"{text.strip()} {suffix.strip()}"
        if text in self.numbers:
            return text
        text = text.strip()
        if text.upper() in self.numbers and text.isascii() and not _TAPE_SPELLING.fullmatch(text):
            return text.upper()
        for spelling in standard_spellings(text):
            if spelling in self.numbers:
                return spelling
            if spelling in self._aliases:
                return self._aliases[spelling]
        return None

    def number(self, text: str, suffix: str = "") -> int:
        """The symbol's number, or 0 if it is not listed."""
        return self.numbers.get(self.find(text, suffix) or "", 0)


def standard_spellings(text: str) -> list[str]:
    """What `text` may mean, likeliest first, spelled as in Nasdaq's symbol directory.

    There a class of shares is `BRK.B`, a preferred share `BAC$L`, and a warrant `YCY.W`.
    """
    if not text.isascii():
        return []
    name = text.strip().upper()
    if marked := _TAPE_SPELLING.fullmatch(text):
        root, mark = marked.groups()
        return [*standard_spellings(f"{root} {_TAPE_MARKS[mark[0]]}{mark[1:]}"), name]
    parts = _ROOT_AND_SUFFIX.fullmatch(name)
    if parts is None:
        has_fifth_letter = len(name) == 5 and name.isalpha()
        return [name, f"{name[:4]}.{name[4]}"] if has_fifth_letter else [name]
    root, mark, suffix = parts[1], parts[2][0], _SEPARATORS.sub("", parts[2])
    if mark == "^" and suffix == "^":  # a screener's preferred share, or Nasdaq's rights
        return [f"{root}$", f"{root}.R"]
    if mark in "$^":
        return [f"{root}${suffix[1:]}"]
    if suffix == "PR" and mark == "-":  # Yahoo and the SEC write series R in this way
        return [f"{root}$", f"{root}$R"]
    if preferred := re.fullmatch(r"PR([A-Z]*)|P([A-Z])", suffix):
        return [f"{root}${preferred[1] or preferred[2] or ''}"]
    if not suffix:
        return [f"{root}$"] if mark == "-" else [name]
    letters = _SUFFIXES.get(suffix, suffix).replace("+", "WS")
    spellings = [f"{root}.{letters}"]
    if len(root) == 4 and len(letters) == 1:  # TAQ writes Nasdaq's GOOGL as `GOOG L`
        spellings.append(root + letters)
    if mark == "-" and len(suffix) == 1:  # a class to Yahoo, but a preferred share to Nasdaq
        spellings.append(f"{root}${suffix}")
    return spellings


def standard_symbol(text: str) -> str:
    """As `parse_symbol`, but it also respells what cannot be listed as written.

    TAQ's `BRK B` becomes `BRK.B`, and the consolidated tape's `BACpL` becomes `BAC$L`.
    """
    text = text.strip()
    if _SPACED_SUFFIX.fullmatch(text) or _TAPE_SPELLING.fullmatch(text):
        text = standard_spellings(text)[0]
    return parse_symbol(text)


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
