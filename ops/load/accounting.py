"""Accounting for every request: when it was due, and how and when it was answered."""

# Compiled by mypyc.

from time import process_time
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from common.formats import reasons, wire
from common.formats.trades import counts_trade
from ops.load.plan import Sample

MAX_UNANSWERED: Final = 32_768  # for each user; twice this many due times are kept
UNKNOWN_ORDER: Final = "unknown_order"  # the reason for a cancel or replace that came too late

_MAX_REASONS: Final = 50  # an acceptor may word every refusal differently


@final
class Counters:
    """What one worker process has counted since its last sample."""

    def __init__(self, shards: int = 0) -> None:
        self.by_shard = [0] * shards  # answers
        self.failures: list[str] = []  # why each session was lost; `reset` keeps them
        self._reasons: set[str] = set()
        self.reset()

    def reset(self) -> None:
        self.sent: i64 = 0
        self.answered: i64 = 0
        self.late: i64 = 0  # requests sent late although the exchange had room for them
        self.quotes: i64 = 0
        self.fills: i64 = 0
        self.moves: i64 = 0
        self.marked: i64 = 0  # orders to be looked for on the feed
        self.by_shard = [0] * len(self.by_shard)
        self.refusals: dict[str, int] = {}  # by reason
        self.latencies: dict[int, int] = {}  # see `add_latency`
        self.feed_latencies: dict[int, int] = {}
        self._cpu_seconds = process_time()

    def add_refusal(self, reason: str) -> None:
        if len(self._reasons) < _MAX_REASONS:
            self._reasons.add(reason)
        elif reason not in self._reasons and reason != UNKNOWN_ORDER:
            reason = "other"
        self.refusals[reason] = self.refusals.get(reason, 0) + 1

    def take_sample(self, elapsed: float, is_last: bool) -> Sample:
        names = ("sent", "answered", "late", "quotes", "fills", "moves", "marked")
        sample = Sample(
            elapsed,
            is_last,
            counts={name: getattr(self, name) for name in names},
            by_shard=self.by_shard,
            refusals=self.refusals,
            latencies=self.latencies,
            feed_latencies=self.feed_latencies,
            failures=self.failures,
            cpu_seconds=process_time() - self._cpu_seconds,
        )
        self.reset()
        self.failures = []
        return sample


def add_latency(latencies: dict[int, int], nanoseconds: i64, count: i64) -> None:
    """`latencies` has counts by microseconds, rounded to about three significant digits."""
    latency = nanoseconds // 1000 + 1
    shift: i64 = 0
    while latency >> shift >= 1024:
        shift += 1
    latency = latency >> shift << shift
    latencies[latency] = latencies.get(latency, 0) + count


@final
class RequestTracker:
    """Matches one native user's answers with the times at which the requests were due."""

    def __init__(self, last_requests: list[int]) -> None:
        """`last_requests` has each shard's number for the user's last request so far."""
        self._shards: i64 = len(last_requests)
        self._last = vec[i64](last_requests)
        self._due = vec[i64]([0] * (self._shards * 2 * MAX_UNANSWERED))
        self.unanswered: i64 = 0

    def on_sent(self, requests: bytes, due: i64, step: float, counters: Counters) -> None:
        """The first request was due at `due`, and each next one `step` nanoseconds later."""
        count: i64 = len(requests) // wire.REQUEST_SIZE
        for index in range(count):
            shard = wire.request_symbol(requests, index * wire.REQUEST_SIZE) % self._shards
            self._last[shard] += 1
            self._due[_slot(shard, self._last[shard])] = due + i64(float(index) * step)
        self.unanswered += count
        counters.sent += count

    def on_reports(self, reports: bytes, now: i64, counters: Counters) -> None:
        """`reports` are all from one shard."""
        shard = wire.report_symbol(reports, 0) % self._shards
        answers: i64 = 0
        run_due: i64 = 0  # requests that were due together are counted together
        run: i64 = 0
        for at in range(i64(0), i64(len(reports)), wire.REPORT_SIZE):
            kind = wire.report_kind(reports, at)
            if request := wire.report_request(reports, at):
                answers += 1
                due = self._due[_slot(shard, request)]
                if run and due != run_due:
                    add_latency(counters.latencies, now - run_due, run)
                    run = 0
                run_due = due
                run += 1
            if kind == wire.REJECTED or kind == wire.REFUSED:
                counters.add_refusal(reasons.NAMES.get(wire.report_reason(reports, at), "other"))
            elif kind == wire.FILL and counts_trade(reports, at):
                counters.fills += 1
            elif kind == wire.MOVED:
                counters.moves += 1
        if run:
            add_latency(counters.latencies, now - run_due, run)
        self.unanswered -= answers
        counters.answered += answers
        counters.by_shard[shard] += answers


def _slot(shard: i64, request: i64) -> i64:
    return shard * 2 * MAX_UNANSWERED + request % (2 * MAX_UNANSWERED)
