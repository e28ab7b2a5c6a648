"""The types that several tables of settings use."""

from dataclasses import dataclass
from typing import Annotated, NewType

Dollars = NewType("Dollars", int)  # written in dollars, held in $0.0001

MAX_PORT = 65_535


@dataclass(frozen=True)
class Range:
    """Annotates a number with its minimum and its maximum."""

    least: float
    most: float


Port = Annotated[int, Range(0, MAX_PORT)]
