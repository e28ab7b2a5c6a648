"""Keeps a call on a `Simulation` whole: other threads wait for its end, and so does Ctrl-C."""

# `signal` wraps these functions in conversions to enums, which would be a tenth of a step's cost.
import _signal  # type: ignore[import-not-found]
from collections.abc import Callable
from threading import RLock, current_thread, main_thread
from typing import Any, TypeVar, TypeVarTuple

Result = TypeVar("Result")
Arguments = TypeVarTuple("Arguments")


class Guard:
    def __init__(self) -> None:
        self.is_interrupted = False  # a long call should end as soon as it safely can
        self._lock = RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Guard, ()

    def run(self, work: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        """A program's own handler of SIGINT is left alone."""
        with self._lock:
            is_default = _signal.getsignal(_signal.SIGINT) is _signal.default_int_handler
            if not is_default or current_thread() is not main_thread():
                return work(*arguments)
            _signal.signal(_signal.SIGINT, self._note_interrupt)
            try:
                return work(*arguments)
            finally:
                _signal.signal(_signal.SIGINT, _signal.default_int_handler)
                if self.is_interrupted:
                    self.is_interrupted = False
                    raise KeyboardInterrupt from None

    def _note_interrupt(self, *_: object) -> None:
        self.is_interrupted = True
