"""The shard process: one engine, its journal, and its links to the other processes."""

import asyncio
import gc
import logging
from typing import Any, Final

from common.disk.storage import FORMAT
from common.errors import BadInput, StateError
from common.formats.reports import of_trade
from common.process import links
from common.process.service import Launch, Service, watch_real_clock
from common.process.waiting import wait_at_most
from common.users import is_name
from shards import history, tap, views
from shards.clients import Clients, GatewayLink
from shards.engine.accounts import Account
from shards.journal import Journal
from shards.marketlink import MarketConnection
from shards.operations import Operations
from shards.pipeline import Pipeline

# How long a shard waits for market data before it starts without it, taking only cancels.
_MARKET_WAIT_SECONDS: Final = 2.0
_FIRST_MARKET_WAIT_SECONDS: Final = 15.0  # at the exchange's start, a long tape may be seeking

log = logging.getLogger(__name__)


class Shard(Service, Operations):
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
        self._batcher = self._pipeline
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
            "open_orders": self.open_orders(),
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

    async def bust(self, trade: int) -> views.Row:
        if trade <= self._journal.beginning.last_trade:
            raise BadInput(f"trade {trade} is from before a reshard, or older than the retention")
        if trade <= self._engine.context.last_trade:
            async for batch in self._journal.read(lambda mark: mark.last_trade < trade):
                if fills := of_trade(batch.reports, trade):
                    return self._bust(trade, fills)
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

    def _is_connected(self, account: Account) -> bool:
        return account.number in self._clients.by_user

    def _release_quotes(self, symbols: set[int]) -> None:
        self._journal.release_quotes(symbols)


async def _collect_garbage() -> None:
    """Collect only the young generations, because a full collection would walk every book.

    That is enough: the engine leaves no reference cycles, and those of asyncio are short-lived.
    """
    gc.disable()
    while True:
        await asyncio.sleep(1)
        gc.collect(1)
