"""Finds a state directory's journals and snapshots, in order. Nothing here writes or locks."""

from collections.abc import Iterator
from pathlib import Path

from common.errors import StateError
from common.formats import snapshots
from ops.state.directory import State
from shards import history
from shards.history import JOURNAL, SNAPSHOT, Batch, Cursor, JournalPosition

Snapshot = tuple[snapshots.SavedShard, Iterator[snapshots.SavedBook]]


class ShardHistory:
    """One shard's journals and snapshots in one generation, as they were when this was made."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        # List the snapshots first, because a running shard begins a journal before its snapshot.
        saved = history.numbers(directory, SNAPSHOT)
        journals = history.numbers(directory, JOURNAL)
        if not saved or (journals and journals[0] < saved[0]):
            raise _missing(history.path_of(directory, SNAPSHOT, min(journals, default=1)))
        # Pruning removes journals first, so an old snapshot may briefly have no journal.
        self.snapshots = [n for n in saved if n >= min(journals, default=0)] or saved[-1:]
        self.journals = range(self.snapshots[0], max(journals + saved) + 1)
        if absent := set(self.journals).difference(journals):
            raise _missing(history.path_of(directory, JOURNAL, min(absent)))

    def snapshot(self, number: int) -> Snapshot:
        return snapshots.decode(history.read_snapshot(self.directory, number))

    def beginning(self) -> JournalPosition:
        return self.position(self.journals[0])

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
        earlier = map(state.books, range(1, state.generation))
        self.generations = [
            *(_shards(books, max(1, _shard_count(books))) for books in earlier if books.exists()),
            _shards(state.books(state.generation), state.shards),
        ]

    def shards(self) -> list[ShardHistory]:
        return [shard for generation in self.generations for shard in generation]

    def shards_of(self, symbol: int) -> list[ShardHistory]:
        return [generation[symbol % len(generation)] for generation in self.generations]

    def complete_since(self) -> int:
        """The time from which nothing has been pruned."""
        pruned = [shard for shard in self.shards() if shard.journals[0] > 1]
        return max(shard.beginning().time for shard in pruned or self.generations[0])

    def symbol(self, number: int) -> str:
        """A listed symbol's name. A running exchange may have listed it since this was made."""
        if number > len(self._state.listings):
            self._state = State.read(self._state.directory)
        return self.symbol_if_listed(number)

    def symbol_if_listed(self, number: int) -> str:
        """The name, or an empty string: a rejected order may carry any symbol number."""
        listings = self._state.listings
        return listings[number - 1].symbol if 0 < number <= len(listings) else ""


def _shard_count(books: Path) -> int:
    return len(history.numbers(books, "shard"))


def _shards(books: Path, count: int) -> list[ShardHistory]:
    return [ShardHistory(books / f"shard-{index}") for index in range(count)]


def _missing(path: Path) -> StateError:
    return StateError(f"{path} is missing; restore it from a backup")
