"""Measure the speed ratios side by side, in about three minutes. Run it on a quiet machine."""

import argparse
import json
import platform
from importlib.util import find_spec
from typing import Any

from common.build import is_compiled
from common.process import system
from ops.bench.core import Figures
from ops.bench.ratios import RATIOS, measurements
from ops.commands.progress import log
from ops.tables import render


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--json", action="store_true", help="print JSON, for scripts")
    only = f"measure only this ratio; may be repeated: {', '.join(RATIOS)}"
    add("--only", action="append", choices=RATIOS, metavar="RATIO", help=only)
    add("--quick", action="store_true", help="a twentieth of the work, to see that it runs")
    add("--scaling", action="store_true", help="also show the engine's costs as sizes grow")
    add("--pitch", action="store_true", help="with the public feed on")
    add("--check", action="store_true", help="exit with 1 if a ratio misses its target")


def run(arguments: argparse.Namespace) -> int:
    names = [name for name in RATIOS if name in (arguments.only or RATIOS)]
    with_liquibook = find_spec("liquibook") is not None
    if not with_liquibook:
        log("liquibook is not installed, so its ratios are left out; install halftick[bench]")
    possible = [name for name in names if with_liquibook or not name.endswith("_vs_liquibook")]
    figures = _measure(arguments, possible, with_liquibook)
    ratios = {
        name: round(RATIOS[name].compute(figures), 2) if name in possible else None
        for name in names
    }
    rows = [_row(name, value) for name, value in ratios.items()]
    if arguments.json:
        print(json.dumps({"ratios": ratios, **figures}, indent=2))
    else:
        print(render({**figures, "ratios": rows}))
    return int(arguments.check and not all(row["met"] for row in rows if row["target"]))


def _measure(arguments: argparse.Namespace, ratios: list[str], with_liquibook: bool) -> Figures:
    needed = {name for ratio in ratios for name in RATIOS[ratio].measurements}
    if not arguments.only:
        needed.add("footprint")
    if arguments.scaling:
        needed.add("scaling")
    figures: Figures = {
        "machine": f"{platform.system()} {platform.machine()}, {len(system.usable_cores())} cores",
        "python": platform.python_version(),
        "compiled": is_compiled(),
    }
    scale = 0.05 if arguments.quick else 1
    settings = {"pitch": {"port": 0}} if arguments.pitch else {}
    for name, measure in measurements(figures, scale, settings, with_liquibook).items():
        if name in needed:
            log(f"measuring {name.replace('_', ' ')}")
            figures.update(measure())
    return figures


def _row(name: str, value: float | None) -> dict[str, Any]:
    ratio = RATIOS[name]
    met = ratio.is_met(value) if ratio.target and value is not None else None
    return {"ratio": name, "measured": value, "target": ratio.target, "met": met}
