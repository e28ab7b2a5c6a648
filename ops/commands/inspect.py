"""Show how a file would be read: its format, which columns are used and which are ignored, and its
first rows as Halftick understands them. The file is a symbol list, a TAQ tape or a recording.
"""

import argparse
import datetime
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from common.errors import BadInput
from common.newyork import SECOND, date_of, time_of_day
from common.prices import format_optional
from common.process.clock import DAY
from common.readers.symbols import MAX_FILE, read_symbol_list
from common.readers.tables import Layout, Table, has_header
from common.readers.text import InputFile
from common.readers.values import parse_date
from gateway.marketdata.sources import taq, taq_layouts
from ops.replay.recordings import UnknownFormat, identify
from ops.tables import table

_ROWS = 5
_PRICES = ("previous_close", "price", "bid", "ask")
_TAPES = {
    "a TAQ NBBO file, with sizes in shares": taq_layouts.NBBO_IN_SHARES,
    "a TAQ NBBO file": taq_layouts.NBBO,
    "a TAQ quote file": taq_layouts.QUOTES,
    "a TAQ trade file": taq_layouts.TRADES,
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="it is read twice, so not a pipe")
    parser.add_argument("--date", help="the day, for a tape that gives none")
    parser.add_argument("--symbol", help="the symbol, for a recording that gives none")


def run(arguments: argparse.Namespace) -> int:
    path: Path = arguments.file
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise BadInput(f"{path} is not an ordinary file")
    lines = [] if path.is_dir() else InputFile(path).first_lines()
    for name, layout in _TAPES.items():
        if has_header(lines, layout):
            date = parse_date(arguments.date, tuple, None) if arguments.date else None
            print(f"format: {name}")
            _print_table_columns(path, layout)
            read = taq.read_trades if layout is taq_layouts.TRADES else taq.read_quotes
            _print_rows(read(path, date=date))
            return 0
    try:
        recording = identify(path, [arguments.symbol] if arguments.symbol else [])
    except UnknownFormat:
        found = read_symbol_list(InputFile(path, MAX_FILE))
        print(f"format: a symbol list, of {len(found.listings):,} symbols")
        _print_columns(found.used_headings, found.ignored_headings)
        _print_rows(found.listings)
    else:
        print(f"format: {recording.format}")
        if recording.layout:
            _print_table_columns(path, recording.layout)
        _print_rows(recording.events)
    return 0


def _print_table_columns(path: Path, layout: Layout) -> None:
    found = Table(path, InputFile(path).lines(), layout)
    _print_columns(found.used_headings(), found.ignored_headings())


def _print_columns(used: dict[str, str], ignored: list[str]) -> None:
    print("used:", ", ".join(f"{heading!r} as {name}" for name, heading in used.items()))
    print("ignored:", ", ".join(map(repr, ignored)) or "none")


def _print_rows(rows: Iterable[NamedTuple]) -> None:
    first = list(islice(rows, _ROWS))
    described = [
        {"row": type(row).__name__.lower()}
        | {name: _cell(name, value) for name, value in row._asdict().items()}
        for row in first
    ]
    print(f"\n{table(described)}" if first else "\nno rows")


def _cell(name: str, value: Any) -> Any:
    if name in _PRICES:
        return format_optional(value)
    if name != "time":
        return value
    is_instant = value > 366 * DAY  # a recording's times count from midnight
    seconds, fraction = divmod(time_of_day(value) if is_instant else value, SECOND)
    clock = f"{datetime.timedelta(seconds=seconds)}.{fraction:09}"
    return f"{date_of(value)} {clock}" if is_instant else clock
