"""The messages between the load test's driver and its workers."""

from dataclasses import dataclass
from typing import Any, Final, NamedTuple

SAMPLE_SECONDS: Final = 0.25


class PricedSymbol(NamedTuple):
    number: int
    symbol: str
    price: int  # around which the orders are placed


@dataclass(frozen=True)
class User:
    endpoint: str
    login: dict[str, Any]
    seed: int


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


@dataclass(frozen=True)
class Phase:
    rate: float  # requests per second from this worker, or 0 for flat out
    seconds: float
    start: int  # on the monotonic clock, in nanoseconds


@dataclass(frozen=True)
class Sample:
    """What a worker did since its last sample. The counts are those of `Counters`."""

    elapsed: float  # since the phase began
    is_last: bool
    counts: dict[str, int]
    by_shard: list[int]
    refusals: dict[int, int]
    latencies: dict[int, int]
    cpu_seconds: float
