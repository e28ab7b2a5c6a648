"""A generator in a process of its own, and the driver's handle on that process.

The driver sends a `Job`, which is answered with None once the books are filled. It then sends
each `Phase`, which is answered with `Sample`s. They are pickled over standard input and output.
"""

import gc
import pickle
import select
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, suppress

from common.errors import BadInput, HalftickError
from common.process import python, system
from gateway.client.connection import PUMP_SECONDS
from ops.load.generator import Generator
from ops.load.plan import Failure, Job, Phase, Reply, Sample


class WorkerHandle:
    """The driver's end of the conversation with a worker, wherever that runs."""

    name: str

    def send(self, message: Job | Phase) -> None:
        raise NotImplementedError

    def receive(self) -> Reply:
        """Wait for the next message. If the worker has gone, that is a `Failure`."""
        raise NotImplementedError

    def close(self) -> None:
        """Have the worker cancel its orders and end."""
        raise NotImplementedError

    def wait_until_ready(self) -> None:
        if isinstance(reply := self.receive(), Failure):
            raise (BadInput if reply.is_bad_input else HalftickError)(reply.reason)

    def begin(self, phase: Phase) -> Iterator[Sample]:
        self.send(phase)
        return self._samples()

    def _samples(self) -> Iterator[Sample]:
        """If the worker is lost, what it reported until then is kept, and the loss is added."""
        elapsed = 0.0
        while isinstance(reply := self.receive(), Sample):
            yield reply
            if reply.is_last:
                return
            elapsed = reply.elapsed
        if reply is None:
            raise RuntimeError(f"worker {self.name} said that it was ready during a phase")
        failure = f"worker {self.name} was lost after {elapsed:.1f} s: {reply.reason}"
        yield Sample(elapsed, True, {"lost_workers": 1}, failures=[failure])


class Worker(WorkerHandle):
    """A worker on this machine."""

    def __init__(self, job: Job) -> None:
        self._process = subprocess.Popen(
            python.command("ops.load.worker"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # on Ctrl-C the driver ends it, so that it can clean up
        )
        self.name = f"process {self._process.pid}"
        self.send(job)

    def send(self, message: Job | Phase) -> None:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # `receive` reports the worker's error
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def receive(self) -> Reply:
        assert self._process.stdout is not None
        try:
            reply: Reply = pickle.load(self._process.stdout)
        except (EOFError, pickle.UnpicklingError):
            return Failure("a load generator died")
        return reply

    def close(self) -> None:
        try:
            self._process.communicate(timeout=60)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.communicate()


def main() -> None:
    system.die_with_parent()
    system.keep_freed_memory()
    system.never_preempt()  # with few cores, its constant waking could otherwise starve a shard
    try:
        with closing(Generator(pickle.load(sys.stdin.buffer))) as generator:
            generator.connect()
            generator.fill_books(_should_stop)
            gc.disable()  # its pauses would count as the exchange's
            _reply(None)
            _serve(generator)
    except EOFError:
        pass
    except HalftickError as error:
        _reply(Failure(str(error), isinstance(error, BadInput)))


def _serve(generator: Generator) -> None:
    while True:
        while not _has_input(PUMP_SECONDS):
            generator.keep_alive()
        for sample in generator.run(pickle.load(sys.stdin.buffer)):
            _reply(sample)
            if not sample.is_last and _should_stop():
                return


def _should_stop() -> bool:
    """The driver sends nothing while it waits for us, so readable input means end of file."""
    return _has_input(0)


def _has_input(seconds: float) -> bool:
    return bool(select.select([sys.stdin], [], [], seconds)[0])


def _reply(reply: Reply) -> None:
    pickle.dump(reply, sys.stdout.buffer)
    sys.stdout.buffer.flush()
