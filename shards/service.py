"""The shard process: one engine, its journal, and its links to the other processes."""

import asyncio
import gc
import logging
from typing import Any, Final

from common.disk.storage import FORMAT
from common.errors import BadInput, StateError
from common.formats.reports import of_trade, records
from common.prices import format_price
from common.process import links
from common.process.service import Launch, Service, watch_real_clock
from common.process.waiting import wait_at_most
from common.users import is_name
from shards import history, position_views, tap, views
from shards.clients import Clients, GatewayLink
from shards.journal import Journal
from shards.marketlink import MarketConnection
from shards.pipeline import Pipeline

# How long a shard waits for market data before it starts without it, taking only cancels.
_MARKET_WAIT_SECONDS: Final = 2.0
_FIRST_MARKET_WAIT_SECONDS: Final = 15.0  # at the exchange's start, a long tape may be seeking

log = logging.getLogger(__name__)


class Shard(Service):
    def __init__(self, launch: Launch) -> None:
        super().__init__(launch)
        settings, shards = launch.settings, launch.settings.shards or 1
        self._journal = Journal(launch.directory, launch.index, shards, settings.journal)
        if self._journal.format < FORMAT:
            raise StateError(f"{launch.directory} is older than the rest of the state directory")
        if not launch.restarted:  # a restart skips this check, so that trading resumes sooner
            history.check_latest(launch.directory)
        self._engine = self._journal.engine
        self._pipeline = Pipeline(self._journal, settings.market.stamps_market_time)
        self._clients = Clients(self._pipeline, self.spawn)
        self._market = MarketConnection(self._pipeline, launch.index, settings.traders is not None)

    def make_room(self) -> None:
        self._journal.make_room()

    async def start(self) -> None:
        self._journal.open()
        self._pipeline.command("stale")
        self._cancel_orders_of_removed_users()
        await tap.offer(self._pipeline, self.launch.index, self.spawn)
        self.spawn(self._market.follow())
        self.spawn(self._market.watch_for_silence())
        wait = _MARKET_WAIT_SECONDS if self.launch.restarted else _FIRST_MARKET_WAIT_SECONDS
        await wait_at_most(wait, self._market.fresh)
        path = links.shard_socket(self.launch.index)
        await links.listen(path, lambda: GatewayLink(self._clients))
        self.spawn(self._journal.maintain())
        self.spawn(self._pipeline.expire_orders())
        if not self.launch.settings.market.stamps_market_time:
            self.spawn(watch_real_clock(lambda: self._engine.outbox.time))
        self.spawn(_collect_garbage())
        self.spawn(self._clients.disconnect_the_absent())

    async def stop(self) -> None:
        await self._journal.close()

    def status(self) -> dict[str, Any]:
        accounts = self._engine.accounts
        durations = sorted(self._pipeline.durations) or [0.0]
        return {
            "open_orders": sum(account.orders.count for account in accounts),
            "requests": sum(account.last_request for account in accounts),
            "reports": sum(account.last_report for account in accounts),
            "market_records": self._market.records,
            "routed_orders": len(self._engine.context.routes),
            "stale": self._engine.context.stale,
            "batches": self._pipeline.batches,
            "batch_p50_us": round(durations[len(durations) // 2] * 1e6),
            "batch_p99_us": round(durations[len(durations) * 99 // 100] * 1e6),
            "journal_bytes": self._journal.written,
            "snapshot_stall_us": round(self._journal.stall_seconds * 1e6),
            "failed_snapshots": self._journal.failed_snapshots,
            "disk_full": self._journal.disk.check(self._journal.written),
            "warnings": [error] if (error := self._journal.snapshot_error) else [],
        }

    def book(self, symbol: int, depth: int) -> views.Row:
        book = self._engine.book(symbol)
        if book is None:
            raise BadInput("the symbol has not reached its shard yet")
        return views.book_view(book, depth)

    def orders(self, user: str, symbol: int, limit: int) -> list[views.Row]:
        return views.orders_view(self._engine, user, symbol, limit)

    def users(self) -> list[views.Row]:
        return [
            {
                "user": account.name,
                "firm": account.firm,
                "connected": account.number in self._clients.by_user,
                "blocked": account.blocked,
                "open_orders": account.orders.count,
                "requests": account.last_request,
                "reports": account.last_report,
            }
            for account in self._engine.accounts
        ]

    def cancel(self, user: str, symbol: int) -> int:
        return self._count_cancels("cancel", user=user, symbol=symbol)

    def block(self, user: str) -> tuple[bool, int]:
        """Returns whether the user was known, and how many orders it lost."""
        return user in self._engine.users, self._count_cancels("block", user=user, blocked=True)

    def allow(self, user: str) -> bool:
        """Returns whether the user is known."""
        if is_known := user in self._engine.users:
            self._pipeline.command("block", user=user, blocked=False)
        return is_known

    def positions(self, user: str, symbol: int, limit: int) -> list[views.Row]:
        return position_views.rows(self._engine, self._journal.release_quotes, user, symbol, limit)

    def reset_positions(self, user: str) -> bool:
        """Returns whether the user is known."""
        if is_known := user in self._engine.users:
            self._pipeline.command("reset_positions", user=user)
        return is_known

    async def bust(self, trade: int) -> views.Row:
        if trade <= self._journal.beginning.last_trade:
            raise BadInput(f"trade {trade} is from before a reshard, or older than the retention")
        if trade <= self._engine.context.last_trade:
            async for batch in self._journal.read(lambda mark: mark.last_trade < trade):
                if trade in self._engine.busted:
                    raise BadInput(f"trade {trade} is already busted")
                if fills := of_trade(batch.reports, trade):
                    self._pipeline.command("bust", fills=fills)
                    fill = next(records(fills[0]))
                    price = format_price(fill.price)
                    return {"symbol": fill.symbol, "shares": fill.shares, "price": price}
        raise BadInput(f"there is no trade {trade} in the journal")

    async def snapshot(self) -> None:
        await self._journal.snapshot()

    def _cancel_orders_of_removed_users(self) -> None:
        """A user who is no longer in the configuration cannot log in to cancel them itself."""
        configured = self.launch.settings.users
        for account in self._engine.accounts:
            # The simulated traders are never configured, and have names that no user can take.
            is_removed = configured and account.name not in configured and is_name(account.name)
            if is_removed and (count := account.orders.count):
                self._pipeline.command("cancel", user=account.name, symbol=0)
                message = "cancelled %d open order(s) of %s, who is not among the configured users"
                log.warning(message, count, account.name)

    def _count_cancels(self, command: str, **arguments: object) -> int:
        before = self.status()["open_orders"]
        self._pipeline.command(command, **arguments)
        return int(before - self.status()["open_orders"])


async def _collect_garbage() -> None:
    """Collect only the young generations, because a full collection would walk every book.

    That is enough: the engine leaves no reference cycles, and those of asyncio are short-lived.
    """
    gc.disable()
    while True:
        await asyncio.sleep(1)
        gc.collect(1)
