"""The real QuickFIX engine, trading at random through the kill test, and checks of what it got."""

import random
from collections import Counter

from support.daemon import until
from support.quickfix import QuickFix

INSTRUCTIONS = ("59=0", "59=0", "59=3", "59=7", "9303=R", "111=100")


class FixTrader(QuickFix):
    def __init__(self, directory, exchange, symbols, seed):
        port = exchange.endpoints["fix"].rpartition(":")[2]
        super().__init__(directory, port, "FIX.4.4", "plain", "fred", ReconnectInterval=1)
        self.rounds = 0
        self._symbols = symbols
        self._chance = random.Random(seed)
        self._names = []

    def __str__(self):
        fills = sum(report.get(150) == "F" for report in self.events["report"])
        return f"{len(self._names)} FIX requests, {fills} fills, {len(self.events['logon'])} logons"

    def trade(self, done):
        chance = self._chance
        self.wait_for_logon()
        while not done.wait(0.02):
            for _ in range(chance.randint(1, 10)):
                name = f"r{len(self._names)}"
                if chance.random() < 0.5 and self._names:
                    self.send(f"F|11={name}|41={chance.choice(self._names[-20:])}")
                else:
                    order = f"55={chance.choice(self._symbols)}|54={chance.randint(1, 2)}|38=300"
                    price = f"40=2|44=10.{chance.randint(5, 20):02}"
                    self.send(f"D|11={name}|{order}|{price}|{chance.choice(INSTRUCTIONS)}")
                self._names.append(name)
            self.sync()
            self.rounds += 1

    def sync(self):
        """A mass status request waits for every earlier request. This one lists no order."""
        id, reports = f"s{self._chance.getrandbits(60)}", self.events["report"]
        before = len(reports)
        self.send(f"AF|584={id}|585=1|55=NONE")
        until(lambda: any(report.get(584) == id for report in reports[before:]), 120)

    def checked_positions(self):
        """Each request had one answer, and each fill came once, in order."""
        assert self.rejects() == []
        reports = [report for report in self.events["report"] if 584 not in report]
        answers = [r[11] for r in reports if r[35] == "9" or r[150] in "08" or 41 in r]
        assert sorted(answers) == sorted(self._names)
        executions = [report for report in reports if report[35] == "8"]
        assert len({report[17] for report in executions}) == len(executions)
        filled, shares = Counter(), Counter()
        for report in executions:
            filled[report[37]] += int(report[32])
            assert int(report[14]) == filled[report[37]] and "history_lost" not in report.values()
            if report[150] == "F":
                shares[report[55]] += int(report[32]) * (1 if report[54] == "1" else -1)
        return dict(shares)

    def open_orders(self):
        latest = {r[37]: int(r[151]) for r in self.events["report"] if r[35] == "8"}
        return {id: open for id, open in latest.items() if open}
