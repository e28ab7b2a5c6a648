"""A FIX user's connection to the shards: a native session, resumed from the store at each Logon.

While the FIX client is logged off there is none, and a `Follower` takes the user's reports.

A shard refuses to resume if a native client has been this user meanwhile, or if it no longer
has the reports that were missed. The gateway then claims the user by a fresh login, resumes from
the reports that there still are at each shard, and has the open orders listed to settle what is in
doubt.
"""

# Compiled by mypyc.

from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, Final, final

import msgpack

from common.formats import wire
from common.formats.reports import quick_records
from gateway.client.errors import Refused
from gateway.client.session import Session as NativeSession
from gateway.fix.messages.message import Message
from gateway.fix.orders.translator import OrderTranslator

MAX_UNANSWERED: Final = 4096  # well within the native window, so that none waits to be sent
MAX_QUEUED: Final = 16 << 20  # bytes of reports; any more are dropped, and asked for again

_READ_AT_ONCE: Final = 256 << 10


class _Stage(Enum):
    CLAIMING = auto()
    RESUMING = auto()
    LISTING = auto()
    READY = auto()


@final
class UpstreamSession:
    def __init__(self, translator: OrderTranslator, login: dict[str, Any]) -> None:
        self.translator = translator
        translator.submit = self._submit
        self._store = store = translator.user.store
        self._numbers = store.numbers
        self._login = {**login, "session": store.numbers.session}
        self._listed: set[int] = set()
        self._frames: deque[bytes] = deque()
        self._has_overflowed = False
        self.queued = 0  # bytes
        self.max_queued = MAX_QUEUED
        self._stage = _Stage.CLAIMING
        self._session = NativeSession(self._login)
        if self._numbers.in_step:
            self._resume()
        else:
            self._claim()

    def is_ready(self, request: Message) -> bool:
        store = self._store
        if self._stage is not _Stage.READY or store.queued.rows:
            return False
        return len(store.requests.rows) < MAX_UNANSWERED and not self.translator.must_wait(request)

    def sync(self) -> Callable[[], bool]:
        """Returns a test of whether the reports of all the requests so far have come."""
        session = self._session
        token = session.sync()
        return lambda: session.is_synced(token)

    def ask_for_positions(self) -> Callable[[], bool]:
        """Returns a test of whether `positions` has the answer."""
        session = self._session
        session.ask_for_positions()
        return lambda: not session.valuing

    def positions(self) -> list[dict[str, Any]]:
        return [row for lane in self._session.lanes for row in lane.positions]

    def take_frames(self) -> list[bytes]:
        """What to give the router, once the store is saved."""
        return self._session.take_frames()

    def queue(self, frame: bytes) -> None:
        """Take a frame from the router."""
        if self.queued > self.max_queued and wire.frame_type(frame) == wire.REPORTS:
            self._has_overflowed = True
        if not self._has_overflowed:
            self._frames.append(frame)
            self.queued += len(frame)

    def read_some(self) -> None:
        """Raises `Refused` when the FIX session cannot go on."""
        enough = self.queued - _READ_AT_ONCE
        while self._frames and self.queued > enough:
            self.queued -= len(self._frames[0])
            self._receive(self._frames.popleft())
        if self._has_overflowed and not self._frames:
            self._has_overflowed = False
            self._session.log_in()

    def _receive(self, frame: bytes) -> None:
        try:
            reports = self._session.receive(frame)
        except Refused as refusal:
            self._start_over(refusal, msgpack.unpackb(frame[wire.HEADER_SIZE :]))
            return
        lanes = self._session.lanes
        if self._stage is not _Stage.CLAIMING:
            self._numbers.places = [(int(lane.last_report), int(lane.taken)) for lane in lanes]
            self._translate(reports)
        if self._stage is not _Stage.READY and lanes and all(lane.ready for lane in lanes):
            self._next_stage()

    def _translate(self, reports: bytes) -> None:
        try:
            for record in quick_records(reports):
                if record.kind == wire.STATUS:
                    self._listed.add(record.order)
                self.translator.report(record)
        except Exception:
            self._numbers.in_step = False  # so the next Logon makes up for the rest
            raise

    def _submit(self, symbol: int, record: bytes) -> int:
        self._session.submit(record)
        return self._session.lane_of(symbol).last_request

    def _claim(self) -> None:
        self._stage = _Stage.CLAIMING
        self._session = NativeSession(self._login)
        self._session.log_in()

    def _resume(self) -> None:
        self._stage = _Stage.RESUMING
        self._session = session = NativeSession(self._login)
        session.resume(self._numbers.places)
        if self._numbers.in_step:  # otherwise another client may have used their numbers
            for (_, number), request in self._store.requests.rows.items():
                if number > session.lane_of(request.symbol).taken:
                    session.submit(request.record)
        session.log_in()

    def _start_over(self, refusal: Refused, fields: dict[str, Any]) -> None:
        is_recoverable = refusal.reason in ("session_replaced", "history_lost")
        if self._stage is not _Stage.RESUMING or not is_recoverable:
            raise refusal
        self._numbers.in_step = False
        if "earliest" in fields:
            places = self._numbers.places = list(self._numbers.places)
            places[fields["shard"]] = fields["earliest"], 0
        elif refusal.reason == "history_lost":
            self._numbers.places = ()
        self._claim()

    def _next_stage(self) -> None:
        numbers, session = self._numbers, self._session
        if self._stage is _Stage.CLAIMING:
            now = [(lane.last_report, lane.taken) for lane in session.lanes]
            earlier = numbers.places if len(numbers.places) == len(now) else now
            numbers.places = tuple((old[0], new[1]) for old, new in zip(earlier, now, strict=True))
            self._resume()
        elif self._stage is _Stage.RESUMING and not numbers.in_step:
            self._stage = _Stage.LISTING
            session.list_orders()
        elif not session.listing:
            if not numbers.in_step:
                self.translator.reconcile(self._listed)
            self._stage, numbers.in_step = _Stage.READY, True
            numbers.last_order = max(numbers.last_order, session.highest_order)
