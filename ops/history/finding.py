"""Where in the journals an order's story begins."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import NamedTuple

from common.errors import BadInput
from common.formats.reports import records
from ops.history.archive import Archive, Span
from ops.history.books import Order
from ops.history.replay import Replay, Users
from ops.history.scanning import commands, entries


class Start(NamedTuple):
    time: int
    symbol: int
    span: Span
    snapshot: int  # the last one before it
    survivor: Order | None = None  # the order in that snapshot, if its entry has been pruned


class _Journal(NamedTuple):
    ends: float
    span: Span
    number: int
    user: int  # as that shard numbers them


def find(archive: Archive, user: str, id: int, symbol: int) -> Start:
    """The latest order to which a user gave this id. A `symbol` of 0 is any."""
    spans = archive.spans_of(symbol) if symbol else archive.spans()
    numbers = {span: number for span in spans if (number := _user_number(span, user))}
    if not numbers:
        raise BadInput(f"there is no user {user[:40]!r} in the journals")
    journals = [found for span in numbers for found in _journals(span, numbers[span])]
    latest: Start | None = None
    for journal in sorted(journals, key=lambda journal: -journal.ends):
        if latest and latest.time > journal.ends:
            break
        for start in _entries(journal, id):
            if symbol in (0, start.symbol) and (latest is None or start.time > latest.time):
                latest = start
    if found := latest or next(_survivors(numbers, id, symbol), None):
        return found
    raise BadInput(f"{user} has no order {id} in the journals")


def _user_number(span: Span, user: str) -> int:
    newest = span.snapshots[-1]
    users = Users(next(span.snapshot(newest)))
    for batch in span.batches(newest):
        if user in users.numbers:
            break
        for command in commands(batch.inputs):
            users.hear(command)
    return users.numbers.get(user, 0)


def _journals(span: Span, user: int) -> Iterator[_Journal]:
    """The marks show in which journals the user had any report."""
    for begun, ended in pairwise(map(span.mark, span.journals)):
        if ended.last_report(user) != begun.last_report(user):
            yield _Journal(ended.time, span, begun.journal, user)
    yield _Journal(inf, span, span.journals[-1], user)


def _entries(journal: _Journal, id: int) -> Iterator[Start]:
    snapshot = max(number for number in journal.span.snapshots if number <= journal.number)
    for batch in journal.span.batches(journal.number, journal.number):
        for entry in records(entries(batch.reports, journal.user, id)):
            yield Start(entry.time, entry.symbol, journal.span, snapshot)


def _survivors(numbers: dict[Span, int], id: int, symbol: int) -> Iterator[Start]:
    for span, user in numbers.items():
        oldest = span.snapshots[0]
        order = Replay(span.snapshot(oldest)).order(user, id)
        if order and symbol in (0, order.book.symbol):
            yield Start(span.mark(oldest).time, order.book.symbol, span, oldest, order)
