"""The whole exchange, as `halftick serve` runs it, with its journal on."""

import random
from statistics import median, median_low
from time import perf_counter
from typing import Any, Final

from common.errors import HalftickError
from gateway.client import Publisher
from ops.bench.core import MANY_SYMBOLS, Figures
from ops.bench.relay import Relay
from ops.bench.workloads import timed
from ops.lab import Exchange
from ops.load.driver import Driver, LoadProfile
from ops.load.flow import Stock
from ops.load.plan import PricedSymbol
from ops.load.targets import Target, own_exchange

WHOLE_MARKET: Final = 12_600

_ROUNDS: Final = 5
_ORDERS_PER_SYMBOL: Final = 40  # for the memory figure


def throughput(relay: Relay, seconds: float, settings: dict[str, Any]) -> Figures:
    """Flat-out rates, each the median of several rounds, with all symbols equally popular.

    The batched rate is measured last, because its journal keeps the disk busy for some time.
    """
    with own_exchange(MANY_SYMBOLS, "plain", **settings) as target:
        with Driver(target, LoadProfile(skew=0, batch=1)) as driver:
            pairs = [(_flat_out(driver, seconds), relay.rate(seconds)) for _ in range(_ROUNDS)]
            quotes = median_low(_quote_rate(target, seconds) for _ in range(_ROUNDS))
        with Driver(target, LoadProfile(skew=0)) as driver:
            before = _shards(target)
            runs = [_flat_out(driver, seconds) for _ in range(_ROUNDS)]
            after = _shards(target)
    batched = sorted(runs, key=_rate)[_ROUNDS // 2]
    single = sorted((ours for ours, _ in pairs), key=_rate)[_ROUNDS // 2]
    written, requests = (after[name] - before[name] for name in ("journal_bytes", "requests"))
    return {
        "batched_per_second": _rate(batched),
        "single_per_second": _rate(single),
        "relay_per_second": round(median(theirs for _, theirs in pairs)),
        "quotes_per_second": quotes,
        "batched_cpu_ns": _cpu_per_request(batched),
        "single_cpu_ns": _cpu_per_request(single),
        "journal_bytes_a_request": round(written / requests),
    }


def round_trips(relay: Relay, count: int, settings: dict[str, Any]) -> Figures:
    """Median microseconds, for `Client.buy` and `Client.cancel` in turn."""
    ours: list[float] = []
    theirs: list[float] = []
    with Exchange(["AAPL"], **settings) as exchange, exchange.client("bench") as client:
        for _ in range(10):
            for _ in range(count // 20):
                began = perf_counter()
                order = client.buy("AAPL", 100, "10.00")
                between = perf_counter()
                client.cancel(order)
                ours += between - began, perf_counter() - between
            theirs += (timed(relay.round_trip) for _ in range(count // 10))
    return {"round_trip_us": round(median(ours) * 1e6), "relay_us": round(median(theirs) * 1e6)}


def footprint(scale: float) -> Figures:
    """The time to `ready`, and then what a full book costs a shard."""
    names = [f"S{number}" for number in range(1, WHOLE_MARKET + 1)]
    began = perf_counter()
    with Exchange(names) as exchange:
        ready = perf_counter() - began
        stocks = [PricedSymbol(number, name, 100_0000) for number, name in enumerate(names, 1)]
        target = Target([exchange.endpoint], stocks, None, exchange.admin)
        empty = _shards(target)
        with Driver(target, LoadProfile(skew=0, resting=round(_ORDERS_PER_SYMBOL * scale))):
            full = _shards(target)
            exchange.admin("snapshot")
            stall = max(shard["snapshot_stall_us"] for shard in _each_shard(target))
    grown = full["memory_bytes"] - empty["memory_bytes"]
    return {
        "ready_seconds": round(ready, 2),
        "resting_orders": full["open_orders"],
        "bytes_a_resting_order": round(grown / full["open_orders"]),
        "snapshot_stall_us": stall,
    }


def _flat_out(driver: Driver, seconds: float) -> Figures:
    _, summary = driver.run(0, seconds)
    if summary["lost"]:
        raise HalftickError(f"the exchange lost {summary['lost']} requests")
    return summary


def _rate(summary: Figures) -> int:
    return int(summary["per_second"])


def _cpu_per_request(summary: Figures) -> Figures:
    used = summary["cpu_seconds"]
    return {role: round(1e9 * seconds / summary["answered"]) for role, seconds in used.items()}


def _quote_rate(target: Target, seconds: float) -> int:
    """Quotes per second from the quote socket to the shards. Each one has a new price."""
    stocks = [Stock(*stock) for stock in random.Random(1).sample(target.stocks, MANY_SYMBOLS)]
    records = b"".join(
        Publisher.pack((s.symbol, "LOAD", s.bid - by * s.tick, 100, s.ask, 100) for s in stocks)
        for by in (1, 0)
    )
    before = _shards(target)["market_records"]
    began = perf_counter()
    with Publisher(target.quote_socket or "") as publisher:
        while perf_counter() < began + seconds:
            publisher.send(records)
        return round((_shards(target)["market_records"] - before) / (perf_counter() - began))


def _each_shard(target: Target) -> list[Figures]:
    assert target.admin is not None
    return [row for row in target.admin("status")["processes"] if row["role"] == "shard"]


def _shards(target: Target) -> dict[str, int]:
    names = ("journal_bytes", "requests", "market_records", "memory_bytes", "open_orders")
    shards = _each_shard(target)
    return {name: sum(shard[name] for shard in shards) for name in names}
