"""Send recorded order flow to a running exchange, and count the executions that fill the same order
as in the recording. It reads Nasdaq ITCH 5.0, Cboe PITCH captures, Databento MBO, LOBSTER message
files and state directories. With --speed, you can trade against the recording as it plays.
The user's earlier orders in a symbol are cancelled first. A symbol that is not listed is added, if
--state reaches the exchange.
"""

import argparse
import gc
import re
from collections import Counter
from contextlib import ExitStack, suppress
from functools import cached_property
from itertools import chain, islice
from pathlib import Path

from common.errors import BadInput
from common.listings import SymbolIndex
from common.readers.symbols import read_listings
from common.readers.values import parse_time
from gateway.client import Client
from ops.admin.client import Admin, NotRunning
from ops.commands.options import add_login, add_state, log_in
from ops.commands.progress import show_progress
from ops.replay.player import Player, Summary
from ops.replay.recordings import open_recording

_MIN_SPEED = 0.001
_ALLOCATIONS_PER_COLLECTION = 200_000


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="the recording")
    add_selection(parser)
    add("--speed", type=float, metavar="N", help="N times the recorded pace (default: full speed)")
    add(
        "--from",
        dest="start",
        type=time_of_day,
        default=0,
        metavar="TIME",
        help="with --speed, go at full speed up to this New York time, such as 09:30",
    )
    add_login(parser, "replay")
    add_state(parser)


def add_selection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--symbol",
        action="append",
        default=[],
        help="only this symbol, or several with commas; for LOBSTER, the name to give its symbol",
    )
    parser.add_argument("--symbols", type=Path, metavar="FILE", help="only this list's symbols")


def selected_symbols(arguments: argparse.Namespace) -> list[str]:
    listings = read_listings(arguments.symbols) if arguments.symbols else []
    named = [symbol for text in arguments.symbol for symbol in text.split(",")]
    return [*named, *(listing.symbol for listing in listings)]


def time_of_day(text: str) -> int:
    try:
        return parse_time(text)
    except BadInput as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def run(arguments: argparse.Namespace) -> int:
    if arguments.speed and not arguments.speed >= _MIN_SPEED:
        raise BadInput(f"--speed must be at least {_MIN_SPEED}, or 0 for full speed")
    if arguments.start and not arguments.speed:
        raise BadInput("--from says when the pace of --speed begins, so give --speed too")
    with ExitStack() as stack:
        # At its usual rate, the garbage collector takes over a third of a replay's time.
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
        progress = stack.enter_context(show_progress("replaying"))
        events = open_recording(arguments.file, selected_symbols(arguments), progress)
        first = list(islice(events, 1))  # a file that cannot be read needs no exchange
        login = log_in(arguments.connect, arguments.user, arguments.server_key)
        client = stack.enter_context(login)
        books = _Books(client, arguments.connect, arguments.state, stack)
        player = Player(client, books.prepare)
        summary = player.play(chain(first, events), arguments.speed, arguments.start)
    if not summary.sent:
        raise BadInput(f"{arguments.file} adds no orders")
    _print(summary)
    return int(bool(summary.rejections))


class _Books:
    """Makes the exchange ready for each symbol of the recording."""

    def __init__(self, client: Client, endpoint: str, state: Path, stack: ExitStack) -> None:
        self._client = client
        self._endpoint = endpoint
        self._state = state
        self._stack = stack
        self._listed = SymbolIndex(client.symbols)
        self._earlier_orders = Counter(order.symbol for order in client.open_orders())

    def prepare(self, symbol: str) -> str:
        """List the symbol, or cancel the user's earlier orders in it. Returns its listed name."""
        listed = self._listed.find(symbol)
        if listed is None:
            if self._admin is None:
                raise BadInput(
                    f"{symbol} is not listed on {self._endpoint}; run `halftick admin add-symbol "
                    f"{symbol}` there, or name that exchange's directory with --state"
                )
            self._admin("add-symbol", symbol)
            self._listed.add(symbol)
            print(f"listed {symbol}", flush=True)
        elif self._earlier_orders.pop(listed, 0):
            count, user = self._client.cancel_all(listed), self._client.user
            print(f"cancelled {count:,} earlier orders of {user} in {listed}", flush=True)
        return listed or symbol

    @cached_property
    def _admin(self) -> Admin | None:
        with suppress(NotRunning):
            admin = self._stack.enter_context(Admin(self._state))
            # The directory may belong to another exchange than the one that takes the orders.
            if _local(self._endpoint) in map(_local, admin("status")["endpoints"]["orders"]):
                return admin
        return None


def _local(endpoint: str) -> str:
    return re.sub(r"^(tcp://)?(localhost|127\.0\.0\.1|0\.0\.0\.0):", "", endpoint)


def _print(summary: Summary) -> None:
    print(f"sent {summary.sent:,} requests")
    if summary.skipped:
        print(f"skipped {summary.skipped:,} rows about orders that the file never adds")
    for reason, count in summary.rejections.most_common():
        print(f"rejected {count:,} orders: {reason}")
    if summary.trades_with_others:
        print(f"made {summary.trades_with_others:,} trades with other users")
    exact, executions = summary.exact, summary.executions
    print(f"{exact:,} of {executions:,} executions filled the order that was recorded")
