"""Every setting of the daemon. The TOML file has a key for each field, a table for each class."""

import datetime
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, NewType

from common.prices import DOLLAR, MAX_PRICE, MAX_SHARES

Dollars = NewType("Dollars", int)  # written in dollars, held in $0.0001

DEFAULT_STATE = Path("halftick-state")
DEFAULT_PORT = 7400
MAX_SHARDS = 256
MAX_GATEWAYS = 64
MAX_PORT = 65_535
MAX_NOTIONAL = MAX_SHARES * MAX_PRICE


@dataclass(frozen=True)
class Range:
    """Annotates a number with the least and the most that it may be."""

    least: float
    most: float


Port = Annotated[int, Range(0, MAX_PORT)]
Fee = Annotated[Dollars, Range(0, DOLLAR)]  # for each share


@dataclass(frozen=True)
class Limits:
    """What one user may do. The first two start at the most that the rulebook allows."""

    order_size: Annotated[int, Range(1, MAX_SHARES)] = MAX_SHARES
    notional: Annotated[Dollars, Range(1, MAX_NOTIONAL)] = Dollars(MAX_NOTIONAL)
    open_orders: Annotated[int, Range(1, 10**9)] = 2_000_000  # on each shard
    # Requests a second, in bursts of up to a second's worth.
    message_rate: Annotated[int, Range(1, 10**9)] = 10_000_000


@dataclass(frozen=True)
class User:
    secret_hash: str = field(repr=False)
    firm: str | None = None  # by default, the user's name
    limits: Limits | None = None  # by default, the exchange's


@dataclass(frozen=True)
class Journal:
    sync: Literal["second", "batch"] = "second"
    snapshot_megabytes: Annotated[int, Range(1, 100_000)] = 1024  # of journal between snapshots
    retention_days: Annotated[int, Range(0, 36_500)] = 30  # 0 keeps everything


@dataclass(frozen=True)
class Market:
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


@dataclass(frozen=True)
class Fix:
    port: Port | None = None
    comp_id: str = "HALFTICK"
    tls_certificate: Path | None = None  # PEM; with it, the port speaks only TLS
    tls_key: Path | None = None  # unless the certificate's file holds the key too


@dataclass(frozen=True)
class Pitch:
    port: Port | None = None  # of the ZeroMQ socket. It turns the feed on
    spin_port: Port | None = None  # by default, the next port
    udp: str | None = None  # ADDRESS:PORT, a multicast group or one receiver
    host: str = "127.0.0.1"  # its own setting, since the feed is open to all who can reach it


@dataclass(frozen=True)
class Settings:
    """A port of 0 is any free port. A port that is not set is off."""

    state: Path = DEFAULT_STATE
    symbols: Path | None = None
    shards: Annotated[int, Range(1, MAX_SHARDS)] | None = None
    gateways: Annotated[int, Range(1, MAX_GATEWAYS)] | None = None
    host: str = "127.0.0.1"
    port: Port = DEFAULT_PORT
    http_port: Port | None = None
    curve_key: Path | None = None
    fee: Fee = Dollars(30)
    rebate: Fee = Dollars(20)
    journal: Journal = Journal()
    market: Market = Market()
    fix: Fix = Fix()
    pitch: Pitch = Pitch()
    limits: Limits = Limits()
    users: dict[str, User] = field(default_factory=dict)
