"""One symbol's price bands, limit states and pauses (rule 15)."""

# Compiled by mypyc.

from collections.abc import Sequence
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common.formats.saved_fields import SavedFields
from common.newyork import NEVER, SECOND
from common.prices import CENT, DOLLAR, MAX_PRICE
from gateway.marketdata.rules.away import AwayQuote
from gateway.marketdata.rules.clock import (
    DOUBLE_ALL,
    DOUBLE_EXCEPT_TIER_2,
    Clock,
    whole_second_from,
)
from gateway.marketdata.rules.mean import Mean

TRADING: Final = 0
STRADDLE: Final = 1
LIMIT: Final = 2
PAUSED: Final = 3
STATES: Final = ("trading", "straddle", "limit", "paused")

_MIN_REFERENCE_AGE: Final = 30 * SECOND
_LIMIT_STATE_LENGTH: Final = 15 * SECOND
PAUSE_LENGTH: Final = 300 * SECOND

_SAVED: Final = SavedFields(
    *("lower", "upper", "reference", "_close", "touched", "deadline", "_reference_time"),
    *("mean.latest", "state", "_imposed", "mean.total", "mean.count"),
)


def bands_around(
    reference: i64, close: i64, tier: i64, doubling: i64, leverage: float = 1.0
) -> tuple[i64, i64]:
    """The lower and upper band. `close` picks the row of the table."""
    # The width is in hundredths of a price unit, so that only the bands are rounded.
    if close > 3 * DOLLAR:
        width = reference * 5 if tier == 1 else reference * 10
    elif close >= 75 * CENT:
        width = reference * 20
    else:
        width = min(reference * 75, i64(15 * CENT * 100))
    if tier == 2 and leverage != 1.0:
        width = i64(round(float(width) * leverage))
    if doubling == DOUBLE_ALL or (
        doubling == DOUBLE_EXCEPT_TIER_2 and (tier == 1 or close <= 3 * DOLLAR)
    ):
        width *= 2
    return _rounded(reference * 100 - width), _rounded(reference * 100 + width)


