"""The feed process."""

import asyncio
import json
import logging
import socket
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Final

from common.disk.storage import make_directory
from common.errors import BadInput
from common.listings import Listing
from common.process import clock
from common.process.faults import FaultService
from common.process.service import Launch
from common.process.waiting import wait_at_most
from gateway.pitch import ports, topics
from gateway.pitch.gaps import GapProxy
from gateway.pitch.messages import MAX_UNITS
from gateway.pitch.publisher import FeedPublisher
from gateway.pitch.sent import SentLog
from gateway.pitch.sequences import Sequences
from gateway.pitch.sessions import Handler, Router, SessionServer
from gateway.pitch.spin import SpinServer
from gateway.pitch.stream import MAX_STREAMS, RETURNING_SUB_ID, SUB_ID, Position, StreamServer
from gateway.pitch.udp import UdpSender
from gateway.pitch.unit import Unit
from gateway.pitch.writer import symbol_field

_SHARD_WAIT_SECONDS: Final = 2.0  # at a start or a stop, before going on without a shard
_RECONNECT_SECONDS: Final = 0.3  # after a crash, for subscribers to return before we publish
_GREETING_SECONDS: Final = 0.2  # the minimum between two, however many subscriptions arrive
_RESTATED_PER_SECOND: Final = 40_000  # messages by UDP, which a handler in Python can decode

log = logging.getLogger(__name__)


