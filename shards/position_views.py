"""Positions as users and the operator see them: valued at a mark price, with amounts as text."""

# Compiled by mypyc.

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, Final

from common.errors import BadInput
from common.formats.times import format_time
from common.prices import format_optional, format_price
from common.settings import traders
from shards.engine.accounts import Account
from shards.engine.engine import Engine
from shards.engine.orders import plain_price
from shards.engine.positions import Position, Positions

Row = dict[str, Any]

MAX_ROWS: Final = 200_000  # because the shard takes no orders while it makes the list


def rows(
    engine: Engine, catch_up: Callable[[set[int]], object], user: str, symbol: int, limit: int
) -> list[Row]:
    """An empty `user`, or a `symbol` of 0, matches all. A `limit` of 0 is none.

    `catch_up` applies any quotes in the given symbols that the shard has been holding back.
    """
    positions = engine.context.positions
    found = list(islice(_matching(engine, user, symbol), min(limit or MAX_ROWS + 1, MAX_ROWS + 1)))
    if len(found) > MAX_ROWS:
        raise BadInput(
            f"that is over {MAX_ROWS} positions; ask for fewer with --user, --symbol or --limit"
        )
    catch_up({number for _, number in found})
    return [
        row(positions, account.number, account.name, number, _away_quote(engine, number))
        for account, number in found
    ]


def row(positions: Positions, user: int, name: str, symbol: int, away: tuple[int, int]) -> Row:
    """One position, valued with `away` as the away bid and offer. The symbol stays a number."""
    portfolio = positions.portfolio(user)
    position = portfolio.positions[symbol]
    mark = _mark(position, away[0], away[1])
    since = max(positions.since, portfolio.since)
    return {
        "user": name,
        "symbol": symbol,
        "shares": position.shares,
        "average_cost": format_optional(position.average_cost()),
        "mark": format_price(mark),
        "realized": format_price(position.realized()),
        "unrealized": format_price(position.unrealized(mark)),
        "fees": format_price(position.fees),
        "since": format_time(since) if since else None,
    }


def row_order(named: Row) -> tuple[tuple[bool, str], str]:
    """A sort key for rows whose symbols have been given their names."""
    return _user_order(named["user"]), named["symbol"]


def _user_order(name: str) -> tuple[bool, str]:
    """A sort key that puts real users before the simulated traders."""
    return name in traders.NAMES, name


def _matching(engine: Engine, user: str, symbol: int) -> Iterator[tuple[Account, int]]:
    for name in [user] if user else sorted(engine.users, key=_user_order):
        if account := engine.users.get(name):
            held = engine.context.positions.portfolio(account.number).positions
            for number in [symbol] if symbol else sorted(held):
                if number in held:
                    yield account, number


def _away_quote(engine: Engine, symbol: int) -> tuple[int, int]:
    book = engine.list_symbol(symbol)
    return plain_price(book.offers.away_offer), plain_price(book.bids.away_offer)


def _mark(position: Position, away_bid: int, away_offer: int) -> int:
    """Our own quote plays no part, so that a user cannot move its mark by placing an order.

    Nor does a quote whose offer is over half as much again as its bid: one side is a stub.
    """
    if 0 < away_bid <= away_offer <= away_bid * 3 // 2:
        return (away_bid + away_offer) // 2
    return position.last_sale.latest_price()
