"""The state that a program's threads share with a `Client`'s: order ids, and unread reports.

A lock would not do, because a signal handler can call the client while the code that it interrupted
holds the lock, and an interrupt can leave a locked change half made.

CPython, with its global lock, switches threads and runs signal handlers only at calls and at the
ends of loops; compiled code does so only where it calls plain Python. So in both builds a run of
statements with no call or loop is one indivisible step. Each such step is marked below, and no call
may be added inside one. Elsewhere, threads hand things over by one assignment or one operation on a
container. (A `Subscriber` is for one thread, and its file says how it survives an interrupt.)
"""

# Compiled by mypyc.

import sys
from collections import deque
from collections.abc import Iterator
from itertools import repeat
from typing import Final, final

from mypy_extensions import mypyc_attr

from common.formats import wire
from gateway.client.decoding import read_reports
from gateway.client.errors import ClientError, ReportsDropped
from gateway.client.reports import Report
from gateway.client.session import Session

MAX_UNREAD: Final = 500_000

# Reports are decoded this many at a time. A reader then frees them before their number sets off
# the garbage collector.
_CHUNK_BYTES: Final = 128 * wire.REPORT_SIZE


def require_global_lock() -> None:
    if not getattr(sys, "_is_gil_enabled", lambda: True)():
        raise ClientError(
            "Client is not safe on free-threaded Python; run with -X gil=1, or use AsyncClient"
        )


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class OrderIds:
    def __init__(self) -> None:
        self.last = 0

    def claim(self, id: int) -> bool:
        """Take this id, unless another thread has meanwhile taken it or a later one."""
        if id <= self.last:  # one step, to the assignment
            return False
        self.last = id
        return True


@final
@mypyc_attr(acyclic=True, allow_interpreted_subclasses=True)
class Chunk:
    """Consecutive report records of one shard."""

    def __init__(self, records: bytes, shard: int, before: int) -> None:
        self.records = records
        self.shard = shard
        self.count = len(records) // wire.REPORT_SIZE
        self.before = before  # how many reports the stream had received before these
        self.last_report = wire.report_number(records, 0) + self.count - 1


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class ReportStream:
    """The reports that are not yet read. One thread adds them, and any may read them."""

    def __init__(self, session: Session) -> None:
        self._decoded: deque[Report] = deque()  # the rest of one chunk, for readers to pop
        self.max_unread = MAX_UNREAD
        self.failure: ClientError | None = None  # raised in place of any more reports
        self._session = session
        self._chunks: deque[Chunk] = deque()  # not yet decoded, as records take far less memory
        self._received = 0
        self._dropped = 0  # since a reader was last told
        self._last_decoded: dict[int, int] = {}  # report numbers, by shard
        self._latest: Chunk | None = None  # the one that was decoded last

    def has_unread(self) -> bool:
        return bool(self._decoded or self._chunks)

    def add(self, records: bytes) -> None:
        shard = self._session.lane_of(wire.report_symbol(records, 0)).shard
        for at in range(0, len(records), _CHUNK_BYTES):
            chunk = Chunk(records[at : at + _CHUNK_BYTES], shard, self._received)
            self._received += chunk.count
            self._chunks.append(chunk)
        while self._chunks:  # each turn is one step
            oldest = self._chunks[0]
            if self._received - oldest.before - oldest.count < self.max_unread:
                break
            del self._chunks[0]
            self._dropped += oldest.count

    def refill(self) -> bool:
        """Decode the next chunk if the last is used up. Returns whether a report can be taken."""
        if self.failure:
            raise self.failure
        while not self._decoded:  # one step, as far as the first call in any branch
            if dropped := self._dropped:
                error = ReportsDropped(
                    f"{dropped} reports were dropped unread; the rest can be read"
                )
                if self._dropped >= dropped:  # one step; another reader may have been told
                    self._dropped -= dropped
                    raise error
            elif self._chunks:
                self._decode(self._chunks[0])
            else:
                return False
        return True

    def _decode(self, chunk: Chunk) -> None:
        reports = read_reports(chunk.records, self._session.symbols)
        # One step. Meanwhile another reader may have taken the chunk, or `add` dropped it.
        if self._chunks and self._chunks[0] is chunk:
            del self._chunks[0]
            self._last_decoded[chunk.shard] = chunk.last_report
            self._latest = chunk
            self._decoded += reports  # in place, as readers hold this deque

    def take_decoded(self) -> Iterator[Report]:
        """Ends in an IndexError. It runs no Python code, so no interrupt can lose a report."""
        return map(deque.popleft, repeat(self._decoded))

    def last_read(self) -> list[int | None]:
        """For each shard, the number of the last report that a reader has taken, if it is known."""
        if self.failure:
            raise self.failure
        while True:
            latest, unread, numbers = self._latest, len(self._decoded), self._last_decoded.copy()
            if latest is self._latest:  # otherwise a reader decoded another chunk meanwhile
                break
        if latest is not None:
            numbers[latest.shard] -= unread
        return [numbers.get(lane.shard, lane.start) for lane in self._session.lanes]
