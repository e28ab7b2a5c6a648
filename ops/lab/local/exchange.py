"""The daemon's market-data service and its shards, wired together by calls."""

import copy
from collections.abc import Awaitable, Sequence
from dataclasses import replace
from inspect import isawaitable
from pathlib import Path
from typing import Any, TypeVar

from common.build import VERSION, is_compiled
from common.errors import BadInput
from common.formats import wire
from common.formats.reports import of_trade
from common.listings import BUILT_IN, Listing
from common.newyork import next_instant
from common.process.service import Launch
from common.settings import Settings
from common.settings.pitch import PitchSettings
from gateway.marketdata.service import MarketData
from ops.daemon import handlers
from ops.daemon.supervisor import Supervisor
from ops.daemon.target import Target
from ops.lab.local.channel import Channels
from ops.lab.local.feed import Feed
from ops.lab.local.gateway import Gateway
from ops.lab.local.guard import Guard
from ops.lab.local.shards import TRADES_KEPT, LocalLinks, LocalShard
from ops.state.directory import State
from shards import views
from shards.engine.accounts import Account
from shards.operations import Operations

Result = TypeVar("Result")


class LocalExchange(Target):
    def __init__(self, settings: Settings, listings: list[Listing]) -> None:
        count = settings.shards or 1
        self.settings = settings = replace(settings, shards=count, pitch=PitchSettings(port=0))
        self.guard = Guard()
        self.state = State(Path(), count, [])  # it is never saved
        self.state.add(listings or BUILT_IN)
        listed = self.state.listings
        self._feeds = [Feed(listed, count, Channels())]  # one for each latency, beginning with none
        for_users: list[tuple[int, bytes]] = []
        shards = [LocalShard(index, count, self._feeds, for_users) for index in range(count)]
        links = LocalLinks(shards)
        self.service = MarketData(Launch("marketdata", 0, settings, listed.copy(), Path()), links)
        self.gateway = Gateway(settings, listed, self.service.market, shards, links, for_users)
        self.market = _MarketCalls(self.service, self.gateway)
        self.shards = [_ShardCalls(shard, self.gateway) for shard in shards]
        self.fix = []
        self._run(self.service.start_locally())

    def __del__(self) -> None:
        for shard in vars(self).get("shards", ()):  # there are none if the settings were bad
            shard.discard()

    def admin(self, words: Sequence[str]) -> Any:
        command, arguments = handlers.parse(words)
        if command.handler.__annotations__["exchange"] is Supervisor:
            raise BadInput(
                f"the admin command {words[0]!r} needs the daemon's processes, files or running "
                "clock, which a Simulation does not have; use ops.lab.Exchange"
            )
        return self._run(command.handler(self, **arguments))

    def advance_to(self, time: int) -> None:
        self._run(self.market.call("advance", duration=time - self.service.market.now))

    def feed(self, latency: int) -> Feed:
        """A feed with a new latency begins as the market is now."""
        for feed in self._feeds:
            if feed.latency == latency:
                return feed
        live, *others = self._feeds
        live.publish(self.service.market.now)
        feed = copy.deepcopy(live, {id(self.state.listings): self.state.listings})
        feed.latency = latency
        self._feeds[1:] = [*(other for other in others if other.channels), feed]
        return feed

    async def status(self) -> dict[str, Any]:
        return {
            "version": VERSION,
            "compiled": is_compiled(),
            "healthy": True,
            "warnings": [],
            "market": self.settings.market.source,
            "symbols": len(self.state.listings),
            "open_orders": sum(await self.call_shards("open_orders")),
            "processes": [{"role": "marketdata", **self.service.status()}],
        }

    async def call_shards(self, method: str, /, **arguments: object) -> list[Any]:
        return [await shard.call(method, **arguments) for shard in self.shards]

    async def add_symbol(self, listing: Listing) -> None:
        self.state.add([listing])
        await self.service.add_symbol(list(listing))

    def _run(self, work: Awaitable[Result]) -> Result:
        """Nothing here really waits, so this needs no event loop. An advance yields each second."""
        steps = work.__await__()
        try:
            while True:
                next(steps)
                if self.guard.is_interrupted:
                    self.service.timekeeper.pauses += 1
        except StopIteration as done:
            result: Result = done.value
            return result
        finally:
            if self.guard.is_interrupted:
                list(self.service.pause(True).__await__())  # which settles the last step
            self.gateway.deliver()


class _MarketCalls:
    def __init__(self, service: MarketData, gateway: Gateway) -> None:
        self._service = service
        self._gateway = gateway

    async def call(self, method: str, /, **arguments: Any) -> Any:
        result = (self._advance if method == "advance" else getattr(self._service, method))(
            **arguments
        )
        return await result if isawaitable(result) else result

    async def _advance(self, duration: int | None, time_of_day: int | None = None) -> None:
        """The clock stops wherever a request arrives, as a user of the daemon would stop it."""
        market, gateway = self._service.market, self._gateway
        start = market.now
        until = start + (duration or 0) if time_of_day is None else next_instant(start, time_of_day)
        while (arrival := gateway.next_arrival()) <= until:
            await self._service.advance(max(arrival - market.now, 0), None)
            gateway.deliver()
        if market.now < until or until == start:
            await self._service.advance(until - market.now, time_of_day)


class _ShardCalls(Operations):
    def __init__(self, shard: LocalShard, gateway: Gateway) -> None:
        self._batcher = self._shard = shard
        self._gateway = gateway

    async def call(self, method: str, /, **arguments: Any) -> Any:
        return getattr(self, method)(**arguments)

    def discard(self) -> None:
        self._shard.engine.discard()

    def bust(self, trade: int) -> views.Row:
        for fills in self._shard.fills:
            if wire.report_trade(fills, 0) == trade:
                return self._bust(trade, of_trade(fills, trade))
        raise BadInput(f"there is no trade {trade} among the last {TRADES_KEPT:,} of its shard")

    def _is_connected(self, account: Account) -> bool:
        return account.name in self._gateway.peers
