"""The admin commands about users' positions and profit."""

from common.errors import unknown
from ops.admin.grammar import LIMIT, ONE_SYMBOL, ONE_USER, USER, command
from ops.daemon.handlers.exchange import Row, list_from_shards, list_users
from ops.daemon.target import Target
from shards.position_views import row_order


@command(
    "positions",
    "list users' shares, average cost, profit and fees in each symbol",
    ONE_USER,
    ONE_SYMBOL,
    LIMIT,
)
async def list_positions(exchange: Target, user: str, symbol: str | None, limit: str) -> list[Row]:
    return await list_from_shards(exchange, "positions", user, symbol, limit, row_order)


@command("reset-positions", "set a user's positions, profit and fees to zero", USER)
async def reset_positions(exchange: Target, user: str) -> None:
    if not any(await exchange.call_shards("reset_positions", user=user)):
        raise unknown("user", user, [row["user"] for row in await list_users(exchange)])
