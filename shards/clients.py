"""A shard's logged-in clients: sessions, and delivering each report exactly once."""

import asyncio
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, Final

import msgpack
from librt.strings import BytesWriter

from common.formats import inputs, wire
from common.process import links
from shards import reports
from shards.engine.accounts import Account
from shards.history import Batch
from shards.pipeline import Pipeline

MAX_USERS: Final = 100_000

_RETURN_SECONDS: Final = 5.0  # how long a client has to log in again after a restart

_REPLACED: Final = ("session_replaced", "a later login has taken over this user")
_HISTORY_LOST: Final = ("history_lost", "the exchange no longer has what this session missed")
_TOO_MANY_USERS: Final = ("too_many_users", f"a state directory holds up to {MAX_USERS} users")


@dataclass(eq=False, slots=True)
class Client:
    link: "GatewayLink"
    connection: int
    account: Account
    is_live: bool = False  # it has caught up, and gets reports as they are made

    def send_reports(self, records: bytes) -> None:
        self.link.send(links.REPORTS, self.connection, self.account.last_request, records)


class Clients:
    def __init__(
        self, pipeline: Pipeline, spawn: Callable[[Coroutine[Any, Any, None]], object]
    ) -> None:
        self.pipeline = pipeline
        self.by_user: dict[int, Client] = {}
        self._engine = pipeline.engine
        self._spawn = spawn
        self._syncing: dict[Client, int] = {}
        pipeline.listeners.append(self._deliver)

    def attach(self, link: "GatewayLink", connection: int, login: dict[str, Any]) -> None:
        """A login that names its last report resumes a session. Any other starts a new one."""
        seen = login.pop("last_report")
        account = self._engine.users.get(login["user"])
        if seen is None and account is None and len(self._engine.users) >= MAX_USERS:
            link.send_packed(links.DETACH, connection, _TOO_MANY_USERS)
        elif seen is not None and (account is None or seen > account.last_report):
            link.send_packed(links.DETACH, connection, _HISTORY_LOST)
        elif seen is not None and account is not None and account.session != login["session"]:
            link.send_packed(links.DETACH, connection, _REPLACED)
        else:
            if account is not None and (earlier := self.by_user.get(account.number)):
                self._dismiss(earlier, _REPLACED)
            self.pipeline.command("login", **login)
            client = Client(link, connection, self._engine.users[login["user"]])
            self.by_user[client.account.number] = link.clients[connection] = client
            self._spawn(self._catch_up(client, seen))

    def detach(self, client: Client) -> None:
        self._forget(client)
        self._disconnect(client.account)

    async def disconnect_the_absent(self) -> None:
        await asyncio.sleep(_RETURN_SECONDS)
        for account in self._engine.accounts:
            if account.number not in self.by_user:
                self._disconnect(account)

    def sync(self, client: Client, token: int) -> None:
        self._syncing[client] = token
        self._answer_syncs()

    def list_orders(self, client: Client) -> None:
        out = BytesWriter()
        for order in client.account.orders.values():
            self._engine.outbox.describe(out, order, wire.STATUS, 0)
        if len(out):
            client.link.send(links.ORDERS, client.connection, 0, out.getvalue())
        client.link.send(links.ORDERS, client.connection)

    def _deliver(self, batch: Batch) -> None:
        for user, records in reports.by_user(batch.reports).items():
            client = self.by_user.get(user)
            if client is not None and client.is_live:
                client.send_reports(records)
        if self._syncing:
            self._answer_syncs()

    def _answer_syncs(self) -> None:
        """A sync also waits for the user's routed orders, while they can come back."""
        for client in list(self._syncing):
            if not client.account.orders_away or self._engine.context.stale:
                client.link.send(links.SYNC, client.connection, self._syncing.pop(client))

    async def _catch_up(self, client: Client, seen: int | None) -> None:
        account = client.account
        has_all = seen is None or await self._resend(client, seen)
        if self.by_user.get(account.number) is not client:
            return
        if has_all:
            client.is_live = True
            ready = {"last_request": account.last_request, "last_report": account.last_report}
            ready["highest_order"] = account.highest_order
            client.link.send_packed(links.READY, client.connection, ready)
        else:
            self._dismiss(client, _HISTORY_LOST)
            self._disconnect(account)

    async def _resend(self, client: Client, seen: int) -> bool:
        """Send the reports after `seen` from the journal, while trading goes on."""
        account = client.account
        if seen == account.last_report:
            return True
        history = self.pipeline.journal.read(lambda mark: mark.last_report(account.number) <= seen)
        async for batch in history:
            if records := reports.of_user(batch.reports, account.number, seen):
                await client.link.writable.wait()
                seen += len(records) // wire.REPORT_SIZE
                client.send_reports(records)
            if seen == account.last_report or self.by_user.get(account.number) is not client:
                return True
        return False

    def _dismiss(self, client: Client, refusal: tuple[str, str]) -> None:
        self._forget(client)
        client.link.send_packed(links.DETACH, client.connection, refusal)

    def _forget(self, client: Client) -> None:
        if self.by_user.get(client.account.number) is client:
            del self.by_user[client.account.number]
            del client.link.clients[client.connection]
            self._syncing.pop(client, None)

    def _disconnect(self, account: Account) -> None:
        if account.cancel_on_disconnect:
            self.pipeline.command("disconnect", user=account.name)


class GatewayLink(links.Link):
    def __init__(self, all_clients: Clients) -> None:
        super().__init__()
        self.clients: dict[int, Client] = {}  # by connection
        self._all = all_clients
        self._pipeline = all_clients.pipeline

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        client = self.clients.get(tag)
        if kind == links.REQUESTS:
            if client is not None:
                self._pipeline.submit(inputs.requests(client.account.number, body, number))
            return
        self._pipeline.flush()
        if kind == links.ATTACH:
            self._all.attach(self, tag, msgpack.unpackb(body))
        elif client is None:
            pass  # it was dismissed, and the DETACH is on its way to the gateway
        elif kind == links.DETACH:
            self._all.detach(client)
        elif kind == links.SYNC:
            self._all.sync(client, number)
        elif kind == links.ORDERS:
            self._all.list_orders(client)

    def drained(self) -> None:
        self._pipeline.flush()

    def lost(self) -> None:
        for client in list(self.clients.values()):
            self._all.detach(client)
