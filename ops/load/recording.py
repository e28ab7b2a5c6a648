"""Turning recorded order flow into requests, before the test, so that reading never delays one."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Final

from common.errors import BadInput
from common.formats import wire
from common.newyork import SECOND
from ops.load.plan import BEFORE_START, RecordedRequests
from ops.replay.flow import Add, Cancel, Event, Execute, Reduce, Replace

MAX_REQUESTS: Final = 5_000_000  # about 360 MB, and a second copy in the workers

_TIME: Final = struct.Struct("<q")
_MAX_SHARES: Final = 2**31 - 100  # leaves room for the feed timer's mark
_MAX_PRICE: Final = 2**63 - 1


@dataclass
class Part:
    """The symbols that one worker sends, and their requests."""

    symbols: list[str] = field(default_factory=list)
    records: bytearray = field(default_factory=bytearray)
    times: bytearray = field(default_factory=bytearray)

    def requests(self) -> RecordedRequests:
        return RecordedRequests(bytes(self.records), bytes(self.times))


@dataclass(slots=True)
class _Order:
    id: int
    symbol: int  # an index into `Recording.symbols`
    side: int
    price: int
    total: int
    executed: int = 0


class Recording:
    """As in `halftick replay`, an execution becomes an IOC order against the resting one."""

    def __init__(self, workers: int) -> None:
        self.parts = [Part() for _ in range(workers)]
        self.symbols: dict[str, int] = {}  # in order of appearance; they are dealt to the parts
        self.count = 0  # of requests
        self.timed = 0  # of those, the ones that are due after the start
        self.seconds = 0.0  # after which the last request is due
        self._due = BEFORE_START
        self._orders: dict[int, _Order] = {}  # by the recording's id

    def read(self, events: Iterable[Event], speed: float, seconds: float | None) -> None:
        """Take the events that are due within `seconds`, or all, at `speed` times their pace."""
        first = 0
        for event in events:
            if not (isinstance(event, Add) or getattr(event, "order", None) in self._orders):
                continue  # about a hidden order, or one from before the recording began
            if self.timed or not (isinstance(event, Add) and event.implied):
                first = first or event.time  # it is 0 until a capture's first Time message
                self._due = max(self._due, 0, int((event.time - first) / speed))
            if seconds is not None and self._due > seconds * SECOND:
                break
            if self.count == MAX_REQUESTS:
                raise BadInput(
                    f"the recording has over {MAX_REQUESTS:,} requests; choose some --symbols, "
                    f"or --seconds of less than {self._due / SECOND:.3g}"
                )
            self._convert(event)
            if self._due != BEFORE_START:
                self.timed, self.seconds = self.timed + 1, self._due / SECOND
        self._orders.clear()

    def _convert(self, event: Event) -> None:
        if isinstance(event, Add):
            side = wire.BUY if event.buying else wire.SELL
            order = _Order(self.count, self._index(event.symbol), side, event.price, event.shares)
            self._orders[event.order] = order
            self._write(wire.LIMIT, order)
        elif isinstance(event, Execute | Reduce | Replace | Cancel):
            order = self._orders.pop(event.order)
            self._change(order, event)
            if order.total > order.executed:
                self._orders[event.new_order if isinstance(event, Replace) else event.order] = order

    def _change(self, order: _Order, event: Execute | Reduce | Replace | Cancel) -> None:
        if isinstance(event, Execute):
            order.executed += event.shares
            side = wire.SELL if order.side == wire.BUY else wire.BUY
            taker = _Order(self.count, order.symbol, side, order.price, event.shares)
            self._write(wire.LIMIT, taker, wire.IOC)
            return
        if isinstance(event, Replace):
            order.total, order.price = order.executed + event.shares, event.price
        else:
            order.total -= event.shares if isinstance(event, Reduce) else order.total
        self._write(wire.REPLACE if order.total > order.executed else wire.CANCEL, order)

    def _index(self, symbol: str) -> int:
        if symbol not in self.symbols:
            self.parts[len(self.symbols) % len(self.parts)].symbols.append(symbol)
            self.symbols[symbol] = len(self.symbols)
        return self.symbols[symbol]

    def _write(self, kind: int, order: _Order, tif: int = wire.DAY) -> None:
        """A size or price that does not fit its field is capped, and the exchange rejects it."""
        stock, worker = divmod(order.symbol, len(self.parts))
        side = order.side if kind == wire.LIMIT else 0
        shares, price = min(order.total, _MAX_SHARES), max(0, min(order.price, _MAX_PRICE))
        if kind == wire.CANCEL:
            shares = price = 0
        part = self.parts[worker]
        part.records += wire.PLAIN_REQUEST.pack(kind, side, tif, 0, order.id, stock, shares, price)
        part.times += _TIME.pack(self._due)
        self.count += 1
