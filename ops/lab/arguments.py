"""The arguments that `Exchange` and `Simulation` both take."""

import os
from collections.abc import Iterable
from fractions import Fraction
from numbers import Real
from typing import Any

from common.listings import Listing, parse_symbol
from common.prices import as_text, whole_number

Symbols = Iterable[str] | str | os.PathLike[str]


def read_arguments(
    symbols: Symbols, settings: dict[str, Any]
) -> tuple[list[Listing], dict[str, Any]]:
    """The symbols that are given by name, and the settings as a configuration file would give."""
    settings = settings.copy()
    if isinstance(symbols, str | os.PathLike):
        settings["symbols"], symbols = symbols, ()
    if isinstance(settings.get("market"), str):
        settings["market"] = {"source": settings["market"]}
    return [Listing(parse_symbol(symbol)) for symbol in symbols], _plain(settings)


def _plain(value: Any) -> Any:
    """Convert a setting to the types that a TOML file would give."""
    if isinstance(value, dict):
        return {name: _plain(part) for name, part in value.items() if part is not None}
    if isinstance(value, tuple):
        return list(value)
    if isinstance(value, Real) and not isinstance(value, int | Fraction):
        number = whole_number(value)
        return float(as_text(value)) if number is None else number
    return os.fspath(value) if isinstance(value, os.PathLike) else value
