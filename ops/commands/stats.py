"""Measure recorded order flow: the mix of messages, order sizes and lifetimes, spreads, depth,
bursts and returns. Each source is a file that `halftick replay` reads, or a state directory, which
is measured by what its PITCH feed shows. Several sources are set side by side.
"""

import argparse
import json
from pathlib import Path

from common.errors import BadInput
from common.newyork import SECOND
from ops.commands.options import between
from ops.commands.progress import show_progress
from ops.commands.replay import add_selection, selected_symbols, time_of_day
from ops.replay.recordings import open_recording
from ops.replay.stats import Figures, measure

_MAX_HEADING = 24


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("sources", type=Path, nargs="+", metavar="SOURCE", help="a recording or a state directory")
    add_selection(parser)
    add("--from", dest="start", type=time_of_day, default=0, metavar="TIME", help="such as 09:30")
    add("--until", type=time_of_day, metavar="TIME", help="such as 16:00")
    add(
        "--skip",
        type=between(0.0, 1e9),
        default=0,
        metavar="SECONDS",
        help="leave out the start of each source, while its book is being built",
    )
    add("--json", action="store_true", help="print a list, with an object for each source")


def run(arguments: argparse.Namespace) -> int:
    sources: list[Path] = arguments.sources
    symbols = selected_symbols(arguments)
    results = [_measure(source, symbols, arguments) for source in sources]
    if arguments.json:
        pairs = zip(sources, results, strict=True)
        print(json.dumps([{"source": str(source), **found} for source, found in pairs], indent=2))
        return 0
    rows = [["", *map(_heading, sources)]]
    rows += [[name, *(_format(found[name]) for found in results)] for name in results[0]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
    return 0


def _measure(source: Path, symbols: list[str], arguments: argparse.Namespace) -> Figures:
    with show_progress(f"reading {_heading(source)}") as progress:
        figures = measure(
            open_recording(source, symbols, progress),
            skip=round(arguments.skip * SECOND),
            start=arguments.start,
            end=arguments.until,
        )
    if not figures["messages"]:
        is_limited = arguments.skip or arguments.start or arguments.until
        raise BadInput(f"{source} has no order flow{' in that period' if is_limited else ''}")
    return figures


def _heading(source: Path) -> str:
    name = source.name or str(source)
    return name if len(name) <= _MAX_HEADING else f"{name[: _MAX_HEADING - 3]}..."


def _format(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
