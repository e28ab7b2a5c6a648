"""The thread that serves a `Client`'s connection.

Python raises KeyboardInterrupt, and runs signal handlers, only on the main thread, but there at
almost any point. So the socket and the session are touched only by this thread. A caller appends
a `Call` to a queue and waits for it, holding no lock. An interrupt therefore cannot leave anything
half done, and a signal handler can make calls of its own.
"""

import _thread
import select
import socket
from collections import deque
from contextlib import suppress
from math import inf
from time import monotonic
from typing import Any, Final

from gateway.client.blotter import Blotter
from gateway.client.connection import PUMP_SECONDS, Connection
from gateway.client.errors import ClientError
from gateway.client.trader import Condition, Result, Steps

# A signal that the system delivers to another thread does not end the main thread's wait.
_WAIT_SECONDS: Final = 0.05


class Call:
    """One operation, which the worker advances while its caller waits."""

    def __init__(self, steps: Steps[Any], deadline: float | None) -> None:
        self.steps = steps
        self.deadline = deadline
        self.condition: Condition = lambda: True
        self.progress = -1  # the blotter's, when it last changed
        self.since = 0.0
        self.result: Any = None
        self.error: Exception | None = None
        self.is_finished = False
        self.is_abandoned = False  # its caller was interrupted
        self.pending = _thread.allocate_lock()  # held until the caller may go on
        self.pending.acquire()

    def advance(self) -> bool:
        """Run the steps for as long as their conditions hold. Returns whether any did."""
        advanced = False
        try:
            while not self.is_finished and self.condition():
                advanced = True
                self.condition = next(self.steps)
        except StopIteration as stop:
            self.result, self.is_finished = stop.value, True
        except Exception as error:
            self.error, self.is_finished = error, True
        return advanced


class Worker:
    def __init__(self, connection: Connection, blotter: Blotter) -> None:
        self._connection = connection
        self._blotter = blotter
        self._new_calls: deque[Call] = deque()
        self._calls: list[Call] = []
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._is_woken = False
        self._is_closing = False
        self._is_running = False
        self._thread_id: int | None = None

    def start(self) -> None:
        """`threading.Thread.start` is not used, as an interrupt can break the lock it waits on."""
        try:
            self._is_running = True
            _thread.start_new_thread(self._serve, ())
        except RuntimeError:  # the system has no more threads
            self._is_running = False
            raise

    def run(self, steps: Steps[Result], deadline: float | None = None) -> Result:
        """Run an operation, and return once its requests have been handed to ZeroMQ.

        With a `deadline` on the monotonic clock, it returns None then and never times out.
        """
        if self._connection.failure:
            raise self._connection.failure
        call = Call(steps, deadline)
        try:
            self._wait_for(call)
        finally:
            call.is_abandoned = True
        if call.error or not call.is_finished:
            raise call.error or self._connection.failure or AssertionError("the worker has ended")
        result: Result = call.result
        return result

    def wake(self) -> None:
        """Have the queued requests sent soon."""
        if not self._is_woken:
            self._is_woken = True
            with suppress(OSError):  # it has many wake-ups waiting, or has ended
                self._wake_writer.send(b"\0")

    def close(self) -> None:
        """Send what is queued, log out, and wait for the thread to end."""
        self._is_closing = True
        if self._is_running and _thread.get_ident() != self._thread_id:
            self._wait_for(Call(_for_ever(), inf))

    def _wait_for(self, call: Call) -> None:
        if _thread.get_ident() == self._thread_id:  # the garbage collector ran a finalizer
            raise ClientError("a Client cannot be called from its own thread")
        self._new_calls.append(call)
        self.wake()
        while self._is_running and not call.pending.acquire(timeout=_WAIT_SECONDS):
            pass

    def _serve(self) -> None:
        self._thread_id = _thread.get_ident()
        poller = select.poll()
        poller.register(self._connection.descriptor, select.POLLIN)
        poller.register(self._wake_reader, select.POLLIN)
        try:
            while not self._is_closing:
                seconds = self._work()
                if (self._wake_reader.fileno(), select.POLLIN) in poller.poll(seconds * 1000):
                    self._wake_reader.recv(4096)
            self._blotter.submit_queued()
            self._connection.close()
        except ClientError as error:
            self._connection.close(error)
        except Exception as error:
            self._connection.close(ClientError(f"the client failed: {error!r}"))
            raise
        finally:
            self._end()

    def _work(self) -> float:
        """One round. Returns how many seconds may pass before the next."""
        self._is_woken = False
        while self._new_calls:
            self._calls.append(self._new_calls.popleft())
        self._advance()
        self._blotter.submit_queued()
        has_more = self._connection.pump()
        # Conditions may have come true. Whatever their steps queue is sent in the next round.
        if self._advance() and (self._blotter.queued or self._connection.session.has_frames()):
            return 0
        now = monotonic()
        seconds = 0 if has_more else PUMP_SECONDS
        for call in self._calls:
            if call.deadline is not None:
                call.is_finished |= now >= call.deadline
                seconds = min(seconds, max(0, call.deadline - now))
            elif call.progress != self._blotter.progress:
                call.progress, call.since = self._blotter.progress, now
            elif not call.is_finished and now - call.since > self._connection.timeout:
                raise self._connection.timed_out()
        finished = [call for call in self._calls if call.is_finished]
        self._calls = [call for call in self._calls if not call.is_finished]
        for call in finished:
            call.pending.release()
        return seconds

    def _advance(self) -> bool:
        self._calls = [call for call in self._calls if not call.is_abandoned]
        return sum(call.advance() for call in self._calls) > 0

    def _end(self) -> None:
        self._blotter.is_open = False
        self._is_running = False
        for call in [*self._calls, *self._new_calls]:
            call.pending.release()
        self._wake_reader.close()
        self._wake_writer.close()


def _for_ever() -> Steps[None]:
    yield lambda: False
