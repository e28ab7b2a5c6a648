"""The client's side of the order protocol, with no socket or clock: frames in, frames out.

Requests and reports are numbered for each shard, and the session is the only party that keeps
a request until the shard has it. Recovery from any failure is therefore the same: log in again
with the last report numbers, and resend the requests that READY shows the shard does not have.
"""

# Compiled by mypyc.

from collections.abc import Sequence
from typing import Any, Final, final

import msgpack
from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from common.buffers import take
from common.formats import wire
from common.listings import SymbolIndex
from gateway.client.errors import Refused

# After these refusals, logging in again helps.
_RECOVERABLE: Final = ("not_logged_in", "sequence_gap", "window_full")
_REQUESTS: Final = wire.frame(wire.REQUESTS)


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Lane:
    """The session's request and report numbers at one shard, and its unconfirmed requests."""

    def __init__(self, shard: int, start: int | None) -> None:
        self.shard = shard
        self.start = start  # the report after which the session begins; None until it is known
        self.known = False  # a READY has arrived at some time, so the numbers below are valid
        self.ready = False  # a READY has arrived since the last login
        self.last_report: i64 = start or 0
        # taken <= sent <= last_request
        self.last_request: i64 = 0
        self.sent: i64 = 0
        self.taken: i64 = 0  # the last request that the shard is known to have
        self.kept = bytearray()  # the requests after `taken`
        self.fresh = BytesWriter()  # requests submitted since the last `take_frames`
        self.sync_sent = 0
        self.synced = 0
        # A SYNC with a lower token is ignored: it may have overtaken requests that were dropped.
        self.minimum_sync = 0
        self.positions: list[dict[str, Any]] = []  # the last answer to POSITIONS

    def confirm(self, taken: i64) -> None:
        if taken > self.taken:
            del self.kept[: (taken - self.taken) * wire.REQUEST_SIZE]
            self.taken = taken
            self.sent = max(self.sent, taken)


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Session:
    def __init__(self, login: dict[str, Any]) -> None:
        """`login` has the fields of the first LOGIN frame."""
        self.id: int = login.get("session", 0)
        # Which history of the exchange the report numbers belong to, if that is known.
        self.history: str | None = login.get("history")
        self._welcome_history: str | None = None  # a shard has yet to accept the numbers under it
        self._login = login
        self._frames: list[bytes] = []
        self._sync = 0
        self.requests_per_frame: i64 = wire.MAX_REQUESTS_PER_FRAME  # at most
        self.welcomed = False
        self.lanes: list[Lane] = []
        self.symbols: list[str] = []  # number n is symbols[n - 1]
        self.index = SymbolIndex()
        self.numbers: dict[str, int] = self.index.numbers
        self._symbol_requests = 0
        self.symbol_lists = 0  # how many of those requests have been answered
        self.highest_order = 0  # that any shard's READY has given
        self.listing: set[int] = set()  # the shards that owe an answer to ORDERS
        self.valuing: set[int] = set()  # and those that owe one to POSITIONS

    def resume(self, places: Sequence[tuple[int, int]]) -> None:
        """Start from saved numbers: for each shard, the last report seen and request taken."""
        self.lanes = [Lane(shard, place[0]) for shard, place in enumerate(places)]
        for lane, (_, taken) in zip(self.lanes, places, strict=True):
            lane.known = True
            lane.last_request = lane.sent = lane.taken = taken

    def log_in(self) -> None:
        self.welcomed = False
        for lane in self.lanes:
            lane.ready = False
        login = {"last_reports": [], **self._login, "known_symbols": len(self.symbols)}
        login["history"] = self.history or ""
        if self.lanes:
            started = [lane for lane in self.lanes if lane.start is not None]
            login["last_reports"] = [
                lane.last_report if lane in started else None for lane in self.lanes
            ]
            login["reconnect"] = all(lane.known for lane in started)
        self.queue_frame(wire.LOGIN, msgpack.packb(login))

    def queue_frame(self, kind: int, body: bytes = b"", shard: int = 0) -> None:
        self._frames.append(wire.frame(kind, body, shard))

    def lane_of(self, symbol: i64) -> Lane:
        return self.lanes[symbol % len(self.lanes)]

    def submit(self, records: bytes) -> None:
        """Number requests and queue them. Their lanes must be `known`."""
        shards: i64 = len(self.lanes)
        for at in range(i64(0), i64(len(records)), wire.REQUEST_SIZE):
            lane = self.lanes[wire.request_symbol(records, at) % shards]
            lane.last_request += 1
            wire.copy_request(lane.fresh, records, at, lane.last_request)

    def sync(self) -> int:
        """Queue a SYNC for every shard. Returns a token for `is_synced`."""
        self._sync += 1
        return self._sync

    def is_synced(self, token: int) -> bool:
        return bool(self.lanes) and all(lane.synced >= token for lane in self.lanes)

    def list_orders(self) -> None:
        """Ask each shard for the user's open orders, which come as STATUS reports."""
        for lane in self.lanes:
            self.listing.add(lane.shard)
            if lane.ready:
                self.queue_frame(wire.ORDERS, b"", lane.shard)

    def ask_for_positions(self) -> None:
        for lane in self.lanes:
            self.valuing.add(lane.shard)
            if lane.ready:
                self.queue_frame(wire.POSITIONS, b"", lane.shard)

    def ask_for_symbols(self) -> int:
        """Returns what `symbol_lists` will be once newly listed symbols are known."""
        self.queue_frame(wire.SYMBOLS, wire.TOKEN.pack(len(self.symbols)))
        self._symbol_requests += 1
        return self._symbol_requests

    def has_frames(self) -> bool:
        """Whether a frame other than requests waits for `take_frames`."""
        return bool(self._frames) or any(
            lane.ready and lane.sync_sent < self._sync and lane.sent == lane.last_request
            for lane in self.lanes
        )

    def take_frames(self) -> list[bytes]:
        """What to send now. A frame that cannot be sent may be dropped."""
        for lane in self.lanes:
            if len(lane.fresh):
                lane.kept += take(lane.fresh)
            if lane.ready:
                self._send_within_window(lane)
        frames, self._frames = self._frames, []
        return frames

    def receive(self, frame: bytes) -> bytes:
        """Return the frame's new reports. Raises `Refused` if logging in again cannot help."""
        kind, _, shard = wire.HEADER.unpack_from(frame)
        body = frame[wire.HEADER_SIZE :]
        if kind == wire.HELLO:
            self.log_in()
        elif kind == wire.REFUSAL:
            self._refused(msgpack.unpackb(body))
        elif kind == wire.WELCOME:
            self._welcome(msgpack.unpackb(body))
        elif not self.welcomed:
            pass  # it belongs to an earlier login
        elif kind == wire.REPORTS:
            return self._reports(self.lanes[shard], body)
        elif kind == wire.READY:
            self._ready(self.lanes[shard], msgpack.unpackb(body))
        elif kind == wire.SYNC:
            if (token := wire.TOKEN.unpack(body)[0]) >= self.lanes[shard].minimum_sync:
                self.lanes[shard].synced = token
        elif kind == wire.SYMBOLS:
            self._learn_symbols(msgpack.unpackb(body))
            self.symbol_lists = min(self.symbol_lists + 1, self._symbol_requests)
        elif kind == wire.POSITIONS:
            self.lanes[shard].positions = msgpack.unpackb(body)
            self.valuing.discard(shard)
        elif kind == wire.ORDERS:
            if not body:
                self.listing.discard(shard)
            return body
        return b""

    def _send_within_window(self, lane: Lane) -> None:
        last = min(lane.last_request, lane.taken + wire.WINDOW)
        if lane.sent < last:
            size = wire.REQUEST_SIZE
            due = bytes(lane.kept[(lane.sent - lane.taken) * size : (last - lane.taken) * size])
            step = int(self.requests_per_frame * size)
            self._frames += [_REQUESTS + due[at : at + step] for at in range(0, len(due), step)]
            lane.sent = last
        if lane.sync_sent < self._sync and lane.sent == lane.last_request:
            lane.sync_sent = self._sync
            self.queue_frame(wire.SYNC, wire.TOKEN.pack(self._sync), lane.shard)

    def _refused(self, refusal: dict[str, str]) -> None:
        if refusal["reason"] not in _RECOVERABLE:
            raise Refused(refusal["reason"], refusal["detail"])
        if self.welcomed:
            self.log_in()

    def _welcome(self, welcome: dict[str, Any]) -> None:
        self.welcomed = True
        self._welcome_history = welcome.get("history")
        if not self.lanes:
            starts = self._login.get("last_reports") or [None] * welcome["shards"]
            self.lanes = [Lane(shard, start) for shard, start in enumerate(starts)]
        for lane in self.lanes:
            lane.ready = False
        self._learn_symbols(welcome)
        self.symbol_lists = self._symbol_requests  # those of an earlier login may have been lost

    def _learn_symbols(self, directory: dict[str, Any]) -> None:
        for number, symbol in enumerate(directory["symbols"], directory["first"]):
            if number > len(self.symbols):
                self.symbols.append(symbol)
                self.index.add(symbol)

    def _ready(self, lane: Lane, ready: dict[str, int]) -> None:
        self.highest_order = max(self.highest_order, ready["highest_order"])
        self.history = self._welcome_history
        if lane.start is None:
            lane.last_report = lane.start = ready["last_report"]
        if not lane.known:
            lane.last_request = lane.taken = ready["last_request"]
            lane.known = True
        if ready["last_request"] < lane.taken:
            raise Refused("history_lost", "the exchange has lost requests that it had answered")
        if ready["last_report"] > lane.last_report:  # it answers a login that named no report
            self.log_in()
            return
        lane.confirm(ready["last_request"])
        lane.last_request = max(lane.last_request, lane.taken)  # saved numbers may be behind
        lane.sent = lane.taken
        if lane.sync_sent > lane.synced:
            lane.minimum_sync = self.sync()
        lane.ready = True
        if lane.shard in self.listing:
            self.queue_frame(wire.ORDERS, b"", lane.shard)
        if lane.shard in self.valuing:
            self.queue_frame(wire.POSITIONS, b"", lane.shard)

    def _reports(self, lane: Lane, reports: bytes) -> bytes:
        repeated = lane.last_report + 1 - wire.report_number(reports, 0)
        if repeated < 0:
            self.log_in()
            return b""
        if repeated:
            reports = reports[repeated * wire.REPORT_SIZE :]
        answered: i64 = 0
        for at in range(i64(0), i64(len(reports)), wire.REPORT_SIZE):
            lane.last_report += 1
            answered = max(answered, wire.report_request(reports, at))
        lane.confirm(answered)
        return reports
