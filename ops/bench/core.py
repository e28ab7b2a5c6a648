"""The engine alone: against liquibook, against itself, and as it grows."""

from collections.abc import Callable
from statistics import median
from typing import Any, Final

from common.errors import HalftickError
from common.prices import CENT
from gateway.client import requests
from gateway.client.instructions import Instructions
from ops.bench.workloads import PRICE, Recorder, Workload, record_flow

MANY_SYMBOLS: Final = 8000

Figures = dict[str, Any]


def median_times(rounds: int, *runs: Callable[[], float]) -> list[float]:
    """Each run's median time. The runs alternate, so that noise affects them alike."""
    times = [[run() for run in runs] for _ in range(rounds)]
    return [median(column) for column in zip(*times, strict=True)]


def rates(symbols: int, count: int, with_liquibook: bool) -> Figures:
    """Inputs per second: ours on each mix, and liquibook's on the plain one."""
    recorder = record_flow("plain", symbols, count)
    plain = recorder.finish()
    rules = record_flow("rules", symbols, count).finish()
    runs = {"plain": (plain.seconds, plain.inputs), "rules": (rules.seconds, rules.inputs)}
    if with_liquibook:
        from ops.bench.liquibook_baseline import LiquibookBaseline

        liquibook = LiquibookBaseline(plain, recorder.reports)
        if not liquibook.our_fills or liquibook.fills() != liquibook.our_fills:
            raise HalftickError("the engine and liquibook made different fills")
        runs["liquibook"] = (liquibook.seconds, plain.inputs)
    times = median_times(5, *(run for run, _ in runs.values()))
    return {name: round(runs[name][1] / time) for name, time in zip(runs, times, strict=True)}


def quote_costs(count: int, deep: int) -> Figures:
    """Nanoseconds for an away quote, by the number of resting orders that it leaves alone."""
    depths = {"shallow": 100, "deep": deep}
    costs = _nanoseconds(*(_quotes_over(resting, count) for resting in depths.values()))
    return dict(zip(depths, costs, strict=True))


def scaling(count: int) -> list[Figures]:
    """Nanoseconds for each input, or for each order moved, as the sizes grow tenfold."""
    cases: dict[str, tuple[Callable[[int], Workload], tuple[int, ...]]] = {
        "symbols, with 20 orders each": (
            lambda size: record_flow("plain", size, count).finish(),
            (800, 8000, 80_000),
        ),
        "resting orders in one symbol": (
            lambda size: record_flow("plain", 1, count, size).finish(),
            (2000, 20_000, 200_000),
        ),
        "price levels, adding and cancelling anywhere": (
            lambda size: _churn_among_levels(size, count // 4),
            (100, 1000, 10_000),
        ),
        "slid orders that one quote moves": (_quote_moving, (100, 1000, 10_000)),
    }
    return [
        {"case": case, "size": size, "ns_each": _nanoseconds(make(size))[0]}
        for case, (make, sizes) in cases.items()
        for size in sizes
    ]


def _nanoseconds(*workloads: Workload) -> list[int]:
    times = median_times(3, *(workload.seconds for workload in workloads))
    return [round(1e9 * time / w.inputs) for w, time in zip(workloads, times, strict=True)]


def _quotes_over(resting: int, count: int) -> Workload:
    """Half the orders are hidden, and those are the nearest to the quote."""
    recorder = Recorder(1)
    for index in range(resting):
        side, sign = ("buy", -1) if index % 2 else ("sell", 1)
        given: Instructions = {"hidden": index < resting // 2}
        recorder.order(side, PRICE + sign * (20 + index // 20) * CENT, given)
    recorder.start_timing()
    stock = recorder.stocks[0]
    quotes = [(stock, PRICE - tick * CENT, PRICE + (9 - tick) * CENT) for tick in range(1, 9)]
    for _ in range(count // 256):
        recorder.quote(quotes * 32)
    return recorder.finish()


def _churn_among_levels(levels: int, count: int) -> Workload:
    """Each order makes a level of its own, between two that stay."""
    recorder = Recorder(1)
    recorder.quote([(recorder.stocks[0], 0, 0)])
    top = 2 * PRICE
    for level in range(levels):
        recorder.order("buy", top - 2 * level * CENT, {})
    recorder.start_timing()
    for index in range(count // 2):
        level = index * 7919 % levels
        order = recorder.order("buy", top - (2 * level + 1) * CENT, {})
        recorder.request(requests.cancel(order, 1))
    return recorder.finish()


def _quote_moving(slid: int) -> Workload:
    """The away offer goes up and down a tick, and every order follows it each time."""
    recorder = Recorder(1)
    stock = recorder.stocks[0]
    for _ in range(slid):
        recorder.order("buy", 2 * PRICE, {"slide": "multiple"})
    recorder.start_timing()
    quotes = 2 * max(1, 20_000 // slid)
    for index in range(1, quotes + 1):
        recorder.quote([(stock, stock.bid, stock.ask + index % 2 * CENT)])
    workload = recorder.finish()
    return Workload(workload.setup, workload.batches, quotes * slid)
