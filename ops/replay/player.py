"""Sends recorded flow to an exchange, and compares the fills with the recording's."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from common.newyork import SECOND
from common.prices import format_price
from gateway.client import Client, Order, Report
from ops.replay.flow import Add, Cancel, Event, Execute, Reduce

_BURST = 1000  # events that are sent between two readings of the reports

Fill = tuple[int, int]  # the resting order's id, and the shares


@dataclass
class Summary:
    sent: int = 0
    skipped: int = 0  # events about orders that the recording never adds
    executions: int = 0
    exact: int = 0  # executions that filled the recorded order, for the recorded shares
    rejections: Counter[str] = field(default_factory=Counter)


@dataclass(slots=True)
class _Resting:
    """An order as the recording has it, whatever became of it on our book."""

    order: Order
    price: str
    total: int
    executed: int = 0


class Player:
    def __init__(self, client: Client, prepare: Callable[[str], None]) -> None:
        """`prepare` is called with each symbol before its first order."""
        self._client = client
        self._prepare = prepare
        self._summary = Summary()
        self._symbols: set[str] = set()
        self._resting: dict[int, _Resting] = {}  # by the recording's id
        self._expected: dict[int, Fill] = {}  # by the id of the incoming order
        self._unpaired: dict[tuple[str, int], Fill | None] = {}  # by symbol and trade

    def play(self, events: Iterable[Event], speed: float | None = None) -> Summary:
        """Send at `speed` times the recorded pace, or flat out, and wait for the last answer."""
        for burst in bursts(events, speed):
            with self._client.batch():
                for event in burst:
                    self._send(event)
            self._read_reports()
        self._client.sync()
        self._read_reports()
        return self._summary

    def _send(self, event: Event) -> None:
        if isinstance(event, Add):
            self._add(event)
        elif resting := self._resting.get(event.order):
            self._change(resting, event)
        else:
            self._summary.skipped += 1
            return
        self._summary.sent += 1

    def _add(self, add: Add) -> None:
        if add.symbol not in self._symbols:
            self._prepare(add.symbol)
            self._symbols.add(add.symbol)
        price = format_price(add.price)
        order = self._client.send("buy" if add.buying else "sell", add.symbol, add.shares, price)
        self._resting[add.order] = _Resting(order, price, add.shares)

    def _change(self, resting: _Resting, event: Reduce | Cancel | Execute) -> None:
        order = resting.order
        if isinstance(event, Execute):
            side = "sell" if order.side == "buy" else "buy"
            taker = self._client.send(side, order.symbol, event.shares, resting.price, tif="ioc")
            self._expected[taker.id] = order.id, event.shares
            self._summary.executions += 1
            resting.executed += event.shares
        elif isinstance(event, Reduce):
            resting.total -= event.shares
            self._client.send_replace(order, max(resting.total, 0))
        else:
            resting.total = 0
            self._client.send_cancel(order)
        if resting.total <= resting.executed:
            del self._resting[event.order]

    def _read_reports(self) -> None:
        for report in self._client.reports():
            if report.trade is not None:
                self._compare(report, report.trade)
            elif report.kind == "rejected":
                self._summary.rejections[str(report.reason)] += 1
            if not report.open:
                self._expected.pop(report.order, None)

    def _compare(self, report: Report, trade: int) -> None:
        """The taker's report says which fill was expected, and the maker's which one was made."""
        is_maker = report.liquidity == "A"
        fill = (report.order, report.shares) if is_maker else self._expected.get(report.order)
        key = report.symbol, trade
        if key not in self._unpaired:
            self._unpaired[key] = fill
        elif self._unpaired.pop(key) == fill:
            self._summary.exact += 1


def bursts(events: Iterable[Event], speed: float | None) -> Iterator[list[Event]]:
    """Events in groups, none of them before it is due."""
    burst: list[Event] = []
    started, first = time.monotonic(), 0
    for event in events:
        first = first or event.time  # it is 0 until a capture's first Time message
        due = started + (event.time - first) / SECOND / speed if speed else started
        if len(burst) == _BURST or due > time.monotonic():
            yield burst
            burst = []
            time.sleep(max(due - time.monotonic(), 0))
        burst.append(event)
    yield burst
