"""The supervisor's side of one child process: starting, calling, restarting and stopping it."""

import asyncio
import logging
import pickle
import socket
import subprocess
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from itertools import count
from time import monotonic
from typing import Any, Final

import msgpack

from common.errors import BadInput, HalftickError
from common.process import clock, links, python, system
from common.process.service import Launch
from common.process.waiting import wait_at_most
from ops.daemon.child_main import SYNC_FAILED

_HUNG_SECONDS: Final = 10  # without an answer, from a child that is running
_BUSY_SECONDS: Final = 300  # the same, while it starts or stops
_MIN_BUSY_SHARE: Final = 0.005  # of a core: a child that uses this much then is not hung
_RESTART_WAIT_SECONDS: Final = 15.0  # for which a call waits for a child that is restarting
_STEADY_SECONDS: Final = 3.0  # a child that lasts this long is not in a crash loop
_CRASH_LOOP: Final = 5
_MAX_BACK_OFF_SECONDS: Final = 5.0  # well within a client's time-out

log = logging.getLogger(__name__)


class ChildDied(HalftickError):
    pass


class ChildLink(links.Link):
    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name
        self._tags = count(1)
        self._calls: dict[int, asyncio.Future[list[Any] | None]] = {}

    async def call(self, method: str, /, **arguments: object) -> Any:
        answer = None
        if not self.closed.is_set():
            tag = next(self._tags)
            self._calls[tag] = asyncio.get_running_loop().create_future()
            self.send_packed(links.CALL, tag, [method, arguments])
            answer = await self._calls[tag]
        if answer is None:
            raise ChildDied(f"{self._name} ended before it answered; see the log")
        code, result = answer
        if code:
            raise (BadInput if code == BadInput.exit_code else HalftickError)(result)
        return result

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        self._resolve(tag, msgpack.unpackb(body))

    def lost(self) -> None:
        for tag in list(self._calls):
            self._resolve(tag, None)

    def _resolve(self, tag: int, answer: list[Any] | None) -> None:
        waiting = self._calls.pop(tag)
        if not waiting.cancelled():
            waiting.set_result(answer)


