"""A thread for work that waits on the disk, so that the event loop does not."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")


class Background:
    """Runs one piece of work at a time, so work whose caller was cancelled ends before the next."""

    def __init__(self, set_up: Callable[[], object] = lambda: None) -> None:
        """`set_up` runs in the thread when it starts."""
        self._set_up = set_up
        self._thread: ThreadPoolExecutor | None = None

    async def run(self, work: Callable[[], Result]) -> Result:
        """While the system allows no more threads, the work is done in the calling one."""
        if self._thread is None:
            thread = ThreadPoolExecutor(1)
            try:
                thread.submit(self._set_up)
            except RuntimeError:
                return work()
            self._thread = thread
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)
