"""The daemon from start to stop: the supervisor, its admin socket, and the signals that end it."""

import asyncio
import gc
import logging
import os
import pickle
import signal
import sys
from contextlib import AsyncExitStack, ExitStack
from dataclasses import replace
from typing import Any

import uvloop

from common.build import is_compiled
from common.errors import BadInput, HalftickError
from common.listings import Listing
from common.process import system
from common.process.python import log_as
from common.readers.config import check_settings
from common.readers.symbols import read_listings
from common.settings import Settings
from ops.daemon.admin_server import AdminServer
from ops.daemon.console.server import Console
from ops.daemon.network import Ports, check_access
from ops.daemon.supervisor import Supervisor
from ops.state import opening
from ops.tables import cell

log = logging.getLogger(__name__)


def serve(
    settings: Settings, listings: list[Listing], lab_endpoints: dict[str, Any] | None = None
) -> None:
    """For `ops.lab`, `lab_endpoints` are those of its last start, and the end of input stops it."""
    check_settings(settings)
    if settings.symbols:
        listings = [*listings, *read_listings(settings.symbols)]
    settings = replace(settings, state=settings.state.absolute())
    log_as("supervisor")
    os.umask(0o077)
    system.prepare_for_children()
    check_access(settings)
    lock = opening.lock(settings.state)
    until_input_ends = lab_endpoints is not None
    with ExitStack() as if_start_fails:
        if opening.is_unused(settings.state):
            if_start_fails.callback(opening.undo_first_start, settings.state)
        supervisor = Supervisor(settings, listings, Ports(lab_endpoints or {}), lock)
        try:
            uvloop.run(_serve(supervisor, if_start_fails, until_input_ends))
        except OSError as error:
            raise HalftickError(f"stopped: {error}") from None


async def _serve(supervisor: Supervisor, if_start_fails: ExitStack, until_input_ends: bool) -> None:
    loop = asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) is not signal.SIG_IGN or number != signal.SIGHUP:  # nohup
            loop.add_signal_handler(number, supervisor.stopping.set)
    if until_input_ends:
        loop.add_reader(sys.stdin, _stop_at_end_of_input, supervisor)
    async with AsyncExitStack() as services:
        try:
            port = supervisor.settings.http_port
            console = None if port is None else Console(supervisor, port)
            await supervisor.until_stopping(supervisor.start())
            if supervisor.stopping.is_set():
                log.info("stopping before it was ready")
                if_start_fails.pop_all()
                return
            admin = await services.enter_async_context(AdminServer(supervisor))
            if console:
                services.callback((await console.serve(admin)).close)
            if_start_fails.pop_all()
            gc.freeze()
            _announce(supervisor)
            await supervisor.run()
            log.info("stopping")
        finally:
            await supervisor.stop()
    supervisor.check_stopped_cleanly()


def _stop_at_end_of_input(supervisor: Supervisor) -> None:
    asyncio.get_running_loop().remove_reader(sys.stdin)
    supervisor.stopping.set()


def _announce(supervisor: Supervisor) -> None:
    settings = supervisor.settings
    if not is_compiled():
        log.warning("NOT COMPILED: this is plain Python, and many times slower")
    if not settings.users:
        log.warning("no users are configured: any name may log in, from this machine only")
    if settings.market.source == "sim" and settings.traders is None:
        log.info("the books are empty: add --traders for somebody to trade with")
    endpoints = {name: cell(where) for name, where in supervisor.ports.endpoints.items()}
    counts = {"symbols": len(supervisor.state.listings), "shards": settings.shards}
    facts = {**counts, "market": settings.market.source, **endpoints, "state": settings.state}
    print("ready", *(f"{name}={value}" for name, value in facts.items()), flush=True)


def main() -> None:
    """For `ops.lab`, which sends the settings on standard input, and holds that open."""
    try:
        serve(*pickle.load(sys.stdin.buffer))
    except (HalftickError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(getattr(error, "exit_code", BadInput.exit_code))
