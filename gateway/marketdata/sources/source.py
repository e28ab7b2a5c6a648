"""What moves the market: the operator alone, or the simulator. A tape is in `playback`."""

# Compiled by mypyc.

import datetime
from typing import Any, Final, final

from mypy_extensions import mypyc_attr

from common.errors import BadInput
from common.formats.market import CLOSED
from common.newyork import NEVER, SECOND, YEARS, date_of
from common.process import clock
from common.settings.market import MarketSettings
from gateway.marketdata.fanout import Fanout
from gateway.marketdata.rules.hours import instant
from gateway.marketdata.rules.market import Market
from gateway.marketdata.sources.simulator import Simulator
from gateway.traders.activity import default_rate

END_OF_TIME: Final = instant(datetime.date(YEARS.stop, 1, 1), datetime.time())

_QUOTES_PER_TURN: Final = 4096
_QUOTES_PER_SECOND: Final = 2000
_STEPPED_START: Final = instant(datetime.date(2026, 1, 5), datetime.time(9, 30))  # a Monday


def start_time(settings: MarketSettings, default: int) -> int:
    """When the settings say that the clock starts."""
    if settings.start is None and settings.start_date is None:
        return default
    day = settings.start_date or date_of(default)
    if day.year not in YEARS:
        raise BadInput(f"the start date must lie between {YEARS[0]} and {YEARS[-1]}")
    return instant(day, settings.start or datetime.time())


@mypyc_attr(allow_interpreted_subclasses=True)
class Source:
    """A source on a clock of its own, in which nothing happens but time: a stepped manual market.

    `Timekeeper` decides how fast the time passes. Constructors change no file.
    """

    def __init__(self, market: Market, fanout: Fanout, settings: MarketSettings) -> None:
        self.market = market
        self.fanout = fanout
        self.settings = settings

    async def begin(self) -> None:
        """Bring the market to its starting point, and let the shards in."""
        self.set_clock()
        await self.fanout.open()

    def set_clock(self) -> None:
        """A stepped market starts at a fixed time, so that every run of it is the same."""
        default = _STEPPED_START if self.settings.stepped else clock.now() // SECOND * SECOND
        self.market.advance(self.market.now or start_time(self.settings, default))

    async def seek(self) -> None:
        """Do whatever part of `begin` is too slow to wait for."""

    async def ready(self) -> None:
        """Wait a while for `seek`, and raise its error if it has one."""

    def close(self) -> None:
        """The process is stopping."""

    def target(self, seconds: float, speed: float) -> int:
        """The time that a running market should reach, `seconds` of real time after the last."""
        return min(self.market.now + int(seconds * speed * SECOND), END_OF_TIME)

    def next_event(self) -> int:
        return NEVER

    async def play_until(self, time: int) -> None:
        """Move the clock to `time`, or as far as one turn's work takes it."""
        self.market.advance(time)

    def has_ended(self) -> bool:
        return False

    def set_speed(self, speed: float) -> None:
        if speed == 0:
            raise BadInput("only a tape plays flat out: give this market a speed above 0")

    def symbol_added(self) -> None:
        """The market has one more stock."""

    def status(self) -> dict[str, Any]:
        return {}


@final
class RealTime(Source):
    """The manual source, whose clock is the machine's."""

    def set_clock(self) -> None:
        self.market.advance(self.target(0.0, 1.0))

    def target(self, seconds: float, speed: float) -> int:
        now = clock.now()
        if clock.after(self.market.now) < self.market.now:  # the machine's clock was wrong
            self.market.rewind(now)
        self.market.advance(now - int(seconds * SECOND))  # time that was lost is not traded through
        return now


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Simulated(Source):
    """The source whose quotes and trades come from a `Simulator`."""

    def __init__(self, market: Market, fanout: Fanout, settings: MarketSettings) -> None:
        super().__init__(market, fanout, settings)
        has_start = settings.start is not None or settings.start_date is not None
        self.keeps_real_time = settings.real_hours and not (has_start or settings.stepped)
        self._traders = fanout.traders
        self.set_clock()
        profiles = self._traders.profiles if self._traders else None
        self.simulator = Simulator(market, settings.seed, 1, profiles)
        self.set_speed(settings.speed)

    async def begin(self) -> None:
        self.simulator.list_new_symbols()
        await self.fanout.open()

    def skip(self, duration: int) -> None:
        """Let time pass with no quotes."""
        self.market.advance(self.market.now + duration)
        self.simulator.next_quote = max(self.simulator.next_quote, self.market.now)

    def next_event(self) -> int:
        return NEVER if self.market.session == CLOSED else int(self.simulator.next_quote)

    async def play_until(self, time: int) -> None:
        if self._traders is not None and self._traders.price_moves:
            for move in self._traders.take_price_moves():
                self.simulator.push(
                    self.market.stock(move.symbol), move.half_spreads, move.is_impact
                )
        self.simulator.run_until(time, _QUOTES_PER_TURN)

    def set_speed(self, speed: float) -> None:
        """With traders or a stepped clock, quotes keep pace with the market's time, not ours."""
        super().set_speed(speed)
        settings = self.settings
        if settings.stepped or (self._traders and settings.rate is None):
            requests = (
                self._traders.rate if self._traders else default_rate(len(self.market.stocks))
            )
            per_second = float(settings.rate or min(2 * requests, _QUOTES_PER_SECOND))
        else:
            per_second = (settings.rate or _QUOTES_PER_SECOND) / speed
        self.simulator.interval = max(1, round(SECOND / per_second))

    def symbol_added(self) -> None:
        self.simulator.list_new_symbols()
