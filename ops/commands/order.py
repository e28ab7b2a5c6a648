"""Enter, cancel and watch orders by hand. Exits with 1 if the exchange rejects the request."""

import argparse
import warnings
from dataclasses import asdict
from decimal import Decimal

from common.errors import BadInput, HalftickError
from common.formats import wire
from gateway.client import Client, Order
from ops.commands.options import add_login, log_in
from ops.scenario.words import parse_instructions, parse_number, parse_order_price
from ops.tables import table


def configure(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    for side in wire.SIDES:
        entry = actions.add_parser(side, help=f"enter an order marked {side}")
        entry.add_argument("symbol")
        entry.add_argument("quantity")
        entry.add_argument("price", help="a limit, or market")
        entry.add_argument("instructions", nargs="*", default=[], help="such as post or tif=ioc")
    replace = actions.add_parser("replace", help="change an order's quantity, prices or shown size")
    replace.add_argument("id", type=int)
    replace.add_argument(
        "changes",
        nargs="+",
        metavar="CHANGE",
        help="QUANTITY [PRICE] [stop=PRICE] [show=SHARES]; a quantity of - stays as it is",
    )
    actions.add_parser("cancel", help="cancel an order").add_argument("id", type=int)
    actions.add_parser("cancel-all", help="cancel all orders").add_argument("symbol", nargs="?")
    actions.add_parser("list", help="list the open orders")
    actions.add_parser("positions", help="list the positions, profit and fees")
    actions.add_parser("watch", help="print reports as they come, until Ctrl-C")

    _add_options(parser)
    for action in actions.choices.values():  # the options may come before the action, or after
        for option in _add_options(action):
            option.default = argparse.SUPPRESS


def _add_options(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    watch = parser.add_argument("--watch", action="store_true", help="then go on, as for watch")
    firm = parser.add_argument("--firm", help="for self-trade prevention (default: the user)")
    return [watch, firm, *add_login(parser, "guest")]


def run(arguments: argparse.Namespace) -> int:
    watching = arguments.watch or arguments.action == "watch"
    with log_in(arguments.connect, arguments.user, arguments.server_key, arguments.firm) as client:
        _act(client, arguments)
        client.sync()
        was_rejected = False
        for report in client.reports(None if watching else 0):
            is_unlisted = report.reason == "unknown_symbol"  # and so the report cannot name it
            line = f"{arguments.symbol!r}: {report.describe()}" if is_unlisted else report
            print(line, flush=True)
            was_rejected |= report.kind in ("rejected", "refused")
    return int(was_rejected)


def _act(client: Client, arguments: argparse.Namespace) -> None:
    match arguments.action:
        case "list" | "watch":
            print(table([_row(order) for order in client.open_orders()]), flush=True)
        case "positions":
            held = client.positions().items()
            print(table([{"symbol": name, **asdict(each)} for name, each in held]), flush=True)
        case "cancel-all":
            # For an unlisted symbol, the refusal is among the reports.
            with warnings.catch_warnings(action="ignore"):
                client.cancel_all(arguments.symbol)
        case "cancel":
            client.cancel(_find(client, arguments.id))
        case "replace":
            _replace(client, arguments.id, arguments.changes)
        case side:
            quantity, price = parse_number(arguments.quantity), parse_order_price(arguments.price)
            instructions = parse_instructions(arguments.instructions)
            client.send(side, arguments.symbol, quantity, price, **instructions)


def _replace(client: Client, id: int, words: list[str]) -> None:
    numbers = [word for word in words if "=" not in word]
    given = parse_instructions(word for word in words if "=" in word)
    if len(numbers) > 2 or not given.keys() <= {"stop", "show"}:
        raise BadInput("a replace takes QUANTITY [PRICE] [stop=PRICE] [show=SHARES]")
    total = parse_number(numbers[0]) if numbers and numbers[0] != "-" else None
    price = numbers[1] if len(numbers) == 2 else None
    client.replace(_find(client, id), total, price, stop=given.get("stop"), show=given.get("show"))


def _find(client: Client, id: int) -> Order:
    for order in client.open_orders():
        if order.id == id:
            return order
    raise HalftickError(f"{client.user} has no open order {id}")


def _row(order: Order) -> dict[str, str | int | Decimal | None]:
    names = ("id", "symbol", "side", "open", "filled", "ranked", "shown")
    return {name: getattr(order, name) for name in names}
