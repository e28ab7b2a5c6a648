"""The FIX gateway process: FIX sessions on TCP, each with an upstream session to a `Router`.

Work goes in rounds: act on all that has come, write the stores' changes, and only then send,
to clients and to shards alike. So a kill at any moment loses nothing that anybody has seen.
"""

import asyncio
import socket
import ssl
from itertools import count
from typing import Any, Final

from common.disk import space
from common.errors import BadInput
from common.listings import SymbolIndex
from common.process.faults import FaultService
from common.process.service import Launch
from common.settings.fix import FixSettings
from gateway.core.router import MAX_CONNECTIONS, Router
from gateway.fix.connection import Connection
from gateway.fix.inquiries.status_cache import Statuses
from gateway.fix.marketdata.subscriptions import MarketData
from gateway.fix.registry import Users
from gateway.fix.session.acceptor import LOGON_SECONDS
from gateway.fix.store.journal import Journal
from gateway.fix.upstream.offline_reports import Follower

_TICK_SECONDS: Final = 0.1


class FixGateway(FaultService):
    def __init__(self, launch: Launch) -> None:
        super().__init__(launch)
        settings = launch.settings
        self.journal = Journal(launch.directory, settings.journal.sync == "batch")
        self.symbols = SymbolIndex(listing.symbol for listing in launch.listings)
        self.users = Users(self.journal, settings, self.symbols, launch.index)
        self.router = Router(launch, self._from_router, self.faults)
        self.follower = Follower(settings.shards or 1, self.work)
        self.market_data = MarketData(self.symbols, settings.shards or 1, self.spawn)
        self.statuses = Statuses(settings.market.stamps_market_time)
        self.connections: dict[bytes, Connection] = {}  # by peer, as the router knows them
        self.logged_on: dict[str, Connection] = {}  # by user
        self.refused_logons = 0
        self._disk = space.Space(0, 0)
        self._tls = _read_tls(settings.fix)
        self._peers = count(1)
        self._busy: dict[Connection, None] = {}  # a set that keeps its order
        self._later: set[Connection] = set()

    async def start(self) -> None:
        self.journal.file.open()
        self.users.record_homes()
        self.router.after_batch = self.work
        self.faults.listeners.append(self._on_faults)
        for translator in self.users.translators.values():
            self.follower.start(translator)
        link_tasks = (
            *self.router.link_tasks(),
            *self.follower.link_tasks(),
            self.statuses.follow(),
        )
        for work in (*link_tasks, self._run_timers(), self.journal.file.maintain()):
            self.spawn(work)
        self.spawn(self.market_data.send_refreshes())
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
        while self.logged_on:
            await asyncio.sleep(_TICK_SECONDS / 10)
        await self.journal.file.sync()

    def status(self) -> dict[str, Any]:
        return {
            "connections": len(self.logged_on),
            "refused_frames": self.refused_logons,
            "queued_to_clients": sum(each.backlog for each in self.logged_on.values()),
            **self.router.status(),
        }

    def add_symbol(self, listing: list[Any]) -> None:
        super().add_symbol(listing)
        self.symbols.add(self.launch.listings[-1].symbol)

    def sessions(self) -> list[dict[str, Any]]:
        """The rows of `admin fix-sessions`."""
        users = (translator.user for translator in self.users.translators.values())
        return [
            {
                "user": user.store.user,
                "gateway": self.launch.index,
                "logged_on": user.outbox is not None,
                "version": user.dialect.version,
                "dialect": user.dialect.name,
                "drop_copy": user.store.user in self.users.drop_copies,
                "next_in": user.store.numbers.next_in,
                "next_out": user.store.numbers.next_out,
                "open_orders": len(user.store.open.rows),
                "queued": len(user.store.queued.rows),
            }
            for user in users
        ]

    def set_sequence(self, user: str, next_in: int | None, next_out: int | None) -> None:
        """With neither number, reset both."""
        store = self.journal.stores.get(user)
        if store is None:
            return
        if connection := self.logged_on.get(user):
            connection.session.log_out_and_close("the operator has set the sequence numbers")
            self.work(connection)
        if next_in is None and next_out is None:
            store.reset_sequence()
        store.numbers.next_in = next_in or store.numbers.next_in
        store.set_next_out(next_out or store.numbers.next_out)
        self.journal.commit([store])

    def next_day(self) -> None:
        """The market's day has ended, so each client may number from 1 at its next Logon."""
        for store in self.journal.stores.values():
            store.numbers.first_day = 0
        self.journal.commit(self.journal.stores.values())

    def interrupt(self, kind: str, user: str) -> bool:
        connection = self.logged_on.get(user)
        if connection is None:
            return False
        if kind == "fix-logout":
            connection.session.log_out("logged out by the operator")
        else:
            connection.drop("disconnected by the operator")
        self.work(connection)
        return True

    def work(self, *connections: Connection) -> None:
        """Serve these, and any for which there are reports, until none has more to do."""
        self._busy |= dict.fromkeys(connections)
        followed = self.follower.take_changed()
        drop_copies = self.users.drop_copies
        while self._busy or followed:
            busy, self._busy = self._busy, {}
            for connection in busy:
                connection.act()
            for name, drop_copy in drop_copies.items():
                if drop_copy.outbox is not None and drop_copy.store.queued.rows:
                    busy[self.logged_on[name]] = None
                    self.logged_on[name].act()
            users = [*(each.user for each in busy if each.user), *drop_copies.values()]
            self.journal.commit([*followed, *(user.store for user in users)])
            followed.clear()
            for connection in busy:
                connection.flush()
            self.router.flush()

    def is_disk_full(self) -> bool:
        """The disk is measured at each tick, and at each call once it is low on space."""
        if self._disk.is_low:
            self._disk = space.measure(self.launch.directory)
        return self._disk.spare < 0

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

    def _on_faults(self) -> None:
        for connection in self.logged_on.values():
            connection.watch_faults()
            self.work_soon(connection)

    def _work_later(self) -> None:
        later, self._later = self._later, set()
        self.work(*later)

    async def _run_timers(self) -> None:
        while True:
            self._disk = space.measure(self.launch.directory)
            await asyncio.sleep(_TICK_SECONDS)
            for connection in self.connections.values():
                connection.tick()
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
