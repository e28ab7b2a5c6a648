"""Playing one scenario on a backend, and comparing what happens with what it expects."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import count
from typing import Any, Final, Protocol

from common.formats import reasons, wire
from common.formats.reports import Record
from common.formats.trades import trades
from common.prices import format_price
from gateway.client import requests
from gateway.client.decoding import read_report, update_order
from gateway.client.reports import Order
from ops.scenario.script import Amend, Enter, Expect, Operate, Scenario
from ops.tables import cell, table

_ids: Final = count(1)  # shared by all scenarios, because with --live they share their users


class Backend(Protocol):
    """One symbol, with a user for each firm. The firm with the empty name is no firm."""

    @property
    def symbol(self) -> int: ...

    def operate(self, operation: Operate) -> None: ...

    def send(self, firm: str, request: bytes) -> None: ...

    def settle(self) -> list[Record]:
        """Wait until nothing more happens, routing included. Returns the reports since last."""

    def book(self) -> dict[str, Any]: ...


class Run:
    def __init__(self, scenario: Scenario, backend: Backend) -> None:
        self.scenario = scenario
        self.backend = backend
        self.reports: list[Record] = []  # those of the last step
        self.orders: dict[str, Order] = {}  # by the scenario's name for each
        self.names: dict[int, str] = {}  # by the id on the wire
        self._firms: dict[str, str] = {}
        self._venues = {code: name for name, code in scenario.venues.items()}
        self._refusal = "-"
        self._book = cache(backend.book)

    def failures(self, trace: Callable[[str], None] | None = None) -> Iterator[str]:
        """Play every step, and describe each expectation that does not hold."""
        for step in self.scenario.steps:
            if not isinstance(step.action, Expect):
                self.act(step.action)
                if trace:
                    trace("\n".join([f"> {step.text}", *self._describe()]))
            elif (happened := self._observe(step.action)) != step.action.expected:
                subject = f"{step.action.subject} {step.action.name}".strip()
                yield (
                    f"{self.scenario.path}:{step.line}: {self.scenario.name}\n"
                    f"  expected {subject} {step.action.expected}\n"
                    f"  but got  {subject} {happened}"
                )

    def act(self, action: Operate | Enter | Amend) -> None:
        if isinstance(action, Operate):
            self.backend.operate(action)
        elif isinstance(action, Enter):
            self._enter(action)
        else:
            self._amend(action)
        self._book.cache_clear()
        self.reports = self.backend.settle()
        for report in self.reports:
            if report.kind == wire.REFUSED or report.reason == reasons.DUPLICATE_ID:
                self._refusal = reasons.NAMES[report.reason]
            else:
                update_order(self.orders[self.names[report.order]], wire.REPORT.pack(*report), 0)

    def _enter(self, entry: Enter) -> None:
        """A name whose order is still open reuses its id, so that it is rejected as a duplicate."""
        order = self.orders.get(entry.name)
        if order is None or not order.open:
            order = self.orders[entry.name] = Order(entry.firm, next(_ids), "", entry.side)
            self.names[order.id] = entry.name
            self._firms[entry.name] = entry.firm
        request = requests.new_order(
            order.id,
            self.backend.symbol,
            entry.side,
            entry.quantity,
            entry.price,
            entry.instructions,
        )
        self.backend.send(self._firms[entry.name], request)

    def _amend(self, amend: Amend) -> None:
        self._refusal = "-"
        id = self.orders[amend.name].id if amend.name in self.orders else next(_ids)
        self.names[id] = amend.name
        if amend.cancels:
            request = requests.cancel(id, self.backend.symbol)
        else:
            request = requests.replace(
                id, self.backend.symbol, amend.total, amend.price, amend.stop, amend.show
            )
        self.backend.send(self._firms.get(amend.name, ""), request)

    def _observe(self, expect: Expect) -> str:
        match expect.subject:
            case "order":
                order = self.orders[expect.name]
                facts = (pair.partition("=")[0] for pair in expect.expected.split())
                return " ".join(f"{fact}={cell(getattr(order, fact))}" for fact in facts)
            case "trades":
                return ", ".join(self._trades()) or "none"
            case "quote":
                return f"{cell(self._book()['our_bid'])} {cell(self._book()['our_ask'])}"
            case "refused":
                return self._refusal
        return " ".join(self.names[row["id"]] for row in self._book()[expect.subject]) or "none"

    def _trades(self) -> Iterator[str]:
        for trade in trades(b"".join(wire.REPORT.pack(*report) for report in self.reports)):
            names = [self.names[party.order] for party in trade.parties()]
            if trade.is_routed:
                names.append(f"away:{self._venues[trade.venue]}")
            yield f"{' '.join(names)} {trade.shares}@{format_price(trade.price)}"

    def _venue(self, fill: Record) -> str | None:
        return self._venues.get(int.from_bytes(fill.venue, "little"))

    def _describe(self) -> Iterator[str]:
        for record in self.reports:
            report = read_report(wire.REPORT.pack(*record), 0, [])
            report = replace(report, venue=self._venue(record))
            yield f"  {self.names[record.order]}: {report.describe()}"
        book = self._book()
        rows = [*reversed(book["offers"]), *book["bids"], *book["off_book"]]
        if rows:
            yield from (f"    {line}" for line in table([*map(self._row, rows)]).splitlines())

    def _row(self, row: dict[str, Any]) -> dict[str, Any]:
        columns = ("side", "open", "visible", "ranked", "shown", "state", "instructions")
        return {"order": self.names[row["id"]], **{name: row[name] for name in columns}}
