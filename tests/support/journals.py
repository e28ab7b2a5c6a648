"""State directories written in this process from scenario steps, and forgeries of them."""

import asyncio

from common.disk.storage import Appender
from common.formats import wire
from common.listings import Listing
from common.prices import parse_price
from common.settings.journal import JournalSettings
from gateway.client import requests
from ops.scenario.backends import LocalBackend
from ops.scenario.script import Amend, Enter, Operate
from ops.state.opening import create_state
from shards import history
from shards.journal import Journal
from support.scenarios import parse

START = 1_700_000_000 * 10**9  # 2023-11-14T22:13:20Z
STEP = 10**6


class Recording(LocalBackend):
    """Orders get the ids 1, 2, 3... by name. A firm is also a user, and batches are 1 ms apart."""

    def __init__(self, directory, symbol="ZVZZT"):
        self.directory = directory
        self.state = create_state(directory, 1)
        self.files = self.state.shard_directory(0)
        self.orders = {}  # the id and the firm, by symbol and name
        self._journal = 1
        self._time = START
        self._engine_gets_inputs = True
        self._forgery = (b"", b"")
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
        self._forgery = tuple(wire.TOKEN.pack(parse_price(p)) for p in (price, instead))
        self.play(text)
        self._forgery = (b"", b"")

    def snapshot(self):
        journal = Journal(self.files, 0, 1, JournalSettings())
        journal.open()
        asyncio.run(journal.close())
        self._journal += 1

    def prune(self):
        """Take a snapshot, and remove all that came before it."""
        self.snapshot()
        for path in self.files.iterdir():
            if not path.name.endswith(f"{self._journal:06}"):
                path.unlink()

    def apply(self, block):
        self._time += STEP
        reports = self.engine.apply(self._time, block) if self._engine_gets_inputs else b""
        self.market.on_shard_records(self.engine.take_market_records())
        file = Appender(history.path_of(self.files, history.JOURNAL, self._journal))
        head = history.BATCH.pack(self._time, len(block))
        file.append(head, block, reports.replace(*self._forgery))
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
            if action.total is None:
                self.send(firm, requests.cancel(id, self.symbol))
            else:
                self.send(firm, requests.replace(id, self.symbol, action.total, action.price))

    def _order(self, name, firm):
        return self.orders.setdefault((self.symbol, name), (len(self.orders) + 1, firm))
