"""When each request of a phase is due, and which user sends it. Times are monotonic nanoseconds."""

# Compiled by mypyc.

from time import monotonic_ns
from typing import Final, final

from librt.strings import BytesWriter, read_i64_le
from mypy_extensions import i64

from common.formats import wire
from common.newyork import SECOND
from gateway.client.feed.publisher import Publisher
from ops.load.accounting import MAX_UNANSWERED, Counters
from ops.load.feed_timer import FeedTimer
from ops.load.flow import Flow
from ops.load.plan import BEFORE_START, Job, Phase, RecordedRequests
from ops.load.sender import Sender

LATE: Final = 5_000_000  # a request that is sent this long after it was due counts as late

_BURST: Final = 256  # requests sent between two reads, unless a native batch is larger


class Schedule:
    def __init__(self, senders: list[Sender], feed: FeedTimer | None) -> None:
        self.start = monotonic_ns()
        self.was_held_up = False  # the last `send_due` found no room at the exchange
        self._senders = senders
        self._feed = feed

    def next_due(self, now: int) -> int | None:
        """When the next request is due, or None if all have been sent."""
        raise NotImplementedError

    def send_due(self, due: int, now: int) -> int:
        """Send a burst of the requests that are due, the first at `due`. Returns how many."""
        raise NotImplementedError

    def _queue(self, sender: Sender, records: bytes, due: int, step: float) -> None:
        sender.queue(self._feed.mark(records, due, step) if self._feed else records, due, step)


@final
class FlowSchedule(Schedule):
    """Request n is due n / rate seconds after the start. Flat out, it is due when there is room.

    The users take turns, and one that has no room misses its turn.
    """

    def __init__(
        self,
        senders: list[Sender],
        feed: FeedTimer | None,
        job: Job,
        phase: Phase,
        publisher: Publisher | None,
        counters: Counters,
    ) -> None:
        super().__init__(senders, feed)
        self._burst = _BURST if job.fix else max(job.batch, _BURST)
        self._publisher = publisher
        self._counters = counters
        self._end = self.start + int(phase.seconds * SECOND)
        self._step = SECOND / phase.rate if phase.rate else 0.0
        self._total = round(phase.rate * phase.seconds)
        self._sent = 0
        self._turn = 0

    def next_due(self, now: int) -> int | None:
        if not self._step:
            return now if now < self._end else None
        return self.start + int(self._sent * self._step) if self._sent < self._total else None

    def send_due(self, due: int, now: int) -> int:
        count = self._burst
        if self._step:
            count = min(count, self._total - self._sent, int((now - due) / self._step) + 1)
        for _ in self._senders:
            self._turn = (self._turn + 1) % len(self._senders)
            sender = self._senders[self._turn]
            limit = MAX_UNANSWERED if self._step else sender.window
            if sender.unanswered() + count <= limit and not sender.has_failed:
                self._queue(sender, sender.flow.requests(count), due, self._step)
                sender.flush()
                self._sent += count
                self.was_held_up = self._publish_quotes(sender.flow)
                return count
        self.was_held_up = True
        return 0

    def _publish_quotes(self, flow: Flow) -> bool:
        """Returns whether the quote socket was full, and made us wait."""
        if not (self._publisher and flow.quoted):
            flow.quoted.clear()
            return False
        self._counters.quotes += len(flow.quoted)
        records, began = flow.take_quote_records(), monotonic_ns()
        self._publisher.send(records)
        return monotonic_ns() - began > LATE


@final
class RecordedSchedule(Schedule):
    """Each request is due at its recorded time. A symbol has one user, to keep it in order."""

    def __init__(
        self, senders: list[Sender], feed: FeedTimer | None, job: Job, recording: RecordedRequests
    ) -> None:
        super().__init__(senders, feed)
        self._records = recording.records
        self._times = recording.times
        self._numbers = [stock.number for stock in job.stocks]
        self._next: i64 = 0

    def next_due(self, now: int) -> int | None:
        if 8 * self._next == len(self._times):
            return None
        return self.start + int(read_i64_le(self._times, 8 * self._next))

    def send_due(self, due: int, now: int) -> int:
        used: set[Sender] = set()
        count = 0
        while count < _BURST and (time := self.next_due(now)) is not None and time <= now:
            at = self._next * wire.REQUEST_SIZE
            stock = int(wire.request_symbol(self._records, at))
            sender = self._senders[stock % len(self._senders)]
            if not sender.has_failed:
                if sender.unanswered() >= MAX_UNANSWERED:
                    break
                self._queue(sender, self._request(at, self._numbers[stock], sender), time, 0.0)
                used.add(sender)
            self._next += 1
            count += 1
        for sender in used:
            sender.flush()
        self.was_held_up = count == 0
        return count

    def fill_books(self) -> None:
        """Send the orders that rested when the recording began, and wait for their answers."""
        while self.send_due(0, self.start + BEFORE_START):
            for sender in self._senders:
                sender.wait_for_answers()

    def _request(self, at: i64, symbol: int, sender: Sender) -> bytes:
        """The recorded request, with the exchange's symbol number and an unused order id."""
        records, out = self._records, BytesWriter()
        id = wire.request_order(records, at) + sender.flow.first_id
        quantity, price = wire.request_quantity(records, at), wire.request_price(records, at)
        wire.write_request(out, wire.request_head(records, at), 0, id, symbol, quantity, price)
        return out.getvalue()
