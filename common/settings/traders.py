"""The `[traders]` table, whose presence turns the simulated traders on."""

from dataclasses import dataclass
from typing import Annotated, Final

from common.settings.fields import Range

MAX_RATE: Final = 10_000_000

# The traders' users. No real user's name can hold a colon.
NAMES: Final = ("sim:maker", "sim:taker", "sim:sweeper")


@dataclass(frozen=True)
class TradersSettings:
    # Requests in a market second, over all symbols. By default it follows the number of symbols.
    rate: Annotated[int, Range(1, MAX_RATE)] | None = None
