"""Displayed shares by price, for those who follow a book from its reports."""

# Compiled by mypyc.

from typing import final

from mypy_extensions import i64, mypyc_attr


@final
@mypyc_attr(acyclic=True, allow_interpreted_subclasses=True)
class Level:
    def __init__(self, key: i64) -> None:
        self.key = key  # the price, negative for an offer
        self.shares: i64 = 0


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Display:
    """The visible shares at each price on one side of a book."""

    def __init__(self, sign: i64) -> None:
        self.sign = sign
        self._levels: list[Level] = []  # best last

    def add(self, price: i64, shares: i64) -> None:
        """Add visible shares at a price, or remove them if `shares` is negative."""
        key = price * self.sign
        index = self._search(key)
        if index == len(self._levels) or self._levels[index].key != key:
            self._levels.insert(index, Level(key))
        level = self._levels[index]
        level.shares += shares
        if level.shares == 0:
            self._levels.pop(index)

    def best(self, shares: i64) -> i64:
        """The best price at which at least this many shares are shown."""
        index: i64 = len(self._levels)
        while index > 0:
            index -= 1
            if self._levels[index].shares >= shares:
                return self._levels[index].key * self.sign
        return 0

    def shares_at(self, price: i64) -> i64:
        """For a price at which some are shown."""
        return self._levels[self._search(price * self.sign)].shares

    def clear(self) -> None:
        self._levels.clear()

    def _search(self, key: i64) -> i64:
        levels = self._levels
        low: i64 = 0
        high: i64 = len(levels)
        while low < high:
            middle = (low + high) >> 1
            if levels[middle].key < key:
                low = middle + 1
            else:
                high = middle
        return low
