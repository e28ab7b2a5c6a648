import heapq
import pickle
import random

from gateway.client.feed.books import Resting
from gateway.client.feed.depth import Depth


def test_lists_are_right_whether_the_caller_drops_keeps_or_changes_them():
    chance, side, resting, kept = random.Random(1), Depth([]), {}, []
    for arrival in range(3000):
        id = chance.randrange(40)
        resting.pop(id, None)
        if chance.random() < 0.7:
            resting[id] = Resting(id, "A", "B", arrival, chance.randrange(1, 5) * 100, arrival)
        side.update(id, resting.get(id))
        if 1000 < arrival < 1400 or chance.random() < 0.3:
            continue
        orders = side.orders()
        expected = sorted(resting.values(), key=lambda order: (-order.price, order.arrival))
        assert [order[:2] for order in orders] == [(each.id, each.shares) for each in expected]
        if chance.random() < 0.1:
            kept.append((orders, list(orders)))
        elif chance.random() < 0.1:
            chance.choice((orders.reverse, orders.clear, orders.sort))()
        elif chance.random() < 0.1:
            heapq.heapify(orders)  # which calls none of the list's methods
    assert all(orders == copy == pickle.loads(pickle.dumps(orders)) for orders, copy in kept)
