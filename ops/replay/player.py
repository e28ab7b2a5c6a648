"""Sends recorded flow to an exchange, and compares the fills with the recording's.

A recorded execution is sent as an opposite IOC order. If another user's order is ahead in the
queue, that order gets the fill, and the recorded one stays on the book with shares that the
recording will never remove. So in a symbol where another user has traded, the player cancels those
shares itself. Elsewhere it leaves them, and the result measures the exchange's priority alone.
"""

# Compiled by mypyc.

from collections import Counter
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Final, final

from common.prices import format_price
from gateway.client import Client, Order, Report
from ops.replay.flow import Add, Cancel, Event, Execute, HiddenTrade, Reduce, Replace
from ops.replay.pacing import bursts

_MAX_UNSETTLED: Final = 5000  # executions and fills that are kept before the player waits for them

_price_text: Final = lru_cache(maxsize=1 << 16)(format_price)


@final
class Summary:
    def __init__(self) -> None:
        self.sent = 0
        self.skipped = 0  # events about orders that the recording never adds
        self.executions = 0
        self.exact = 0  # executions that filled the recorded order, for the recorded shares
        self.trades_with_others = 0
        self.rejections: Counter[str] = Counter()


@final
class _Resting:
    """An order as the recording has it, whatever became of it on our book."""

    def __init__(self, order: Order, price: str, shares: int) -> None:
        self.order = order
        self.price = price
        self.total = shares  # the quantity that a replace gives, which includes fills
        self.remaining = shares


@final
class _Execution:
    def __init__(self, resting: _Resting, shares: int) -> None:
        self.resting = resting
        self.unfilled = shares  # that have not traded with the recorded order


@final
class Player:
    def __init__(self, client: Client, prepare: Callable[[str], str]) -> None:
        """`prepare` is called before each symbol's first order, and returns its listed name."""
        self.summary = Summary()
        self._client = client
        self._prepare = prepare
        self._listed: dict[str, str] = {}  # by the recording's spelling
        self._resting: dict[int, _Resting] = {}  # by the recording's id
        self._executions: dict[int, _Execution] = {}  # not yet exact, by the id of the IOC order
        self._unpaired: dict[tuple[str, int], Report] = {}  # fills, by symbol and trade number
        self._shared: set[str] = set()  # the symbols in which another user has traded

    def play(self, events: Iterable[Event], speed: float | None = None, start: int = 0) -> Summary:
        """Send the events as `bursts` paces them, and wait for the last answer."""
        for burst in bursts(events, speed, start):
            with self._client.batch():
                for event in burst:
                    self._send(event)
            self._read_reports()
            # At a recorded pace the next burst may be long in coming, so settle fills now.
            if len(self._executions) + len(self._unpaired) > (0 if speed else _MAX_UNSETTLED):
                self._settle()
        self._settle()
        self._client.sync()
        return self.summary

    def _send(self, event: Event) -> None:
        if isinstance(event, Add):
            symbol = self._listed.get(event.symbol)
            if symbol is None:
                symbol = self._listed[event.symbol] = self._prepare(event.symbol)
            side = "buy" if event.buying else "sell"
            self._add(event.order, side, symbol, event.shares, event.price)
        elif not isinstance(event, HiddenTrade):
            resting = self._resting.pop(event.order, None)
            if resting is None:
                self.summary.skipped += 1
            else:
                self._change(resting, event)

    def _add(self, id: int, side: str, symbol: str, shares: int, price: int) -> None:
        text = _price_text(price)
        self._resting[id] = _Resting(self._client.send(side, symbol, shares, text), text, shares)
        self.summary.sent += 1

    def _change(self, resting: _Resting, event: Reduce | Replace | Cancel | Execute) -> None:
        order = resting.order
        if isinstance(event, (Cancel, Replace)):
            self._client.send_cancel(order)
            self.summary.sent += 1
            if isinstance(event, Replace) and event.shares:
                self._add(event.new_order, order.side, order.symbol, event.shares, event.price)
            return
        resting.remaining -= event.shares
        if resting.remaining > 0:
            self._resting[event.order] = resting
        if isinstance(event, Execute):
            side = "sell" if order.side == "buy" else "buy"
            taker = self._client.send(side, order.symbol, event.shares, resting.price, tif="ioc")
            self._executions[taker.id] = _Execution(resting, event.shares)
            self.summary.executions += 1
            self.summary.sent += 1
        elif event.shares:
            self._reduce(resting, event.shares)

    def _reduce(self, resting: _Resting, shares: int) -> None:
        resting.total = max(resting.total - shares, 0)
        self._client.send_replace(resting.order, resting.total)
        self.summary.sent += 1

    def _settle(self) -> None:
        """Wait for all reports, and take off the shares that missed a fill because of others."""
        self._client.sync()
        self._read_reports()
        for report in self._unpaired.values():  # the other report went to somebody else
            self.summary.trades_with_others += 1
            self._shared.add(report.symbol)
        self._unpaired.clear()
        for execution in self._executions.values():
            order = execution.resting.order
            if order.symbol in self._shared and order.open:
                self._reduce(execution.resting, execution.unfilled)
        self._executions.clear()

    def _read_reports(self) -> None:
        for report in self._client.reports():
            if report.kind == "fill":
                self._pair(report)
            elif report.kind == "rejected":
                self.summary.rejections[str(report.reason)] += 1

    def _pair(self, report: Report) -> None:
        """A trade between two of our own orders gives two reports, in either order."""
        key = report.symbol, report.trade or 0
        other = self._unpaired.pop(key, None)
        if other is None:
            self._unpaired[key] = report
            return
        taker, maker = (other, report) if report.liquidity == "A" else (report, other)
        execution = self._executions.get(taker.order)
        if execution is not None and execution.resting.order.id == maker.order:
            execution.unfilled -= maker.shares
            if not execution.unfilled:
                del self._executions[taker.order]
                self.summary.exact += 1
