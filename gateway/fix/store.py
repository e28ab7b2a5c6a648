"""All that the FIX gateway remembers about one user, and how it is saved.

Rows never change in place. So a table sees every change, and the journal misses none.
"""

import secrets
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple, TypeVar

Key = TypeVar("Key")
Row = TypeVar("Row")

KEPT: Final = 100_000  # each of: sent messages, finished orders and used ClOrdIDs


class Sent(NamedTuple):
    type: str
    time: str
    body: bytes


class Order(NamedTuple):
    id: int  # the OrderID, and the id in the native protocol
    name: str  # the latest ClOrdID of its chain
    symbol: int
    terms: dict[str, str]  # the fields that describe it, as the client gave them
    quantity: int
    leaves: int
    status: str = "0"
    filled: int = 0  # without the shares that are busted
    value: int = 0  # of those filled, in $0.0001
    busted: int = 0


class Request(NamedTuple):
    """A request that the shard has not answered yet."""

    type: str
    name: str  # its ClOrdID
    original: str  # its OrigClOrdID
    symbol: int
    record: bytes  # in the native protocol


class Table(Mapping[Key, Row]):
    """Rows in the order of their last `put`. Beyond `max_rows`, the oldest are dropped."""

    def __init__(self, make_row: Callable[[Any], Row], max_rows: int | None = None) -> None:
        self._rows: OrderedDict[Key, Row] = OrderedDict()
        self._make_row = make_row
        self._max_rows = max_rows
        self._changes: list[tuple[Key, Row | None]] = []

    def __getitem__(self, key: Key) -> Row:
        return self._rows[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def put(self, key: Key, row: Row) -> None:
        self._changes.append((key, row))
        self._rows[key] = row
        self._rows.move_to_end(key)
        if self._max_rows is not None and len(self._rows) > self._max_rows:
            self._rows.popitem(last=False)

    def remove(self, key: Key) -> Row | None:
        row = self._rows.pop(key, None)
        if row is not None:
            self._changes.append((key, None))
        return row

    def take_changes(self) -> list[tuple[Key, Row | None]]:
        changes, self._changes = self._changes, []
        return changes

    def snapshot(self) -> list[tuple[Key, Row]]:
        """The changes that would build the table."""
        return list(self._rows.items())

    def restore(self, changes: Iterable[tuple[Key, Any]]) -> None:
        for key, saved in changes:
            if saved is None:
                self.remove(key)
            else:
                self.put(key, self._make_row(saved))
        self._changes.clear()


@dataclass
class Numbers:
    next_in: int = 1  # MsgSeqNum
    next_out: int = 1
    first_day: int = 0  # of those two sequences, in UTC days since the epoch
    last_order: int = 0
    last_execution: int = 0
    # The native session: its id, and for each shard the last report seen and request taken.
    session: int = field(default_factory=lambda: secrets.randbits(62) + 1)
    places: Sequence[tuple[int, int]] = ()
    in_step: bool = False  # False when the orders must be reconciled with the shards


class SessionStore:
    def __init__(self, user: str) -> None:
        self.user = user
        self.numbers = Numbers()
        self.sent: Table[int, Sent] = Table(Sent._make, KEPT)  # by MsgSeqNum
        self.open: Table[int, Order] = Table(Order._make)
        self.finished: Table[int, Order] = Table(Order._make, KEPT)
        self.names: Table[str, int] = Table(int, KEPT)  # the order of each used ClOrdID, or 0
        # By order, and number in the native session.
        self.requests: Table[tuple[int, int], Request] = Table(Request._make)
        self._tables: list[Table[Any, Any]] = [self.sent, self.open, self.finished]
        self._tables += [self.names, self.requests]
        self._saved_numbers: tuple[Any, ...] = ()

    def reset_sequence(self) -> None:
        self.numbers.next_in = self.numbers.next_out = 1
        for number in list(self.sent):
            self.sent.remove(number)

    def take_changes(self) -> list[Any] | None:
        """For `restore`: what has changed since the last call, or None if nothing has."""
        numbers = tuple(vars(self.numbers).values())
        tables = [table.take_changes() for table in self._tables]
        if numbers == self._saved_numbers and not any(tables):
            return None
        self._saved_numbers = numbers
        return [numbers, *tables]

    def snapshot(self) -> list[Any]:
        """For `restore` to build a new store from. It includes changes not yet taken."""
        return [tuple(vars(self.numbers).values()), *(table.snapshot() for table in self._tables)]

    def restore(self, saved: Sequence[Any]) -> None:
        self._saved_numbers, *tables = saved
        self.numbers = Numbers(*self._saved_numbers)
        for table, changes in zip(self._tables, tables, strict=True):
            table.restore(changes)
