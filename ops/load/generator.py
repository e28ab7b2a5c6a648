"""The open-loop generator: it sends requests on schedule, whether or not answers come."""

# Compiled by mypyc.

import select
from collections.abc import Callable, Iterator
from time import monotonic_ns
from typing import Final, final

from common.errors import HalftickError
from common.formats import wire
from common.newyork import SECOND
from gateway.client.feed.publisher import Publisher
from ops.load.accounting import Counters
from ops.load.feed_timer import FeedTimer
from ops.load.fix_sender import FixSender
from ops.load.flow import Stock, popularity
from ops.load.plan import SAMPLE_SECONDS, Job, Phase, Sample
from ops.load.schedule import LATE, FlowSchedule, RecordedSchedule, Schedule
from ops.load.sender import Channel, NativeSender, Sender

_SEND_GRACE: Final = 2 * SECOND  # after the end, for sending requests that are overdue
_ANSWER_TIMEOUT: Final = 20 * SECOND  # after the end; a request that is then unanswered is lost
_FEED_TIMEOUT: Final = SECOND  # with no marked order on the feed, before the rest are given up


@final
class Generator:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._counters = Counters()
        self._channels: list[Channel] = []
        self._senders: list[Sender] = []
        self._publisher: Publisher | None = None
        self._feed: FeedTimer | None = None
        self._recorded: RecordedSchedule | None = None

    def connect(self) -> None:
        job, counters = self._job, self._counters
        stocks = popularity([Stock(*stock, job.mix) for stock in job.stocks], job.skew)
        if job.quote_socket and job.mix == "rules":
            self._publisher = Publisher(job.quote_socket)
        if job.pitch:
            self._feed = FeedTimer(job.pitch, job, counters)
            self._channels.append(self._feed)
        for user in job.users:
            if job.fix:
                self._senders.append(FixSender(user, job, job.fix, stocks, counters))
            else:
                self._senders.append(NativeSender(user, job, stocks, counters))
            self._channels.append(self._senders[-1])

    def fill_books(self, should_stop: Callable[[], bool]) -> None:
        if recording := self._job.recording:
            self._recorded = RecordedSchedule(self._senders, self._feed, self._job, recording)
            self._recorded.fill_books()
        for done in range(0, self._job.resting, wire.MAX_REQUESTS_PER_FRAME):
            count = min(wire.MAX_REQUESTS_PER_FRAME, self._job.resting - done)
            for sender in self._senders:
                if should_stop():
                    return
                sender.queue(sender.flow.fill_book(count), monotonic_ns(), 0)
                sender.wait_for_answers()
                self.keep_alive()

    def keep_alive(self) -> None:
        """Send the heartbeats that are due, and read all that has come."""
        for channel in self._channels:
            channel.needs_pump = not channel.has_failed
            while channel.needs_pump:
                self._pump(channel)

    def close(self) -> None:
        for channel in self._channels:
            channel.close()
        if self._publisher:
            self._publisher.close()

    def run(self, phase: Phase) -> Iterator[Sample]:
        """A request's latency counts from when it was due, however late it was really sent."""
        counters = self._counters
        counters.reset()
        if self._feed:
            self._feed.due.clear()
        schedule = self._schedule(phase)
        end = schedule.start + int(phase.seconds * SECOND)
        next_sample = schedule.start + int(SAMPLE_SECONDS * SECOND)
        held_up = False  # whether the present delay began because the exchange had no room
        while True:
            now = monotonic_ns()
            due = schedule.next_due(now) if now < end + _SEND_GRACE and self._is_live() else None
            wake = next_sample if due is None else min(due, next_sample)
            if due is not None and due <= now:
                count = schedule.send_due(due, now)
                held_up = schedule.was_held_up or (held_up and now - due > LATE)
                if now - due > LATE and not held_up:
                    counters.late += count
                wake = now if count else next_sample
            elif due is None and (now > end + _ANSWER_TIMEOUT or not self._expects_answers()):
                self._wait_for_feed(now)
                yield counters.take_sample((now - schedule.start) / SECOND, True)
                return
            if now >= next_sample:
                next_sample += int(SAMPLE_SECONDS * SECOND)
                for channel in self._channels:
                    channel.needs_pump = True  # for its heartbeats
                if self._feed:
                    self._feed.forget_old_orders(now)
                yield counters.take_sample((now - schedule.start) / SECOND, False)
            self._poll(wake)

    def _schedule(self, phase: Phase) -> Schedule:
        job = self._job
        if self._recorded:
            self._recorded.start = monotonic_ns()
            return self._recorded
        return FlowSchedule(self._senders, self._feed, job, phase, self._publisher, self._counters)

    def _is_live(self) -> bool:
        return any(not sender.has_failed for sender in self._senders)

    def _expects_answers(self) -> bool:
        return any(sender.unanswered() and not sender.has_failed for sender in self._senders)

    def _wait_for_feed(self, finished: int) -> None:
        if feed := self._feed:
            while feed.due and monotonic_ns() < (
                until := max(finished, feed.last_seen) + _FEED_TIMEOUT
            ):
                self._poll(until)

    def _poll(self, until: int) -> None:
        """Wait up to `until` for a socket to be ready, and serve those that are."""
        live = [channel for channel in self._channels if not channel.has_failed]
        is_busy = any(channel.needs_pump for channel in live)
        readable, writable, _ = select.select(
            [channel.descriptor for channel in live],
            [channel.descriptor for channel in live if channel.is_blocked()],
            [],
            max(0, until - monotonic_ns()) / SECOND if live and not is_busy else 0,
        )
        ready = {*readable, *writable}
        for channel in live:
            if channel.needs_pump or channel.descriptor in ready:
                self._pump(channel)

    def _pump(self, channel: Channel) -> None:
        try:
            channel.needs_pump = channel.pump()
        except HalftickError as error:
            channel.has_failed, channel.needs_pump = True, False
            self._counters.failures.append(f"the session of {channel.name} was lost: {error}")
