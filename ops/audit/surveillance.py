"""Rule 11: the evidence that a user places hidden or slid orders only to trade at the half tick."""

# Compiled by mypyc.

from typing import final

from mypy_extensions import i64

from common.formats import reasons, wire
from ops.history.books import Order
from ops.history.rebuilding import Report, Users


@final
class Evidence:
    """One user's counts. docs/audit.md defines them."""

    def __init__(self) -> None:
        self.rested: i64 = 0  # new and replaced orders that came to rest
        self.locking_entries: i64 = 0
        self.unlocked_cancels: i64 = 0
        self.half_tick_fills: i64 = 0

    def is_flagged(self, threshold: i64) -> bool:
        """Any busy trader has such cancels by chance, so they must be most of what it does."""
        suspicious = self.unlocked_cancels + self.half_tick_fills
        return self.unlocked_cancels > threshold and 2 * suspicious > self.rested


@final
class Surveillance:
    """Watches one shard, and adds to `by_name`, which all the shards share."""

    def __init__(self, users: Users, by_name: dict[str, Evidence]) -> None:
        self._users = users
        self._by_name = by_name
        self._by_number: list[Evidence] = []

    def evidence(self, user: i64) -> Evidence:
        while len(self._by_number) < user:
            name = self._users.name(len(self._by_number) + 1)
            self._by_number.append(self._by_name.setdefault(name, Evidence()))
        return self._by_number[user - 1]

    def on_change(self, order: Order, report: Report) -> None:
        """`order` is as it was before the report. A replace is a cancel and an entry."""
        is_cancel = report.kind == wire.CANCELLED and report.reason == reasons.USER
        is_withdrawn = is_cancel or report.kind == wire.REPLACED
        if order.locking and is_withdrawn and not _locks(order, order.ranked):
            self.evidence(order.user).unlocked_cancels += 1
        if report.kind == wire.ACCEPTED or report.kind == wire.REPLACED:
            order.entering, order.locking = True, False
        if order.entering and report.ranked:
            order.entering = False
            order.locking = report.shown != report.ranked and _locks(order, report.ranked)
            evidence = self.evidence(order.user)
            evidence.rested += 1
            evidence.locking_entries += i64(order.locking)


def _locks(order: Order, ranked: i64) -> bool:
    """Whether the other side displays this price, here or away."""
    book = order.book
    if order.side == wire.BUY:
        return ranked != 0 and (ranked == book.away_offer or ranked == book.offers.best(1))
    return ranked != 0 and (ranked == book.away_bid or ranked == book.bids.best(1))
