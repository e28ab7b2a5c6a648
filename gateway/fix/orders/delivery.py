"""One user of a FIX gateway, logged on or not, and the delivery of its reports.

A report goes straight to the user's session if there is one. Otherwise it waits in the store, with
no sequence number, so that it follows the next Logon as a new message, even after a reset.
"""

# Compiled by mypyc.

import logging
from collections.abc import Callable
from typing import Final, final

from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import EXECUTION_REPORT, FIX_42
from gateway.fix.messages import dialects
from gateway.fix.messages.message import Message
from gateway.fix.orders import executions
from gateway.fix.session.outbox import Outbox
from gateway.fix.store.session_store import KEPT, SessionStore
from gateway.fix.store.stored_orders import Fill

_SENT_AT_ONCE: Final = 10_000  # more than one round makes, so that a drop copy keeps up

log = logging.getLogger(__name__)


@final
class FixUser:
    def __init__(
        self, store: SessionStore, dialect_name: str | None, max_queued: int = KEPT
    ) -> None:
        self.store = store
        self.dialect_name = dialect_name  # None for the default of the session's version
        self.dialect = dialects.find(dialect_name, store.numbers.version or FIX_42)
        self.outbox: Outbox | None = None  # while it is logged on
        self.drop_copies: list[FixUser] = []  # the users that get a copy of its executions
        self.refusals_on_full_disk = 0
        self.on_fill: Callable[[FixUser, Fill], None] | None = None
        self._max_queued = max_queued
        self._has_lost_copies = False

    @property
    def is_full(self) -> bool:
        return len(self.store.queued.rows) >= self._max_queued

    def order_id(self, id: int) -> str:
        """The OrderID of a native order id."""
        return self.unique(str(id)) if id else executions.NO_ORDER

    def unique(self, id: str) -> str:
        return f"{self.store.user}-{id}" if self.dialect.behavior.unique_ids else id

    def send(self, kind: str, report: Message) -> None:
        """`kind` is a MsgType, or one of the kinds in `dialects`."""
        if self.outbox is not None and not self.store.queued.rows:
            self.outbox.send(kind, report)
        elif self.dialect.message_type(kind):
            self.store.enqueue(kind, report)

    def send_execution(self, report: Message, kind: str = EXECUTION_REPORT) -> None:
        """Give the report an ExecID if it has none, and send it to the drop copies too."""
        if tags.ExecID not in report:
            report.append(tags.ExecID, self.next_execution_id())
        self.send(kind, report)
        if self.drop_copies:
            marks = {tags.ClientID: self.store.user, tags.CopyMsgIndicator: "Y"}
            copy = report.plus(marks | self.party())
            for drop_copy in self.drop_copies:
                drop_copy.enqueue_copy(kind, copy)

    def party(self) -> dict[int, str]:
        """The group that names this user as the client."""
        party = {tags.NoPartyIDs: "1", tags.PartyID: self.store.user}
        return party | {tags.PartyIDSource: "D", tags.PartyRole: "3"}

    def announce(self, fill: Fill) -> None:
        """Give a fill, or its bust, to the trade capture subscriptions that may want it."""
        if self.on_fill is not None:
            self.on_fill(self, fill)
        for drop_copy in self.drop_copies:
            if drop_copy.on_fill is not None:
                drop_copy.on_fill(self, fill)

    def next_execution_id(self) -> str:
        self.store.numbers.last_execution += 1
        return self.unique(f"E{self.store.numbers.last_execution}")

    def enqueue_copy(self, kind: str, report: Message) -> None:
        """A drop copy never holds up trading. One that is far behind loses its oldest reports."""
        if self.is_full:
            if not self._has_lost_copies:
                user, limit = self.store.user, self._max_queued
                log.warning(
                    "the drop copy %s is %d reports behind, and loses the oldest", user, limit
                )
            self._has_lost_copies = True
            for number in self.store.queued.oldest(1 + self._max_queued // 100):
                self.store.queued.remove(number)
        self.store.enqueue(kind, report)

    def send_some_queued(self) -> None:
        queued, outbox = self.store.queued, self.outbox
        if outbox is not None and queued.rows:
            self._has_lost_copies = False
            for number in queued.oldest(_SENT_AT_ONCE):
                waiting = queued.rows[number]
                queued.remove(number)
                outbox.send(waiting.kind, waiting.report)
