"""The FIX gateway process: FIX sessions on TCP, each with an upstream session to a `Router`.

Work goes in rounds: act on all that has come, write the stores' changes, and only then send,
to clients and to shards alike. So a kill at any moment loses nothing that anybody has seen.
"""

import asyncio
import socket
import ssl
from itertools import count
from typing import Any, Final

from common.errors import BadInput
from common.process.service import Launch, Service
from common.settings.fix import FixSettings
from gateway.core.router import MAX_CONNECTIONS, Router
from gateway.fix.connection import Connection
from gateway.fix.journal import Journal
from gateway.fix.session import LOGON_SECONDS

_TICK_SECONDS: Final = 0.1


class FixGateway(Service):
    def __init__(self, launch: Launch) -> None:
        super().__init__(launch)
        self.journal = Journal(launch.directory, launch.settings.journal.sync == "batch")
        self.router = Router(launch, self._from_router)
        self.symbols = {listing.symbol: n for n, listing in enumerate(launch.listings, 1)}
        self.connections: dict[bytes, Connection] = {}  # by peer, as the router knows them
        self.users: dict[str, Connection] = {}
        self.refused_logons = 0
        self._tls = _read_tls(launch.settings.fix)
        self._peers = count(1)
        self._busy: dict[Connection, None] = {}  # a set that keeps its order
        self._later: set[Connection] = set()

    async def start(self) -> None:
        self.journal.file.open()
        self.router.after_batch = self.work
        for work in (*self.router.link_keepers(), self._run_timers(), self.journal.file.maintain()):
            self.spawn(work)
        self._server = await asyncio.get_running_loop().create_server(
            lambda: Connection(self, b"%d" % next(self._peers)),
            sock=socket.socket(fileno=self.launch.listeners["fix"]),
            backlog=MAX_CONNECTIONS,
            ssl=self._tls,
            ssl_handshake_timeout=LOGON_SECONDS if self._tls else None,
        )

    async def stop(self) -> None:
        self._server.close()
        for connection in self.connections.values():
            connection.session.log_out("the exchange is stopping")
        self.work(*self.connections.values())
        while self.users:
            await asyncio.sleep(_TICK_SECONDS / 10)
        await self.journal.file.sync()

    def status(self) -> dict[str, Any]:
        return {
            "connections": len(self.users),
            "requests": self.router.requests,
            "refused_frames": self.refused_logons,
            "queued_to_shards": sum(link.backlog for link in filter(None, self.router.links)),
            "queued_to_clients": sum(user.backlog for user in self.users.values()),
            "unanswered": self.router.unanswered(),
        }

    def add_symbol(self, listing: list[Any]) -> None:
        super().add_symbol(listing)
        self.symbols[self.launch.listings[-1].symbol] = len(self.launch.listings)

    def work(self, *connections: Connection) -> None:
        """Serve these, and any for which the router has frames, until none has more to do."""
        self._busy |= dict.fromkeys(connections)
        while self._busy:
            busy, self._busy = self._busy, {}
            for connection in busy:
                connection.act()
            self.journal.commit([each.store for each in busy if each.store])
            for connection in busy:
                connection.flush()
            self.router.flush()

    def work_soon(self, connection: Connection) -> None:
        """Serve it again once the others have had a turn."""
        if not self._later:
            asyncio.get_running_loop().call_soon(self._work_later)
        self._later.add(connection)

    def _from_router(self, peer: bytes, frame: bytes) -> None:
        connection = self.connections.get(peer)
        if connection and connection.upstream:
            connection.upstream.queue(frame)
            self._busy[connection] = None

    def _work_later(self) -> None:
        later, self._later = self._later, set()
        self.work(*later)

    async def _run_timers(self) -> None:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            for connection in self.connections.values():
                connection.session.tick()
            self.work(*self.connections.values())


def _read_tls(fix: FixSettings) -> ssl.SSLContext | None:
    if fix.tls_certificate is None:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(fix.tls_certificate, fix.tls_key, password="")
    except OSError as error:
        files = " and ".join(str(path) for path in (fix.tls_certificate, fix.tls_key) if path)
        requirement = "a PEM certificate and its unencrypted key are needed"
        cause = requirement if isinstance(error, ssl.SSLError) else str(error.strerror).lower()
        raise BadInput(f"cannot use {files} for FIX over TLS: {cause}") from None
    return context
