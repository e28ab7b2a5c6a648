"""A reader of the public feed, for asyncio programs."""

import asyncio
import os
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from math import inf
from time import monotonic
from typing import Final, Self, TypeVar

from common.process.clock import AwakeClock
from gateway.client.errors import ConnectionLost
from gateway.client.feed.channel import SocketChannel
from gateway.client.feed.messages import FeedMessage
from gateway.client.feed.view import FeedView

Result = TypeVar("Result")

_TURN_SECONDS: Final = 0.02  # the longest that waiting for a message holds up another task's call
_RECEIVES_PER_TURN: Final = 256


class AsyncSubscriber(FeedView):
    """`Subscriber`, with methods to await. It connects on `async with`, or on its first call.

    A call may be cancelled at any time. A thread does the waiting, and only queues what comes, so
    the books and quotes change only on the event loop.
    """

    def __init__(
        self, endpoint: str, *, timeout: float = 30.0, quotes: bool = False, trades: bool = False
    ) -> None:
        """See `Subscriber`."""
        self._attach(SocketChannel(endpoint, timeout), quotes, trades)
        self._thread = ThreadPoolExecutor(1, "halftick-subscriber")
        self._is_open = False

    async def __aenter__(self) -> Self:
        try:
            await self._open()
        except BaseException:
            await self.close()
            raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def close(self) -> None:
        """Disconnect. It ends any call that is waiting."""
        if not self._channel.is_closing and os.getpid() == self._pid:
            self._channel.is_closing = True
            closed = self._thread.submit(self._channel.close)
            self._thread.shutdown(wait=False)
            await asyncio.shield(asyncio.wrap_future(closed))

    async def sync(self) -> None:
        """See `Subscriber.sync`."""
        await self._open()
        starts_again = self._has_too_many_unread()
        await self._in_thread(self._receiver.sync)
        self._on_synced(await self._in_thread(self._receiver.start_again) if starts_again else 0)

    async def messages(self, wait: float | None = 0) -> AsyncIterator[FeedMessage]:
        """See `Subscriber.messages`."""
        while message := await self.read(wait):
            yield message

    async def read(self, wait: float | None = 0) -> FeedMessage | None:
        """See `Subscriber.read`."""
        await self._open()
        deadline = inf if wait is None else monotonic() + wait
        while not (message := self._take_message()):
            has_more = await self._in_thread(lambda: self._receive(deadline))
            if monotonic() >= deadline + has_more * _TURN_SECONDS:
                return self._take_message()
        return message

    async def wait_until(self, condition: Callable[[], object]) -> None:
        """See `Subscriber.wait_until`."""
        await self._open()
        timeout = self._channel.timeout
        clock = AwakeClock(max(timeout / 2, _TURN_SECONDS))
        while not condition():
            if clock.now() >= timeout:
                raise TimeoutError(f"the condition did not hold in {timeout:g} s")
            await self.read(_TURN_SECONDS)

    async def _open(self) -> None:
        self._check_process()
        if not self._is_open:
            await self._in_thread(self._receiver.open)
        if not self._is_open:  # another task may have got here first
            self._on_opened()
            self._is_open = True

    async def _in_thread(self, work: Callable[[], Result]) -> Result:
        if self._channel.is_closing:
            raise ConnectionLost("the subscriber is closed")
        return await asyncio.wrap_future(self._thread.submit(work))

    def _receive(self, deadline: float) -> bool:
        """Wait for something to come, and take what comes with it. Returns whether more may."""
        deadline = min(deadline, monotonic() + _TURN_SECONDS)
        for _ in range(_RECEIVES_PER_TURN):
            if not self._receiver.receive(deadline):
                return False
            deadline = 0
        return True
