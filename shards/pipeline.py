"""A shard's order of work: gather inputs, apply them, journal them, and only then send reports."""

# Compiled by mypyc.

import asyncio
from collections import deque
from collections.abc import Callable
from time import perf_counter
from typing import Final

from common.formats import inputs
from common.newyork import SECOND
from common.process import clock
from common.process.links import Link
from shards.history import Batch
from shards.journal import Journal

_EXPIRY_SECONDS: Final = 0.05
_MAX_PAUSE_SECONDS: Final = 1.0  # of a link, for a snapshot
# Each input takes a nanosecond, and a market that is killed loses its last moments. So the recorded
# time may be ahead of the market's, and then waits for it, unless it is further ahead than this.
_MAX_LEAD: Final = 3600 * SECOND
_MAX_LEAD_AT_START: Final = SECOND  # when other settings may have begun a new market


class Pipeline:
    def __init__(self, journal: Journal, keeps_market_time: bool = False) -> None:
        self.journal = journal
        self.engine = journal.engine
        self.listeners: list[Callable[[Batch], None]] = []
        self.batches = 0
        self.durations: deque[float] = deque(maxlen=1000)  # of the latest batches, in seconds
        self._waiting: list[bytes] = []
        # Until market data gives the time, a market's clock stands where it was.
        self._market_time = self.engine.outbox.time if keeps_market_time else None
        self._max_lead = _MAX_LEAD_AT_START

    def now(self) -> int:
        """The time for the next batch: the market's if the shard keeps that, or else real time."""
        recorded, time = self.engine.outbox.time, self._market_time
        if time is None:
            return clock.after(recorded)
        return recorded + 1 if time <= recorded < time + self._max_lead else time

    def set_market_time(self, time: int) -> None:
        """`gtd` orders that are due on the way expire each at its own time."""
        self.flush()
        while (due := self._next_expiry()) <= time and due > (self._market_time or 0):
            self._market_time = due
            self._expire()
        self._market_time = time
        if self.engine.outbox.time < time + self._max_lead:
            self._max_lead = _MAX_LEAD

    async def expire_orders(self) -> None:
        """Any batch expires the `gtd` orders that are due. In a lull, an empty one does."""
        while True:
            await asyncio.sleep(_EXPIRY_SECONDS)
            if self._next_expiry() <= self.now():
                self._expire()

    def submit(self, block: bytes) -> None:
        """Add a block of `common.formats.inputs` to the batch that the next `flush` applies."""
        self._waiting.append(block)

    def command(self, name: str, /, **arguments: object) -> None:
        self.submit(inputs.command(name, **arguments))
        self.flush()

    def flush(self) -> None:
        if self._waiting:
            began = perf_counter()
            waiting, self._waiting = self._waiting, []
            try:
                batch = self.journal.record(self.now(), b"".join(waiting))
            except Exception as error:
                error.add_note(f"The batch had requests from: {self._senders(waiting)}")
                raise
            for listener in self.listeners:
                listener(batch)
            self.batches += 1
            self.durations.append(perf_counter() - began)

    def finish_reading(self, link: Link) -> None:
        """Apply what the link has brought. If that outruns the snapshots, read no more for now."""
        self.flush()
        if not self.journal.has_room.is_set():
            link.pause_until(self.journal.has_room, _MAX_PAUSE_SECONDS)

    def _next_expiry(self) -> int:
        expiries = self.engine.context.expiries
        return expiries.peekitem(0)[0][0] if expiries else 2**63

    def _expire(self) -> None:
        self.submit(b"")
        self.flush()

    def _senders(self, blocks: list[bytes]) -> str:
        """The users in a batch that crashed the shard. They will resend it unless stopped."""
        users = {user for _, user, _ in inputs.blocks(b"".join(blocks)) if user}
        return ", ".join(self.engine.accounts[user - 1].name for user in sorted(users)) or "nobody"
