import sys

from hypothesis import given

from support import law
from support.engine_driver import EngineDriver
from support.scenarios import scenarios, seeded


@seeded(300)
@given(scenarios())
def test_no_trade_or_quote_breaks_the_law(scenario):
    driver = EngineDriver()
    for step in scenario.steps:
        driver.run.act(step.action)
    law.check(driver.journal)


@seeded(60)
@given(scenarios())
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
