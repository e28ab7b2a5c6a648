"""A heap of orders from which any one can be removed, which `heapq` does not offer."""

# Compiled by mypyc.

from __future__ import annotations

from typing import final

from mypy_extensions import i64, mypyc_attr

from shards.engine.orders import UNLIMITED, Order


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Entry:
    def __init__(self, heap: Heap, key: i64, order: Order, position: i64) -> None:
        self.heap = heap
        self.key = key
        self.order = order
        self.position = position


@final
@mypyc_attr(acyclic=True)
class Heap:
    """Lowest key first. Among equal keys the order is arbitrary, so no rule may depend on it."""

    def __init__(self) -> None:
        self.lowest: i64 = UNLIMITED  # while it is empty
        self.first: Entry | None = None
        self._count: i64 = 0
        self._entries: list[Entry] | None = None  # made for a second order, which is rare

    def push(self, key: i64, order: Order) -> Entry:
        entry = Entry(self, key, order, self._count)
        self._count += 1
        if self._entries is None:
            if self.first is None:
                self.lowest = key
                self.first = entry
                return entry
            self._entries = [self.first]
        self._entries.append(entry)
        if self._entries[(entry.position - 1) >> 1].key > key:  # otherwise it is in its place
            self._sift(self._entries, entry, entry.position)
        return entry

    def remove(self, entry: Entry) -> None:
        self._count -= 1
        if self._count == 0 or self._entries is None:
            self.lowest = UNLIMITED
            self.first = self._entries = None
        elif (last := self._entries.pop()) is not entry:
            self._sift(self._entries, last, entry.position)

    def collect_below(self, key: i64, into: list[Order]) -> None:
        """Visits only the entries that it finds, and their children."""
        if self.lowest < key and self.first is not None:
            if self._entries is None:
                into.append(self.first.order)
            else:
                _collect(self._entries, 0, key, into)

    def _sift(self, entries: list[Entry], entry: Entry, position: i64) -> None:
        """Fill the hole at `position` with `entry`, moving it up or down as its key requires."""
        while position > 0 and entries[(position - 1) >> 1].key > entry.key:
            position = _move(entries, (position - 1) >> 1, position)
        while (child := 2 * position + 1) < self._count:
            if child + 1 < self._count and entries[child + 1].key < entries[child].key:
                child += 1
            if entries[child].key >= entry.key:
                break
            position = _move(entries, child, position)
        entries[position] = entry
        entry.position = position
        if entries[0] is not self.first:
            self.lowest = entries[0].key
            self.first = entries[0]


def _move(entries: list[Entry], source: i64, hole: i64) -> i64:
    entry = entries[hole] = entries[source]
    entry.position = hole
    return source


def _collect(entries: list[Entry], position: i64, key: i64, into: list[Order]) -> None:
    if position < len(entries) and entries[position].key < key:
        into.append(entries[position].order)
        _collect(entries, 2 * position + 1, key, into)
        _collect(entries, 2 * position + 2, key, into)
