"""Where scenarios run: in a `Simulation`, or through a real daemon."""

from functools import partial
from typing import Any

from common.formats import market, wire
from common.formats.reports import Record, records
from common.prices import format_price
from gateway.client.connection import Connection
from ops.lab import Exchange, Simulation
from ops.lab.local.client import LocalConnection
from ops.scenario.script import Operate


class ExchangeBackend:
    """An exchange that lists a symbol for each scenario, and the users logged in to it."""

    def __init__(self, exchange: Exchange | Simulation) -> None:
        self.symbol = 0
        self._exchange = exchange
        self._connections: dict[str, Connection | LocalConnection] = {}
        self._reports: list[Record] = []

    @staticmethod
    def symbol_name(number: int) -> str:
        return f"S{number}"

    def next_symbol(self) -> "ExchangeBackend":
        self.symbol += 1
        return self

    def close(self) -> None:
        for connection in self._connections.values():
            connection.close()

    def operate(self, operation: Operate) -> None:
        self._exchange.admin(*_admin_words(operation, self.symbol_name(self.symbol)))

    def send(self, firm: str, request: bytes) -> None:
        if firm not in self._connections:
            self._connections[firm] = self._connect({"user": firm or "no.firm", "firm": firm})
            _sync([self._connections[firm]])
        self._connections[firm].session.submit(request)
        _sync([self._connections[firm]])

    def settle(self) -> list[Record]:
        # One user's sync covers its own routes, but their return can set off another's.
        checked = 0
        while True:
            _sync(list(self._connections.values()))
            if not any(report.kind == wire.ROUTED for report in self._reports[checked:]):
                break
            checked = len(self._reports)
        reports, self._reports = self._reports, []
        return sorted(reports, key=lambda report: report.time)

    def book(self) -> dict[str, Any]:
        return dict(self._exchange.admin("book", self.symbol_name(self.symbol)))

    def _connect(self, login: dict[str, Any]) -> Connection | LocalConnection:
        if isinstance(self._exchange, Simulation):
            return LocalConnection(self._exchange._exchange, login, self._collect)
        return Connection(self._exchange.endpoint, login, self._collect)

    def _collect(self, reports: bytes) -> None:
        self._reports += records(reports)


def _sync(connections: list[Connection | LocalConnection]) -> None:
    tokens = [connection.session.sync() for connection in connections]
    for connection in connections:
        connection.flush()
    for connection, token in zip(connections, tokens, strict=True):
        connection.wait(partial(connection.session.is_synced, token))


def _admin_words(operation: Operate, symbol: str) -> list[object]:
    match operation.method, operation.arguments:
        case "quote", (venue, bid, bid_size, ask, ask_size):
            sides = _side(bid, bid_size), _side(ask, ask_size)
            return ["quote", symbol, *sides, "--venue", market.venue_name(venue)]
        case "trade", (price, shares):
            return ["trade", symbol, format_price(price), "--shares", shares]
        case "set_bands", prices:
            return ["bands", symbol, *(map(format_price, prices) if any(prices) else ["off"])]
        case "set_ssr", (on,):
            return ["ssr", symbol, "on" if on else "off"]
        case "set_halted", (halted,):
            return ["halt" if halted else "resume", symbol]
        case "set_session", (session,):
            return ["session", market.SESSIONS[session], "--symbol", symbol]
        case "set_cutoff", _:
            return ["cutoff", "--symbol", symbol]
    fee, rebate, lot, auctions, close = operation.arguments
    options = [f"--fee={format_price(fee)}", f"--rebate={format_price(rebate)}", f"--lot={lot}"]
    options.append(f"--auctions={'on' if auctions else 'off'}")
    if close:
        options.append(f"--previous-close={format_price(close)}")
    return ["set", symbol, *options]


def _side(price: int, shares: int) -> str:
    return f"{shares}@{format_price(price)}" if price else "-"
