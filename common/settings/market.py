"""The `[market]` table."""

import datetime
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from common.settings.fields import Port, Range


@dataclass(frozen=True)
class MarketSettings:
    source: Literal["manual", "sim", "tape"] = "manual"
    feed_port: Port | None = None  # the socket on which users publish quotes and trades
    computed: bool = False  # manual: compute the SSR, bands and pauses, as the others always do
    real_hours: bool = False  # manual and sim: keep New York's hours, as a tape always does
    bands_before_2020: bool = False  # the older schedule of doubled bands
    speed: Annotated[float, Range(0, 100_000)] = 1.0  # of the clock; 0 plays a tape flat out
    start: datetime.time | None = None  # sim and tape: where the clock starts, in New York
    start_date: datetime.date | None = None
    seed: int = 1  # sim
    rate: Annotated[int, Range(1, 10_000_000)] = 2000  # sim: quotes in a real second, in all
    quotes: Path | None = None  # tape
    trades: Path | None = None
    tape_date: datetime.date | None = None  # for files that give none
