"""Displayed shares at each price, and trades, worked out from a shard's reports."""

# Compiled by mypyc.

from typing import Final, final

from mypy_extensions import i64

from common.formats import wire
from common.formats.trades import Trade, trade_at

_NOT_ABOUT_AN_ORDER: Final = (wire.REJECTED, wire.REFUSED, wire.MASS_CANCELLED, wire.BUSTED)


@final
class LevelBook:
    """One symbol's price levels. A bid's level is minus its price, so the best sorts first."""

    def __init__(self) -> None:
        self.levels: dict[int, tuple[int, int]] = {}  # the shares, and the number of orders
        self.changed: set[int] = set()  # the levels that have changed, until the reader clears it
        self.trades: list[Trade] = []  # and busts, likewise
        self._orders: dict[tuple[int, int], tuple[int, int]] = {}  # (user, id): (level, shares)

    def restate(self, reports: bytes) -> None:
        """Start again from a STATUS report for each order."""
        self.changed.update(self.levels)
        self.levels.clear()
        self._orders.clear()
        for at in range(0, len(reports), wire.REPORT_SIZE):
            self.on_order_report(reports, at)

    def on_order_report(self, reports: bytes, at: i64) -> None:
        key = wire.report_user(reports, at), wire.report_order(reports, at)
        if key in self._orders:
            level, shares = self._orders.pop(key)
            self._add(level, -shares, -1)
        if shares := wire.report_visible(reports, at):
            price = wire.report_shown(reports, at)
            level = -price if wire.report_side(reports, at) == wire.BUY else price
            self._orders[key] = level, shares
            self._add(level, shares, 1)

    def _add(self, level: int, shares: int, orders: int) -> None:
        former_shares, former_orders = self.levels.pop(level, (0, 0))
        if former_orders + orders:
            self.levels[level] = former_shares + shares, former_orders + orders
        self.changed.add(level)


def apply_reports(books: dict[int, LevelBook], reports: bytes, touched: set[int]) -> None:
    """Update those of `books` that the reports concern, and add their symbols to `touched`."""
    trade_end: i64 = 0
    for at in range(i64(0), i64(len(reports)), wire.REPORT_SIZE):
        symbol = int(wire.report_symbol(reports, at))
        book = books.get(symbol)
        if book is not None:
            touched.add(symbol)
            kind = wire.report_kind(reports, at)
            if (kind == wire.FILL or kind == wire.BUSTED) and at >= trade_end:
                trade = trade_at(reports, at)
                trade_end = trade.end
                if not trade.is_routed:
                    book.trades.append(trade)
            if kind not in _NOT_ABOUT_AN_ORDER:
                book.on_order_report(reports, at)
