"""The `[market]` table."""

import datetime
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from common.settings.fields import Port, Range

MAX_SPEED = 100_000


@dataclass(frozen=True)
class MarketSettings:
    source: Literal["manual", "sim", "tape"] = "manual"
    feed_port: Port | None = None  # the socket on which users publish quotes and trades
    computed: bool = False  # manual: compute the SSR, bands and pauses, as the others always do
    real_hours: bool = False  # manual and sim: keep New York's hours, as a tape always does
    bands_before_2020: bool = False  # the older schedule of doubled bands
    auctions: bool = False  # every symbol holds opening, closing and halt auctions
    index: str | None = None  # the listed symbol that the circuit breakers follow
    speed: Annotated[float, Range(0, MAX_SPEED)] = 1.0  # of the clock; 0 plays a tape flat out
    stepped: bool = False  # the clock stands still until `admin advance`; implies `market_time`
    market_time: bool = False  # sim and tape: reports carry the market's time, not the real one
    start: datetime.time | None = None  # sim and tape: where the clock starts, in New York
    start_date: datetime.date | None = None
    seed: int = 1  # of the simulator and the traders
    rate: Annotated[int, Range(1, 10_000_000)] | None = None  # sim: quotes a second, in all
    quotes: Path | None = None  # tape
    trades: Path | None = None
    tape_date: datetime.date | None = None  # for files that give none

    @property
    def stamps_market_time(self) -> bool:
        """Whether the shards keep the market's time. A running manual market's is the real one."""
        return self.stepped or (self.market_time and self.source != "manual")

    @property
    def keeps_hours(self) -> bool:
        return self.source == "tape" or self.real_hours