class Child:
    def __init__(
        self, name: str, service: str, launch: Launch, lock: int, cores: list[int]
    ) -> None:
        """`service` is `module:Class`. The child shares the `lock` on the state directory."""
        self.name = name
        self.launch = launch
        self.restarts = 0
        self._service = service
        self._lock = lock
        self._cores = cores
        self._process: subprocess.Popen[bytes] | None = None
        self._ready = asyncio.Event()
        self._recent_crashes = 0
        self._figures: dict[str, Any] = {}

    async def open(self) -> None:
        """Start the process, and have it check its files."""
        try:
            await self._spawn()
        except OSError as error:
            raise HalftickError(f"could not start a process for {self.name}: {error}") from None
        self._symbols_sent = len(self.launch.listings)
        launch = pickle.dumps(replace(self.launch, restarted=self.restarts > 0))
        how = {"cores": self._cores, "clock_offset": clock.real.offset}
        await self._long_call("open", service=self._service, launch=launch, **how)

    async def make_room(self) -> None:
        await self._long_call("make_room")

    async def start(self) -> None:
        await self._long_call("start")
        self._ready.set()

    async def restart(self) -> None:
        """Kill the process on purpose, and return once its successor is ready."""
        await self._wait_until_ready()
        assert self._process is not None
        self._recent_crashes = 0
        self._process.kill()
        await self._link.closed.wait()
        await self._wait_until_ready()

    async def call(self, method: str, /, **arguments: object) -> Any:
        await self._wait_until_ready()
        return await self._link.call(method, **arguments)

    async def send_new_symbols(self) -> None:
        await self._wait_until_ready()
        while self._symbols_sent < len(self.launch.listings):
            listing = self.launch.listings[self._symbols_sent]
            self._symbols_sent += 1
            await self._link.call("add_symbol", listing=listing)

    async def status(self) -> dict[str, Any]:
        """Never waits long: for a child that does not answer, the figures are its last."""
        state = "crash_loop" if self._recent_crashes >= _CRASH_LOOP else "restarting"
        if self._ready.is_set():
            try:
                self._figures = await asyncio.wait_for(self._link.call("status"), 2)
                state = "running" if self._recent_crashes < _CRASH_LOOP else state
            except TimeoutError:
                state = "unresponsive"
            except ChildDied:
                pass
        pid = self._process.pid if self._process else None
        about = {"name": self.name, "role": self.launch.role, "pid": pid, "state": state}
        return {**about, "restarts": self.restarts, "cpus": [], **self._figures}

    async def keep_running(self) -> None:
        """Restart the child whenever it dies or hangs. Raises if that would be unsafe."""
        while True:
            with suppress(ChildDied):
                await self._watch()
            code = await self._reap()
            if code == SYNC_FAILED:
                raise HalftickError(f"stopped, because {self.name} could not sync to disk")
            await self._back_off(code)
            self.restarts += 1
            try:
                await self.open()
                await self.make_room()
                await self.start()
                await self.send_new_symbols()
                log.info("%s is back", self.name)
            except HalftickError as error:
                log.error("%s did not start: %s", self.name, error)
                self._link.close()

    async def stop(self) -> bool:
        """Returns whether the child stopped cleanly."""
        if self._ready.is_set():
            with suppress(HalftickError):
                await self._check_responds()
                await self._long_call("stop")
        return self._process is None or await self._reap() == 0

    async def _spawn(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs, ExitStack() as if_it_fails:
            if_it_fails.enter_context(ours)
            self._process = subprocess.Popen(
                [*python.command("ops.daemon.child_main"), self.name, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                cwd=self.launch.settings.state,
                pass_fds=(theirs.fileno(), self._lock, *self.launch.listeners.values()),
                start_new_session=True,  # Ctrl-C is for the supervisor, which stops us in order
            )
            connect = asyncio.get_running_loop().create_unix_connection
            _, self._link = await connect(lambda: ChildLink(self.name), sock=ours)
            if_it_fails.pop_all()

    async def _wait_until_ready(self) -> None:
        try:
            async with asyncio.timeout(_RESTART_WAIT_SECONDS):
                while self._link.closed.is_set() or not self._ready.is_set():
                    await asyncio.sleep(0.02)
        except TimeoutError:
            raise HalftickError(f"{self.name} is down; see the log") from None

    async def _watch(self) -> None:
        started = monotonic()
        while True:
            await self._check_responds()
            if monotonic() - started > _STEADY_SECONDS:
                self._recent_crashes = 0
            await wait_at_most(1, self._link.closed)

    async def _check_responds(self) -> None:
        await self._unless_hung(self._link.call("status"), _HUNG_SECONDS, lambda: False)

    async def _long_call(self, method: str, /, **arguments: object) -> None:
        """A start or a stop may take any time, as long as the child keeps using the processor."""
        assert self._process is not None
        pid = self._process.pid
        used = system.cpu_seconds(pid)

        def is_working() -> bool:
            nonlocal used
            before, used = used, system.cpu_seconds(pid)
            return used - before >= _BUSY_SECONDS * _MIN_BUSY_SHARE

        await self._unless_hung(self._link.call(method, **arguments), _BUSY_SECONDS, is_working)

    async def _unless_hung(
        self, call: Awaitable[Any], seconds: int, is_working: Callable[[], bool]
    ) -> None:
        """Counts its own wake-ups and not the clock, so that a suspended machine is no hang."""
        answer = asyncio.ensure_future(call)
        try:
            for waited in count(1):
                if (await asyncio.wait([answer], timeout=1))[0]:
                    answer.result()
                    return
                if waited % seconds == 0:
                    if not is_working():
                        break
                    log.info("%s is still at work after %d s", self.name, waited)
        finally:
            answer.cancel()
        log.error("%s has not answered for %d s", self.name, waited)
        raise ChildDied(f"{self.name} is hung")

    async def _reap(self) -> int:
        self._ready.clear()
        assert self._process is not None
        self._process.kill()  # no harm to one that has exited
        while (code := self._process.poll()) is None:  # a waiting thread might fail to start
            await asyncio.sleep(0.005)
        return code

    async def _back_off(self, code: int) -> None:
        delay = min(0.05 * (2 ** min(self._recent_crashes, 10) - 1), _MAX_BACK_OFF_SECONDS)
        self._recent_crashes += 1
        how = f"was killed by signal {-code}" if code < 0 else "crashed"
        if self._recent_crashes < _CRASH_LOOP:
            log.warning("%s %s; restarting it", self.name, how)
        else:
            message = "%s %s, and is in a crash loop (%d times); trying again in %.1f s"
            log.error(message, self.name, how, self._recent_crashes, delay)
        await asyncio.sleep(delay)
