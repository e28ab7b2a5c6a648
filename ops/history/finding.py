"""Finds where in the journals an order was entered."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import NamedTuple

from common.errors import BadInput
from common.formats.reports import records
from ops.history.archive import Archive, ShardHistory
from ops.history.books import Order
from ops.history.rebuilding import Replay, Users
from ops.history.scanning import commands, entries


class Start(NamedTuple):
    time: int
    symbol: int
    shard: ShardHistory
    snapshot: int  # the number of the last snapshot before the entry
    report: int  # the number of the order's first report, or 0 if that has been pruned
    inherited: Order | None = None  # the order in that snapshot, if its entry has been pruned


class _Journal(NamedTuple):
    # Real times, which cannot be compared with a report's if that is the market's.
    begins: int
    ends: float
    shard: ShardHistory
    number: int
    user: int  # the user's number on that shard


def find(archive: Archive, user: str, id: int, symbol: int) -> Start:
    """The latest order to which a user gave this id. A `symbol` of 0 matches any symbol."""
    shards = archive.shards_of(symbol) if symbol else archive.shards()
    numbers = {shard: number for shard in shards if (number := _user_number(shard, user))}
    if not numbers:
        raise BadInput(f"there is no user {user[:40]!r} in the journals")
    for generation in reversed(archive.generations):
        in_generation = {shard: numbers[shard] for shard in generation if shard in numbers}
        if latest := _latest_entry(in_generation, id, symbol):
            return latest
    if inherited := next(_inherited_orders(numbers, id, symbol), None):
        return inherited
    raise BadInput(f"{user} has no order {id} in the journals")


def _latest_entry(numbers: dict[ShardHistory, int], id: int, symbol: int) -> Start | None:
    """Searches the newest journals first, and stops once the rest are older than a match."""
    journals = [found for shard in numbers for found in _journals(shard, numbers[shard])]
    latest: dict[ShardHistory, Start] = {}
    not_before = 0
    for journal in sorted(journals, key=lambda journal: (-journal.ends, -journal.number)):
        if journal.shard not in latest and journal.ends >= not_before:
            for start in _entries(journal, id):
                if symbol in (0, start.symbol):
                    latest[journal.shard] = start
                    not_before = max(not_before, journal.begins)
    return max(latest.values(), key=lambda start: start.time, default=None)


def _user_number(shard: ShardHistory, user: str) -> int:
    newest = shard.snapshots[-1]
    users = Users(shard.snapshot(newest)[0])
    for batch in shard.batches(newest):
        if user in users.numbers:
            break
        for command in commands(batch.inputs):
            users.on_command(command)
    return users.numbers.get(user, 0)


def _journals(shard: ShardHistory, user: int) -> Iterator[_Journal]:
    """The journals that may hold a report for the user, judged by their first records."""
    positions = [shard.position(number) for number in shard.journals]
    for begun, ended in pairwise(positions):
        if ended.last_report(user) != begun.last_report(user):
            yield _Journal(begun.time, ended.time, shard, begun.journal, user)
    yield _Journal(positions[-1].time, inf, shard, shard.journals[-1], user)


def _entries(journal: _Journal, id: int) -> Iterator[Start]:
    snapshot = max(number for number in journal.shard.snapshots if number <= journal.number)
    for batch in journal.shard.batches(journal.number, journal.number):
        for entry in records(entries(batch.reports, journal.user, id)):
            yield Start(entry.time, entry.symbol, journal.shard, snapshot, entry.number)


def _inherited_orders(numbers: dict[ShardHistory, int], id: int, symbol: int) -> Iterator[Start]:
    for shard, user in numbers.items():
        oldest = shard.snapshots[0]
        order = Replay(shard.snapshot(oldest)).order(user, id)
        if order and symbol in (0, order.book.symbol):
            yield Start(shard.start_time(), order.book.symbol, shard, oldest, 0, order)
