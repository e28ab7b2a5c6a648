import sys

from hypothesis import given

from support import law
from support.desk import Desk
from support.scenarios import scenarios, seeded


@seeded(300)
@given(scenarios())
def test_no_trade_or_quote_breaks_the_law(scenario):
    desk = Desk()
    for step in scenario.steps:
        desk.run.act(step.action)
    law.check(desk.journal)


@seeded(60)
@given(scenarios())
def test_nothing_refers_to_a_finished_order(scenario):
    desk = Desk()
    orders = set()
    for step in scenario.steps:
        desk.run.act(step.action)
        orders.update(order for user in desk.engine.accounts for order in user.orders.values())
    # Compiled orders are hidden from the garbage collector, so count the references instead.
    finished = [object(), *(order for order in orders if not order.open)]
    orders.clear()
    unreferenced, *counts = map(sys.getrefcount, finished)
    assert counts == [unreferenced] * len(counts)