def _rounded(hundredths: i64) -> i64:
    if hundredths < 100 * DOLLAR:
        return max((hundredths + 50) // 100, i64(1))
    return min((hundredths + 50 * CENT) // (100 * CENT) * CENT, i64(MAX_PRICE))


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Bands:
    """`lower` and `upper` are the bands in force, computed or imposed, or 0."""

    def __init__(self, clock: Clock, tier: i64, leverage: float) -> None:
        self.lower: i64 = 0
        self.upper: i64 = 0
        self.reference: i64 = 0
        self.state: i64 = TRADING
        self.deadline: i64 = NEVER  # when the limit state or the pause is over
        self._clock = clock
        self._tier: i64 = tier
        self._leverage = leverage
        self._close: i64 = 0  # the previous close, which picks the row of rule 15's table
        self._imposed: i64 = 0  # 1 while they are imposed, which is saved as a number
        self._reference_time: i64 = 0  # or 0 while the reference only stands in for one
        self.touched: i64 = 0  # the band of the limit state, and of the pause after it
        self.mean = Mean()

    def impose(self, lower: i64, upper: i64) -> None:
        """Replace the computed bands, or with zeros release them."""
        self._imposed = i64(upper != 0)
        self.lower = lower
        self.upper = upper
        self._compute()

    def set_previous_close(self, price: i64, stands_in: bool) -> None:
        """With `stands_in`, the bands lie around it until the first trade."""
        self._close = price
        if stands_in and self._awaits_first_trade():
            self.reference = price
            self._reference_time = 0
        self.refresh()

    def stand_in(self) -> None:
        """After news, the old reference serves only until the next trade."""
        self.mean.clear()
        self._reference_time = 0

    def check_stand_in(self, away: AwayQuote) -> bool:
        """A stand-in gives no bands while the away quote is beyond them. True if that changed."""
        if not self._is_standing_in():
            return False
        before = self.upper
        self._compute()
        if away.bid > self.upper or 0 < away.ask < self.lower:
            self.lower = self.upper = 0
        return self.upper != before

    def reopen(self, price: i64) -> None:
        """An auction, or the end of a pause, sets the reference. Earlier trades leave the mean."""
        self.state = TRADING
        self.deadline = NEVER
        self.mean.clear()
        self._close = self._close or price
        self._set_reference(price)

    def reopen_at_band(self) -> None:
        """A pause ends with no price of its own. After news, the band only stands in."""
        stands_in = self._reference_time == 0 and not self._imposed
        self.reopen(self.touched)
        if stands_in:
            self.stand_in()

    def pause_until(self, deadline: i64) -> None:
        self.state = PAUSED
        self.deadline = deadline

    def trade(self, price: i64, previous_close: i64) -> None:
        self.mean.add(self._clock.now, price, 1)
        if self._close == 0:
            self._close = previous_close or price
        if self._awaits_first_trade() and self.state < LIMIT:
            self._set_reference(price)
        else:
            self._follow_mean()

    def update_state(self, away: AwayQuote, our_bid: i64, our_ask: i64) -> bool:
        """Find the state from the quotes. True if anything changed."""
        before = self.state
        if before == PAUSED:
            return False
        state, touched = self._read(away, our_bid, our_ask)
        if before == LIMIT:
            if touched == self.touched:
                return False
            self.leave_limit_state()
            state, touched = self._read(away, our_bid, our_ask)
        self.state = state
        if state == LIMIT:
            self.touched = touched
            self.deadline = self._clock.now + _LIMIT_STATE_LENGTH
        return state != before or before == LIMIT

    def leave_limit_state(self) -> None:
        self.state = TRADING
        self.deadline = NEVER
        mean = self.mean.at(self._clock.now)
        if mean:
            self._set_reference(mean)
        else:
            self._compute()

    def refresh(self) -> None:
        """The time of day has changed the width."""
        if self.state < LIMIT:
            self._compute()

    def next_alarm(self) -> i64:
        """The first moment at which time alone could change anything."""
        if self.state >= LIMIT or self.mean.count == 0:
            return self.deadline
        now = self._clock.now
        old_enough = whole_second_from(self._reference_time + _MIN_REFERENCE_AGE)
        if old_enough > now:
            return old_enough
        # A mean that has been restored can hold trades that are already too old.
        return whole_second_from(max(self.mean.next_expiry(), now + 1))

    def wake(self) -> None:
        """Act on the time, unless it is the end of a pause, which `Stock` handles."""
        now = self._clock.now
        if now < self.deadline:
            if now % SECOND == 0:
                self._follow_mean()
        else:
            self.pause_until(now + PAUSE_LENGTH)

    def limit_direction(self) -> i64:
        """1 in a limit state at the upper band, -1 at the lower, and otherwise 0."""
        if self.state != LIMIT:
            return 0
        return 1 if self.touched == self.upper else -1

    def restart(self) -> None:
        """Drop the computed bands and any pause. The next eligible trade is the reference."""
        self.reopen(0)

    def next_day(self) -> None:
        self._imposed = 0
        self._close = 0
        self.restart()

    def save(self) -> tuple[int, ...]:
        return _SAVED.save(self)

    def restore(self, saved: Sequence[int]) -> None:
        """The five minutes' trades come back as one sum, at the time of the latest."""
        _SAVED.restore(self, saved)
        if self.mean.count:
            self.mean.restore([[self.mean.latest, self.mean.total, self.mean.count]])

    def _read(self, away: AwayQuote, our_bid: i64, our_ask: i64) -> tuple[i64, i64]:
        """The state that the quotes describe, and the band that they touch, or 0."""
        lower, upper = self.lower, self.upper
        if upper == 0:
            return TRADING, 0
        bid = away.bid if away.bid <= upper else away.best_bid_up_to(upper)
        ask = away.ask if away.ask >= lower else away.best_ask_down_to(lower)
        if bid < our_bid <= upper:
            bid = our_bid
        if our_ask >= lower and (ask == 0 or our_ask < ask):
            ask = our_ask
        may_be_limit = not (0 < ask < bid or self._is_standing_in())
        if bid == upper and may_be_limit:
            return LIMIT, upper
        if ask == lower and may_be_limit:
            return LIMIT, lower
        if 0 < bid < lower or ask > upper:
            return STRADDLE, 0
        return TRADING, 0

    def _is_standing_in(self) -> bool:
        return self._reference_time == 0 and not self._imposed and self.state < LIMIT

    def _awaits_first_trade(self) -> bool:
        return self.reference == 0 or self._reference_time == 0

    def _follow_mean(self) -> None:
        now = self._clock.now
        mean = self.mean.at(now)
        free = self.state < LIMIT and now - self._reference_time >= _MIN_REFERENCE_AGE
        away_by = max(mean - self.reference, self.reference - mean)
        if free and mean and away_by * 100 >= self.reference:
            self._set_reference(mean)

    def _set_reference(self, price: i64) -> None:
        self.reference = price
        self._reference_time = max(self._clock.now, i64(1))
        self._compute()

    def _compute(self) -> None:
        if self._imposed:
            return
        if self.reference:
            doubling = self._clock.doubling
            self.lower, self.upper = bands_around(
                self.reference, self._close, self._tier, doubling, self._leverage
            )
        else:
            self.lower = self.upper = 0
