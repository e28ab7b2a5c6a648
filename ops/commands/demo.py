"""Run a whole exchange in a temporary directory, with a simulated market and traders."""

import argparse
import sys
from contextlib import suppress
from math import inf
from time import monotonic, sleep
from typing import Final

from common.build import is_compiled
from ops.commands.options import between
from ops.demo.tour import SYMBOL, tour
from ops.demo.traders import Traders
from ops.lab import Exchange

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
    with suppress(KeyboardInterrupt), Exchange(market="sim", http_port=0) as exchange:
        build = "compiled" if is_compiled() else "NOT COMPILED, so slow"
        print(f"Halftick is running ({build}), with a simulated market.\n")
        for line in tour(exchange):
            print(line, flush=True)
            sleep(0.4 if attended else 0)
        print(f"The console is at {exchange.endpoints['console']}")
        print(f"Look at {SYMBOL} there. Simulated traders are at work in the other symbols.")
        print(f"From another shell: halftick admin --state {exchange.state} book {SYMBOL}")
        print(f"                    halftick order --connect {exchange.endpoint} buy F 100 10.05")
        print("Ctrl-C stops it." if seconds == inf else f"Stopping in {seconds:g} s.", flush=True)
        _trade(exchange, monotonic() + seconds)
    return 0


def _trade(exchange: Exchange, until: float) -> None:
    with exchange.client("maker") as maker, exchange.client("taker") as taker:
        traders = Traders(maker, taker)
        with suppress(KeyboardInterrupt):
            while monotonic() < until:
                for market in exchange.admin("symbols"):
                    if market["symbol"] != SYMBOL:
                        traders.trade(market)
                sleep(0.1)
    counts = traders.reports
    print(f"\nThe maker entered {counts['accepted']:,} orders.", end=" ")
    print(f"They moved {counts['moved']:,} times, and had {counts['fill']:,} fills.")
