"""Running the workers on other machines, through Locust's master and workers.

Locust finds the workers, carries our messages and notices a worker that has gone. Each of its
workers runs one of our generator processes. Messages are plain values, never pickles, and the
users' secret is not among them: a worker takes it from its own environment.
"""

import logging
import os
import threading
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, replace
from importlib import import_module
from queue import SimpleQueue
from time import monotonic
from typing import Any, Final

from common.build import VERSION
from common.errors import BadInput, HalftickError
from ops.load.plan import Failure, Job, Phase, Reply, Sample
from ops.load.worker import Worker, WorkerHandle

DEFAULT_ADDRESS: Final = "127.0.0.1:5557"  # the port is Locust's usual one

_MESSAGE: Final = "halftick"  # its data is a kind and a body
_JOIN_SECONDS: Final = 300
_POLL_SECONDS: Final = 0.02

Message = tuple[str, Any]


def _new_environment() -> Any:
    """Returns a new Locust `Environment`. Raises `BadInput` if Locust is not installed."""
    # Patching would turn the threads and sockets of the rest of this process into gevent's.
    os.environ["LOCUST_SKIP_MONKEY_PATCH"] = "1"
    try:
        environment = import_module("locust.env").Environment()
    except ImportError:
        raise BadInput("workers on other machines need Locust; install halftick[locust]") from None
    logging.getLogger("locust").setLevel(logging.CRITICAL)  # we report what matters ourselves
    import_module("gevent").get_hub().NOT_ERROR += (KeyboardInterrupt,)  # or it prints Ctrl-C
    return environment


def _let_locust_run() -> None:
    """Locust's greenlets, and so its heartbeats, run only while this thread is in here."""
    import_module("gevent").sleep(_POLL_SECONDS)


class Master:
    def __init__(self, host: str, port: int, log: Callable[[str], None]) -> None:
        environment = _new_environment()
        try:
            self._runner = environment.create_master_runner(host, port)
        except (SystemExit, import_module("locust.exception").RPCError):  # it exits if in use
            raise BadInput(
                f"cannot listen for workers on {host}:{port}; choose another --bind"
            ) from None
        self._runner.register_message(_MESSAGE, self._on_message)
        self._log = log
        self._address = f"{host}:{self._runner.server.port}"
        self._idle: list[str] = []  # Locust's ids of the workers that have no job yet
        self._inboxes: defaultdict[str, deque[Message]] = defaultdict(deque)

    def wait_for_workers(self, count: int) -> None:
        self._log(f"waiting for {count} workers: halftick load --worker {self._address}")
        deadline = monotonic() + _JOIN_SECONDS
        while len(self._idle) < count:
            if monotonic() > deadline:
                raise HalftickError(
                    f"{len(self._idle)} of {count} workers joined in {_JOIN_SECONDS} s"
                )
            _let_locust_run()
            self._idle = [worker for worker in self._idle if self._is_alive(worker)]

    def start_worker(self, job: Job) -> "RemoteWorker":
        worker = RemoteWorker(self, self._idle.pop(0))
        worker.send(_with_secret(job, None))
        return worker

    def send(self, worker: str, kind: str, body: object = None) -> None:
        self._runner.send_message(_MESSAGE, (kind, body), worker)

    def receive(self, worker: str) -> Message | None:
        """Wait for the worker's next message. Returns None if Locust finds the worker missing."""
        inbox = self._inboxes[worker]
        while not inbox and self._is_alive(worker):
            _let_locust_run()
        return inbox.popleft() if inbox else None

    def close(self) -> None:
        self._runner.quit()
        self._runner.server.close(linger=0)

    def _is_alive(self, worker: str) -> bool:
        return worker in self._runner.clients and self._runner.clients[worker].state != "missing"

    def _on_message(self, msg: Any, **_: object) -> None:
        kind, body = msg.data
        worker = msg.node_id
        if kind != "hello":
            self._inboxes[worker].append((kind, body))
        elif body == VERSION:
            self._idle.append(worker)
            self._log(f"worker {_name(worker)} joined")
        else:
            self._log(f"worker {_name(worker)} is ignored: it has Halftick {body!a}, not {VERSION}")


class RemoteWorker(WorkerHandle):
    def __init__(self, master: Master, id: str) -> None:
        self.name = _name(id)
        self._master = master
        self._id = id

    def send(self, message: Job | Phase) -> None:
        self._master.send(self._id, "job" if isinstance(message, Job) else "phase", asdict(message))

    def receive(self) -> Reply:
        match self._master.receive(self._id):
            case "ready", _:
                return None
            case "sample", body:
                return Sample(**body)
            case "failure", body:
                return Failure(**body)
        return Failure("it stopped answering Locust's master")

    def wait_until_ready(self) -> None:
        try:
            super().wait_until_ready()
        except HalftickError as error:
            raise type(error)(f"worker {self.name}: {error}") from None

    def close(self) -> None:
        self._master.send(self._id, "close")
        while (message := self._master.receive(self._id)) and message[0] != "closed":
            pass


def serve_master(host: str, port: int, secret: str | None) -> None:
    """Be a worker for one test, and return when the master ends it."""
    try:
        runner = _new_environment().create_worker_runner(host, port)
    except (ConnectionError, import_module("zmq").ZMQError):
        raise HalftickError(f"no master answered at {host}:{port}") from None
    relay = _Relay(secret)
    runner.register_message(_MESSAGE, lambda msg, **_: relay.inbox.put(msg.data))
    runner.send_message(_MESSAGE, ("hello", VERSION))
    relay.start()
    try:
        while runner.greenlet:  # until Locust quits
            while not relay.outbox.empty():
                runner.send_message(_MESSAGE, relay.outbox.get())
            _let_locust_run()
        was_finished = not relay.is_alive()
    finally:
        relay.inbox.put(("close", None))
        relay.join()
        runner.client.close(linger=0)
    if relay.failure or not was_finished:
        raise HalftickError(relay.failure or "the master has gone, or had no work for this worker")


class _Relay(threading.Thread):
    """Passes messages to and from a generator process. It may block, so it has its own thread."""

    def __init__(self, secret: str | None) -> None:
        super().__init__(daemon=True)
        self.inbox: SimpleQueue[Message] = SimpleQueue()
        self.outbox: SimpleQueue[Message] = SimpleQueue()
        self.failure: str | None = None
        self._secret = secret

    def run(self) -> None:
        kind, body = self.inbox.get()
        if kind == "job":
            with closing(Worker(_with_secret(Job.from_dict(body), self._secret))) as worker:
                self._forward(worker.receive())
                while (message := self.inbox.get())[0] == "phase":
                    worker.send(Phase(**message[1]))
                    while self._forward(worker.receive()) and self.inbox.empty():
                        pass
        self.outbox.put(("closed", None))

    def _forward(self, reply: Reply) -> bool:
        """Returns whether another reply will follow."""
        if reply is None:
            self.outbox.put(("ready", None))
        elif isinstance(reply, Failure):
            self.failure = reply.reason
            self.outbox.put(("failure", asdict(reply)))
        else:
            self.outbox.put(("sample", asdict(reply)))
        return isinstance(reply, Sample) and not reply.is_last


def _with_secret(job: Job, secret: str | None) -> Job:
    users = [replace(user, login={**user.login, "secret": secret}) for user in job.users]
    return replace(job, users=users)


def _name(id: str) -> str:
    """Locust's id is the worker's host name and 32 random digits, of which six are enough."""
    return ascii(id[:-26])[1:-1]
