"""The data behind the pages and the metrics. Each reading is bounded, and changes nothing."""

import asyncio
from collections.abc import Awaitable, Callable
from time import monotonic
from typing import Any, Final

from ops.daemon import handlers, health
from ops.daemon.console import ladder
from ops.daemon.handlers.exchange import list_users
from ops.daemon.handlers.positions import list_positions
from ops.daemon.supervisor import Supervisor

Row = dict[str, Any]

MAX_ROWS: Final = 50  # of symbols, and of users
MAX_POSITIONS: Final = 200

_MAX_FLAGGED: Final = 12  # symbols named for each flag
_GATHER_SECONDS: Final = 0.05


class _Shared:
    """Shares one reading among all the callers that ask within a short time of each other.

    Some routes need no token, so this limits the load that callers can put on the processes.
    """

    def __init__(self, read: Callable[[], Awaitable[Row]]) -> None:
        self._read = read
        self._next: asyncio.Task[Row] | None = None

    async def __call__(self) -> Row:
        if self._next is None:
            self._next = asyncio.create_task(self._gather_and_read())
        return await asyncio.shield(self._next)

    async def _gather_and_read(self) -> Row:
        await asyncio.sleep(_GATHER_SECONDS)
        self._next = None
        return await self._read()


class Readings:
    def __init__(self, exchange: Supervisor) -> None:
        self._exchange = exchange
        self.status = _Shared(self._status)
        self.flagged = _Shared(lambda: exchange.market.call("flagged", limit=_MAX_FLAGGED))

    async def users(self, search: str) -> Row:
        """Those that are killed or connected come first."""
        text = search.strip().lower()
        found = [row for row in await list_users(self._exchange) if text in row["user"].lower()]
        found.sort(key=lambda row: (not row["blocked"], not row["connected"]))
        return {"users": found[:MAX_ROWS], "more": len(found) > MAX_ROWS}

    async def symbols(self, search: str, only: str) -> Row:
        market = self._exchange.market
        found = await market.call("symbols", search=search, only=only, limit=MAX_ROWS + 1)
        return {"symbols": found[:MAX_ROWS], "more": len(found) > MAX_ROWS}

    async def symbol(self, name: str) -> Row:
        exchange = self._exchange
        number = exchange.number(name)
        shard = exchange.shards[number % len(exchange.shards)]
        market, book = await asyncio.gather(
            exchange.market.call("symbol", symbol=number),
            shard.call("book", symbol=number, depth=ladder.DEPTH),
        )
        for order in (*book["bids"], *book["offers"], *book["off_book"]):
            order["id"] = str(order["id"])  # JavaScript would round one of over 53 bits
        return {
            **market,
            **{name: book[name] for name in ("our_bid", "our_ask", "auction")},
            "off_book": book["off_book"][:MAX_ROWS],
            "ladder": ladder.build(book, market),
            "shard": shard.name,
            "simulated": exchange.settings.market.source == "sim",
        }

    async def positions(self, user: str) -> Row:
        found = await list_positions(self._exchange, user, None, str(MAX_POSITIONS + 1))
        return {"positions": found[:MAX_POSITIONS], "more": len(found) > MAX_POSITIONS}

    async def order(self, user: str, order: str, symbol: str) -> Any:
        command, arguments = handlers.parse(["explain", f"--symbol={symbol}", "--", user, order])
        return await command.handler(self._exchange, **arguments)

    async def _status(self) -> Row:
        taken = monotonic()  # now, as a hung process delays the answer, but no other's figures
        status = await self._exchange.status()
        del status["endpoints"]  # one of them holds the token
        processes = status["processes"]
        queues = [process["unanswered"] for process in processes if "unanswered" in process]
        for index, shard in enumerate(each for each in processes if each["role"] == "shard"):
            shard["queued"] = sum(queue[index] for queue in queues)
        market = self._exchange.settings.market
        return {
            **status,
            "faults": health.problems(processes),  # on this route, what is wrong with the processes
            "injected_faults": status.get("faults", []),
            "has_own_clock": market.source != "manual" or market.stepped,
            "taken": taken,
        }
