"""Run a whole exchange in a temporary directory, with a simulated market and traders."""

import argparse
import sys
from contextlib import suppress
from math import inf
from time import monotonic, sleep
from typing import Final

from common.build import is_compiled
from ops.commands.options import between
from ops.lab import Exchange
from ops.tour import BUSY_SYMBOL, SYMBOL, tour

_UNATTENDED_SECONDS: Final = 2


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds",
        type=between(0.0, 1e9),
        metavar="N",
        help="how long the traders go on after the tour (default: on a terminal, until Ctrl-C)",
    )


def run(arguments: argparse.Namespace) -> int:
    attended = sys.stdout.isatty()
    default = inf if attended else _UNATTENDED_SECONDS
    seconds = default if arguments.seconds is None else arguments.seconds
    with suppress(KeyboardInterrupt), Exchange(market="sim", traders=True, http_port=0) as exchange:
        build = "compiled" if is_compiled() else "NOT COMPILED, so slow"
        print(f"Halftick is running ({build}), with a simulated market and traders.\n")
        for line in tour(exchange):
            print(line, flush=True)
            sleep(0.4 if attended else 0)
        print(f"The console is at {exchange.endpoints['console']}")
        print(f"Look at {SYMBOL} there for these orders, and at {BUSY_SYMBOL} for the traders.")
        print(f"From another shell: halftick admin --state {exchange.state} book {SYMBOL}")
        order = f"order --connect {exchange.endpoint} buy {BUSY_SYMBOL} 100 market"
        print(f"                    halftick {order}")
        print("Ctrl-C stops it." if seconds == inf else f"Stopping in {seconds:g} s.", flush=True)
        until = monotonic() + seconds
        with suppress(KeyboardInterrupt):
            while (left := until - monotonic()) > 0:
                sleep(min(left, 60))
        print(f"\nThe traders sent {exchange.admin('traders')['requests']:,} requests.")
    return 0
