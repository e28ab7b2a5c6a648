"""Reports, and the orders that they describe, as a user's program sees them."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from common.formats import reasons, wire
from common.formats.reports import Record
from common.prices import to_decimal


@dataclass(slots=True)
class Report:
    """One thing that happened to an order, and the order's state afterwards."""

    kind: str
    reason: str | None
    time: int  # nanoseconds since the Unix epoch
    symbol: str
    order: int  # the order's id
    side: str
    open: int
    filled: int
    visible: int
    ranked: Decimal | None
    shown: Decimal | None
    price: Decimal | None  # of the trade, for a fill or a bust; otherwise the limit
    shares: int  # likewise; otherwise the order's total quantity
    trade: int | None = None
    liquidity: str | None = None  # A added, R removed, X routed
    fee: Decimal | None = None  # negative for a rebate
    venue: str | None = None  # of a routed fill

    def __str__(self) -> str:
        if self.kind == "mass_cancelled":
            return f"cancelled {self.shares} order(s)"
        return f"{self.symbol or '?'} {self.side} {self.order}: {self.describe()}"

    def describe(self) -> str:
        """What happened, without saying to which order."""
        words = [self.kind]
        if self.trade is not None:
            words.append(f"{self.shares}@{self.price}" + (f" on {self.venue}" * bool(self.venue)))
        if self.reason:
            words.append(f"({self.reason})")
        fields = {"open": self.open, "filled": self.filled, "ranked": self.ranked}
        fields |= {"shown": self.shown, "trade": self.trade}
        return " ".join(words + [f"{name}={value}" for name, value in fields.items() if value])


def _name(code: int, names: tuple[str, ...]) -> str:
    """A code that this release does not know is named by its number."""
    return names[code] if code < len(names) else str(code)


def _reason(code: int) -> str | None:
    return reasons.NAMES.get(code, str(code)) if code else None


def to_report(record: Record, symbols: Sequence[str]) -> Report:
    """Symbol number n is `symbols[n - 1]`."""
    return Report(
        kind=_name(record.kind, wire.REPORT_KINDS),
        reason=_reason(record.reason),
        time=record.time,
        symbol=symbols[record.symbol - 1] if 0 < record.symbol <= len(symbols) else "",
        order=record.order,
        side=_name(record.side, wire.SIDES),
        open=record.open,
        filled=record.filled,
        visible=record.visible,
        ranked=to_decimal(record.ranked),
        shown=to_decimal(record.shown),
        price=to_decimal(record.price),
        shares=record.shares,
        trade=record.trade or None,
        liquidity=chr(record.liquidity) if record.trade else None,
        fee=(to_decimal(record.fee) or Decimal("0.00")) if record.trade else None,
        venue=record.venue.rstrip(b"\0").decode() or None,
    )


class Order:
    """An order, kept up to date by the client that sent it."""

    def __init__(self, user: str, id: int, symbol: str, side: str) -> None:
        self.user = user
        self.id = id
        self.symbol = symbol
        self.side = side
        self.status = "pending"  # then open, filled, cancelled or rejected
        self.reason: str | None = None  # why it was cancelled or rejected
        self.open = self.filled = self.visible = self._ranked = self._shown = 0

    @property
    def ranked(self) -> Decimal | None:
        return to_decimal(self._ranked)

    @property
    def shown(self) -> Decimal | None:
        return to_decimal(self._shown)

    def apply(self, record: Record) -> None:
        self.open, self.filled, self.visible = record.open, record.filled, record.visible
        self._ranked, self._shown = record.ranked, record.shown
        if record.kind in (wire.CANCELLED, wire.REJECTED):
            self.reason = _reason(record.reason)
            self.status = wire.REPORT_KINDS[record.kind]
        else:
            self.status = "open" if record.open else "filled"

    def __repr__(self) -> str:
        reason = f" ({self.reason})" if self.reason else ""
        return (
            f"<Order {self.id} {self.side} {self.symbol}: {self.status}{reason} open={self.open} "
            f"filled={self.filled} ranked={self.ranked} shown={self.shown}>"
        )
