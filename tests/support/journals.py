"""State directories written in this process from scenario steps, and forgeries of them."""

import asyncio

from common.disk.storage import Appender
from common.formats import inputs, wire
from common.formats.reports import of_trade, records
from common.listings import Listing
from common.prices import parse_price
from common.settings.journal import JournalSettings
from gateway.client import requests
from ops.scenario.script import Amend, Enter, Operate
from ops.state.opening import create_state
from shards import history
from shards.journal import Journal
from support.engine_backend import EngineBackend
from support.scenarios import parse

START = 1_700_000_000 * 10**9  # 2023-11-14T22:13:20Z
STEP = 10**6


class Recording(EngineBackend):
    """Orders get the ids 1, 2, 3... by name. A firm is also a user, and batches are 1 ms apart."""

    def __init__(self, directory, symbol="ZVZZT"):
        self.directory = directory
        self.state = create_state(directory, 1)
        self.files = self.state.shard_directory(0)
        self.orders = {}  # the id and the firm, by symbol and name
        self._journal = 1
        self._time = START
        self._engine_gets_inputs = True
        self.forge = None  # a function that changes each report before it is written
        self._written = []  # each batch's reports
        self.state.add([Listing(symbol)])
        super().__init__()
        self.state.save()

    def next_symbol(self, name):
        """The caller saves the state."""
        self.state.add([Listing(name)])
        self.market.add_symbol(Listing(name))
        self.symbol += 1
        self.settle()

    def play(self, text):
        """Steps of a scenario, with semicolons or new lines between them."""
        self.play_scenario(parse(["scenario", *text.replace(";", "\n").splitlines()]))

    def play_scenario(self, scenario):
        for step in scenario.steps:
            self._act(step.action)
            self.settle()

    def play_ignored(self, text):
        """Market data that the journal records and the engine ignores, as a faulty one would."""
        self._engine_gets_inputs = False
        self.play(text)
        self._engine_gets_inputs = True

    def play_forged(self, text, price, instead):
        """The reports of these steps give another price."""
        real, forged = parse_price(price), parse_price(instead)

        def forge(report):
            fields = [
                name for name in ("price", "ranked", "shown") if getattr(report, name) == real
            ]
            return report._replace(**dict.fromkeys(fields, forged))

        self.play_forged_reports(text, forge)

    def play_forged_reports(self, text, forge):
        self.forge = forge
        self.play(text)
        self.forge = None

    def change_side(self, name, side):
        id, firm = self._order(name, "")
        self.send(firm, requests.replace(id, self.symbol, None, None, side=side))

    def set_clock(self, time):
        """To any time, as a restart with another market does."""
        self._time = time
        self.engine.outbox.time = time

    def bust(self, trade):
        self.apply(inputs.command("bust", fills=of_trade(b"".join(self._written), trade)))

    def snapshot(self):
        journal = Journal(self.files, 0, 1, JournalSettings())
        journal.open()
        asyncio.run(journal.close())
        self._journal += 1

    def prune(self):
        """Take a snapshot, and remove all that came before it."""
        self.snapshot()
        for path in self.files.iterdir():
            if not path.name.endswith((f"{self._journal:06}", history.INDEX)):
                path.unlink()

    def apply(self, block):
        self._time += STEP
        reports = self.engine.apply(self._time, block) if self._engine_gets_inputs else b""
        self.market.on_shard_records(self.engine.take_market_records())
        if self.forge:
            reports = b"".join(wire.REPORT.pack(*self.forge(each)) for each in records(reports))
        self._written.append(reports)
        file = Appender(history.path_of(self.files, history.JOURNAL, self._journal))
        head = history.BATCH.pack(self._time, len(block))
        file.append(head, block, reports)
        file.close()

    def _act(self, action):
        if isinstance(action, Operate):
            self.operate(action)
        elif isinstance(action, Enter):
            id, firm = self._order(action.name, action.firm)
            terms = action.side, action.quantity, action.price, action.instructions
            self.send(firm, requests.new_order(id, self.symbol, *terms))
        elif isinstance(action, Amend):
            id, firm = self._order(action.name, "")
            if action.cancels:
                self.send(firm, requests.cancel(id, self.symbol))
            else:
                terms = action.total, action.price, action.stop, action.show
                self.send(firm, requests.replace(id, self.symbol, *terms))

    def _order(self, name, firm):
        return self.orders.setdefault((self.symbol, name), (len(self.orders) + 1, firm))
