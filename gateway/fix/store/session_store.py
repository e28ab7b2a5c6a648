"""All that the FIX gateway remembers about one user, and how it is saved.

Whoever changes a row must `put` it in its table again, or the journal misses the change.
"""

# Compiled by mypyc.

import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, Final, Generic, TypeVar, final

import msgpack
from librt.strings import BytesWriter

from common.formats.saved_fields import SavedFields
from gateway.fix.dictionary.fields import FIX_42
from gateway.fix.messages.message import Message
from gateway.fix.store import stored_orders
from gateway.fix.store.packing import start_array
from gateway.fix.store.stored_orders import Fill, Order, Queued, Request

Key = TypeVar("Key")
Row = TypeVar("Row")

KEPT: Final = 100_000  # at least, of each: sent messages, finished orders, used ClOrdIDs and fills

_ROWS_PER_RECORD: Final = 4096  # of a snapshot


@final
class Table(Generic[Key, Row]):
    """Rows in the order of their arrival. Beyond `kept`, the least recently put are dropped."""

    def __init__(self, make_row: Callable[..., Row], kept: int = 0) -> None:
        """`make_row` restores a row that was saved as several fields."""
        self.rows: dict[Key, Row] = {}
        self.kept = kept
        self._make_row = make_row
        self.changes = 0  # how many have not been taken
        self._written = BytesWriter()  # each of them, as a key and a row or nil

    def get(self, key: Key) -> Row | None:
        return self.rows.get(key)

    def put(self, key: Key, row: Row) -> None:
        self._note(key, row)
        if self.kept and key in self.rows:
            del self.rows[key]
        self.rows[key] = row
        # Finding a dict's oldest key gets slower with each one dropped, so many go at once.
        if self.kept and len(self.rows) > self.kept + self.kept // 32:
            for oldest in self.oldest(len(self.rows) - self.kept):
                del self.rows[oldest]

    def oldest(self, count: int) -> list[Key]:
        return list(islice(self.rows, count))

    def remove(self, key: Key) -> Row | None:
        row = self.rows.pop(key, None)
        if row is not None:
            self._note(key, None)
        return row

    def take_changes(self, out: BytesWriter) -> None:
        start_array(out, self.changes)
        out.write(self._written.getvalue())
        self._forget_changes()

    def write_rows(self, out: BytesWriter, keys: list[Key]) -> None:
        """As changes. A row that has since been removed is written as its removal."""
        start_array(out, len(keys))
        for key in keys:
            stored_orders.write_change(out, key, self.rows.get(key))

    def restore(self, changes: Iterable[tuple[Key, Any]]) -> None:
        for key, saved in changes:
            if saved is None:
                self.remove(key)
            elif isinstance(saved, tuple):
                self.put(key, self._make_row(*map(stored_orders.restore_field, saved)))
            else:
                self.put(key, saved)
            self._forget_changes()

    def _note(self, key: Key, row: Row | None) -> None:
        size = len(self._written)
        try:
            stored_orders.write_change(self._written, key, row)
        except Exception:
            self._written.truncate(size)  # half a change would spoil the journal for every user
            raise
        self.changes += 1

    def _forget_changes(self) -> None:
        self.changes = 0
        self._written.truncate(0)


@final
class Numbers:
    def __init__(self) -> None:
        self.next_in = 1  # MsgSeqNum
        self.next_out = 1
        self.first_day = 0  # of those two sequences, in UTC days since the epoch
        self.last_order = 0
        self.last_execution = 0
        # The native session: its id, and for each shard the last report seen and request taken.
        self.session = secrets.randbits(62) + 1
        self.places: Sequence[tuple[int, int]] = ()
        self.in_step = False  # False when the orders must be reconciled with the shards
        self.version = ""  # of FIX, at the last Logon; empty before the first
        self.last_queued = 0
        self.mass_cancel: Sequence[tuple[int, str]] = ()  # the fields of the one that is under way
        self.mass_cancelled = 0  # how many orders it has cancelled so far
        self.missed = b""  # reports of the shards before a reshard, not yet translated


_NUMBERS: Final = SavedFields(
    *("next_in", "next_out", "first_day", "last_order", "last_execution", "session", "places"),
    *("in_step", "version", "last_queued", "mass_cancel", "mass_cancelled", "missed"),
)


@final
class SessionStore:
    def __init__(self, user: str, kept: int = KEPT) -> None:
        self.user = user
        self.numbers = Numbers()
        # By MsgSeqNum. Each is the bytes that BodyLength counts.
        self.sent: Table[int, bytes] = Table(stored_orders.restore_sent, kept)
        self.open: Table[int, Order] = Table(Order)
        self.finished: Table[int, Order] = Table(Order, kept)
        # The order of each used ClOrdID, or 0. An open order's present ClOrdID need not be here.
        self.client_order_ids: Table[str, int] = Table(int, kept)
        # By order, and number in the native session.
        self.requests: Table[tuple[int, int], Request] = Table(Request)
        self.queued: Table[int, Queued] = Table(Queued)  # `FixUser` bounds it
        self.fill_times: Table[int, int] = Table(int, kept)  # by trade; only 0.2 wrote these
        self.fills: Table[str, Fill] = Table(Fill, kept)  # by ExecID
        self._tables: list[Table[Any, Any]] = [
            *(self.sent, self.open, self.finished, self.client_order_ids),
            *(self.requests, self.queued, self.fill_times, self.fills),
        ]
        self._saved_numbers: tuple[Any, ...] = ()
        # See `fallback`. This is not saved, as the client's next Reject would set it again.
        self.rejects_custom_tags = False

    def reset_sequence(self) -> None:
        self.rejects_custom_tags = False  # it may be another program now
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

    def take_changes(self) -> bytes:
        """For `restore`, in msgpack: what has changed since the last call, if anything has."""
        numbers = _NUMBERS.save(self.numbers)
        if numbers == self._saved_numbers and not any(table.changes for table in self._tables):
            return b""
        self._saved_numbers = numbers
        out = self._start_record(numbers)
        for table in self._tables:
            table.take_changes(out)
        return out.getvalue()

    def snapshot(self) -> Iterator[bytes]:
        """Records for `restore` to build a new store from. They include changes not yet taken.

        Each is quick to make. The store may change between them, if those changes follow them.
        """
        for table in self._tables:
            keys = list(table.rows)
            for start in range(0, len(keys), _ROWS_PER_RECORD):
                yield self._record_of(table, keys[start : start + _ROWS_PER_RECORD])
        # The last has no rows, as damage to a file's last record would pass for a torn write.
        yield self._record_of(self.sent, [])

    def restore(self, saved: Sequence[Any]) -> None:
        """Earlier releases saved fewer numbers and tables."""
        self.numbers.version = FIX_42  # the only one that the first release knew
        _NUMBERS.restore(self.numbers, saved[0])
        self._saved_numbers = _NUMBERS.save(self.numbers)
        for table, changes in zip(self._tables, saved[1:], strict=False):
            table.restore(changes)

    def _record_of(self, chosen: Table[Any, Any], keys: list[Any]) -> bytes:
        out = self._start_record(_NUMBERS.save(self.numbers))
        for table in self._tables:
            table.write_rows(out, keys if table is chosen else [])
        return out.getvalue()

    def _start_record(self, numbers: tuple[Any, ...]) -> BytesWriter:
        out = BytesWriter()
        start_array(out, 1 + len(self._tables))
        out.write(msgpack.packb(numbers))
        return out
