"""A `Subscriber` to the feed of a `Simulation`."""

import json
from collections import deque
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any, Final
from weakref import WeakSet

import msgpack

from gateway.client.errors import ClientError, ConnectionLost
from gateway.client.feed.channel import Spin
from gateway.client.feed.subscriber import Result, Subscriber
from gateway.marketdata.rules.market import Market
from gateway.pitch import stream
from gateway.pitch.messages import Message, decode
from ops.lab.local.feed import Feed
from ops.lab.local.guard import Guard

_QUEUED_MESSAGES: Final = 16_384  # as on the daemon, a subscriber that is further behind has a gap


class Channels(WeakSet["LocalChannel"]):
    """A feed's subscribers. A copy has none."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Channels, ()

    def send(self, messages: list[tuple[bytes, bytes]], records: bytes) -> None:
        for channel in self:
            channel.add(messages, records)


class LocalChannel:
    """A `gateway.client.feed.channel.Channel`."""

    timeout = 30.0
    can_wait = False

    def __init__(self, feed: Feed, market: Market) -> None:
        self.is_closing = False
        self.frames: deque[tuple[int, bytes]] = deque()
        self._feed = feed
        self._market = market
        self._messages: deque[tuple[bytes, bytes]] = deque()
        self._has_dropped = False
        self._backlog = stream.Backlog(feed.all_quotes)
        feed.publish(market.now)
        feed.channels.add(self)
        self.ask_for_greeting()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not self.is_closing:
            self._feed.channels.add(self)

    def add(self, messages: list[tuple[bytes, bytes]], records: bytes) -> None:
        if len(self._messages) > _QUEUED_MESSAGES:
            self._has_dropped = True
        if not self._has_dropped:
            self._messages += messages
        self._backlog.add(records)

    def receive(self, deadline: float) -> tuple[bytes, bytes] | None:
        if self.is_closing:
            raise ConnectionLost("the subscriber is closed")
        if not self._messages:
            self._fetch()
        if self._messages:
            return self._messages.popleft()
        if deadline == inf and not self.frames:
            raise ClientError("in a Simulation nothing comes while you wait: `advance` it instead")
        return None

    def ask_for_greeting(self) -> None:
        about = {"units": len(self._feed.translators), "spin_port": 0}
        self._feed.greet(json.dumps(about).encode())

    def fetch_spin(self, port: int, unit: int) -> Spin:
        self._feed.publish(self._market.now)
        translator = self._feed.translators[unit - 1]
        return Spin(translator.writer.sequence - 1, partial(_decode_all, translator.image()))

    def fetch_gap(self, port: int, unit: int, first: int, count: int) -> None:
        """There is no log of what was sent."""

    def open_stream(self, port: int) -> None:
        pass

    def request_sync(self, token: int) -> None:
        if self.is_closing:
            raise ConnectionLost("the subscriber is closed")
        self._feed.publish(self._market.now)
        answer = msgpack.packb([token, self._feed.position()])
        self.frames += [*self._backlog.take(), (stream.SYNCED, answer)]

    def close_stream(self) -> None:
        pass

    def close(self) -> None:
        self._feed.channels.discard(self)

    def _fetch(self) -> None:
        self._feed.publish(self._market.now)
        self.frames += self._backlog.take()
        if self._has_dropped:
            self._has_dropped = False
            self._messages += self._feed.heartbeats()  # which show the gap
            self.ask_for_greeting()


class LocalSubscriber(Subscriber):
    def __init__(self, channel: LocalChannel, guard: Guard, quotes: bool, trades: bool) -> None:
        self._guard = guard
        self._open(channel, quotes, trades)

    def close(self) -> None:
        self._channel.is_closing = True
        self._channel.close()

    def _alone(self, work: Callable[[], Result]) -> Result:
        return self._guard.run(super()._alone, work)

    def _check_process(self) -> None:
        """A forked child has a whole `Simulation` of its own."""


def _decode_all(datagrams: list[bytes]) -> list[Message]:
    return [message for datagram in datagrams for message in decode(datagram)]
