"""The plain mean of the last five minutes' eligible trades (rule 15)."""

# Compiled by mypyc.

from collections import deque
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common.formats.saved_fields import SavedFields
from common.newyork import NEVER, SECOND

_WINDOW: Final = 300 * SECOND
# Beyond this many entries, the trades of one second share an entry, which bounds the memory.
_EXACT_ENTRIES: Final = 512
_ENTRY: Final = SavedFields("time", "total", "count")  # the arguments of `Mean.add`


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class _Entry:
    def __init__(self, time: i64, total: i64, count: i64) -> None:
        self.time: i64 = time
        self.total: i64 = total
        self.count: i64 = count


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Mean:
    def __init__(self) -> None:
        self.total: int = 0
        self.count: i64 = 0
        self.latest: i64 = 0
        self._entries: deque[_Entry] = deque()

    def add(self, time: i64, total: i64, count: i64) -> None:
        """Add `count` trades whose prices sum to `total`."""
        crowded = len(self._entries) >= _EXACT_ENTRIES
        if self.count and time // SECOND == self.latest // SECOND and crowded:
            entry = self._entries[-1]
            entry.time = time
            entry.total += total
            entry.count += count
        else:
            self._entries.append(_Entry(time, total, count))
        self.total += int(total)
        self.count += count
        self.latest = time

    def at(self, now: i64) -> i64:
        """The mean, to the nearest $0.0001, or 0 with no trades."""
        while self.next_expiry() <= now:
            entry = self._entries.popleft()
            self.total -= int(entry.total)
            self.count -= entry.count
        count = int(self.count)
        return (2 * self.total + count) // (2 * count) if count else 0

    def next_expiry(self) -> i64:
        return self._entries[0].time + _WINDOW if self.count else NEVER

    def clear(self) -> None:
        self._entries.clear()
        self.total = 0
        self.count = 0

    def save(self) -> list[tuple[int, ...]]:
        return [_ENTRY.save(entry) for entry in self._entries]

    def restore(self, saved: list[list[int]]) -> None:
        self.clear()
        for entry in saved:
            self.add(*entry)
