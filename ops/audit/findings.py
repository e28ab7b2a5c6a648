"""What an audit counts and lists."""

# Compiled by mypyc.

from typing import Final, NamedTuple, final

from mypy_extensions import i64

MAX_LISTED: Final = 100

TRADE_THROUGH: Final = "611"
LOCKING: Final = "610(d)"
SUB_PENNY: Final = "612"
SHORT_SALE: Final = "201"
BANDS: Final = "bands"
HALTS: Final = "halts"
AUCTIONS: Final = "auctions"
RULES: Final = (TRADE_THROUGH, LOCKING, SUB_PENNY, SHORT_SALE, BANDS, HALTS, AUCTIONS)

# Each lawful exception that the exchange uses, and the rule to which it applies.
EXCEPTIONS: Final = {
    "sweep": TRADE_THROUGH,
    "crossed_market": TRADE_THROUGH,
    "sweep_display": LOCKING,
    "half_tick": SUB_PENNY,
    "midpoint": SUB_PENNY,
    "displayed_short": SHORT_SALE,
    "short_exempt": SHORT_SALE,
}


class Violation(NamedTuple):
    time: int
    rule: str
    symbol: int
    user: str | None  # None if the fault lies with a whole auction
    order: int | None
    text: str


@final
class Findings:
    def __init__(self) -> None:
        self.trades: i64 = 0
        self.routed_trades: i64 = 0
        self.auctions: i64 = 0  # that traded
        self.shown_prices: i64 = 0
        self.exceptions = dict.fromkeys(EXCEPTIONS, 0)
        self.violations = dict.fromkeys(RULES, 0)
        self.listed: list[Violation] = []

    def count_exception(self, exception: str) -> None:
        self.exceptions[exception] += 1

    def add(self, violation: Violation) -> None:
        self.violations[violation.rule] += 1
        if len(self.listed) < MAX_LISTED:
            self.listed.append(violation)
