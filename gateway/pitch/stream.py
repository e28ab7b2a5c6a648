"""The consolidated stream: the NBBO and all venues' trades, for a `Subscriber`.

It is not on the ZeroMQ socket, where a program that subscribes to every topic would be sent it too.
A subscriber asks for it by logging in to the shared spin port with the sub id NBBO, or with
NBBR when it reconnects. After the answer, each frame from the feed has a FRAME header:

    HELLO    comes first, with an id of the feed's process. For NBBR, that process's latest trades
             follow the id, since a subscriber comes back only when it is next called.
    RECORDS  records of `common.formats.consolidated`. The first has every symbol's quote.
    SYNCED   the answer to a sync, which is a Spin Request with any number. Its body is that number
             and a `Position`, in msgpack. All that had happened by then has been sent.
    LOST     trades have been dropped, because the subscriber was too far behind.
"""

import asyncio
import os
import struct
from collections.abc import Awaitable, Callable
from typing import Final, NamedTuple

import msgpack

from common.formats import consolidated
from gateway.pitch.sessions import Session

SUB_ID: Final = "NBBO"
RETURNING_SUB_ID: Final = "NBBR"
ID_SIZE: Final = 8
FRAME: Final = struct.Struct("<IB")  # the length of the body, and the kind
RECORDS: Final = 1
SYNCED: Final = 2
LOST: Final = 3
HELLO: Final = 4

MAX_STREAMS: Final = 1000

_RECENT_TRADES: Final = 100_000
_MAX_BYTES_WITH_QUOTES: Final = 4 << 20
_MAX_BYTES: Final = 72 << 20  # about a million trades


class Position(NamedTuple):
    """How far the feed's ZeroMQ socket has got."""

    sequences: list[int]  # each unit's next
    market_messages: int


class Backlog:
    """What one subscriber has yet to be sent. One that is far behind misses quotes, not trades."""

    def __init__(self, all_quotes: Callable[[], bytes]) -> None:
        self._all_quotes = all_quotes
        self._frames: list[tuple[int, bytes]] = []
        self._size = 0
        self._has_missed_quotes = True

    def add(self, records: bytes) -> None:
        if self._size > _MAX_BYTES:
            self._frames, self._size = [(LOST, b"")], 0
            self._has_missed_quotes = True
        if self._size > _MAX_BYTES_WITH_QUOTES:
            records = consolidated.without_quotes(records)
            self._has_missed_quotes = True
        if records:
            self._frames.append((RECORDS, records))
            self._size += len(records)

    def take(self) -> list[tuple[int, bytes]]:
        """The kind and body of each frame."""
        frames, self._frames, self._size = self._frames, [], 0
        if self._has_missed_quotes:
            self._has_missed_quotes = False
            frames.append((RECORDS, self._all_quotes()))
        return frames


class StreamServer:
    def __init__(
        self, all_quotes: Callable[[], bytes], sync: Callable[[], Awaitable[Position]]
    ) -> None:
        self._all_quotes = all_quotes
        self._sync = sync
        self._id = os.urandom(ID_SIZE)
        self._recent_trades = bytearray()
        self.streams: dict[Backlog, asyncio.Event] = {}  # which is set when there is more to send

    def publish(self, records: bytes) -> None:
        self._recent_trades += consolidated.without_quotes(records)
        del self._recent_trades[: -_RECENT_TRADES * consolidated.RECORD_SIZE]
        for backlog, has_more in self.streams.items():
            backlog.add(records)
            has_more.set()

    async def serve(self, session: Session, *, is_returning: bool) -> None:
        backlog, has_more = Backlog(self._all_quotes), asyncio.Event()
        answer = b""  # to the latest sync, which stands for the earlier ones too

        async def answer_syncs() -> None:
            nonlocal answer
            while request := await session.receive():
                answer = msgpack.packb([request.as_of, await self._sync()])
                has_more.set()

        frames = [(HELLO, self._id + (self._recent_trades if is_returning else b""))]
        self.streams[backlog] = has_more
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(answer_syncs())
                while True:
                    frames += backlog.take() + [(SYNCED, answer)] * bool(answer)
                    answer = b""
                    parts = (FRAME.pack(len(body), kind) + body for kind, body in frames)
                    await session.send_patiently(parts)
                    frames = []
                    await has_more.wait()
                    has_more.clear()
        finally:
            del self.streams[backlog]
