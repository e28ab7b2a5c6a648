"""A small strategy is taken through a crash, a LULD pause and a disconnect, with no sleep.

pytest -s -p ops.lab.pytest_plugin test_strategy.py
"""

from decimal import Decimal

import pytest


class DipBuyer:
    """The strategy under test: it bids 2% under the close, and offers what it gets at 1% more."""

    def __init__(self, client, symbol, close):
        self.client, self.symbol = client, symbol
        self.bid = client.buy(symbol, 300, round(close * Decimal("0.98"), 2))
        self.cash = Decimal(0)

    def react(self):
        self.client.sync()
        for fill in [report for report in self.client.reports() if report.kind == "fill"]:
            value = fill.shares * fill.price
            self.cash += (-value if fill.side == "buy" else value) - fill.fee
            if fill.side == "buy":
                self.client.sell(self.symbol, fill.shares, round(fill.price * Decimal("1.01"), 2))

    def give_up(self):
        self.client.cancel_all()
        if shares := self.client.positions()[self.symbol].shares:
            self.client.sell(self.symbol, shares, route=True)
        self.react()


@pytest.mark.halftick(market={"source": "sim", "stepped": True, "seed": 7}, traders={"rate": 20})
def test_the_dip_buyer_knows_what_a_crash_has_cost_it(exchange):
    with exchange.client("dipper") as client:
        strategy = DipBuyer(client, "F", Decimal("10.10"))

        # The bid is hit on the way down, while the strategy can hear nothing.
        exchange.admin("fault", "silence", "dipper")
        exchange.admin("shock", "F", "crash")
        exchange.admin("fault", "disconnect", "dipper")
        exchange.admin("fault", "clear")
        strategy.react()
        assert strategy.bid.filled == 300

        exchange.admin("advance", "30s")
        assert exchange.admin("symbol", "F")["state"] == "paused"
        assert client.sell("F", 300).reason == "halted"

        exchange.admin("advance", "5m")
        strategy.give_up()

        position = client.positions()["F"]
        print("profit:", position.realized - position.fees)
        assert position.shares == 0
        assert strategy.cash == position.realized - position.fees < -300
