"""Measure the speed ratios side by side, in about two minutes. Run it on a quiet machine."""

import argparse
import json
import platform
import sys
from importlib.util import find_spec
from typing import Any, Final

from common.build import is_compiled
from common.process import system
from ops.bench import core, daemon
from ops.bench.relay import running_relay
from ops.tables import render

# Each ratio's target, and whether that is a floor or a ceiling.
TARGETS: Final = {
    "core_vs_liquibook": (4.0, "or more"),
    "rules_vs_plain": (0.5, "or more"),
    "exchange_vs_liquibook": (2.0, "or more"),
    "single_vs_relay": (0.5, "or more"),
    "round_trip_vs_relay": (1.5, "or less"),
    "deep_vs_shallow": (2.0, "or less"),
    "quotes_vs_orders": (0.5, "or more"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print JSON, for scripts")
    add("--quick", action="store_true", help="a twentieth of the work, to see that it runs")
    add("--scaling", action="store_true", help="also show the engine's costs as sizes grow")
    add("--pitch", action="store_true", help="with the public feed on")
    add("--check", action="store_true", help="exit with 1 if a ratio misses its target")


def run(arguments: argparse.Namespace) -> int:
    figures = _measure(0.05 if arguments.quick else 1, arguments.scaling, arguments.pitch)
    ratios = _ratios(figures)
    rows = [_ratio_row(name, ratio) for name, ratio in ratios.items()]
    if arguments.json:
        print(json.dumps({"ratios": ratios, **figures}, indent=2))
    else:
        print(render({**figures, "ratios": rows}))
    return int(arguments.check and not all(row["met"] for row in rows))


def _measure(scale: float, scaling: bool, pitch: bool) -> dict[str, Any]:
    with_liquibook = find_spec("liquibook") is not None
    if not with_liquibook:
        _log("liquibook is not installed, so two ratios are left out; install halftick[bench]")
    cores = len(system.usable_cores())
    figures: dict[str, Any] = {
        "machine": f"{platform.system()} {platform.machine()}, {cores} cores",
        "python": platform.python_version(),
        "compiled": is_compiled(),
    }
    _log("measuring the whole exchange")
    settings = {"pitch": {"port": 0}} if pitch else {}
    with running_relay() as relay:
        figures |= daemon.round_trips(relay, round(10_000 * scale), settings)
        figures |= daemon.throughput(relay, 1.5 * scale, settings)
    figures |= daemon.footprint(scale)
    _log("measuring the engine")
    count = round(400_000 * scale)
    figures["engine_one_symbol"] = core.rates(1, count, with_liquibook)
    figures["engine_many_symbols"] = core.rates(
        round(core.MANY_SYMBOLS * scale), count, with_liquibook
    )
    figures["quote_ns"] = core.quote_costs(count)
    if scaling:
        figures["scaling"] = core.scaling(count)
    return figures


def _ratios(figures: dict[str, Any]) -> dict[str, float | None]:
    """`core_vs_liquibook` is the worse of one symbol and many. Other rates are for many."""
    engines = figures["engine_one_symbol"], figures["engine_many_symbols"]
    batched, liquibook = figures["batched_per_second"], engines[1].get("liquibook")
    ratios = {
        "core_vs_liquibook": liquibook and min(e["plain"] / e["liquibook"] for e in engines),
        "rules_vs_plain": engines[1]["rules"] / engines[1]["plain"],
        "exchange_vs_liquibook": liquibook and batched / liquibook,
        "single_vs_relay": figures["single_per_second"] / figures["relay_per_second"],
        "round_trip_vs_relay": figures["round_trip_us"] / figures["relay_us"],
        "deep_vs_shallow": figures["quote_ns"]["deep"] / figures["quote_ns"]["shallow"],
        "quotes_vs_orders": figures["quotes_per_second"] / batched,
    }
    return {name: ratio and round(ratio, 2) for name, ratio in ratios.items()}


def _ratio_row(name: str, ratio: float | None) -> dict[str, Any]:
    target, bound = TARGETS[name]
    met = ratio and (ratio >= target if bound == "or more" else ratio <= target)
    return {"ratio": name, "measured": ratio, "target": f"{target:g} {bound}", "met": met}


def _log(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
