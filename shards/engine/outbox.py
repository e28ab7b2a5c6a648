"""The engine's outputs: reports to users, and records for the market-data process."""

# Compiled by mypyc.

from typing import final

from librt.strings import BytesWriter, write_i64_le
from mypy_extensions import i64

from common.formats import reasons, wire
from shards.engine.accounts import Account
from shards.engine.orders import UNLIMITED, Order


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
        self.describe(self.reports, order, kind | reason << 8, request)

    def describe(self, out: BytesWriter, order: Order, head: i64, request: i64) -> None:
        self._write_order(out, order, head, request)
        limit = i64(0) if order.limit == UNLIMITED else order.limit * order.side.sign
        _write_tail(out, order.account, limit, order.total, order.visible, 0, 0, 0)

    def fill(
        self, order: Order, head: i64, price: i64, shares: i64, trade: i64, fee: i64, venue: i64
    ) -> None:
        """`head` comes from `fill_head`."""
        account, side = order.account, order.side
        positions = side.book.context.positions
        positions.on_fill(account.number, side.book.number, trade, shares * side.sign, price, fee)
        account.last_report += 1
        self._write_order(self.reports, order, head, 0)
        _write_tail(self.reports, account, price, shares, order.visible, trade, fee, venue)

    def answer(
        self, account: Account, head: i64, symbol: i64, request: i64, id: i64, shares: i64
    ) -> None:
        """An answer that describes no open order. `head` is kind, reason and side, as bytes."""
        account.last_report += 1
        self._write_head(self.reports, account, head, symbol, request, id)
        for _ in range(3):
            write_i64_le(self.reports, 0)
        _write_tail(self.reports, account, 0, shares, 0, 0, 0, 0)

    def _write_order(self, out: BytesWriter, order: Order, head: i64, request: i64) -> None:
        side = order.side
        head |= order.terms.side << 16
        self._write_head(out, order.account, head, side.book.number, request, order.id)
        write_i64_le(out, order.open | order.filled << 32)
        write_i64_le(out, order.ranked * side.sign)
        write_i64_le(out, order.shown * side.sign)

    def _write_head(
        self, out: BytesWriter, account: Account, head: i64, symbol: i64, request: i64, id: i64
    ) -> None:
        write_i64_le(out, head | symbol << 32)
        write_i64_le(out, account.last_report)
        write_i64_le(out, request)
        write_i64_le(out, self.time)
        write_i64_le(out, id)


def fill_head(liquidity: i64, reason: i64) -> i64:
    return wire.FILL | reason << 8 | liquidity << 24


def _write_tail(
    out: BytesWriter,
    account: Account,
    price: i64,
    shares: i64,
    visible: i64,
    trade: i64,
    fee: i64,
    venue: i64,
) -> None:
    write_i64_le(out, price)
    write_i64_le(out, shares | visible << 32)
    write_i64_le(out, trade)
    write_i64_le(out, fee)
    write_i64_le(out, venue | account.number << 32)


def take(out: BytesWriter) -> bytes:
    """Return what has been written, and empty the buffer."""
    data = out.getvalue()
    out.truncate(0)
    return data
