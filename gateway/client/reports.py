"""Reports, orders and positions, as a user's program sees them."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any, Final

from common.prices import to_decimal
from gateway.client.order_state import OrderState

_ORDER_FIELDS: Final = (
    *("user", "id", "symbol", "side", "status", "reason", "open", "filled", "visible"),
    *("_ranked", "_shown", "_number", "_session"),
)


@dataclass(slots=True)
class Report:
    """One thing that happened to an order, and the order's state afterwards."""

    kind: str  # such as accepted, fill or cancelled
    reason: str | None
    time: int  # nanoseconds since the Unix epoch
    symbol: str
    order: int  # the order's id
    side: str
    open: int  # shares that can still trade
    filled: int  # shares that have traded so far
    visible: int  # open shares that are displayed
    ranked: Decimal | None  # the working price, at which the order can trade
    shown: Decimal | None  # the displayed price
    price: Decimal | None  # of the trade, for a fill or a bust; otherwise the limit
    shares: int  # of the trade, for a fill or a bust; otherwise the order's total quantity
    trade: int | None = None  # the trade's id, which both sides share
    liquidity: str | None = None  # A added, R removed, X routed, C auction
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


class _OrdinaryObject(OrderState):
    """A Python subclass has a `__dict__`, so a program can give an order attributes of its own."""


class Order(_OrdinaryObject):
    """An order, kept up to date by the client that sent it. Its fields are as in `Report`."""

    @property
    def ranked(self) -> Decimal | None:
        """The working price, at which the order can trade, or None while it is off the book."""
        return to_decimal(self._ranked)

    @property
    def shown(self) -> Decimal | None:
        """The displayed price, or None if the order is not displayed."""
        return to_decimal(self._shown)

    @property
    def __dict__(self) -> dict[str, Any]:  # type: ignore[override]
        """For `vars`, which would otherwise not see the compiled fields."""
        attributes = super().__dict__
        attributes.update({name: getattr(self, name) for name in _ORDER_FIELDS})
        return attributes

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)

    def __repr__(self) -> str:
        reason = f" ({self.reason})" if self.reason else ""
        return (
            f"<Order {self.id} {self.side} {self.symbol}: {self.status}{reason} open={self.open} "
            f"filled={self.filled} ranked={self.ranked} shown={self.shown}>"
        )


@dataclass(frozen=True, slots=True)
class Position:
    """A user's holding and profit in one symbol. Amounts are in dollars."""

    shares: int  # negative for a short position
    realized: Decimal  # profit on the shares that have been closed, before fees
    unrealized: Decimal  # profit on the shares that are held, at the mark
    fees: Decimal  # negative if the rebates are larger
    average_cost: Decimal | None  # of the shares that are held
    mark: Decimal | None  # the price at which they are valued
    since: datetime | None  # when counting began, if earlier trades are left out
