"""Which processes make up an exchange, and the order in which they start and stop."""

import asyncio
from collections.abc import Awaitable, Iterable
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any, Final

from common.build import VERSION, is_compiled
from common.disk.storage import FORMAT, make_directory
from common.errors import HalftickError
from common.listings import BUILT_IN, Listing
from common.process import system
from common.process.service import Launch
from common.settings import MAX_GATEWAYS, MAX_SHARDS, Settings
from gateway.pitch.ports import tcp_ports
from ops.daemon import health, network
from ops.daemon.children import Child
from ops.daemon.faults import FaultInjector
from ops.daemon.housekeeping import Housekeeping
from ops.daemon.target import Target
from ops.state.opening import open_state

_CONNECTING_SECONDS: Final = 0.25  # for a gateway to reach a shard that has just started


class Supervisor(Target):
    market: Child
    shards: list[Child]
    fix: list[Child]

    def __init__(
        self, settings: Settings, listings: list[Listing], ports: network.Ports, lock: int
    ) -> None:
        """`listings` join those that the state directory has. `lock` is on that directory."""
        self._lock = lock
        self._started = monotonic()
        self.ports = ports
        self.stopping = asyncio.Event()
        self.stopped = asyncio.Event()
        self._unclean: list[str] = []  # the children that did not save their state as they stopped
        self.faults = FaultInjector()

        cores, core_count = system.usable_cores(), system.core_count()
        gateways = settings.gateways or min(max(1, core_count // 4), MAX_GATEWAYS)
        order_ports = ports.listen_for_orders(settings.host, settings.port, gateways)
        self.state = open_state(settings, min(max(1, core_count // 2), MAX_SHARDS))
        self.state.add(listings or ([] if self.state.listings else BUILT_IN))
        journal = settings.journal
        if journal.max_megabytes is None:
            journal = replace(journal, max_megabytes=self.state.default_max_megabytes)
        self.settings = replace(
            settings, shards=self.state.shards, gateways=gateways, journal=journal
        )
        self._housekeeping = Housekeeping(self.state, journal)

        # Shards take the last cores. The others keep off those, if that leaves them room.
        pinned = [cores[-1 - shard % len(cores)] for shard in range(self.state.shards)]
        spare = [core for core in cores if core not in pinned]
        self._spare_cores = spare if len(spare) > gateways else []
        self.shards = [self._shard(shard, core) for shard, core in enumerate(pinned)]
        self.market = self._market_data()
        native = "gateway.native.service:Gateway"
        self.outward = [
            self._child(f"gateway-{index}", "gateway", native, index, orders=port)
            for index, port in enumerate(order_ports)
        ]
        self.fix = self._fix_gateways()
        self.outward += self.fix
        if settings.pitch.port is not None:
            self.outward.append(self._public_feed())

    @property
    def children(self) -> list[Child]:
        return [*self.outward, *self.shards, self.market]

    async def start(self) -> None:
        """No file changes until every child has found its own in order."""
        unopened = self.children
        if self.state.format < FORMAT:
            await self._migrate()
            unopened = self.shards
        await _all(child.open() for child in unopened)
        await _all(child.make_room() for child in self.children)
        await self._housekeeping.look()  # which may make room too
        self.state.save()
        make_directory(self.settings.state / "run")
        await _all(child.start() for child in self.children)
        await self._housekeeping.look()

    async def run(self) -> None:
        """Keep the children running until `stopping` is set."""
        watchers = [child.keep_running() for child in self.children]
        await self.until_stopping(self._housekeeping.run(), *watchers)

    async def until_stopping(self, *work: Awaitable[object]) -> None:
        """Wait for the first of `work` to end, or for `stopping`, and cancel the rest."""
        tasks = [asyncio.ensure_future(each) for each in (*work, self.stopping.wait())]
        done, pending = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in pending:
            task.cancel()
        await asyncio.gather(*pending, return_exceptions=True)
        await asyncio.gather(*done)

    async def stop(self) -> None:
        """Gateways stop first, so that the last snapshots are complete, and the feed last."""
        gateways = [child for child in self.outward if child.launch.role == "gateway"]
        rest = [child for child in self.children if child not in gateways + self.shards]
        for group in (gateways, self.shards, rest):
            for child, is_clean in zip(group, await _all(c.stop() for c in group), strict=True):
                if not is_clean and child.launch.directory.exists():  # so it has state to save
                    self._unclean.append(child.name)
        self.stopped.set()

    def check_stopped_cleanly(self) -> None:
        if self._unclean:
            raise HalftickError(
                f"stopped, but not cleanly ({', '.join(self._unclean)}); "
                "the next start recovers from the journal"
            )

    async def status(self) -> dict[str, Any]:
        children = await self._statuses()
        shards = [child for child in children if child["role"] == "shard"]
        warnings = self._housekeeping.warnings() + [
            f"{child['name']} {text}" for child in children for text in child.pop("warnings", ())
        ]
        return {
            "version": VERSION,
            "compiled": is_compiled(),
            "healthy": not health.problems(children),
            "warnings": warnings,
            "uptime_seconds": round(monotonic() - self._started),
            "market": self.settings.market.source,
            "symbols": len(self.state.listings),
            "open_orders": sum(shard.get("open_orders", 0) for shard in shards),
            "disk": self._housekeeping.disk(),
            "endpoints": self.ports.endpoints,
            "processes": children,
            "faults": await self.faults.listing(),
        }

    async def call_shards(self, method: str, /, **arguments: object) -> list[Any]:
        return await _all(shard.call(method, **arguments) for shard in self.shards)

    async def add_symbol(self, listing: Listing) -> None:
        self.state.add_durably(listing)
        try:
            await self.market.send_new_symbols()
        finally:
            await _all(child.send_new_symbols() for child in self.outward)

    async def _statuses(self) -> list[dict[str, Any]]:
        deadline = monotonic() + _CONNECTING_SECONDS
        while True:
            children = await _all(child.status() for child in self.children)
            if not health.missing_links(children) or monotonic() > deadline:
                return children
            await asyncio.sleep(_CONNECTING_SECONDS / 10)

    async def _migrate(self) -> None:
        """Check the files of the other children first, and then bring the shards' up to date."""
        migration = self._child("migration", "migration", "ops.state.migrations:Migration", 0)
        others = [child for child in self.children if child not in self.shards]
        try:
            await _all(child.open() for child in (*others, migration))
            await migration.start()
        finally:
            await migration.stop()

    def _shard(self, shard: int, core: int) -> Child:
        launch = self._launch("shard", shard, self.state.shard_directory(shard), {})
        return Child(f"shard-{shard}", "shards.service:Shard", launch, self._lock, [core])

    def _market_data(self) -> Child:
        port = self.settings.market.feed_port
        ports = {} if port is None else {"feed": self.ports.listen("feed", network.LOOPBACK, port)}
        service = "gateway.marketdata.service:MarketData"
        return self._child("marketdata", "marketdata", service, 0, **ports)

    def _fix_gateways(self) -> list[Child]:
        fix, service = self.settings.fix, "gateway.fix.service:FixGateway"
        if fix.port is None:
            return []
        scheme = "tls" if fix.tls_certificate else "tcp"
        children = []
        for index in range(fix.gateways):
            name, port = f"fix-{index}" if index else "fix", fix.port and fix.port + index
            listener = self.ports.listen(name, self.settings.host, port, scheme)
            children.append(self._child(name, "gateway", service, index, fix=listener))
        return children

    def _public_feed(self) -> Child:
        host, ports = self.settings.pitch.host, tcp_ports(self.settings)
        listeners = {name: self.ports.listen(name, host, port) for name, port in ports.items()}
        return self._child("pitch", "pitch", "gateway.pitch.service:PitchFeed", 0, **listeners)

    def _child(self, name: str, role: str, service: str, index: int, **listeners: int) -> Child:
        launch = self._launch(role, index, self.settings.state / name, listeners)
        return Child(name, service, launch, self._lock, self._spare_cores)

    def _launch(self, role: str, index: int, directory: Path, listeners: dict[str, int]) -> Launch:
        state = self.state
        launch = Launch(role, index, self.settings, state.listings, directory, listeners)
        return replace(launch, required=state.required, history_id=state.history_id)


async def _all(calls: Iterable[Awaitable[Any]]) -> list[Any]:
    return await asyncio.gather(*calls)
