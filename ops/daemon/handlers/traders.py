"""The admin command for the simulated traders."""

from typing import Any

from common.errors import BadInput
from common.settings.traders import MAX_RATE
from ops.admin.grammar import argument, command, whole
from ops.daemon.target import Target


@command(
    "traders",
    "show the simulated traders, start or stop them, or set their rate",
    argument("action", "what to do", nargs="?", choices=("start", "stop", "rate")),
    argument("what", "one symbol (default: all), or the requests in a market second", nargs="?"),
    argument("--all", "every symbol", action="store_true"),
)
async def traders(exchange: Target, action: str | None, what: str | None, all: bool) -> Any:
    if action == "rate":
        await exchange.market.call("traders_rate", rate=whole(what or "", "the rate", 1, MAX_RATE))
    elif action is not None:
        if what and all:
            raise BadInput("name one symbol, or give --all")
        symbol = exchange.number(what) if what else None
        await exchange.market.call("enable_traders", symbol=symbol, enabled=action == "start")
    return await exchange.market.call("traders")
