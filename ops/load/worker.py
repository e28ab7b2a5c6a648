"""A generator in a process of its own, and the driver's handle on that process.

They exchange pickles over the worker's standard input and output: a `Job`, answered with None
once the books are filled; then each `Phase`, answered with `Sample`s. An error comes as text.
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
from ops.load.plan import Job, Phase, Sample


class Worker:
    def __init__(self, job: Job) -> None:
        self._process = subprocess.Popen(
            python.command("ops.load.worker"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # on Ctrl-C the driver ends it, so that it can clean up
        )
        self._send(job)

    def wait_until_ready(self) -> None:
        self._receive()

    def begin(self, phase: Phase) -> Iterator[Sample]:
        self._send(phase)
        return self._samples()

    def close(self) -> None:
        try:
            self._process.communicate(timeout=60)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.communicate()

    def _samples(self) -> Iterator[Sample]:
        while not (sample := self._receive()).is_last:
            yield sample
        yield sample

    def _send(self, message: Job | Phase) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # `_receive` reports the worker's error
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def _receive(self) -> Any:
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
    system.never_preempt()  # with few cores, its constant waking could otherwise starve a shard
    try:
        with closing(Generator(pickle.load(sys.stdin.buffer))) as generator:
            generator.fill_books(_should_stop)
            gc.disable()  # its pauses would count as the exchange's
            _send_to_driver(None)
            _serve(generator)
    except EOFError:
        pass
    except HalftickError as error:
        _send_to_driver(str(error))


def _serve(generator: Generator) -> None:
    while True:
        while not _has_input(PUMP_SECONDS):
            generator.keep_alive()
        for sample in generator.run(pickle.load(sys.stdin.buffer)):
            _send_to_driver(sample)
            if not sample.is_last and _should_stop():
                return


def _should_stop() -> bool:
    """The driver sends nothing while it waits for us, so readable input means end of file."""
    return _has_input(0)


def _has_input(seconds: float) -> bool:
    return bool(select.select([sys.stdin], [], [], seconds)[0])


def _send_to_driver(message: Sample | str | None) -> None:
    pickle.dump(message, sys.stdout.buffer)
    sys.stdout.buffer.flush()
