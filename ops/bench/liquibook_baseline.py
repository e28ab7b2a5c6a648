"""PyPI's liquibook, a C++ price-time book, given the same plain orders as our engine."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import liquibook

from common.formats import wire
from common.formats.reports import records
from common.formats.trades import trades
from ops.bench.workloads import Workload, requests_in, timed


class Fill(NamedTuple):
    incoming: int
    resting: int
    shares: int
    price: int


class Action(NamedTuple):
    """A cancel, an add, or for a replace both."""

    symbol: int
    id: int
    cancels: bool
    buying: bool
    shares: int  # to add
    price: int
    conditions: int


class _Listener(liquibook.OrderListener):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.fills: list[tuple[int, int, int, int]] = []  # a Fill is slower to build

    def on_fill(self, incoming: Any, resting: Any, shares: int, price: int) -> None:
        self.fills.append((incoming.order_id_, resting.order_id_, shares, price))

    def _ignore(self, *event: object) -> None:
        pass

    on_accept = on_cancel = on_cancel_reject = on_reject = _ignore


class LiquibookBaseline:
    def __init__(self, workload: Workload, reports: Iterable[bytes]) -> None:
        """Decodes everything beforehand. `reports` are ours, for what a replace leaves open."""
        joined = b"".join(reports)
        self._replaced = {r.request: r for r in records(joined) if r.kind == wire.REPLACED}
        self._setup = self._decode(workload.setup)
        self._timed = self._decode(workload.batches)
        self.our_fills = [
            Fill(trade.taker.order, trade.maker.order, trade.shares, trade.price)
            for trade in trades(joined)
            if trade.taker and trade.maker
        ]

    def seconds(self) -> float:
        return self._run(None)[0]

    def fills(self) -> list[Fill]:
        ids: dict[int, int] = {}
        return [Fill(ids[a], ids[b], shares, price) for a, b, shares, price in self._run(ids)[1]]

    def _run(self, ids: dict[int, int] | None) -> tuple[float, list[tuple[int, int, int, int]]]:
        listener = _Listener()
        symbols = {action.symbol for action in self._setup + self._timed}
        books = {symbol: liquibook.liquibook_book_OrderBook() for symbol in symbols}
        for book in books.values():
            book.set_order_listener(listener)
        orders: dict[int, Any] = {}
        _play(self._setup, books, orders, ids)
        return timed(partial(_play, self._timed, books, orders, ids)), listener.fills

    def _decode(self, batches: list[bytes]) -> list[Action]:
        actions = []
        for kind, side, tif, number, id, symbol, shares, price in requests_in(batches):
            if kind == wire.REPLACE:
                answer = self._replaced.get(number)
                side, shares = (answer.side, answer.open) if answer else (0, 0)
            ioc = liquibook.oc_immediate_or_cancel if tif == wire.IOC else 0
            actions.append(
                Action(symbol, id, kind != wire.LIMIT, side == wire.BUY, shares, price, ioc)
            )
        return actions


def _play(
    actions: list[Action], books: dict[int, Any], orders: dict[int, Any], ids: dict[int, int] | None
) -> None:
    """`ids`, if given, gathers our id for each of liquibook's."""
    new_order = liquibook.SimpleOrder
    for symbol, id, cancels, buying, shares, price, conditions in actions:
        book = books[symbol]
        if cancels and (order := orders.pop(id, None)) is not None:
            book.cancel(order)
        if shares:
            order = orders[id] = new_order(buying, price, shares, 0, conditions)
            book.add(order, conditions)
            if ids is not None:
                ids[order.order_id_] = id
