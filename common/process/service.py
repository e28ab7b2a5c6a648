"""What a child process is given, and what the supervisor expects of it."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from common.listings import Listing
from common.newyork import SECOND
from common.process import clock
from common.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Launch:
    """What a child is started with. It runs with the state directory as its working directory."""

    role: str
    index: int
    settings: Settings  # with `shards` and `gateways` decided, and every path absolute
    listings: list[Listing]  # symbol number n is listings[n - 1], on shard n % shards
    directory: Path  # for this child's own files; it may not exist yet
    listeners: dict[str, int] = field(default_factory=dict)  # bound TCP sockets, by descriptor
    restarted: bool = False
    required: list[Path] = field(default_factory=list)  # files, of any child, that must exist
    history_id: str = ""  # see `ops.state.directory.State`


class Service:
    """One child's work. The supervisor calls its public methods by name, with msgpack values.

    The constructor reads and checks the child's files, and changes none: the exchange starts
    only if every child's constructor succeeds. A `HalftickError` from a call goes back to the
    caller. Any other exception, anywhere, ends the process, and the supervisor restarts it.
    """

    def __init__(self, launch: Launch) -> None:
        self.launch = launch
        self._tasks: set[asyncio.Task[None]] = set()

    def make_room(self) -> None:
        """Remove files that are no longer wanted. No child writes before all have done this."""

    async def start(self) -> None:
        """Begin work, and return once ready."""

    async def stop(self) -> None:
        """Save what the next start needs. The process then exits."""

    def status(self) -> dict[str, Any]:
        """This child's figures for `admin status`. Asked each second, so it must be quick.

        Sentences under `"warnings"` are shown in the warnings of the whole exchange.
        """
        return {}

    def add_symbol(self, listing: list[Any]) -> Any:
        """The next symbol number is now `Listing(*listing)`."""
        self.launch.listings.append(Listing(*listing))

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run `work` in the background. If it raises, the process ends."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled():
            task.result()


async def watch_real_clock(recorded: Callable[[], int]) -> None:
    """Log when time stands still because the machine's clock is behind what has been recorded."""
    was_behind = False
    while True:
        behind = (recorded() - clock.now()) // SECOND
        if behind > 1 and not was_behind:
            log.warning("the machine's clock is %d s behind our time, which waits for it", behind)
        was_behind = behind > 1
        await asyncio.sleep(1)
