"""The thread that serves a `Client`'s connection.

Python raises KeyboardInterrupt, and runs signal handlers, only on the main thread, but there at
almost any point. So the socket and the session are touched only by this thread. A caller appends
a `Call` to a queue and waits for it, holding no lock. An interrupt therefore cannot leave anything
half done, and a signal handler can make calls of its own.
"""

# Compiled by mypyc.

import _thread
import select
import socket
from collections import deque
from contextlib import suppress
from time import monotonic
from typing import Any, Final, final

from gateway.client.blotter import Blotter
from gateway.client.connection import PUMP_SECONDS, Connection
from gateway.client.errors import ClientError
from gateway.client.operations import Condition, Steps

_WAKE_BYTES: Final = 256


@final
class Call:
    """One operation, which the worker advances while its caller waits."""

    def __init__(self, steps: Steps[Any], deadline: float | None) -> None:
        self.steps = steps
        self.deadline = deadline
        self.condition: Condition | None = None  # that the steps wait for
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
            while not self.is_finished and (self.condition is None or self.condition()):
                advanced = True
                self.condition = self.steps.send(None)
        except StopIteration as stop:
            self.result, self.is_finished = stop.value, True
        except Exception as error:
            self.error, self.is_finished = error, True
        return advanced


@final
class Worker:
    def __init__(self, connection: Connection, blotter: Blotter) -> None:
        self.last_round = 0.0  # when it last read the socket, on the monotonic clock
        self._connection = connection
        self._blotter = blotter
        self._new_calls: deque[Call] = deque()
        self._calls: list[Call] = []
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._is_woken = False
        self._is_closing = False
        self.is_running = False
        self._thread_id: int | None = None

    def start(self) -> None:
        """`threading.Thread.start` is not used, as an interrupt can break the lock it waits on."""
        try:
            self.is_running = True
            _thread.start_new_thread(self._serve, ())
        except RuntimeError:  # the system has no more threads
            self.is_running = False
            raise

    def submit(self, call: Call) -> None:
        """Have the thread run a call. Its `pending` lock is released when that is done."""
        if self.is_current_thread():  # the garbage collector ran a finalizer
            raise ClientError("a Client cannot be called from its own thread")
        self._new_calls.append(call)
        self.wake()

    def is_current_thread(self) -> bool:
        return _thread.get_ident() == self._thread_id

    def wake(self) -> None:
        """Have the queued requests sent soon."""
        if not self._is_woken:
            self._is_woken = True
            with suppress(OSError):  # it has many wake-ups waiting, or has ended
                self._wake_writer.send(b"\0")

    def stop(self) -> None:
        """Have the thread send what is queued, log out and end, when it next wakes."""
        self._is_closing = True

    def _serve(self) -> None:
        self._thread_id = _thread.get_ident()
        poller = select.poll()
        poller.register(self._connection.descriptor, select.POLLIN)
        poller.register(self._wake_reader, select.POLLIN)
        try:
            while not self._is_closing:
                seconds = self._work()
                for descriptor, _ in poller.poll(seconds * 1000):
                    if descriptor != self._connection.descriptor:
                        self._wake_reader.recv(_WAKE_BYTES)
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
            return 0.0
        now = self.last_round = monotonic()
        awake = self._connection.clock.now() if self._calls else 0.0
        seconds = 0.0 if has_more else PUMP_SECONDS
        for call in self._calls:
            if call.deadline is not None:
                call.is_finished |= now >= call.deadline
                seconds = min(seconds, max(0.0, call.deadline - now))
            elif call.progress != self._blotter.progress:
                call.progress, call.since = self._blotter.progress, awake
            elif not call.is_finished and awake - call.since > self._connection.timeout:
                raise self._connection.timed_out()
        finished = [call for call in self._calls if call.is_finished]
        self._calls = [call for call in self._calls if not call.is_finished]
        for call in finished:
            call.pending.release()
        return seconds

    def _advance(self) -> bool:
        self._calls = [call for call in self._calls if not call.is_abandoned]
        advanced = False
        for call in self._calls:
            advanced |= call.advance()
        return advanced

    def _end(self) -> None:
        self._blotter.is_open = False
        self.is_running = False
        for call in [*self._calls, *self._new_calls]:
            call.pending.release()
        self._wake_reader.close()
        self._wake_writer.close()
