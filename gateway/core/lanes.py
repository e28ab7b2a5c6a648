"""The routing loop: a connection's requests, sorted by shard and checked for their numbers."""

# Compiled by mypyc.

from typing import Final, final

from librt.strings import read_i32_le, read_i64_le
from mypy_extensions import i64

from common.formats import wire

# What `route` found wrong, as the protocol names it.
SEQUENCE_GAP: Final = "sequence_gap"
WINDOW_FULL: Final = "window_full"


@final
class Lane:
    """One connection's request and report numbers at one shard."""

    def __init__(self, last_report: int | None) -> None:
        self.last_report = last_report  # the last one sent to the client; None until it is known
        self.ready = False
        self.resending = False  # no request has been accepted since the last READY
        self.listing = False  # the shard owes an answer to ORDERS
        self.sent: i64 = 0  # the last request forwarded to the shard
        self.taken: i64 = 0  # the last that the shard is known to have
        self.waiting: list[bytes] = []

    def make_ready(self, last_request: i64, last_report: int) -> None:
        self.ready = self.resending = True
        self.listing = False
        self.sent = self.taken = last_request
        self.last_report = last_report
        self.waiting.clear()


def route(frame: bytes, lanes: list[Lane]) -> str:
    """Put a REQUESTS frame's records in their lanes. Returns the first fault, or an empty string.

    A request that the shard already has, or whose shard is not ready, is dropped silently:
    the next READY tells the client what to send again.
    """
    fault = ""
    shards: i64 = len(lanes)
    at: i64 = wire.HEADER_SIZE
    while at < len(frame):
        shard = i64(read_i32_le(frame, at + wire.REQUEST_SYMBOL)) % shards
        lane = lanes[shard]
        start = at
        if lane.ready:
            at = _end_of_run(frame, start, lane, shard, shards)
        if at > start:
            lane.waiting.append(frame[start:at])
            lane.resending = False
            continue
        number = read_i64_le(frame, at + wire.REQUEST_NUMBER)
        if lane.ready and not fault and number > lane.sent:
            fault = (
                WINDOW_FULL if number == lane.sent + 1 else "" if lane.resending else SEQUENCE_GAP
            )
        at += wire.REQUEST_SIZE
    return fault


def _end_of_run(frame: bytes, at: i64, lane: Lane, shard: i64, shards: i64) -> i64:
    """Count as sent the records from `at` that are next in this lane and within its window."""
    while (
        at < len(frame)
        and read_i64_le(frame, at + wire.REQUEST_NUMBER) == lane.sent + 1
        and lane.sent < lane.taken + wire.WINDOW
        and i64(read_i32_le(frame, at + wire.REQUEST_SYMBOL)) % shards == shard
    ):
        lane.sent += 1
        at += wire.REQUEST_SIZE
    return at
