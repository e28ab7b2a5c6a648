"""The messages between the load test's driver and its workers."""

from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple, Self

SAMPLE_SECONDS: Final = 0.25
BEFORE_START: Final = -1  # the due time of an order that already rested when its recording began


class PricedSymbol(NamedTuple):
    number: int  # 0 if the exchange does not list it
    symbol: str
    price: int  # around which the orders are placed


@dataclass(frozen=True)
class User:
    endpoint: str
    login: dict[str, Any]  # as in the native protocol's LOGIN frame
    seed: int


@dataclass(frozen=True)
class FixOptions:
    version: str = "4.2"
    target_comp_id: str = "HALFTICK"
    order_tags: dict[int, str] = field(default_factory=dict)  # a header tag goes on every message
    logon_tags: dict[int, str] = field(default_factory=dict)
    certificates: str | None = None  # PEM text to trust for TLS, in place of the system's


@dataclass(frozen=True)
class RecordedRequests:
    """One worker's part of a recording."""

    records: bytes  # native requests, whose symbol field is an index into the job's `stocks`
    times: bytes  # for each, when it is due: an i64 of nanoseconds after the start, or BEFORE_START


@dataclass(frozen=True)
class Job:
    """One worker's share of a test."""

    users: list[User]
    stocks: list[PricedSymbol]  # the most popular first
    mix: str
    skew: float
    resting: int  # orders that each user keeps on the book
    batch: int  # the maximum number of requests per frame
    quote_socket: str | None  # where to publish the mix's away quotes
    server_key: str | None
    fix: FixOptions | None = None  # None for the native protocol
    pitch: str | None = None  # the feed on which to time orders
    recording: RecordedRequests | None = None  # sent in place of the mix

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> Self:
        """The reverse of `dataclasses.asdict`."""
        nested = {
            "users": [User(**user) for user in plain["users"]],
            "stocks": [PricedSymbol(*stock) for stock in plain["stocks"]],
            "fix": plain["fix"] and FixOptions(**plain["fix"]),
            "recording": plain["recording"] and RecordedRequests(**plain["recording"]),
        }
        return cls(**{**plain, **nested})


@dataclass(frozen=True)
class Phase:
    """A worker begins it on receipt, so machines need not agree on the time."""

    rate: float  # requests per second from this worker, or 0 for flat out. A recording ignores it.
    seconds: float


@dataclass(frozen=True)
class Sample:
    """What a worker did since its last sample. See `Counters` for the fields."""

    elapsed: float  # since the phase began
    is_last: bool
    counts: dict[str, int] = field(default_factory=dict)
    by_shard: list[int] = field(default_factory=list)
    refusals: dict[str, int] = field(default_factory=dict)
    latencies: dict[int, int] = field(default_factory=dict)
    feed_latencies: dict[int, int] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    cpu_seconds: float = 0.0


@dataclass(frozen=True)
class Failure:
    """A worker's last message, if it cannot go on."""

    reason: str
    is_bad_input: bool = False


Reply = Sample | Failure | None  # None says that the worker is ready for the first phase
