"""A reader of the public feed, for ordinary, blocking programs."""

import os
from collections.abc import Callable, Iterator
from math import inf
from time import monotonic
from typing import Final, Self, TypeVar

from common.process.clock import AwakeClock
from gateway.client.errors import ClientError
from gateway.client.feed.channel import Channel, SocketChannel
from gateway.client.feed.messages import FeedMessage
from gateway.client.feed.view import FeedView

Result = TypeVar("Result")

_CHECK_SECONDS: Final = 0.1


class Subscriber(FeedView):
    """Follows the feed. Its books and quotes start complete, and change as it reads or syncs."""

    def __init__(
        self, endpoint: str, *, timeout: float = 30.0, quotes: bool = False, trades: bool = False
    ) -> None:
        """Raises `ConnectionLost`, now or later, if the feed is silent for `timeout` seconds.

        With `quotes` or `trades`, each change of an NBBO or each trade is also a message.
        """
        self._open(SocketChannel(endpoint, timeout), quotes, trades)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Disconnect. From a signal handler or another thread, it ends a `read` that is waiting."""
        self._channel.is_closing = True
        if not self._is_reading and os.getpid() == self._pid:
            self._channel.close()

    def sync(self) -> None:
        """Apply everything up to the market's present time. The messages can still be read."""
        self._alone(self._sync)

    def messages(self, wait: float | None = 0) -> Iterator[FeedMessage]:
        """Apply each message and yield it. Ends after `wait` seconds with no new one."""
        # Not `while message := ...`: that jumps back between the read and the yield, and Python
        # raises a pending KeyboardInterrupt at a backward jump.
        while True:
            message = self.read(wait)
            if message is None:
                return
            yield message

    def read(self, wait: float | None = 0) -> FeedMessage | None:
        """Apply the next message and return it, or None if none comes in `wait` seconds."""
        deadline = inf if wait is None else monotonic() + wait
        return self._alone(lambda: self._next_message(deadline))

    def wait_until(self, condition: Callable[[], object]) -> None:
        """Read until `condition` holds. Raises `TimeoutError` if it does not in the time-out."""
        self._check_process()
        timeout = self._channel.timeout
        clock = AwakeClock(max(timeout / 2, _CHECK_SECONDS))  # `condition` may be slow
        while not condition():
            if (left := timeout - clock.now()) <= 0:
                raise TimeoutError(f"the condition did not hold in {timeout:g} s")
            if not (self.read(min(left, _CHECK_SECONDS)) or self._channel.can_wait or condition()):
                raise TimeoutError("the condition does not hold, and nothing more is coming")

    def _open(self, channel: Channel, quotes: bool, trades: bool) -> None:
        self._attach(channel, quotes, trades)
        try:
            self._receiver.open()
            self._on_opened()
        except BaseException:
            self.close()
            raise

    def _alone(self, work: Callable[[], Result]) -> Result:
        self._check_process()
        if self._is_reading:
            raise ClientError("the subscriber is already being read, by a thread or under a signal")
        try:
            self._is_reading = True
            return work()
        finally:
            self._is_reading = False
            if self._channel.is_closing:
                self._channel.close()

    def _sync(self) -> None:
        starts_again = self._has_too_many_unread()
        self._receiver.sync()
        self._on_synced(self._receiver.start_again() if starts_again else 0)

    def _next_message(self, deadline: float) -> FeedMessage | None:
        while True:
            message = self._take_message()
            if message is not None or not self._receiver.receive(deadline):
                return message
            if monotonic() > deadline + _CHECK_SECONDS:  # a flood of quotes that are no messages
                return self._take_message()
