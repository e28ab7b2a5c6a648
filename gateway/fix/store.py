"""All that the FIX gateway remembers about one user, and how it is saved.

Whoever changes a row must `put` it in its table again, or the journal misses the change. A saved
row is its constructor's arguments in order, so a new field goes last and has a default.
"""

# Compiled by mypyc.

import secrets
import sys
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Final, Generic, TypeVar, final

from mypy_extensions import mypyc_attr

from gateway.fix.fields import FIX_42, Message

Key = TypeVar("Key")
Row = TypeVar("Row")

KEPT: Final = 100_000  # each of: sent messages, finished orders, used ClOrdIDs and fills


@final
@mypyc_attr(acyclic=True)
class Sent:
    def __init__(self, type: str, time: str, body: bytes) -> None:
        self.type = type
        self.time = time
        self.body = body

    def saved(self) -> object:
        return self.type, self.time, self.body


@final
@mypyc_attr(acyclic=True)
class Order:
    def __init__(
        self,
        id: int,
        name: str,
        symbol: int,
        terms: Message,
        quantity: int,
        leaves: int,
        status: str = "0",
        filled: int = 0,
        value: int = 0,
        busted: int = 0,
    ) -> None:
        self.id = id  # in the native protocol
        self.name = name  # the latest ClOrdID of its chain
        self.symbol = symbol
        self.terms = terms  # the fields that describe it, as the client gave them
        self.quantity = quantity
        self.leaves = leaves
        self.status = status
        self.filled = filled  # without the shares that are busted
        self.value = value  # of those filled, in $0.0001
        self.busted = busted

    def saved(self) -> object:
        return (
            self.id,
            self.name,
            self.symbol,
            self.terms,
            self.quantity,
            self.leaves,
            self.status,
            self.filled,
            self.value,
            self.busted,
        )


@final
@mypyc_attr(acyclic=True)
class Request:
    """A request that the shard has not answered yet."""

    def __init__(
        self,
        type: str,
        name: str,
        original: str,
        symbol: int,
        record: bytes,
        changes: Message | None = None,
    ) -> None:
        self.type = type
        self.name = name  # its ClOrdID
        self.original = original  # its OrigClOrdID
        self.symbol = symbol
        self.record = record  # in the native protocol
        self.changes = changes  # to the order's terms, if a replace is accepted

    def saved(self) -> object:
        return self.type, self.name, self.original, self.symbol, self.record, self.changes


@final
@mypyc_attr(acyclic=True)
class Queued:
    """A report that has no sequence number yet. It takes its dialect's form when it is sent."""

    def __init__(self, kind: str, report: Message) -> None:
        self.kind = kind
        self.report = report

    def saved(self) -> object:
        return self.kind, self.report


def saved_form(row: Sent | Order | Request | Queued) -> object:
    return row.saved()


@final
class Table(Generic[Key, Row]):
    """Rows in the order of their arrival. Beyond `max_rows`, the least recently put is dropped."""

    def __init__(self, row_class: Callable[..., Row] | None, max_rows: int = 0) -> None:
        """With no `row_class`, a row is a number."""
        # Dropping a plain dict's oldest key again and again takes quadratic time.
        self.rows: dict[Key, Row] = OrderedDict() if max_rows else {}
        self.max_rows = max_rows
        self._row_class = row_class
        self._changes: dict[Key, Row | None] = {}

    def get(self, key: Key) -> Row | None:
        return self.rows.get(key)

    def put(self, key: Key, row: Row) -> None:
        self._changes[key] = row
        if self.max_rows and key in self.rows:
            del self.rows[key]
        self.rows[key] = row
        if 0 < self.max_rows < len(self.rows):
            del self.rows[next(iter(self.rows))]

    def remove(self, key: Key) -> Row | None:
        row = self.rows.pop(key, None)
        if row is not None:
            self._changes[key] = None
        return row

    def take_changes(self) -> list[Any]:
        changes = list(self._changes.items())
        self._changes.clear()
        return changes

    def snapshot(self) -> list[Any]:
        """The changes that would build the table."""
        return list(self.rows.items())

    def restore(self, changes: Iterable[tuple[Key, Any]]) -> None:
        for key, saved in changes:
            if saved is None:
                self.remove(key)
            else:
                self.put(key, self._row_class(*saved) if self._row_class else saved)
        self._changes.clear()


