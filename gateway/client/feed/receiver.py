"""Puts what comes from the feed in order, and recovers from gaps. It decodes nothing.

Ctrl-C can end a call at any point. A datagram that was received but not yet queued leaves a gap,
which is recovered like any other. Statements that must not be parted have no call among them.
"""

# Compiled by mypyc.

import json
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from math import inf
from time import monotonic
from typing import Any, Final, final

import msgpack
from mypy_extensions import mypyc_attr

from common.formats import consolidated
from common.process.clock import AwakeClock
from gateway.client.errors import ConnectionLost
from gateway.client.feed.channel import Channel
from gateway.client.feed.history import Records
from gateway.client.feed.stream import REFUSED
from gateway.pitch import stream, topics
from gateway.pitch.messages import HEADER, Message, decode

_MESSAGES_PER_GAP_REQUEST: Final = 20_000
_CHECK_SECONDS: Final = 0.1


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Packet:
    """Some messages, which are decoded only if somebody needs them."""

    def __init__(self, before: int, decode: Callable[[], Iterable[Any]]) -> None:
        self.before = before  # how many messages had been queued before them
        self.decode = decode


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Receiver:
    def __init__(self, channel: Channel, wanted: frozenset[int]) -> None:
        """Records of the `wanted` kinds of `common.formats.consolidated` are also messages."""
        self.channel = channel
        self.packets: deque[Packet] = deque()
        self.count = 0  # of the messages that have been queued
        self.records: deque[Records] = deque()
        self.gaps = 0
        self.trade_gaps = 0
        self.has_stream: bool | None = None  # until the feed has answered
        self._wanted = wanted
        self._about: dict[str, int] = {}
        self._expected: dict[int, int] = {}  # by unit: the next sequence number to queue
        self._latest: dict[int, int] = {}  # by unit: its latest datagram's first number
        self._market_messages = 0
        self._awaits_greeting = False
        self._feed_id = b""  # of its process
        self._token = 0  # of the latest sync
        self._position: stream.Position | None = None  # its answer

    def open(self) -> None:
        """Wait for a snapshot of every book and quote."""
        while not self._about:
            self.receive(inf)
        self._wait_until(lambda: self.has_stream is not None)

    def sync(self) -> None:
        """Wait until all that has happened so far is queued."""
        self._token, self._position = self._token % (1 << 31) + 1, None
        self.channel.request_sync(self._token)
        self._wait_until(self._has_caught_up)

    def start_again(self) -> int:
        """Queue the whole state. Returns the count of messages that this makes needless."""
        count = self.count
        self._ask_for_greeting()
        for unit in self._expected:
            self._queue_spin(unit)
        self.sync()
        self.gaps += 1
        return count

    def receive(self, deadline: float) -> bool:
        """Queue the next thing to come. False if nothing does by `deadline`."""
        frames = self.channel.frames
        message = None if frames else self.channel.receive(deadline)
        if message is None:
            if not frames:
                return False
            self._on_frame(*frames[0])
        elif message[0] == topics.ABOUT:
            self._on_about(json.loads(message[1]))
        elif message[0] == topics.MARKET:
            self._on_market(message[1])
        elif message[0].startswith(topics.PITCH) and self._about:
            self._on_datagram(message[1])
        return True

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        clock, timeout = AwakeClock(), self.channel.timeout
        while not condition():
            self.receive(monotonic() + _CHECK_SECONDS)
            if clock.now() > timeout + _CHECK_SECONDS:
                raise ConnectionLost(f"the feed did not catch up in {timeout:g} s")

    def _has_caught_up(self) -> bool:
        if self._position is None:
            return self.has_stream is False
        if self._awaits_greeting or self._market_messages < self._position.market_messages:
            return False
        wanted = enumerate(self._position.sequences, 1)
        return all(self._expected.get(unit, 0) >= sequence for unit, sequence in wanted)

    def _on_frame(self, kind: int, body: bytes) -> None:
        """This may be done twice, up to its last statements, which remove the frame."""
        feed_id, data = self._feed_id, body if kind == stream.RECORDS else b""
        if kind == stream.SYNCED:
            token, position = msgpack.unpackb(body)
            if token == self._token:
                self._position = stream.Position(*position)
        elif kind == stream.HELLO:
            feed_id = body[: stream.ID_SIZE]
            if self._feed_id:
                data = body[stream.ID_SIZE :] if feed_id != self._feed_id else b""
                self._on_reconnected()
        elif kind == stream.LOST:
            self.trade_gaps += 1
        elif kind == REFUSED:
            self.has_stream = False
            self.channel.close_stream()
        records, packets, count = [Records(data)] if data else [], [], 0
        if data and self._wanted:
            packets = [Packet(self.count, partial(_of_kinds, data, self._wanted))]
            count = len(data) // consolidated.RECORD_SIZE
        self.records += records
        self.packets += packets
        self.count += count
        self._feed_id = feed_id
        self.has_stream = kind == stream.RECORDS or self.has_stream
        del self.channel.frames[0]

    def _on_reconnected(self) -> None:
        """If the feed has restarted, so has its count of market messages."""
        self._market_messages, self._position = 0, None
        self._ask_for_greeting()
        self.channel.request_sync(self._token)
        self.trade_gaps += 1

    def _on_about(self, about: dict[str, int]) -> None:
        """A different description means a different exchange, so every book starts again."""
        self._awaits_greeting = False
        if about != self._about:
            self.channel.open_stream(about["spin_port"])
            self._queue([Message("unit_clear", unit, 0) for unit in self._expected].copy, 1)
            self._about, self._expected, self._latest = about, {}, {}
            for unit in range(1, about["units"] + 1):
                self._queue_spin(unit)

    def _on_market(self, body: bytes) -> None:
        (number,) = topics.MARKET_HEADER.unpack_from(body)
        count = len(body) // topics.MARKET_RECORD.size
        has_gap = self._market_messages and number != self._market_messages + 1
        if has_gap or (self._awaits_greeting and not count):  # a greeting can be lost too
            self._ask_for_greeting()
        if count:
            self._queue(partial(topics.market_records, body), count)
        self._market_messages = number

    def _ask_for_greeting(self) -> None:
        self.channel.ask_for_greeting()
        self._awaits_greeting = True

    def _on_datagram(self, datagram: bytes) -> None:
        _, count, unit, first = HEADER.unpack_from(datagram)
        latest = self._latest.get(unit, 0)
        if unit > self._about["units"] or (count and first + count == latest):
            return  # the latter was overtaken by the next datagram, and recovered then
        if unit not in self._expected or not latest <= first <= self._expected[unit]:
            if unit not in self._expected or first < latest or not self._queue_gap(unit, first):
                self._queue_spin(unit)
            self.gaps += 1
        self._latest[unit] = first
        expected = self._expected[unit]
        if first <= expected < first + count:
            self._queue(partial(_decode_from, datagram, expected), count, unit, first + count)

    def _queue_gap(self, unit: int, end: int) -> bool:
        """Fetch the messages before number `end`. Returns whether the feed still had them."""
        if "stream" not in self._about:
            return False  # an exchange of version 0.1, which keeps none
        while (first := self._expected[unit]) < end:
            count = min(end - first, _MESSAGES_PER_GAP_REQUEST)
            found = self.channel.fetch_gap(self._about["spin_port"], unit, first, count)
            if found is None:
                return False
            self._queue(found.copy, count, unit, first + count)
        return True

    def _queue_spin(self, unit: int) -> None:
        """The stream waits in the socket meanwhile, and what the spin includes is then skipped."""
        as_of, image = self.channel.fetch_spin(self._about["spin_port"], unit)
        self._queue(partial(_after_clearing, image, unit), 1, unit, as_of + 1)

    def _queue(
        self, decode: Callable[[], Iterable[Any]], count: int, unit: int = 0, expected: int = 0
    ) -> None:
        packet = Packet(self.count, decode)
        if unit:
            self._expected[unit] = expected
        self.packets += [packet]
        self.count += count


def _decode_from(datagram: bytes, sequence: int) -> list[Message]:
    return [message for message in decode(datagram) if message.sequence >= sequence]


def _after_clearing(image: Callable[[], list[Message]], unit: int) -> list[Message]:
    time, *rest = (message._replace(unit=unit) for message in image())
    return [time, Message("unit_clear", unit, 0), *rest]


def _of_kinds(data: bytes, kinds: frozenset[int]) -> list[bytes]:
    size = consolidated.RECORD_SIZE
    starts = range(0, len(data), size)
    return [data[at : at + size] for at in starts if consolidated.kind(data, at) in kinds]
