"""The consolidated stream: the NBBO and all venues' trades, for a `Subscriber`.

It is not on the ZeroMQ socket, where a program that subscribes to every topic would be sent it too.
A subscriber asks for it by logging in to the shared spin port with the sub id NBBO. After the
answer, each frame from the feed is a FRAME header and a body:

    RECORDS  records of `common.formats.consolidated`. The first frame has every symbol's quote.
    SYNCED   the answer to a sync, which is a Spin Request with any number. Its body is that number
             and a `Position`, in msgpack. All that had happened by then has been sent.
    LOST     trades have been dropped, because the subscriber was too far behind.
"""

import asyncio
import struct
from collections.abc import Awaitable, Callable
from typing import Final, NamedTuple

import msgpack

from common.formats import consolidated
from gateway.pitch.sessions import Session

SUB_ID: Final = "NBBO"
FRAME: Final = struct.Struct("<IB")  # the length of the body, and the kind
RECORDS: Final = 1
SYNCED: Final = 2
LOST: Final = 3

MAX_STREAMS: Final = 1000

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
        self.streams: dict[Backlog, asyncio.Event] = {}  # which is set when there is more to send

    def publish(self, records: bytes) -> None:
        for backlog, has_more in self.streams.items():
            backlog.add(records)
            has_more.set()

    async def serve(self, session: Session) -> None:
        backlog, has_more = Backlog(self._all_quotes), asyncio.Event()
        answer = b""  # to the latest sync, which stands for the earlier ones too

        async def answer_syncs() -> None:
            nonlocal answer
            while request := await session.receive():
                answer = msgpack.packb([request.as_of, await self._sync()])
                has_more.set()

        self.streams[backlog] = has_more
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(answer_syncs())
                while True:
                    frames = backlog.take() + [(SYNCED, answer)] * bool(answer)
                    answer = b""
                    parts = (FRAME.pack(len(body), kind) + body for kind, body in frames)
                    await session.send_patiently(parts)
                    await has_more.wait()
                    has_more.clear()
        finally:
            del self.streams[backlog]
