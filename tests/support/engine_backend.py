"""A backend for scenarios whose engine and market a test can look into and interfere with."""

from librt.strings import BytesWriter

from common.formats import inputs, wire
from common.formats.reports import records
from common.listings import Listing
from gateway.marketdata.rules.market import Market
from ops.scenario.script import DEFAULT_TERMS
from shards import views
from shards.engine.engine import Engine


class EngineBackend:
    """The engine and the market-data rules, wired together with no process between them."""

    symbol = 1

    def __init__(self):
        self.engine = Engine()
        self.market = Market(1, DEFAULT_TERMS["fee"], DEFAULT_TERMS["rebate"])
        self.market.add_symbol(Listing("SCENARIO"))
        self._reports = []
        self.settle()

    def operate(self, operation):
        if operation.method != "configure":
            getattr(self.market, operation.method)(self.symbol, *operation.arguments)
            return
        fee, rebate, lot, auctions, close = operation.arguments
        self.market.set_terms(self.symbol, fee, rebate, lot)
        self.market.set_auctions(self.symbol, bool(auctions))
        self.market.set_previous_close(self.symbol, close)

    def send(self, firm, request):
        user = firm or "no.firm"
        if user not in self.engine.users:
            self.apply(inputs.command("login", user=user, firm=firm))
        account = self.engine.users[user]
        numbered = BytesWriter()
        wire.copy_request(numbered, request, 0, account.last_request + 1)
        self.apply(inputs.requests(account.number, numbered.getvalue()))

    def settle(self):
        while market_records := self.market.take(0):
            self.apply(inputs.market(market_records))
        reports, self._reports = self._reports, []
        return reports

    def book(self):
        return views.book_view(self.engine.listed_books()[0])

    def apply(self, block):
        self._reports += records(self.engine.apply(self.engine.outbox.time + 1, block))
        self.market.on_shard_records(self.engine.take_market_records())
