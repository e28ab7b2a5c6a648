"""A shard's logged-in clients: sessions, and delivering each report exactly once."""

# Compiled by mypyc.

import asyncio
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Any, Final, NamedTuple

import msgpack
from librt.strings import BytesWriter
from mypy_extensions import mypyc_attr

from common.formats import inputs, reports, wire
from common.process import links
from common.process.links import Link
from shards import position_views
from shards.engine.accounts import RESHARDED, Account
from shards.engine.engine import Engine
from shards.history import Batch
from shards.pipeline import Pipeline

MAX_USERS: Final = 100_000

_RETURN_SECONDS: Final = 5.0  # how long a client has to log in again after a restart


class Refusal(NamedTuple):
    reason: str
    detail: str
    earliest: int | None = None  # for `history_lost`: the lowest last report that can be resumed


REPLACED: Final = Refusal("session_replaced", "a later login has taken over this user")
_DISK_FULL: Final = Refusal(
    "disk_full", "the exchange's disk is full; log in again to cancel orders"
)
_TOO_MANY_USERS: Final = Refusal(
    "too_many_users", f"a state directory holds up to {MAX_USERS} users"
)


def _history_lost(earliest: int) -> Refusal:
    return Refusal("history_lost", "the exchange no longer has what this session missed", earliest)


def describe_orders(engine: Engine, account: Account) -> bytes:
    """A STATUS report for each of a user's open orders."""
    out = BytesWriter()
    for order in account.orders.values():
        engine.outbox.describe(out, order, wire.STATUS)
    return out.getvalue()


def ready_numbers(account: Account) -> dict[str, int]:
    """The body of a READY frame."""
    return {
        "last_request": account.last_request,
        "last_report": account.last_report,
        "highest_order": account.highest_order,
    }


class Resume(NamedTuple):
    """What a login says about the past."""

    last_report: int | None  # the last that it has from this shard, or None to start from now
    is_resuming: bool  # it names a last report at some shard
    reconnect: bool  # it only continues its session, and never begins one
    knows_symbols: bool  # so it has logged in before


@dataclass(eq=False)
class Client:
    link: "GatewayLink"
    connection: int
    account: Account
    is_live: bool = False  # it has caught up, and gets reports as they are made
    is_follower: bool = False  # it only reads the user's reports, and is not a login

    def send_reports(self, records: bytes) -> None:
        self.link.send(links.REPORTS, self.connection, self.account.last_request, records)


