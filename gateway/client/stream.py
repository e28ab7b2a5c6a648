"""The reports that a program has not read yet, and the checkpoint that says how far it has read.

The thread that serves the connection calls `add`. Any thread may read, and may be interrupted
anywhere without losing a report. That needs no lock, because CPython switches threads and runs
signal handlers only at calls and at the ends of loops: each change of state below is a run of
statements with neither.
"""

# Compiled by mypyc.

import re
from collections import deque
from typing import Final, final

from mypy_extensions import mypyc_attr

from common.errors import BadInput
from common.formats import wire
from gateway.client.decoding import read_reports
from gateway.client.errors import ClientError, ReportsDropped
from gateway.client.reports import Report
from gateway.client.session import Session

MAX_UNREAD: Final = 500_000

# Reports are decoded this many at a time. A reader then frees them before their number sets off
# the garbage collector.
_CHUNK_BYTES: Final = 128 * wire.REPORT_SIZE
_NUMBER: Final = "(?:-|[0-9]{1,18})"
# A checkpoint of Halftick 0.2 has no history.
_CHECKPOINT: Final = re.compile(rf"([^:]*):({_NUMBER}(?:,{_NUMBER})*)(?::([0-9a-f]{{16}}))?")


@final
@mypyc_attr(acyclic=True)
class Chunk:
    """Consecutive report records of one shard."""

    def __init__(self, records: bytes, shard: int, before: int) -> None:
        self.records = records
        self.shard = shard
        self.count = len(records) // wire.REPORT_SIZE
        self.before = before  # how many reports the stream had received before these
        self.last_report = wire.report_number(records, 0) + self.count - 1


@final
class ReportStream:
    def __init__(self, session: Session) -> None:
        self.decoded: deque[Report] = deque()  # the rest of one chunk, for readers to pop
        self.max_unread = MAX_UNREAD
        self.failure: ClientError | None = None  # raised in place of any more reports
        self._session = session
        self._chunks: deque[Chunk] = deque()  # not yet decoded, as records take far less memory
        self._received = 0
        self._dropped = 0  # since a reader was last told
        self._last_decoded: dict[int, int] = {}  # report numbers, by shard
        self._decoded_shard = 0

    def has_unread(self) -> bool:
        return bool(self.decoded or self._chunks)

    def add(self, records: bytes) -> None:
        shard = self._session.lane_of(wire.report_symbol(records, 0)).shard
        for at in range(0, len(records), _CHUNK_BYTES):
            chunk = Chunk(records[at : at + _CHUNK_BYTES], shard, self._received)
            self._received += chunk.count
            self._chunks.append(chunk)
        while self._chunks:
            oldest = self._chunks[0]
            if self._received - oldest.before - oldest.count < self.max_unread:
                break
            del self._chunks[0]
            self._dropped += oldest.count

    def refill(self) -> bool:
        """Decode the next chunk if `decoded` is empty. Returns whether there is anything in it."""
        if self.failure:
            raise self.failure
        while not self.decoded:
            if dropped := self._dropped:
                error = ReportsDropped(
                    f"{dropped} reports were dropped unread; the rest can be read"
                )
                self._dropped -= dropped
                raise error
            if not self._chunks:
                return False
            chunk = self._chunks[0]
            reports = read_reports(chunk.records, self._session.symbols)
            # Meanwhile another reader may have taken the chunk, or `add` may have dropped it.
            if self._chunks and self._chunks[0] is chunk:
                del self._chunks[0]
                self._last_decoded[chunk.shard] = chunk.last_report
                self._decoded_shard = chunk.shard
                self.decoded += reports
        return True

    def checkpoint(self, user: str) -> str:
        """The user; each shard's last report that was read, or `-` if unknown; and the history."""
        if self.failure:
            raise self.failure
        numbers = []
        for lane in self._session.lanes:
            number = self._last_decoded.get(lane.shard, lane.start)
            if number is not None and lane.shard == self._decoded_shard:
                number -= len(self.decoded)
            numbers.append("-" if number is None else str(number))
        history = self._session.history
        return f"{user}:{','.join(numbers)}" + (f":{history}" if history else "")


def read_checkpoint(checkpoint: object, user: object) -> dict[str, object]:
    """The fields of a login that resumes from what `ReportStream.checkpoint` gave."""
    parts = _CHECKPOINT.fullmatch(str(checkpoint).strip())
    if parts is None:
        raise BadInput(f"{str(checkpoint)[:80]!r} is not a checkpoint; `checkpoint()` gives one")
    owner, numbers, history = parts.groups()
    if owner != user:
        raise BadInput(f"the checkpoint is {owner[:40]}'s, not {user}'s")
    last_reports = [None if number == "-" else int(number) for number in numbers.split(",")]
    return {"last_reports": last_reports, "history": history}
