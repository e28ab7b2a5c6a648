"""A generator in a process of its own, and the driver's hold on one.

They exchange pickles over the worker's standard input and output: a `Job`, answered with None
once the books are filled; then each `Phase`, answered with `Tick`s. An error comes as text.
"""

import gc
import pickle
import select
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any

from common.errors import HalftickError
from common.process import python, system
from gateway.client.connection import PUMP_SECONDS
from ops.load.generator import Generator
from ops.load.plan import Job, Phase, Tick


class Worker:
    def __init__(self, job: Job) -> None:
        self._process = subprocess.Popen(
            python.command("ops.load.worker"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # on Ctrl-C the driver ends it, so that it can clean up
        )
        self._tell(job)

    def wait_until_ready(self) -> None:
        self._listen()

    def begin(self, phase: Phase) -> Iterator[Tick]:
        self._tell(phase)
        return self._ticks()

    def close(self) -> None:
        try:
            self._process.communicate(timeout=60)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.communicate()

    def _ticks(self) -> Iterator[Tick]:
        while not (tick := self._listen()).is_last:
            yield tick
        yield tick

    def _tell(self, message: Job | Phase) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # `_listen` says why
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def _listen(self) -> Any:
        assert self._process.stdout is not None
        try:
            message = pickle.load(self._process.stdout)
        except EOFError:
            message = "a load generator died"
        if isinstance(message, str):
            raise HalftickError(message)
        return message


def main() -> None:
    system.die_with_parent()
    system.keep_freed_memory()
    system.never_preempt()  # or, with few cores, its constant waking starves a shard
    try:
        with closing(Generator(pickle.load(sys.stdin.buffer))) as generator:
            generator.fill_books(_is_ended)
            gc.disable()  # its pauses would count as the exchange's
            _say(None)
            _serve(generator)
    except EOFError:
        pass
    except HalftickError as error:
        _say(str(error))


def _serve(generator: Generator) -> None:
    while True:
        while not _has_input(PUMP_SECONDS):
            generator.keep_alive()
        for tick in generator.run(pickle.load(sys.stdin.buffer)):
            _say(tick)
            if not tick.is_last and _is_ended():
                return


def _is_ended() -> bool:
    """While the driver waits for us, the only input that can come is the end of it."""
    return _has_input(0)


def _has_input(seconds: float) -> bool:
    return bool(select.select([sys.stdin], [], [], seconds)[0])


def _say(message: Tick | str | None) -> None:
    pickle.dump(message, sys.stdout.buffer)
    sys.stdout.buffer.flush()
