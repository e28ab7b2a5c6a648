"""Gathers a shard's inputs into batches, and gives each batch its time. It has no I/O."""

# Compiled by mypyc.

from typing import Final

from mypy_extensions import mypyc_attr

from common.formats import inputs
from common.newyork import NEVER, SECOND
from common.process import clock, links
from shards.engine.engine import Engine

# Each input takes a nanosecond, and a market that is killed loses its last moments. So the recorded
# time may be ahead of the market's, and then waits for it, unless it is further ahead than this.
_MAX_LEAD: Final = 3600 * SECOND
_MAX_LEAD_AT_START: Final = SECOND  # when other settings may have begun a new market


@mypyc_attr(allow_interpreted_subclasses=True)
class Batcher:
    """A subclass says what becomes of a batch."""

    def __init__(self, engine: Engine, keeps_market_time: bool) -> None:
        self.engine = engine
        self._waiting: list[bytes] = []
        # Until market data gives the time, a market's clock stands where it was.
        self.market_time: int | None = engine.outbox.time if keeps_market_time else None
        self._max_lead = _MAX_LEAD_AT_START

    def apply(self, time: int, batch: bytes) -> None:
        raise NotImplementedError

    def pass_on(self, records: bytes, is_alone: bool) -> None:
        """Give the feed some AWAY_ records. Unless they are alone, they go with the next batch."""
        raise NotImplementedError

    def now(self) -> int:
        """The time for the next batch: the market's if the shard keeps that, or else real time."""
        recorded: int = self.engine.outbox.time
        time = self.market_time
        if time is None:
            return clock.after(recorded)
        return recorded + 1 if time <= recorded < time + self._max_lead else time

    def submit(self, block: bytes) -> None:
        """Add a block of `common.formats.inputs` to the batch that the next `flush` applies."""
        self._waiting.append(block)

    def command(self, name: str, /, **arguments: object) -> None:
        self.submit(inputs.command(name, **arguments))
        self.flush()

    def flush(self) -> None:
        if self._waiting:
            batch = b"".join(self._waiting)
            self._waiting.clear()
            self.apply(self.now(), batch)

    def on_market_frame(self, kind: int, number: int, body: bytes) -> None:
        """Act on a frame from the market-data process (`common.process.links`)."""
        if kind == links.MARKET or kind == links.BATCH:
            if number:
                self._set_market_time(number)
            if body:
                self.submit(body if kind == links.BATCH else inputs.market(body))
            if number:
                self.flush()  # so that the reports' times do not depend on how frames arrive
        elif kind == links.AWAY:
            self.flush()
            self.pass_on(body, number == 0)
        elif kind == links.SNAPSHOT:
            if body:
                self.submit(inputs.market(body))
            self.command("fresh", publish_quotes=number != 0)

    def next_expiry(self) -> int:
        expiries = self.engine.context.expiries
        return expiries.peekitem(0)[0][0] if len(expiries) else NEVER

    def expire(self) -> None:
        """Any batch expires the `gtd` orders that are due. In a lull, this empty one does."""
        self.submit(b"")
        self.flush()

    def _set_market_time(self, time: int) -> None:
        """`gtd` orders that are due on the way expire each at its own time."""
        self.flush()
        while (due := self.next_expiry()) <= time and due > (self.market_time or 0):
            self.market_time = due
            self.expire()
        self.market_time = time
        if self.engine.outbox.time < time + self._max_lead:
            self._max_lead = _MAX_LEAD
