"""The table of open orders, against a dict."""

from random import Random

import pytest

from gateway.client import Order
from gateway.client.open_orders import OpenOrders


@pytest.mark.parametrize("step", [1, 7, 1 << 40])
def test_every_open_order_is_found_however_far_apart_the_ids_are(step):
    chance, table, expected = Random(1), OpenOrders(), {}
    for count in range(1, 3000):
        order = expected[count * step] = Order("alice", count * step, "A", "buy")
        table.add(order)
        id, remove = chance.randint(1, count + 5) * step, chance.random() < 0.7
        assert table.find(id, remove) is (expected.pop(id, None) if remove else expected.get(id))
    assert sorted(table.all(), key=lambda order: order.id) == list(expected.values())
