"""The files that hold a state directory's past, in order. Nothing here writes or locks."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

from common.errors import StateError
from common.newyork import SECOND
from ops.state.directory import State
from shards import history
from shards.history import JOURNAL, SNAPSHOT, Batch, Cursor, JournalPosition


class Span:
    """One shard's history in one generation, up to the last journal that it has now."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        # In this order, because a running shard begins a journal before it writes its snapshot.
        snapshots = history.numbers(directory, SNAPSHOT)
        journals = history.numbers(directory, JOURNAL)
        if not snapshots or (journals and journals[0] < snapshots[0]):
            raise _missing(history.path_of(directory, SNAPSHOT, min(journals, default=1)))
        # Pruning removes journals first, so an old snapshot may outlast its own for a moment.
        self.snapshots = [n for n in snapshots if n >= min(journals, default=0)] or snapshots[-1:]
        self.journals = range(self.snapshots[0], max(journals + snapshots) + 1)
        if absent := set(self.journals).difference(journals):
            raise _missing(history.path_of(directory, JOURNAL, min(absent)))

    def snapshot(self, number: int) -> Iterator[dict[str, Any]]:
        return history.read_snapshot(self.directory, number)

    def mark(self, journal: int) -> JournalPosition:
        return history.read_position(self.directory, journal)

    def batches(self, first: int, last: int = 0) -> Iterator[Batch]:
        """Those of the journals from `first` to `last`, or to the end."""
        cursor = Cursor(self.directory, first)
        last = last or self.journals[-1]
        for batch in cursor:
            if cursor.journal > last:
                return
            yield batch


class Archive:
    def __init__(self, directory: Path) -> None:
        self._state = state = State.read(directory)
        earlier = map(state.books, range(1, state.generation))
        self.generations = [
            *(_spans(books, max(1, _shard_count(books))) for books in earlier if books.exists()),
            _spans(state.books(state.generation), state.shards),
        ]

    def spans(self) -> list[Span]:
        return [span for generation in self.generations for span in generation]

    def spans_of(self, symbol: int) -> list[Span]:
        return [generation[symbol % len(generation)] for generation in self.generations]

    def complete_since(self) -> int:
        """The time from which nothing has been pruned."""
        pruned = [span for span in self.spans() if span.journals[0] > 1]
        return max(span.mark(span.journals[0]).time for span in pruned or self.generations[0])

    def symbol(self, number: int) -> str:
        """The name of a symbol that is listed, though perhaps only since the reading began."""
        if number > len(self._state.listings):
            self._state = State.read(self._state.directory)
        return self.asked_symbol(number)

    def asked_symbol(self, number: int) -> str:
        """A rejected order may give any number, and then the name is empty."""
        listings = self._state.listings
        return listings[number - 1].symbol if 0 < number <= len(listings) else ""


def format_time(time: int) -> str:
    """ISO 8601 in UTC, to the nanosecond."""
    return f"{_format_second(time // SECOND)}.{time % SECOND:09}Z"


@lru_cache(maxsize=4096)
def _format_second(second: int) -> str:
    return f"{datetime.fromtimestamp(second, UTC):%Y-%m-%dT%H:%M:%S}"


def _shard_count(books: Path) -> int:
    return len(history.numbers(books, "shard"))


def _spans(books: Path, shards: int) -> list[Span]:
    return [Span(books / f"shard-{shard}") for shard in range(shards)]


def _missing(path: Path) -> StateError:
    return StateError(f"{path} is missing; restore it from a backup")
