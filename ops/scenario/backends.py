"""Where scenarios run: on an engine in this process, or through a real daemon."""

from functools import partial
from typing import Any, Protocol

from librt.strings import BytesWriter

from common.formats import inputs, market, wire
from common.formats.reports import Record, records
from common.listings import Listing
from common.prices import format_price
from gateway.client.connection import Connection
from gateway.marketdata.rules.market import Market
from ops.lab import Exchange
from ops.scenario.script import DEFAULT_TERMS, Operate
from shards import views
from shards.engine.engine import Engine


class Backend(Protocol):
    """One symbol, with a user for each firm. The firm with the empty name is no firm."""

    @property
    def symbol(self) -> int: ...

    def operate(self, operation: Operate) -> None: ...

    def send(self, firm: str, request: bytes) -> None: ...

    def settle(self) -> list[Record]:
        """Wait until nothing more happens, routing included. Returns the reports since last."""

    def book(self) -> dict[str, Any]: ...


class LocalBackend:
    """The engine and the market-data rules, wired together with no process between them."""

    symbol = 1

    def __init__(self) -> None:
        self.engine = Engine()
        self.market = Market(1, DEFAULT_TERMS["fee"], DEFAULT_TERMS["rebate"])
        self.market.add_symbol(Listing("SCENARIO"))
        self._reports: list[Record] = []
        self.settle()

    def operate(self, operation: Operate) -> None:
        if operation.method != "configure":
            getattr(self.market, operation.method)(self.symbol, *operation.arguments)
            return
        fee, rebate, lot, auctions, close = operation.arguments
        self.market.set_terms(self.symbol, fee, rebate, lot)
        self.market.set_auctions(self.symbol, bool(auctions))
        self.market.set_previous_close(self.symbol, close)

    def send(self, firm: str, request: bytes) -> None:
        user = _user(firm)
        if user not in self.engine.users:
            self.apply(inputs.command("login", user=user, firm=firm))
        account = self.engine.users[user]
        numbered = BytesWriter()
        wire.copy_request(numbered, request, 0, account.last_request + 1)
        self.apply(inputs.requests(account.number, numbered.getvalue()))

    def settle(self) -> list[Record]:
        while market_records := self.market.take(0):
            self.apply(inputs.market(market_records))
        reports, self._reports = self._reports, []
        return reports

    def book(self) -> dict[str, Any]:
        return views.book_view(self.engine.listed_books()[0])

    def apply(self, block: bytes) -> None:
        self._reports += records(self.engine.apply(self.engine.outbox.time + 1, block))
        self.market.on_shard_records(self.engine.take_market_records())


class LiveBackend:
    """An exchange that lists a symbol for each scenario, and the users logged in to it."""

    def __init__(self, exchange: Exchange) -> None:
        self.symbol = 0
        self._exchange = exchange
        self._connections: dict[str, Connection] = {}
        self._reports: list[Record] = []

    @staticmethod
    def symbol_name(number: int) -> str:
        return f"S{number}"

    def next_symbol(self) -> "LiveBackend":
        self.symbol += 1
        return self

    def close(self) -> None:
        for connection in self._connections.values():
            connection.close()

    def operate(self, operation: Operate) -> None:
        self._exchange.admin(*_admin_words(operation, self.symbol_name(self.symbol)))

    def send(self, firm: str, request: bytes) -> None:
        if firm not in self._connections:
            login = {"user": _user(firm), "firm": firm}
            self._connections[firm] = Connection(self._exchange.endpoint, login, self._collect)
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

    def _collect(self, reports: bytes) -> None:
        self._reports += records(reports)


def _user(firm: str) -> str:
    return firm or "no.firm"


def _sync(connections: list[Connection]) -> None:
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
