"""The admin commands about users' positions and profit."""

from typing import Any

from common.errors import unknown
from ops.admin.grammar import argument, command
from ops.daemon.handlers.exchange import list_from_shards, list_users
from ops.daemon.supervisor import Supervisor
from shards.position_views import user_order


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
    return await list_from_shards(
        exchange,
        "positions",
        user,
        symbol,
        limit,
        sort_key=lambda row: (user_order(row["user"]), row["symbol"]),
    )


@command(
    "reset-positions",
    "set a user's positions, profit and fees to zero",
    argument("user", "a user's name"),
)
async def reset_positions(exchange: Supervisor, user: str) -> None:
    if not any(await exchange.call_shards("reset_positions", user=user)):
        raise unknown("user", user, [row["user"] for row in await list_users(exchange)])
