"""A heap of orders from which any one can be removed, which `heapq` does not offer."""

from __future__ import annotations

from typing import final

from mypy_extensions import i64, mypyc_attr

from shards.engine.orders import UNLIMITED, Order


@final
@mypyc_attr(acyclic=True)
class Entry:
    def __init__(self, heap: Heap, key: i64, order: Order, position: i64) -> None:
        self.heap = heap
        self.key = key
        self.order = order
        self.position = position


@final
class Heap:
    """Lowest key first. Among equal keys the order is arbitrary, so no rule may depend on it."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.lowest: i64 = UNLIMITED  # while it is empty

    def first(self) -> Order:
        return self.entries[0].order

    def push(self, key: i64, order: Order) -> Entry:
        entry = Entry(self, key, order, len(self.entries))
        self.entries.append(entry)
        self._sift(entry, entry.position)
        return entry

    def remove(self, entry: Entry) -> None:
        last = self.entries.pop()
        if last is not entry:
            self._sift(last, entry.position)
        elif entry.position == 0:
            self.lowest = UNLIMITED

    def collect_below(self, key: i64, into: list[Order], position: i64 = 0) -> None:
        """Visits only the entries that it finds, and their children."""
        if position < len(self.entries) and self.entries[position].key < key:
            into.append(self.entries[position].order)
            self.collect_below(key, into, 2 * position + 1)
            self.collect_below(key, into, 2 * position + 2)

    def _sift(self, entry: Entry, position: i64) -> None:
        """Fill the hole at `position` with `entry`, moving it up or down as its key requires."""
        entries = self.entries
        count: i64 = len(entries)
        while position > 0 and entries[(position - 1) >> 1].key > entry.key:
            position = self._move((position - 1) >> 1, position)
        while (child := 2 * position + 1) < count:
            if child + 1 < count and entries[child + 1].key < entries[child].key:
                child += 1
            if entries[child].key >= entry.key:
                break
            position = self._move(child, position)
        entries[position] = entry
        entry.position = position
        self.lowest = entries[0].key

    def _move(self, source: i64, hole: i64) -> i64:
        entry = self.entries[hole] = self.entries[source]
        entry.position = hole
        return source
