"""The whole exchange, as `halftick serve` runs it, with its journal on.

Each measurement starts its own exchange, and each rate is the median of several rounds.
"""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from statistics import median, median_low
from time import perf_counter, sleep
from typing import Any, Final

from common.errors import HalftickError
from gateway.client import Publisher
from ops.bench.core import Figures
from ops.bench.relay import running_relay
from ops.bench.workloads import timed
from ops.lab import Exchange
from ops.load.driver import Driver, LoadProfile
from ops.load.flow import VENUE, Stock
from ops.load.plan import PricedSymbol
from ops.load.targets import Target, numbered_symbols, own_exchange

WHOLE_MARKET: Final = 12_600
ROUNDS: Final = 5

Settings = dict[str, Any]  # for `Exchange`

_BUILD_SECONDS: Final = 60  # the longest wait for the traders' books
_ORDERS_PER_SYMBOL: Final = 40  # for the memory figure


def batched(symbols: int, seconds: float, settings: Settings) -> Figures:
    """Requests per second flat out, in full frames."""
    with _loaded_exchange(symbols, settings) as (target, driver):
        before = _shards(target)
        run = _median_run([_flat_out(driver, seconds) for _ in range(ROUNDS)])
        after = _shards(target)
    written, requests = (after[name] - before[name] for name in ("journal_bytes", "requests"))
    return {
        "batched_per_second": run["per_second"],
        "batched_cpu_ns": _cpu_per_request(run),
        "journal_bytes_a_request": round(written / requests),
    }


def single(symbols: int, seconds: float, settings: Settings) -> Figures:
    """Requests per second flat out with one in each frame, alternating with the relay."""
    with running_relay() as relay, _loaded_exchange(symbols, settings, batch=1) as (_, driver):
        pairs = [(_flat_out(driver, seconds), relay.rate(seconds)) for _ in range(ROUNDS)]
    run = _median_run([ours for ours, _ in pairs])
    return {
        "single_per_second": run["per_second"],
        "single_cpu_ns": _cpu_per_request(run),
        "relay_per_second": round(median(theirs for _, theirs in pairs)),
    }


def quotes(symbols: int, seconds: float, settings: Settings) -> Figures:
    with _loaded_exchange(symbols, settings) as (target, _):
        rates = [_quote_rate(target, seconds) for _ in range(ROUNDS)]
    return {"quotes_per_second": median_low(rates)}


def rules(symbols: int, seconds: float, settings: Settings) -> Figures:
    """Answered requests plus away quotes per second, flat out on the rules mix.

    A quote counts once the market-data process has applied it, not when it is sent.
    """
    rates = []
    with _loaded_exchange(symbols, settings, mix="rules") as (target, driver):
        for _ in range(ROUNDS):
            before = _processes(target, "marketdata")[0]["quotes"]
            run = _flat_out(driver, seconds)
            applied = _processes(target, "marketdata")[0]["quotes"] - before
            rates.append(round((run["answered"] + applied) / run["seconds"]))
    return {"rules_per_second": median_low(rates)}


def tail(symbols: int, rate: float, seconds: float, settings: Settings) -> Figures:
    """Latency at a steady rate, in one unbroken run so that periodic stalls are in it."""
    with _loaded_exchange(symbols, settings) as (_, driver):
        ours = _run(driver, rate, seconds)["latency_us"]
    with running_relay() as relay:
        theirs = relay.latency(rate, seconds)
    return {"tail_per_second": round(rate), "tail_us": ours, "relay_tail_us": theirs}


def traders(symbols: int, seconds: float) -> Figures:
    """The simulated traders' requests per second, at a rate that they cannot reach."""
    flat_out = {"market": "sim", "traders": {"rate": 10_000_000}, "pitch": {"port": 0}}
    with Exchange(numbered_symbols(symbols), **flat_out) as exchange:
        target = Target([], [], admin=exchange.admin)
        _wait_for_books(target)
        readings = [(_shards(target)["requests"], perf_counter())]
        for _ in range(ROUNDS):
            sleep(seconds)
            readings.append((_shards(target)["requests"], perf_counter()))
    rates = ((new - old) / (end - start) for (old, start), (new, end) in pairwise(readings))
    return {"traders_per_second": round(median(rates))}


