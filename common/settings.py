"""Every setting of the daemon. The TOML file has a key for each field, a table for each class."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NewType

from common.prices import MAX_PRICE, MAX_SHARES

Dollars = NewType("Dollars", int)  # written in dollars, held in $0.0001

DEFAULT_STATE = Path("halftick-state")
DEFAULT_PORT = 7400
MAX_SHARDS = 256
MAX_GATEWAYS = 64


@dataclass(frozen=True)
class Limits:
    """What one user may do. The first two start at the most that the rulebook allows."""

    order_size: int = MAX_SHARES
    notional: Dollars = Dollars(MAX_SHARES * MAX_PRICE)
    open_orders: int = 2_000_000  # on each shard
    message_rate: int = 10_000_000  # requests a second, in bursts of up to a second's worth


@dataclass(frozen=True)
class User:
    secret_hash: str = field(repr=False)
    firm: str | None = None  # by default, the user's name
    limits: Limits | None = None  # by default, the exchange's


@dataclass(frozen=True)
class Journal:
    sync: Literal["second", "batch"] = "second"
    snapshot_megabytes: int = 256  # of journal between a shard's snapshots
    retention_days: int = 30  # 0 keeps everything


@dataclass(frozen=True)
class Market:
    source: Literal["manual", "sim", "tape"] = "manual"
    feed_port: int | None = None  # the socket on which users publish quotes and trades


@dataclass(frozen=True)
class Fix:
    port: int | None = None


@dataclass(frozen=True)
class Pitch:
    port: int | None = None


@dataclass(frozen=True)
class Settings:
    """A port of 0 is any free port. A port that is not set is off."""

    state: Path = DEFAULT_STATE
    symbols: Path | None = None
    shards: int | None = None
    gateways: int | None = None
    host: str = "127.0.0.1"
    port: int = DEFAULT_PORT
    http_port: int | None = None
    curve_key: Path | None = None
    fee: Dollars = Dollars(30)
    rebate: Dollars = Dollars(20)
    journal: Journal = Journal()
    market: Market = Market()
    fix: Fix = Fix()
    pitch: Pitch = Pitch()
    limits: Limits = Limits()
    users: dict[str, User] = field(default_factory=dict)