class Clients:
    def __init__(
        self, pipeline: Pipeline, spawn: Callable[[Coroutine[Any, Any, None]], object]
    ) -> None:
        self.pipeline = pipeline
        self.by_user: dict[int, Client] = {}
        self._followers: dict[int, Client] = {}  # by user
        self._engine = pipeline.engine
        self._spawn = spawn
        self._syncing: dict[Client, int] = {}
        pipeline.listeners.append(self._deliver)

    def check(self, link: "GatewayLink", connection: int, login: dict[str, Any]) -> None:
        """Say whether `attach` would accept a login, and change nothing."""
        if refusal := self._refusal(login["user"], login["session"], Resume(**login["resume"])):
            link.send_packed(links.DETACH, connection, refusal)
        else:
            link.send(links.CHECK, connection)

    def attach(self, link: "GatewayLink", connection: int, login: dict[str, Any]) -> None:
        """Let a login take its user over, and send it the reports that it has missed."""
        resume = Resume(**login.pop("resume"))
        if refusal := self._refusal(login["user"], login["session"], resume):
            link.send_packed(links.DETACH, connection, refusal)
            return
        account = self._engine.users.get(login["user"])
        if account is not None and (earlier := self.by_user.get(account.number)):
            self._dismiss(earlier, REPLACED)
        self.pipeline.command("login", **login)
        self._add(Client(link, connection, self._engine.users[login["user"]]), resume.last_report)

    def follow(self, link: "GatewayLink", connection: int, user: str, last_report: int) -> None:
        """Send a user's reports to the FIX gateway without logging in as that user."""
        account = self._engine.users.get(user)
        if account is None or last_report > account.last_report:
            link.send_packed(links.DETACH, connection, _history_lost(0))
            return
        if earlier := self._followers.get(account.number):
            self._dismiss(earlier, REPLACED)
        self._add(Client(link, connection, account, is_follower=True), last_report)

    def detach(self, client: Client) -> None:
        self._forget(client)
        if not client.is_follower:
            self._disconnect(client.account)

    def log_out(self, client: Client, refusal: Refusal) -> None:
        self._dismiss(client, refusal)
        self.detach(client)

    async def disconnect_the_absent(self) -> None:
        await asyncio.sleep(_RETURN_SECONDS)
        for account in self._engine.accounts:
            if account.number not in self.by_user:
                self._disconnect(account)

    def sync(self, client: Client, token: int) -> None:
        self._syncing[client] = token
        self._answer_syncs()

    def list_orders(self, client: Client) -> None:
        if orders := describe_orders(self._engine, client.account):
            client.link.send(links.ORDERS, client.connection, 0, orders)
        client.link.send(links.ORDERS, client.connection)

    def list_positions(self, client: Client) -> None:
        catch_up = self.pipeline.journal.release_quotes
        rows = position_views.rows(self._engine, catch_up, client.account.name, 0, 0)
        client.link.send_packed(links.POSITIONS, client.connection, rows)

    def _refusal(self, user: str, session: int, resume: Resume) -> Refusal | None:
        account, seen = self._engine.users.get(user), resume.last_report
        if account is None:
            if seen is not None and (seen or resume.reconnect or resume.knows_symbols):
                return _history_lost(0)  # it was logged in to some other state directory
            return _TOO_MANY_USERS if len(self._engine.users) >= MAX_USERS else None
        if seen is not None and (seen > account.last_report or account.session == RESHARDED):
            return _history_lost(account.last_report)
        # A new session may resume, but one that has been taken over may not come back.
        is_old = session in account.replaced_sessions or (resume.reconnect and seen is not None)
        if resume.is_resuming and is_old and session != account.session:
            return REPLACED
        earliest = self._earliest(account)
        return _history_lost(earliest) if seen is not None and seen < earliest else None

    def _earliest(self, account: Account) -> int:
        return self.pipeline.journal.beginning.last_report(account.number)

    def _table_of(self, client: Client) -> dict[int, Client]:
        return self._followers if client.is_follower else self.by_user

    def _is_attached(self, client: Client) -> bool:
        return self._table_of(client).get(client.account.number) is client

    def _add(self, client: Client, last_report: int | None) -> None:
        self._table_of(client)[client.account.number] = client
        client.link.clients[client.connection] = client
        self._spawn(self._catch_up(client, last_report))

    def _deliver(self, batch: Batch) -> None:
        for user, records in reports.by_user(batch.reports).items():
            client = self.by_user.get(user)
            if client is not None and client.is_live:
                client.send_reports(records)
            if self._followers and (follower := self._followers.get(user)) and follower.is_live:
                follower.send_reports(records)
        if self._syncing:
            self._answer_syncs()

    def _answer_syncs(self) -> None:
        """A sync also waits for the user's routed orders, while they can come back."""
        for client in list(self._syncing):
            if not client.account.orders_away or self._engine.context.stale:
                client.link.send(links.SYNC, client.connection, self._syncing.pop(client))

    async def _catch_up(self, client: Client, seen: int | None) -> None:
        account = client.account
        reached = account.last_report if seen is None else await self._resend(client, seen)
        if not self._is_attached(client):
            return
        if reached == account.last_report:
            client.is_live = True
            client.link.send_packed(links.READY, client.connection, ready_numbers(account))
        elif reached < self._earliest(account):
            self.log_out(client, _history_lost(self._earliest(account)))
        else:  # a journal is damaged
            self.log_out(client, _history_lost(account.last_report))

    async def _resend(self, client: Client, seen: int) -> int:
        """Send the reports after `seen` from the journal, and return the number of the last."""
        account = client.account
        if seen == account.last_report:
            return seen
        history = self.pipeline.journal.read(lambda mark: mark.last_report(account.number) <= seen)
        async for batch in history:
            if records := reports.of_user(batch.reports, account.number, seen):
                await client.link.writable.wait()
                seen += len(records) // wire.REPORT_SIZE
                client.send_reports(records)
            if seen == account.last_report or not self._is_attached(client):
                break
        return seen

    def _dismiss(self, client: Client, refusal: Refusal) -> None:
        self._forget(client)
        client.link.send_packed(links.DETACH, client.connection, refusal)

    def _forget(self, client: Client) -> None:
        if self._is_attached(client):
            del self._table_of(client)[client.account.number]
            del client.link.clients[client.connection]
            self._syncing.pop(client, None)

    def _disconnect(self, account: Account) -> None:
        if account.cancel_on_disconnect:
            self.pipeline.command("disconnect", user=account.name)


@mypyc_attr(native_class=False)
class GatewayLink(Link):
    def __init__(self, all_clients: Clients) -> None:
        super().__init__()
        self.clients: dict[int, Client] = {}  # by connection
        self._all = all_clients
        self._pipeline = all_clients.pipeline

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        client = self.clients.get(tag)
        if kind == links.REQUESTS:
            if client is None:
                pass
            elif self._pipeline.journal.disk.is_flooding(client.account.number, body):
                self._pipeline.flush()
                self._all.log_out(client, _DISK_FULL)
            else:
                self._pipeline.submit(inputs.requests(client.account.number, body, number))
            return
        self._pipeline.flush()
        if kind == links.ATTACH:
            login = msgpack.unpackb(body)
            if login.get("follow"):
                self._all.follow(self, tag, login["user"], login["last_report"])
            else:
                self._all.attach(self, tag, login)
        elif kind == links.CHECK:
            self._all.check(self, tag, msgpack.unpackb(body))
        elif client is None:
            pass  # it was dismissed, and the DETACH is on its way to the gateway
        elif kind == links.DETACH:
            self._all.detach(client)
        elif kind == links.SYNC:
            self._all.sync(client, number)
        elif kind == links.ORDERS:
            self._all.list_orders(client)
        elif kind == links.POSITIONS:
            self._all.list_positions(client)

    def drained(self) -> None:
        self._pipeline.finish_reading(self)

    def lost(self) -> None:
        for client in list(self.clients.values()):
            self._all.detach(client)