@final
class Numbers:
    def __init__(
        self,
        next_in: int = 1,
        next_out: int = 1,
        first_day: int = 0,
        last_order: int = 0,
        last_execution: int = 0,
        session: int = 0,
        places: Sequence[tuple[int, int]] = (),
        in_step: bool = False,
        version: str = FIX_42,
        last_queued: int = 0,
        mass_cancel: Message | None = None,
        mass_cancelled: int = 0,
        missed: bytes = b"",
    ) -> None:
        self.next_in = next_in  # MsgSeqNum
        self.next_out = next_out
        self.first_day = first_day  # of those two sequences, in UTC days since the epoch
        self.last_order = last_order
        self.last_execution = last_execution
        # The native session: its id, and for each shard the last report seen and request taken.
        self.session = session or secrets.randbits(62) + 1
        self.places = places
        self.in_step = in_step  # False when the orders must be reconciled with the shards
        self.version = version  # of FIX, at the last Logon; empty before the first
        self.last_queued = last_queued
        self.mass_cancel = mass_cancel  # the one that is under way
        self.mass_cancelled = mass_cancelled  # how many orders it has cancelled so far
        self.missed = missed  # reports of the shards before a reshard, not yet translated

    def saved(self) -> list[Any]:
        return [
            *(self.next_in, self.next_out, self.first_day, self.last_order, self.last_execution),
            *(self.session, self.places, self.in_step, self.version, self.last_queued),
            *(self.mass_cancel, self.mass_cancelled, self.missed),
        ]


@final
class SessionStore:
    def __init__(self, user: str, kept: int = KEPT) -> None:
        self.user = user
        self.numbers = Numbers(version="")
        self.sent: Table[int, Sent] = Table(Sent, kept)  # by MsgSeqNum
        self.open: Table[int, Order] = Table(Order)
        self.finished: Table[int, Order] = Table(Order, kept)
        self.names: Table[str, int] = Table(None, kept)  # the order of each used ClOrdID, or 0
        # By order, and number in the native session.
        self.requests: Table[tuple[int, int], Request] = Table(Request)
        self.queued: Table[int, Queued] = Table(Queued, sys.maxsize)  # `FixUser` bounds it
        self.fill_times: Table[int, int] = Table(None, kept)  # by trade, for a bust's OrigTime
        self._tables: list[Table[Any, Any]] = [self.sent, self.open, self.finished, self.names]
        self._tables += [self.requests, self.queued, self.fill_times]
        self._saved_numbers: list[Any] = []

    def reset_sequence(self) -> None:
        self.numbers.next_in = 1
        self.set_next_out(1)

    def set_next_out(self, number: int) -> None:
        """Messages from that number on are forgotten, so that a resend never mixes two runs."""
        self.numbers.next_out = number
        for sent in list(self.sent.rows):
            if sent >= number:
                self.sent.remove(sent)

    def enqueue(self, kind: str, report: Message) -> None:
        self.numbers.last_queued += 1
        self.queued.put(self.numbers.last_queued, Queued(kind, report))

    def add_missed(self, shard: int, last_report: int, reports: bytes) -> None:
        places = self.numbers.places = list(self.numbers.places)
        places[shard] = last_report, places[shard][1]
        self.numbers.missed += reports
        self.numbers.in_step = False

    def adopt_shard_count(self, shards: int) -> None:
        """After a reshard, the new shards number reports and requests from the start."""
        if self.numbers.places and len(self.numbers.places) != shards:
            self.numbers.places = ((0, 0),) * shards
            self.numbers.in_step = False

    def take_changes(self) -> list[Any] | None:
        """For `restore`: what has changed since the last call, or None if nothing has."""
        numbers = self.numbers.saved()
        tables = [table.take_changes() for table in self._tables]
        if numbers == self._saved_numbers and not any(tables):
            return None
        self._saved_numbers = numbers
        return [numbers, *tables]

    def snapshot(self) -> list[Any]:
        """For `restore` to build a new store from. It includes changes not yet taken."""
        return [self.numbers.saved(), *[table.snapshot() for table in self._tables]]

    def restore(self, saved: Sequence[Any]) -> None:
        """Halftick 0.1 saved fewer numbers and tables."""
        self.numbers = Numbers(*saved[0])
        self._saved_numbers = self.numbers.saved()
        for table, changes in zip(self._tables, saved[1:], strict=False):
            table.restore(changes)
