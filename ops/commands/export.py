"""Write the orders, the trades or the positions as CSV on standard output, one to a row."""

import argparse
import csv
import sys

from ops.commands.options import add_state
from ops.history import orders, positions, trades
from ops.history.archive import Archive

_TABLES = {
    "orders": (orders.COLUMNS, orders.rows),
    "trades": (trades.COLUMNS, trades.rows),
    "positions": (positions.COLUMNS, positions.rows),
}


def configure(parser: argparse.ArgumentParser) -> None:
    add_state(parser)
    parser.add_argument("table", choices=_TABLES, help="what to write")


def run(arguments: argparse.Namespace) -> int:
    """No cell can start a formula, as every name must start with a letter or a digit."""
    archive = Archive(arguments.state)
    columns, rows = _TABLES[arguments.table]
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(rows(archive))
    return 0
