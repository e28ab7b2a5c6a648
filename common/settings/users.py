"""The `[users]` and `[limits]` tables."""

from dataclasses import dataclass, field
from typing import Annotated

from common.prices import MAX_PRICE, MAX_SHARES
from common.settings.fields import Dollars, Range

MAX_NOTIONAL = MAX_SHARES * MAX_PRICE


@dataclass(frozen=True)
class Limits:
    """Limits on one user. `order_size` and `notional` default to the largest possible order."""

    order_size: Annotated[int, Range(1, MAX_SHARES)] = MAX_SHARES
    notional: Annotated[Dollars, Range(1, MAX_NOTIONAL)] = Dollars(MAX_NOTIONAL)
    open_orders: Annotated[int, Range(1, 10**9)] = 2_000_000  # on each shard
    # Requests a second, in bursts of up to a second's worth.
    message_rate: Annotated[int, Range(1, 10**9)] = 10_000_000
    # Shares, long or short, in each symbol. Open orders count as if they had been filled.
    position: Annotated[int, Range(1, 10**15)] | None = None


@dataclass(frozen=True)
class User:
    secret_hash: str = field(repr=False)
    firm: str | None = None  # by default, the user's name
    limits: Limits | None = None  # by default, the exchange's
