"""The routing loop: a connection's requests, sorted by shard and checked for their numbers."""

# Compiled by mypyc.

from typing import Final, final

from mypy_extensions import i64

from common.formats import wire

# Why `route` dropped a request, as the protocol names it.
SEQUENCE_GAP: Final = "sequence_gap"
WINDOW_FULL: Final = "window_full"


@final
class Lane:
    """One connection's request and report numbers at one shard."""

    def __init__(self, shard: int, last_report: int | None) -> None:
        self.shard = shard
        self.last_report = last_report  # the last one sent to the client; None until it is known
        self.ready = False
        self.was_ready = False
        # No request has been accepted since the last READY, and the client may have sent some
        # before that READY reached it. A gap is then not the client's mistake.
        self.resending = False
        self.may_repeat = last_report is not None  # a new session has nothing to send again
        self.asked: set[int] = set()  # the types of the frames that the shard has yet to answer
        self.sent: i64 = 0  # the last request forwarded to the shard
        self.taken: i64 = 0  # the last that the shard is known to have
        self.refusal: tuple[str, str] | None = None  # a reason and a detail, yet to be sent
        self.waiting: list[bytes] = []

    def make_ready(self, last_request: i64, last_report: int) -> None:
        self.resending = self.was_ready
        self.ready = self.was_ready = True
        self.asked.clear()
        self.sent = self.taken = last_request
        self.last_report = last_report
        self.refusal = None
        self.waiting.clear()

    def refuse(self, number: int) -> None:
        """Note why the request with this number was dropped."""
        if number == self.sent + 1:
            detail = f"shard {self.shard} has {wire.WINDOW} requests still to answer"
            self.refusal = WINDOW_FULL, detail
        else:
            detail = (
                f"shard {self.shard} expects request {self.sent + 1}, not {number}; "
                "each shard's requests are numbered on from the last_request in its READY"
            )
            self.refusal = SEQUENCE_GAP, detail


def route(frame: bytes, lanes: list[Lane]) -> bool:
    """Put a REQUESTS frame's records in their lanes. Returns whether a lane has a new `refusal`.

    A request that is being sent again, or whose shard is not ready, is dropped silently: the next
    READY tells the client what to send again.
    """
    has_refused = False
    shards: i64 = len(lanes)
    at: i64 = wire.HEADER_SIZE
    while at < len(frame):
        shard = wire.request_symbol(frame, at) % shards
        lane = lanes[shard]
        start = at
        if lane.ready:
            at = _end_of_run(frame, start, lane, shard, shards)
        if at > start:
            lane.waiting.append(frame[start:at])
            lane.may_repeat = True
            if lane.resending:
                lane.resending, lane.refusal = False, None
            continue
        number = wire.request_number(frame, at)
        is_repeat = lane.may_repeat and 0 < number <= lane.sent
        if lane.ready and not is_repeat and lane.refusal is None:
            lane.refuse(number)
            has_refused = True
        at += wire.REQUEST_SIZE
    return has_refused


def _end_of_run(frame: bytes, at: i64, lane: Lane, shard: i64, shards: i64) -> i64:
    """Count as sent the records from `at` that are next in this lane and within its window."""
    while (
        at < len(frame)
        and wire.request_number(frame, at) == lane.sent + 1
        and lane.sent < lane.taken + wire.WINDOW
        and wire.request_symbol(frame, at) % shards == shard
    ):
        lane.sent += 1
        at += wire.REQUEST_SIZE
    return at
