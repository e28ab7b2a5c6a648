"""Send a LOBSTER message file or a PITCH capture to a running exchange, and count the executions
that fill the very order that they filled in the recording. The user's earlier orders in a symbol
are cancelled first. A symbol that is not listed is added, if --state reaches the exchange.
"""

import argparse
import re
from contextlib import suppress
from functools import partial
from pathlib import Path

from common.errors import BadInput
from gateway.client import Client
from gateway.pitch.pcap import is_capture
from ops.admin.client import Admin, NotRunning
from ops.commands.options import add_login, add_state, log_in
from ops.replay import lobster, pitch
from ops.replay.player import Player, Summary

_MIN_SPEED = 0.001


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="the recorded flow")
    add("--symbol", help="the symbol to trade (default: all of a capture's, or the file name's)")
    add("--speed", type=float, metavar="N", help="N times the recorded pace (default: full speed)")
    add_login(parser, "replay")
    add_state(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.speed and not arguments.speed >= _MIN_SPEED:
        raise BadInput(f"--speed must be at least {_MIN_SPEED}, or 0 for flat out")
    # A pipe can be read only once, so it is taken for LOBSTER's.
    reader = pitch if arguments.file.is_file() and is_capture(arguments.file) else lobster
    events = reader.read_flow(arguments.file, arguments.symbol)
    with log_in(arguments.connect, arguments.user, arguments.server_key) as client:
        summary = Player(client, partial(_prepare, client, arguments)).play(events, arguments.speed)
    if not summary.sent:
        raise BadInput(f"{arguments.file} adds no orders")
    _print(summary)
    return int(bool(summary.rejections))


def _prepare(client: Client, arguments: argparse.Namespace, symbol: str) -> None:
    if symbol not in client.symbols:
        _add_symbol(symbol, arguments.state, arguments.connect)
        print(f"listed {symbol}", flush=True)
    elif count := client.cancel_all(symbol):
        print(f"cancelled {count:,} earlier orders of {client.user} in {symbol}", flush=True)


def _add_symbol(symbol: str, state: Path, endpoint: str) -> None:
    with suppress(NotRunning), Admin(state) as admin:
        # The directory may belong to another exchange than the one that takes the orders.
        if _local(endpoint) in map(_local, admin("status")["endpoints"]["orders"]):
            admin("add-symbol", symbol)
            return
    raise BadInput(
        f"{symbol} is not listed on {endpoint}; run `halftick admin add-symbol {symbol}` there, "
        "or name that exchange's directory with --state"
    )


def _local(endpoint: str) -> str:
    return re.sub(r"^(tcp://)?(localhost|127\.0\.0\.1|0\.0\.0\.0):", "", endpoint)


def _print(summary: Summary) -> None:
    print(f"sent {summary.sent:,} requests")
    if summary.skipped:
        print(f"skipped {summary.skipped:,} rows about orders that the file never adds")
    for reason, count in summary.rejections.most_common():
        print(f"rejected {count:,} orders: {reason}")
    print(
        f"{summary.exact:,} of {summary.executions:,} executions filled the order that was recorded"
    )
