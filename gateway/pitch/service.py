"""The feed process."""

import asyncio
import json
import logging
import socket
from contextlib import suppress
from typing import Any, Final

from common.errors import BadInput
from common.listings import Listing
from common.process.service import Launch, Service
from gateway.pitch import topics
from gateway.pitch.messages import MAX_UNITS
from gateway.pitch.publisher import FeedPublisher, udp_address
from gateway.pitch.sequences import Sequences
from gateway.pitch.spin import SpinServer
from gateway.pitch.unit import Unit
from gateway.pitch.writer import symbol_field

_SHARD_WAIT_SECONDS: Final = 2.0  # after a restart, before going on without a shard
_GREETING_SECONDS: Final = 0.2  # the minimum between two, however many subscriptions arrive

log = logging.getLogger(__name__)


class PitchFeed(Service):
    def __init__(self, launch: Launch) -> None:
        super().__init__(launch)
        self._shards = launch.settings.shards or 1
        if self._shards > MAX_UNITS:
            raise BadInput(f"PITCH has {MAX_UNITS} units, so the feed allows no more shards")
        self._udp = udp_address(launch.settings.pitch)
        self._sequences = Sequences(launch.directory)

    async def start(self) -> None:
        launch = self.launch
        _warn_of_long_symbols(launch.listings)
        self._publisher = FeedPublisher(
            launch.listeners["pitch"], launch.settings.pitch.host, self._udp
        )
        self._units = [
            Unit(shard + 1, launch.listings, self._sequences, self._publisher)
            for shard in range(self._shards)
        ]
        self._spin = SpinServer(self._units)
        with socket.socket(fileno=socket.dup(launch.listeners["spin"])) as probe:
            about = {"units": self._shards, "spin_port": probe.getsockname()[1]}
        await self._spin.listen(launch.listeners["spin"])
        self.spawn(self._greet(json.dumps(about).encode()))
        self.spawn(self._send_heartbeats())
        for unit in self._units:
            self.spawn(unit.follow())
            self.spawn(unit.send_heartbeats())
            self.spawn(self._spin.units[unit.number].offer_images())
        with suppress(TimeoutError):
            async with asyncio.timeout(_SHARD_WAIT_SECONDS if launch.restarted else None):
                for unit in self._units:
                    await unit.is_complete.wait()

    async def stop(self) -> None:
        for unit in self._units:
            unit.end_session()
        self._sequences.save({unit.number: unit.writer.sequence for unit in self._units})
        self._publisher.close()

    def status(self) -> dict[str, Any]:
        return {
            "sequences": [unit.writer.sequence - 1 for unit in self._units],
            "shown_orders": sum(len(unit.translator.orders) for unit in self._units),
            "unit_clears": sum(unit.clears for unit in self._units),
            "datagrams": self._publisher.datagrams,
            "udp_errors": self._publisher.udp_errors,
            "spin_connections": self._spin.connections,
        }

    def add_symbol(self, listing: list[Any]) -> None:
        super().add_symbol(listing)
        _warn_of_long_symbols(self.launch.listings[-1:])
        for unit in self._units:
            unit.symbol_added()

    async def _greet(self, about: bytes) -> None:
        """Repeat the current quotes and bands after each subscription, which has missed them."""
        while await self._publisher.subscribed.wait():
            self._publisher.subscribed.clear()
            for unit in self._units:
                self._publisher.send_market(unit.translator.all_market_records())
            self._publisher.publish(topics.ABOUT, [about])
            await asyncio.sleep(_GREETING_SECONDS)

    async def _send_heartbeats(self) -> None:
        while True:
            await asyncio.sleep(1)
            self._publisher.send_market(b"")


def _warn_of_long_symbols(listings: list[Listing]) -> None:
    if long := [listing.symbol for listing in listings if not symbol_field(listing.symbol)]:
        log.warning("PITCH omits %d symbol(s) over 8 characters, such as %s", len(long), long[0])
