"""The admin commands about users' positions and profit."""

from typing import Any, Final

from common.errors import unknown
from ops.admin.grammar import argument, command, whole
from ops.daemon.handlers.exchange import list_users
from ops.daemon.supervisor import Supervisor
from shards.position_views import user_order

_MAX_ROWS: Final = 10_000_000


@command(
    "positions",
    "list users' shares, average cost, profit and fees in each symbol",
    argument("--user", "only this user's", default=""),
    argument("--symbol", "only in this symbol"),
    argument("--limit", "at most this many", default="0"),
)
async def list_positions(
    exchange: Supervisor, user: str, symbol: str | None, limit: str
) -> list[dict[str, Any]]:
    max_rows = whole(limit, "the limit", 0, _MAX_ROWS)
    number = exchange.number(symbol) if symbol else 0
    found = await exchange.call_shards("positions", user=user, symbol=number, limit=max_rows)
    rows = [{**row, "symbol": exchange.symbol(row["symbol"])} for part in found for row in part]
    rows.sort(key=lambda row: (user_order(row["user"]), row["symbol"]))
    return rows[: max_rows or None]


@command(
    "reset-positions",
    "set a user's positions, profit and fees to zero",
    argument("user", "a user's name"),
)
async def reset_positions(exchange: Supervisor, user: str) -> None:
    if not any(await exchange.call_shards("reset_positions", user=user)):
        raise unknown("user", user, [row["user"] for row in await list_users(exchange)])
