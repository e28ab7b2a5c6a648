"""Finds a state directory's journals and snapshots, in order. Nothing here writes or locks."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Final

from common.errors import needs_backup
from common.formats import snapshots
from common.process.clock import DAY
from ops.state.directory import State, shard_directories
from shards import history
from shards.history import JOURNAL, SNAPSHOT, Batch, Cursor, JournalPosition

_FIRST_FORMAT_WITH_MARKET_TIME: Final = 2
_MAX_UNDATED_BATCHES: Final = 100
_YEAR_1971: Final = 365 * DAY

Snapshot = tuple[snapshots.SavedShard, Iterator[snapshots.SavedBook]]


class ShardHistory:
    """One shard's journals and snapshots in one generation, as they were when this was made."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        # List the snapshots first, because a running shard begins a journal before its snapshot.
        saved = history.numbers(directory, SNAPSHOT)
        journals = history.numbers(directory, JOURNAL)
        index = history.read_index(directory)
        if not saved:
            first = min(journals, default=1)
            raise needs_backup(history.path_of(directory, SNAPSHOT, first), "is missing")
        listed = index.snapshots if index else []
        if lost := [n for n in listed if n < saved[0] and n in journals]:
            raise needs_backup(history.path_of(directory, SNAPSHOT, lost[0]), "is missing")
        # Pruning removes journals first, so an old snapshot may briefly have no journal.
        self.snapshots = [n for n in saved if n >= min(journals, default=0)] or saved[-1:]
        self.journals = range(self.snapshots[0], max(journals + saved) + 1)
        if absent := set(self.journals).difference(journals):
            raise needs_backup(history.path_of(directory, JOURNAL, min(absent)), "is missing")

    def snapshot(self, number: int) -> Snapshot:
        return snapshots.decode(history.read_snapshot(self.directory, number))

    def start_time(self) -> int:
        """When the oldest journal began, on the clock that its reports use."""
        oldest = self.journals[0]
        if history.format_of(self.directory, JOURNAL, oldest) >= _FIRST_FORMAT_WITH_MARKET_TIME:
            for batch in islice(self.batches(oldest), _MAX_UNDATED_BATCHES):
                if batch.time > _YEAR_1971:  # a new shard has not been told the market's time yet
                    return batch.time
        return self.position(oldest).time

    def position(self, journal: int) -> JournalPosition:
        return history.read_position(self.directory, journal)

    def batches(self, first: int, last: int = 0) -> Iterator[Batch]:
        """The batches in the journals numbered `first` to `last`, or to the newest journal."""
        cursor = Cursor(self.directory, first)
        last = last or self.journals[-1]
        for batch in cursor:
            if cursor.journal > last:
                return
            yield batch


class Archive:
    """All the history in a state directory. Each reshard begins a new generation of shards."""

    def __init__(self, directory: Path) -> None:
        self._state = state = State.read(directory)
        self._earlier = state.generations()[:-1]
        self.present = _shards(state.books(state.generation), state.shards)

    @cached_property
    def generations(self) -> list[list[ShardHistory]]:
        """Oldest first, so that `present` is the last."""
        kept = {books: len(shard_directories(books)) for books in self._earlier if books.exists()}
        return [*(_shards(books, max(1, count)) for books, count in kept.items()), self.present]

    def shards(self) -> list[ShardHistory]:
        return [shard for generation in self.generations for shard in generation]

    def shards_of(self, symbol: int) -> list[ShardHistory]:
        return [generation[symbol % len(generation)] for generation in self.generations]

    def complete_since(self) -> int:
        """The time from which nothing has been pruned."""
        pruned = [shard for shard in self.shards() if shard.journals[0] > 1]
        return max(shard.start_time() for shard in pruned or self.generations[0])

    def symbol(self, number: int) -> str:
        """A listed symbol's name. A running exchange may have listed it since this was made."""
        if number > len(self._state.listings):
            self._state = State.read(self._state.directory)
        return self.symbol_if_listed(number)

    def symbol_if_listed(self, number: int) -> str:
        """The name, or an empty string: a rejected order may carry any symbol number."""
        listings = self._state.listings
        return listings[number - 1].symbol if 0 < number <= len(listings) else ""


def _shards(books: Path, count: int) -> list[ShardHistory]:
    return [ShardHistory(books / f"shard-{index}") for index in range(count)]
