"""The engine's outputs: reports to users, and records for the market-data process."""

# Compiled by mypyc.

from typing import final

from librt.strings import BytesWriter
from mypy_extensions import i64

from common.formats import reasons, wire
from shards.engine.accounts import Account
from shards.engine.orders import UNLIMITED, Order

Execution = tuple[i64, i64, i64]  # a fill's liquidity flag, its reason, and its venue if routed


@final
class Outbox:
    def __init__(self) -> None:
        self.time: i64 = 0  # of the input that is being applied
        self.reports = BytesWriter()
        self.market = BytesWriter()
        # An arriving order's answer is held back, so that one that just rests needs one report.
        self._arriving: Order | None = None
        self._answer: i64 = 0
        self._request: i64 = 0

    def owe_answer(self, order: Order, kind: i64, request: i64) -> None:
        self._arriving = order
        self._answer = kind
        self._request = request

    def acknowledge(self, cause: i64 = reasons.NONE) -> None:
        """Send the answer that is owed, if any. This must precede any other report."""
        order = self._arriving
        if order is not None:
            self._arriving = None
            self.report(order, self._answer, cause, self._request)

    def placed(self, order: Order, cause: i64) -> None:
        """The order has come to rest, on or off the book."""
        if self._arriving is None:
            self.report(order, wire.MOVED, cause or i64(reasons.RESTED), 0)
        else:
            self.acknowledge(cause)

    def report(self, order: Order, kind: i64, reason: i64, request: i64) -> None:
        order.account.last_report += 1
        self.describe(self.reports, order, kind, reason, request)

    def describe(
        self, out: BytesWriter, order: Order, kind: i64, reason: i64 = 0, request: i64 = 0
    ) -> None:
        limit = i64(0) if order.limit == UNLIMITED else order.limit * order.side.sign
        self._begin(out, order, wire.report_codes(kind, reason, order.terms.side, 0), request)
        _write_state(out, order, limit)
        wire.end_report(out, order.total, order.visible, 0, 0, 0, order.account.number)

    def fill(
        self, order: Order, how: Execution, price: i64, shares: i64, trade: i64, fee: i64
    ) -> None:
        liquidity, reason, venue = how
        account, side, out = order.account, order.side, self.reports
        positions = side.book.context.positions
        positions.on_fill(account.number, side.book.number, trade, shares * side.sign, price, fee)
        account.last_report += 1
        codes = wire.report_codes(wire.FILL, reason, order.terms.side, liquidity)
        self._begin(out, order, codes, 0)
        _write_state(out, order, price)
        wire.end_report(out, shares, order.visible, trade, fee, venue, account.number)

    def answer(self, account: Account, codes: i64, symbol: i64, id: i64, shares: i64) -> None:
        """Answer the user's last request with a report that describes no open order."""
        account.last_report += 1
        out, request = self.reports, account.last_request
        wire.begin_report(out, codes, symbol, account.last_report, request, self.time, id)
        wire.write_order_state(out, 0, 0, 0, 0, 0)
        wire.end_report(out, shares, 0, 0, 0, 0, account.number)

    def _begin(self, out: BytesWriter, order: Order, codes: i64, request: i64) -> None:
        symbol, number = order.side.book.number, order.account.last_report
        wire.begin_report(out, codes, symbol, number, request, self.time, order.id)


def _write_state(out: BytesWriter, order: Order, price: i64) -> None:
    ranked, shown = order.ranked * order.side.sign, order.shown * order.side.sign
    wire.write_order_state(out, order.open, order.filled, ranked, shown, price)
