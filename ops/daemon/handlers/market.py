"""The admin commands that change the market. Each returns once the shards have the change."""

from collections.abc import Callable
from typing import Any, Final

from common.errors import BadInput
from common.formats import market
from common.listings import MAX_SYMBOLS
from common.prices import MAX_SHARES, parse_price
from gateway.marketdata.views import FILTERS, format_time
from ops.admin.grammar import (
    LIMIT,
    SYMBOL,
    argument,
    command,
    parse_bands,
    parse_fee,
    parse_side,
    whole,
)
from ops.daemon.target import Target

_ONE_OR_ALL: Final = (
    argument("symbol", "a listed symbol", nargs="?"),
    argument("--all", "every symbol", action="store_true"),
)
# How `set` reads each of its options.
_TERMS: Final[dict[str, Callable[[str], int]]] = {
    "fee": parse_fee,
    "rebate": parse_fee,
    "lot": lambda text: whole(text, "the round lot", 1, MAX_SHARES),
    "auctions": lambda text: text == "on",
    "previous_close": parse_price,
}


@command(
    "symbols",
    "list the symbols and their states",
    argument("search", "only those that contain this", nargs="?", default=""),
    argument("--only", "only those under the SSR, in a limit state, or halted", choices=FILTERS),
    LIMIT,
)
async def symbols(exchange: Target, search: str, only: str | None, limit: str) -> Any:
    most = whole(limit, "the limit", 0, MAX_SYMBOLS)
    return await exchange.market.call("symbols", search=search, only=only or "", limit=most)


@command(
    "symbol",
    "show a symbol's state, bands, terms and away venues",
    SYMBOL,
    argument("--history", "also its latest trades and changes of bands", action="store_true"),
)
async def show_symbol(exchange: Target, symbol: str, history: bool) -> Any:
    found = await exchange.market.call("symbol", symbol=exchange.number(symbol), history=history)
    for name in ("time", "state_ends"):
        found[name] = format_time(found[name]) if found[name] else None
    for name in ("trades", "band_changes") if history else ():
        found[name] = [{**row, "time": format_time(row["time"])} for row in found.pop(name)]
    return found


@command(
    "quote",
    "replace an away venue's quote",
    SYMBOL,
    argument("bid", "PRICE, SHARES@PRICE or -"),
    argument("ask", "PRICE, SHARES@PRICE or -"),
    argument("--venue", "one to four letters or digits", default="A"),
)
async def quote(exchange: Target, symbol: str, bid: str, ask: str, venue: str) -> None:
    venue = market.parse_venue(venue)
    (bid_price, bid_size), (ask_price, ask_size) = parse_side(bid), parse_side(ask)
    sides = {"bid": bid_price, "bid_size": bid_size, "ask": ask_price, "ask_size": ask_size}
    await exchange.market.call("quote", symbol=exchange.number(symbol), venue=venue, **sides)


@command(
    "trade",
    "report a trade on another venue",
    SYMBOL,
    argument("price", "its price"),
    argument("--shares", "its size; by default a round lot"),
)
async def trade(exchange: Target, symbol: str, price: str, shares: str | None) -> None:
    size = whole(shares, "the size", 1, 2**31 - 1) if shares else None
    number = exchange.number(symbol)
    await exchange.market.call("trade", symbol=number, price=parse_price(price), shares=size)


@command(
    "bands",
    "set a symbol's price bands, or release them",
    SYMBOL,
    argument("lower", "the lower band, or off"),
    argument("upper", "the upper band", nargs="?"),
)
async def bands(exchange: Target, symbol: str, lower: str, upper: str | None) -> None:
    low, high = parse_bands([lower] if upper is None else [lower, upper])
    await exchange.market.call("bands", symbol=exchange.number(symbol), lower=low, upper=high)


@command(
    "ssr",
    "set or lift the short-sale restriction in a symbol, or in all",
    *_ONE_OR_ALL,
    argument("state", "whether it is in force", choices=("on", "off")),
)
async def ssr(exchange: Target, symbol: str | None, all: bool, state: str) -> None:
    await exchange.market.call("ssr", symbol=_one_or_all(exchange, symbol, all), on=state == "on")


@command("halt", "halt trading in a symbol, or in all", *_ONE_OR_ALL)
async def halt(exchange: Target, symbol: str | None, all: bool) -> None:
    await exchange.market.call("halt", symbol=_one_or_all(exchange, symbol, all), halted=True)


@command("resume", "end a halt in a symbol, or in all", *_ONE_OR_ALL)
async def resume(exchange: Target, symbol: str | None, all: bool) -> None:
    await exchange.market.call("halt", symbol=_one_or_all(exchange, symbol, all), halted=False)


@command(
    "session",
    "set the market's hours",
    argument("name", "the session that begins", choices=market.SESSIONS),
    argument("--symbol", "only for this symbol"),
)
async def session(exchange: Target, name: str, symbol: str | None) -> None:
    number = exchange.number(symbol) if symbol else None
    await exchange.market.call("session", symbol=number, session=market.SESSIONS.index(name))


@command(
    "cutoff",
    "stop taking and cancelling orders for this session's auction",
    argument("--symbol", "only for this symbol"),
)
async def cutoff(exchange: Target, symbol: str | None) -> None:
    await exchange.market.call("cutoff", symbol=exchange.number(symbol) if symbol else None)


@command(
    "set",
    "change a symbol's fees, round lot, auctions or previous close",
    SYMBOL,
    argument("--fee", "dollars a share for taking"),
    argument("--rebate", "dollars a share for adding"),
    argument("--lot", "the round lot"),
    argument("--auctions", "whether it holds auctions", choices=("on", "off")),
    argument("--previous-close", "its previous close, as after a split"),
)
async def set_symbol(exchange: Target, symbol: str, **given: str | None) -> None:
    changes = {name: None if text is None else _TERMS[name](text) for name, text in given.items()}
    if all(value is None for value in changes.values()):
        raise BadInput(
            "say what to change, with --fee, --rebate, --lot, --auctions or --previous-close"
        )
    await exchange.market.call("set_symbol", symbol=exchange.number(symbol), **changes)


@command(
    "breaker",
    "declare a market-wide circuit breaker, or end its halt",
    argument(
        "level", "1 and 2 halt for 15 minutes, and 3 for the day", choices=("1", "2", "3", "off")
    ),
)
async def breaker(exchange: Target, level: str) -> None:
    await exchange.market.call("breaker", level=0 if level == "off" else int(level))


@command("next-day", "end the day: expire orders, drop quotes and bands, carry the SSR forward")
async def next_day(exchange: Target) -> None:
    await exchange.market.call("next_day")
    await begin_fix_day(exchange)


async def begin_fix_day(exchange: Target) -> None:
    """A FIX client may now log on with its sequence numbers back at 1."""
    for gateway in exchange.fix:
        await gateway.call("next_day")


@command(
    "shock",
    "drive a simulated symbol into a limit state and a pause",
    SYMBOL,
    argument("kind", "down, which also triggers the SSR, or up", choices=("crash", "spike")),
)
async def shock(exchange: Target, symbol: str, kind: str) -> None:
    await exchange.market.call("shock", symbol=exchange.number(symbol), kind=kind)


@command("simulate", "give a symbol that you have quoted back to the simulator", SYMBOL)
async def simulate(exchange: Target, symbol: str) -> None:
    await exchange.market.call("simulate", symbol=exchange.number(symbol))


def _one_or_all(exchange: Target, symbol: str | None, all: bool) -> int | None:
    if bool(symbol) == all:
        raise BadInput("name one symbol, or give --all")
    return exchange.number(symbol) if symbol else None
