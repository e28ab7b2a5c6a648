"""One symbol's short-sale restriction, and the closing prices behind it (rule 14)."""

# Compiled by mypyc.

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common.formats.saved_fields import SavedFields

SAVED: Final = SavedFields("last", "closing_print", "_carried_close", "_days_left")

_DAYS_IN_FORCE: Final = 2  # the rest of today, and the next trading day


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Restriction:
    def __init__(self, listed_close: i64) -> None:
        self.last: i64 = 0  # today's last eligible trade
        self.closing_print: i64 = 0
        self.is_auction_close = False  # `closing_print` is our own closing auction's price
        self.listed_close: i64 = listed_close
        self._carried_close: i64 = 0
        self._days_left: i64 = 0

    @property
    def on(self) -> bool:
        return self._days_left > 0

    @property
    def previous_close(self) -> i64:
        return self._carried_close or self.listed_close

    def switch(self, on: bool) -> None:
        self._days_left = _DAYS_IN_FORCE if on else 0

    def is_triggered_by(self, price: i64) -> bool:
        """Whether an eligible trade at `price` turns the restriction on, or extends it."""
        return price * 10 <= self.previous_close * 9 and self._days_left < _DAYS_IN_FORCE

    def assume_close(self, price: i64) -> None:
        self._carried_close = price

    def end_trading_day(self) -> None:
        self._carried_close = self.closing_print or self.last or self._carried_close
        self.last = self.closing_print = 0
        self.is_auction_close = False
        if self._days_left:
            self._days_left -= 1