class PitchFeed(FaultService):
    def __init__(self, launch: Launch) -> None:
        super().__init__(launch)
        self._shards = launch.settings.shards or 1
        if self._shards > MAX_UNITS:
            raise BadInput(f"PITCH has {MAX_UNITS} units, so the feed allows no more shards")
        addresses = ports.udp_addresses(launch.settings.pitch, self._shards)
        host = launch.settings.pitch.host
        self._udp = UdpSender(host, addresses.live) if addresses.live else None
        self._gap_udp = UdpSender(host, addresses.resent) if addresses.resent else None
        self._senders = [sender for sender in (self._udp, self._gap_udp) if sender]
        self._sequences = Sequences(launch.directory)
        self._stream = StreamServer(self._all_quotes, self._sync)
        self._sessions = SessionServer(self._stream.streams)
        self._subscribed = asyncio.Event()

    async def start(self) -> None:
        launch = self.launch
        _warn_of_long_symbols(launch.listings)
        self._publisher = FeedPublisher(
            launch.listeners["pitch"],
            self._udp,
            self.faults,
            self._on_subscription,
            self._stream.publish,
        )
        with suppress(OSError):  # the logs can do without their files
            make_directory(Path("run"))
        numbers = range(1, self._shards + 1)
        logs = {number: SentLog(Path(f"run/sent-{number}"), self._shards) for number in numbers}
        keeps_market_time = launch.settings.market.stamps_market_time
        self._units = [
            Unit(number, launch.listings, self._sequences, sent, self._publisher, keeps_market_time)
            for number, sent in logs.items()
        ]
        self._gaps = GapProxy(logs)
        self._spins = {unit.number: SpinServer(unit, self._gaps) for unit in self._units}
        self.spawn(self._greet())
        self.spawn(self._send_heartbeats())
        await self._listen()
        if any(sent.sequence for sent in logs.values()):
            await asyncio.sleep(_RECONNECT_SECONDS)
        for unit in self._units:
            self.spawn(unit.follow(_RESTATED_PER_SECOND // self._shards if self._udp else 0))
            self.spawn(unit.send_heartbeats())
            self.spawn(self._spins[unit.number].offer_images())
        seconds = _SHARD_WAIT_SECONDS if launch.restarted or self._udp else None
        await wait_at_most(seconds, *(unit.is_complete for unit in self._units))

    async def stop(self) -> None:
        """The shards have stopped already, so their links end once their last batches are read."""
        taps = [unit.link for unit in self._units if unit.link]
        await wait_at_most(_SHARD_WAIT_SECONDS, *(tap.closed for tap in taps))
        for task in list(self._tasks):
            task.cancel()
        for tap in taps:
            tap.close()
        self.faults.active.clear()
        for unit in self._units:
            if not self.launch.settings.market.stamps_market_time:
                unit.writer.advance(clock.now())
            if unit.clears:
                unit.end_session()
        await wait_at_most(_SHARD_WAIT_SECONDS, *(sender.idle for sender in self._senders))
        self._sequences.save({unit.number: unit.writer.sequence for unit in self._units})
        for unit in self._units:
            if self._sequences.is_saved and unit.is_complete.is_set():
                unit.sent.remove()
        self._publisher.close()

    def status(self) -> dict[str, Any]:
        return {
            "sequences": [unit.writer.sequence - 1 for unit in self._units],
            "shown_orders": sum(unit.translator.orders.count for unit in self._units),
            "unit_clears": sum(unit.clears for unit in self._units),
            "datagrams": self._publisher.datagrams,
            "udp_errors": sum(sender.errors for sender in self._senders),
            "spin_connections": self._sessions.connections,
            "gap_requests": self._gaps.requests,
        }

    def add_symbol(self, listing: list[Any]) -> None:
        super().add_symbol(listing)
        _warn_of_long_symbols(self.launch.listings[-1:])
        for unit in self._units:
            unit.symbol_added()

    async def _listen(self) -> None:
        routers: dict[str, Router] = {"spin": self._spin_by_sub_id}
        if self._gap_udp:
            routers["gap"] = _any_sub_id(partial(self._gaps.serve, self._gap_udp))
        for number, server in self._spins.items():
            serve = partial(server.serve, queue_requests=False)
            routers[ports.unit_spin_name(number)] = _any_sub_id(serve)
        for name in routers.keys() & self.launch.listeners.keys():
            await self._sessions.listen(self.launch.listeners[name], routers[name])

    def _spin_by_sub_id(self, sub_id: str) -> Handler | None:
        if sub_id in (SUB_ID, RETURNING_SUB_ID):
            serve = partial(self._stream.serve, is_returning=sub_id == RETURNING_SUB_ID)
            return serve if len(self._stream.streams) < MAX_STREAMS else None
        server = self._spins.get(int(sub_id)) if sub_id.isdecimal() else None
        return partial(server.serve, queue_requests=True) if server else None

    def _all_quotes(self) -> bytes:
        return b"".join(unit.consolidator.all_quotes() for unit in self._units)

    async def _sync(self) -> Position:
        await asyncio.gather(*(unit.sync() for unit in self._units))
        sequences = [unit.writer.sequence for unit in self._units]
        return Position(sequences, self._publisher.market_messages)

    def _on_subscription(self, topic: bytes) -> None:
        self._subscribed.set()
        if topic == topics.TIME:
            for unit in self._units:
                unit.writer.repeat_time()

    async def _greet(self) -> None:
        """Repeat the current quotes and bands after each subscription, which has missed them."""
        listener = socket.socket(fileno=self.launch.listeners["spin"])
        spin_port = listener.getsockname()[1]
        listener.detach()
        about = {"units": self._shards, "spin_port": spin_port, "stream": self._sequences.stream}
        while await self._subscribed.wait():
            self._subscribed.clear()
            for unit in self._units:
                self._publisher.send_market(unit.translator.all_market_records())
            self._publisher.publish(topics.ABOUT, [json.dumps(about).encode()])
            await asyncio.sleep(_GREETING_SECONDS)

    async def _send_heartbeats(self) -> None:
        while True:
            await asyncio.sleep(1)
            self._publisher.send_market(b"")
            self._gaps.send_heartbeats(self._gap_udp)


def _any_sub_id(handler: Handler) -> Router:
    return lambda _: handler


def _warn_of_long_symbols(listings: list[Listing]) -> None:
    if long := [listing.symbol for listing in listings if not symbol_field(listing.symbol)]:
        log.warning("PITCH omits %d symbol(s) over 8 characters, such as %s", len(long), long[0])
