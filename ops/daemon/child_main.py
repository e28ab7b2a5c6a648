"""The inside of a child process: it builds its `Service`, and answers the supervisor's calls."""

import asyncio
import gc
import inspect
import logging
import os
import pickle
import socket
import sys
import time
from importlib import import_module
from typing import Any, Final, NoReturn

import msgpack
import uvloop

from common.build import is_compiled
from common.disk import space
from common.disk.storage import SyncFailed, require
from common.errors import HalftickError
from common.process import clock, links, system
from common.process.python import log_as
from common.process.service import Launch, Service

CRASHED: Final = 1
SYNC_FAILED: Final = 3

_ALLOCATIONS_PER_COLLECTION: Final = 20_000

log = logging.getLogger(__name__)


class SupervisorLink(links.Link):
    def __init__(self) -> None:
        super().__init__()
        self._calls: set[asyncio.Task[None]] = set()

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        call = asyncio.create_task(self._answer(tag, *msgpack.unpackb(body)))
        self._calls.add(call)
        call.add_done_callback(self._calls.discard)

    def lost(self) -> None:
        os._exit(CRASHED)

    async def _answer(self, call: int, name: str, arguments: dict[str, Any]) -> None:
        try:
            is_ours = name in ("open", "start", "status", "stop")
            method = getattr(self, f"_{name}") if is_ours else getattr(self._service, name)
            result = method(**arguments)
            if inspect.isawaitable(result):
                result = await result
            self.send_packed(links.RESULT, call, [0, result])
        except HalftickError as error:
            self.send_packed(links.RESULT, call, [error.exit_code, str(error)])
        except Exception as error:
            _crash(error)

    def _open(self, service: str, launch: bytes, cores: list[int], clock_offset: int) -> None:
        clock.real.offset = clock_offset  # the machine's clock may be wrong at this moment
        module, name = service.split(":")
        make_service = getattr(import_module(module), name)
        given: Launch = pickle.loads(launch)
        for path in given.required:
            if path.parent == given.directory:
                require(path)
        self._service: Service = make_service(given)
        try:
            system.pin(cores)
        except OSError as error:
            log.warning("could not be pinned to cores %s (%s); it runs unpinned", cores, error)

    async def _start(self) -> None:
        await self._service.start()
        # What exists now lasts for the life of the process, so no collection need walk it again.
        gc.freeze()
        gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)

    def _status(self) -> dict[str, Any]:
        space.hold_reserve(self._service.launch.directory)
        return {
            "cpus": system.usable_cores(),
            "compiled": is_compiled(),
            "cpu_seconds": round(time.process_time(), 3),
            "memory_bytes": system.resident_bytes(),
            **self._service.status(),
        }

    async def _stop(self) -> None:
        await self._service.stop()
        os._exit(0)  # at once, so that nothing changes after the last snapshot


def _crash(error: BaseException | None, message: str = "crashed") -> NoReturn:
    """Exit at once, dropping unsent output, so that nothing is answered that is not on disk."""
    if isinstance(error, OSError | HalftickError):
        log.critical("stopping: %s", error)
    else:
        log.critical("%s", message, exc_info=error)
    os._exit(SYNC_FAILED if isinstance(error, SyncFailed) else CRASHED)


async def _serve(control: socket.socket) -> None:
    loop = asyncio.get_running_loop()
    loop.set_exception_handler(lambda _, fault: _crash(fault.get("exception"), fault["message"]))
    _, link = await loop.create_unix_connection(SupervisorLink, sock=control)
    await link.closed.wait()


def main() -> None:
    name, control = sys.argv[1:]
    system.die_with_parent()
    system.keep_freed_memory()
    log_as(name)
    uvloop.run(_serve(socket.socket(fileno=int(control))))
