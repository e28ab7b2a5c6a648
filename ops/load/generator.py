"""The open-loop generator: it sends requests on schedule, whether or not answers come."""

# Compiled by mypyc.

import select
from collections.abc import Callable, Iterator
from contextlib import suppress
from time import monotonic_ns, process_time
from typing import Final, final

from common.formats import wire
from gateway.client import requests
from gateway.client.connection import Connection
from gateway.client.errors import ClientError
from gateway.client.publisher import Publisher
from ops.load.accounting import MAX_UNANSWERED, Counters, RequestTracker
from ops.load.flow import Flow, Stock, popularity
from ops.load.plan import SAMPLE_SECONDS, Job, Phase, Sample, User

_SECOND: Final = 1_000_000_000
_LATE: Final = 5_000_000  # nanoseconds after which a request counts as sent late
_SEND_GRACE: Final = 2 * _SECOND  # after the end, for sending requests that are overdue
_ANSWER_TIMEOUT: Final = 20 * _SECOND  # after the end; a request that is then unanswered is lost
_BURST: Final = 256  # requests, or a batch if that is more, sent between two reads


@final
class Sender:
    """One user's connection, order flow and unanswered requests."""

    def __init__(self, user: User, job: Job, stocks: list[Stock]) -> None:
        self.connection = Connection(user.endpoint, user.login, _ignore, 30, job.server_key)
        self.connection.sync()
        session = self.connection.session
        session.requests_per_frame = job.batch
        self.flow = Flow(stocks, user.seed, job.mix, job.resting, session.highest_order + 1)
        self.flow.follows_market = job.quote_socket is None
        self.tracker = RequestTracker([lane.last_request for lane in session.lanes])
        self.counters = Counters(len(session.lanes))
        self.connection.on_reports = self._on_reports

    def send(self, records: bytes, due: int, step: float) -> None:
        self.tracker.on_sent(records, due, step, self.counters)
        self.connection.session.submit(records)
        self.connection.flush()

    def close(self) -> None:
        """Cancel whatever is left on the book."""
        self.connection.on_reports = _ignore
        with suppress(ClientError):
            for lane in self.connection.session.lanes:
                self.connection.session.submit(requests.cancel_all(lane.shard))
            self.connection.sync()
        self.connection.close()

    def _on_reports(self, reports: bytes) -> None:
        self.tracker.on_reports(reports, monotonic_ns(), self.counters)
        self.flow.on_reports(reports)


def _ignore(reports: bytes) -> None:
    pass


@final
class Generator:
    def __init__(self, job: Job) -> None:
        stocks = popularity([Stock(*stock, job.mix) for stock in job.stocks], job.skew)
        self._job = job
        self._publisher = (
            Publisher(job.quote_socket) if job.quote_socket and job.mix == "rules" else None
        )
        self._senders = [Sender(user, job, stocks) for user in job.users]
        self._turn = 0
        self._quote_socket_was_full = False
        self._cpu = process_time()
        self._counters = self._new_counters()

    def fill_books(self, should_stop: Callable[[], bool]) -> None:
        for done in range(0, self._job.resting, wire.MAX_REQUESTS_PER_FRAME):
            count = min(wire.MAX_REQUESTS_PER_FRAME, self._job.resting - done)
            for sender in self._senders:
                if should_stop():
                    return
                sender.send(sender.flow.fill_book(count), monotonic_ns(), 0)
                sender.connection.sync()

    def keep_alive(self) -> None:
        for sender in self._senders:
            sender.connection.pump()

    def close(self) -> None:
        for sender in self._senders:
            sender.close()
        if self._publisher:
            self._publisher.close()

    def run(self, phase: Phase) -> Iterator[Sample]:
        """Request n is due n / rate seconds after the start, and its latency counts from then."""
        self._cpu = process_time()
        self._counters = self._new_counters()
        end = phase.start + int(phase.seconds * _SECOND)
        step = _SECOND / phase.rate if phase.rate else 0.0
        total = round(phase.rate * phase.seconds)
        next_sample = phase.start + int(SAMPLE_SECONDS * _SECOND)
        sent = 0
        held_up = False  # whether the present delay began because the exchange had no room
        while True:
            now = monotonic_ns()
            due = phase.start + int(sent * step) if step else max(now, phase.start)
            is_sending = sent < total and now < end + _SEND_GRACE if step else now < end
            wake = min(due, next_sample) if is_sending else next_sample
            if is_sending and due <= now:
                owed = min(total - sent, int((now - due) / step) + 1) if step else MAX_UNANSWERED
                count = self._send(owed, due, step)
                sent += count
                held_up = (
                    count == 0 or self._quote_socket_was_full or (held_up and now - due > _LATE)
                )
                if now - due > _LATE and not held_up:
                    self._counters.late += count
                wake = now if count else next_sample
            elif not is_sending and (now > end + _ANSWER_TIMEOUT or not self._unanswered()):
                yield self._sample(phase, now, True)
                return
            if now >= next_sample:
                next_sample += int(SAMPLE_SECONDS * _SECOND)
                yield self._sample(phase, now, False)
            self._receive(wake)

    def _send(self, owed: int, due: int, step: float) -> int:
        """Returns how many were sent: none, if the exchange has too many unanswered."""
        limit = MAX_UNANSWERED if step else wire.WINDOW
        count = min(owed, max(self._job.batch, _BURST))
        for _ in self._senders:
            self._turn = (self._turn + 1) % len(self._senders)
            sender = self._senders[self._turn]
            if sender.tracker.unanswered + count <= limit:
                sender.send(sender.flow.requests(count), due, step)
                self._publish(sender.flow)
                return count
        return 0

    def _publish(self, flow: Flow) -> None:
        self._quote_socket_was_full = False
        if self._publisher and flow.quoted:
            quotes = [(stock.symbol, "LOAD", bid, 100, ask, 100) for stock, bid, ask in flow.quoted]
            records, began = Publisher.pack(quotes), monotonic_ns()
            self._publisher.send(records)
            self._quote_socket_was_full = monotonic_ns() - began > _LATE
            self._counters.quotes += len(quotes)
        flow.quoted.clear()

    def _receive(self, until: int) -> None:
        """Take the answers that have come. If there are none, wait for some, up to `until`."""
        answered = self._counters.answered
        more = False
        for sender in self._senders:
            more = sender.connection.pump() or more
        wait = until - monotonic_ns()
        if wait > 0 and not more and self._counters.answered == answered:
            descriptors = [sender.connection.descriptor for sender in self._senders]
            select.select(descriptors, [], [], wait / _SECOND)

    def _unanswered(self) -> int:
        return sum(sender.tracker.unanswered for sender in self._senders)

    def _new_counters(self) -> Counters:
        counters = Counters(len(self._senders[0].connection.session.lanes))
        for sender in self._senders:
            sender.counters = counters
        return counters

    def _sample(self, phase: Phase, now: int, is_last: bool) -> Sample:
        counters, self._counters = self._counters, self._new_counters()
        cpu, self._cpu = self._cpu, process_time()
        names = ("sent", "answered", "late", "quotes", "fills", "moves")
        counts = {name: getattr(counters, name) for name in names}
        elapsed = (now - phase.start) / _SECOND
        return Sample(
            elapsed,
            is_last,
            counts,
            counters.by_shard,
            counters.refusals,
            counters.latencies,
            self._cpu - cpu,
        )
