"""The admin commands about processes, books, users and trades."""

import re
from collections.abc import Callable
from operator import itemgetter
from typing import Any, Final

from common import users
from common.errors import BadInput, unknown
from common.listings import Listing, parse_symbol
from common.prices import MAX_SHARES, parse_price
from ops.admin.grammar import LIMIT, ONE_SYMBOL, ONE_USER, SYMBOL, USER, argument, command, whole
from ops.daemon.supervisor import Supervisor
from ops.daemon.target import Target

Row = dict[str, Any]

_MAX_ROWS: Final = 10_000_000


@command("status", "show the processes, and what they have done")
async def status(exchange: Target) -> Row:
    return await exchange.status()


@command(
    "book",
    "show a symbol's orders in priority order, with its market",
    SYMBOL,
    argument("--depth", "at most this many orders a side", default="0"),
)
async def book(exchange: Target, symbol: str, depth: str) -> Row:
    number = exchange.number(symbol)
    maximum = whole(depth, "the depth", 0, _MAX_ROWS)
    orders = await exchange.shard_of(number).call("book", symbol=number, depth=maximum)
    market = await exchange.market.call("symbol", symbol=number, history=False)
    shown = ("symbol", "session", "halted", "ssr", "lower", "upper", "away_bid", "away_ask")
    return {**{name: market[name] for name in shown}, **orders}


@command("orders", "list open orders", ONE_USER, ONE_SYMBOL, LIMIT)
async def orders(exchange: Target, user: str, symbol: str | None, limit: str) -> list[Row]:
    return await list_from_shards(exchange, "orders", user, symbol, limit, itemgetter("user", "id"))


async def list_from_shards(
    exchange: Target,
    call: str,
    user: str,
    symbol: str | None,
    limit: str,
    sort_key: Callable[[Row], Any],
) -> list[Row]:
    """Every shard's rows in one sorted list, with symbols by name, cut to the limit."""
    maximum = whole(limit, "the limit", 0, _MAX_ROWS)
    number = exchange.number(symbol) if symbol else 0
    found = await exchange.call_shards(call, user=user, symbol=number, limit=maximum)
    rows = [{**row, "symbol": exchange.symbol(row["symbol"])} for part in found for row in part]
    return sorted(rows, key=sort_key)[: maximum or None]


@command("users", "list the users that have logged in, or been blocked")
async def list_users(exchange: Target) -> list[Row]:
    merged: dict[str, Row] = {}
    for part in await exchange.call_shards("users"):
        for row in part:
            if (total := merged.setdefault(row["user"], row)) is not row:
                for name in ("open_orders", "requests", "reports"):
                    total[name] += row[name]
    return [merged[user] for user in sorted(merged)]


@command(
    "add-symbol",
    "list a new symbol",
    argument("symbol", "its name"),
    argument("--previous-close", "its last closing price"),
    argument("--tier", "its LULD tier", choices=("1", "2"), default="2"),
    argument("--round-lot", "its round lot", default="100"),
    argument("--leverage", "of a leveraged ETP, which widens its bands", default="1"),
)
async def add_symbol(
    exchange: Target,
    symbol: str,
    previous_close: str | None,
    tier: str,
    round_lot: str,
    leverage: str,
) -> None:
    close = parse_price(previous_close) if previous_close else 0
    lot = whole(round_lot, "the round lot", 1, MAX_SHARES)
    if not re.fullmatch(r"[1-9](\.[0-9]{1,4})?|10", leverage):
        raise BadInput(f"the leverage must be a number from 1 to 10, not {leverage[:40]!r}")
    if listed := exchange.state.symbols.find(symbol):
        raise BadInput(f"{listed} is already listed")
    listing = Listing(parse_symbol(symbol), close, int(tier), lot, float(leverage))
    await exchange.add_symbol(listing)


@command("cancel", "cancel all the orders of a user, in a symbol, or both", ONE_USER, ONE_SYMBOL)
async def cancel(exchange: Target, user: str, symbol: str | None) -> Row:
    if not (user or symbol):
        raise BadInput("say whose orders with --user, or which with --symbol")
    number = exchange.number(symbol) if symbol else 0
    cancelled = sum(await exchange.call_shards("cancel", user=user, symbol=number))
    if user and not cancelled and all(row["user"] != user for row in await list_users(exchange)):
        return {"cancelled": 0, "warning": f"nobody has logged in as {user[:80]}"}
    return {"cancelled": cancelled}


@command("kill", "cancel all of a user's orders, and reject its new ones", USER)
async def kill(exchange: Target, user: str) -> Row:
    """A user can be blocked before its first login, so a mistyped name gets a warning."""
    users.check_name(user)
    answers = await exchange.call_shards("block", user=user)
    if not any(was_known for was_known, _ in answers):
        return {"cancelled": 0, "warning": f"nobody has logged in as {user}"}
    return {"cancelled": sum(cancelled for _, cancelled in answers)}


@command("allow", "take a killed user's orders again", USER)
async def allow(exchange: Target, user: str) -> None:
    users.check_name(user)
    if not any(await exchange.call_shards("allow", user=user)):
        raise unknown("user", user, [row["user"] for row in await list_users(exchange)])


@command("bust", "void a trade, and tell both sides", argument("trade", "the trade's id"))
async def bust(exchange: Target, trade: str) -> Row:
    number = whole(trade, "a trade's id", 1, 2**62)
    busted = await exchange.shard_of(number - 1).call("bust", trade=number)
    return {"trade": number, **busted, "symbol": exchange.symbol(busted["symbol"])}


@command("snapshot", "have every shard write a snapshot now")
async def snapshot(exchange: Supervisor) -> None:
    await exchange.call_shards("snapshot")


@command("stop", "stop the exchange cleanly")
async def stop(exchange: Supervisor) -> None:
    exchange.stopping.set()
    await exchange.stopped.wait()
    exchange.check_stopped_cleanly()
