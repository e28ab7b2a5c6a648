"""A shard's order of work: gather inputs, apply them, journal them, and only then send reports."""

from collections import deque
from collections.abc import Callable
from time import perf_counter

from common.formats import inputs
from common.process import clock
from shards.history import Batch
from shards.journal import Journal


class Pipeline:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self.engine = journal.engine
        self.listeners: list[Callable[[Batch], None]] = []
        self.batches = 0
        self.durations: deque[float] = deque(maxlen=1000)  # of the latest batches, in seconds
        self._waiting: list[bytes] = []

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
                batch = self.journal.record(clock.after(self.engine.outbox.time), b"".join(waiting))
            except Exception as error:
                error.add_note(f"The batch had requests from: {self._senders(waiting)}")
                raise
            for listener in self.listeners:
                listener(batch)
            self.batches += 1
            self.durations.append(perf_counter() - began)

    def _senders(self, blocks: list[bytes]) -> str:
        """The users in a batch that crashed the shard. They will resend it unless stopped."""
        users = {user for _, user, _ in inputs.blocks(b"".join(blocks)) if user}
        return ", ".join(self.engine.accounts[user - 1].name for user in sorted(users)) or "nobody"