def round_trips(count: int, settings: Settings) -> Figures:
    """Median microseconds, for `Client.buy` and `Client.cancel` in turn."""
    ours: list[float] = []
    theirs: list[float] = []
    with (
        running_relay() as relay,
        Exchange(["AAPL"], **settings) as exchange,
        exchange.client("bench") as client,
    ):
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
    names = numbered_symbols(WHOLE_MARKET)
    began = perf_counter()
    with Exchange(names) as exchange:
        ready = perf_counter() - began
        stocks = [PricedSymbol(number, name, 100_0000) for number, name in enumerate(names, 1)]
        target = Target([exchange.endpoint], stocks, None, exchange.admin)
        empty = _shards(target)
        with Driver(target, LoadProfile(skew=0, resting=round(_ORDERS_PER_SYMBOL * scale))):
            full = _shards(target)
            exchange.admin("snapshot")
            stall = max(shard["snapshot_stall_us"] for shard in _processes(target, "shard"))
    grown = full["memory_bytes"] - empty["memory_bytes"]
    return {
        "ready_seconds": round(ready, 2),
        "resting_orders": full["open_orders"],
        "bytes_a_resting_order": round(grown / full["open_orders"]),
        "snapshot_stall_us": stall,
    }


@contextmanager
def _loaded_exchange(
    symbols: int, settings: Settings, **options: Any
) -> Iterator[tuple[Target, Driver]]:
    """An exchange with full books, and a generator that makes all symbols equally popular."""
    profile = LoadProfile(skew=0, **options)
    with (
        own_exchange(symbols, profile.mix, **settings) as target,
        Driver(target, profile) as driver,
    ):
        yield target, driver


def _run(driver: Driver, rate: float, seconds: float) -> Figures:
    _, summary = driver.run(rate, seconds)
    if summary["lost"]:
        raise HalftickError(f"the exchange lost {summary['lost']} requests")
    return summary


def _flat_out(driver: Driver, seconds: float) -> Figures:
    return _run(driver, 0, seconds)


def _median_run(runs: list[Figures]) -> Figures:
    return sorted(runs, key=lambda run: run["per_second"])[len(runs) // 2]


def _wait_for_books(target: Target) -> None:
    """Wait until the number of open orders grows by less than 2% in half a second."""
    deadline, before = perf_counter() + _BUILD_SECONDS, 0
    while not 0 < (now := _shards(target)["open_orders"]) < 1.02 * before:
        if perf_counter() > deadline:
            raise HalftickError(f"the traders did not build their books in {_BUILD_SECONDS} s")
        before = now
        sleep(0.5)


def _cpu_per_request(summary: Figures) -> Figures:
    used = summary["cpu_seconds"]
    return {role: round(1e9 * seconds / summary["answered"]) for role, seconds in used.items()}


def _quote_rate(target: Target, seconds: float) -> int:
    """Quotes per second from the quote socket to the shards. Each one has a new price."""
    stocks = [Stock(*stock) for stock in random.Random(1).sample(target.stocks, len(target.stocks))]
    records = b"".join(
        Publisher.pack((s.symbol, VENUE, s.bid - by * s.tick, 100, s.ask, 100) for s in stocks)
        for by in (1, 0)
    )
    before = _shards(target)["market_records"]
    began = perf_counter()
    with Publisher(target.quote_socket or "") as publisher:
        while perf_counter() < began + seconds:
            publisher.send(records)
        return round((_shards(target)["market_records"] - before) / (perf_counter() - began))


def _processes(target: Target, role: str) -> list[Figures]:
    assert target.admin is not None
    return [row for row in target.admin("status")["processes"] if row["role"] == role]


def _shards(target: Target) -> dict[str, int]:
    names = ("journal_bytes", "requests", "market_records", "memory_bytes", "open_orders")
    shards = _processes(target, "shard")
    return {name: sum(shard[name] for shard in shards) for name in names}
