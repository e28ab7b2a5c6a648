import os
import shutil
import subprocess
import sys

import pytest
from hypothesis import given

from support import law
from support.engine_driver import EngineDriver
from support.scenarios import scenarios, seeded
from support.shared import PROJECT


@seeded(80)
@given(scenarios())
def test_no_trade_or_quote_breaks_the_law(scenario):
    law.check_scenario(scenario)


@seeded(80)
@given(scenarios(auctions=True))
def test_no_auction_breaks_the_law(scenario):
    law.check_scenario(scenario)


CHECK_AUCTIONS = """
from support import law, scenarios
for seed in range(200):
    law.check_scenario(scenarios.random_scenario(seed, auctions=True))
"""


@pytest.mark.parametrize(
    ("correct", "faulty", "complaint"),
    [
        ("if new_low > new_high:", "if new_low >= new_high:", "another price would have traded"),
        (
            "            self._match()\n",
            "            self.buys[:2] = self.buys[1::-1]\n            self._match()\n",
            "an order was passed over for a worse one",
        ),
    ],
    ids=["stops matching too soon", "swaps two buyers"],
)
def test_the_law_catches_a_fault_that_is_planted_in_the_auction(
    tmp_path, correct, faulty, complaint
):
    shutil.copytree(PROJECT / "shards", tmp_path / "shards")
    module = tmp_path / "shards" / "engine" / "auction_price.py"
    source = module.read_text()
    assert source.count(correct) == 1
    module.write_text(source.replace(correct, faulty))
    path = os.pathsep.join(map(str, (tmp_path, PROJECT, PROJECT / "tests")))
    command = [sys.executable, "-P", "-c", CHECK_AUCTIONS]
    result = subprocess.run(
        command, env={**os.environ, "PYTHONPATH": path}, capture_output=True, text=True
    )
    assert f"AssertionError: {complaint}" in result.stderr


@seeded(40)
@given(scenarios() | scenarios(auctions=True))
def test_nothing_refers_to_a_finished_order(scenario):
    driver = EngineDriver()
    orders = set()
    for step in scenario.steps:
        driver.run.act(step.action)
        orders.update(order for user in driver.engine.accounts for order in user.orders.values())
    # Compiled orders are hidden from the garbage collector, so count the references instead.
    finished = [object(), *(order for order in orders if not order.open)]
    orders.clear()
    unreferenced, *counts = map(sys.getrefcount, finished)
    assert counts == [unreferenced] * len(counts)
