from random import Random

import pytest

from shards.engine.accounts import Account
from shards.engine.book import Book, ShardContext
from shards.engine.heap import Heap
from shards.engine.orders import UNLIMITED, Order
from shards.engine.terms import terms_of


@pytest.mark.parametrize("most", [1, 2, 3, 60])
def test_a_heap_knows_its_lowest_keys_whichever_entries_leave(most):
    random, heap, entries = Random(most), Heap(), []
    account, side, terms = (
        Account(1, "a"),
        Book(1, ShardContext(0, 1)).bids,
        terms_of(0, 0, 0, 0, 0),
    )
    for id in range(2000):
        is_filling = id // 250 % 2 == 0
        if not entries or (len(entries) < most and random.random() < (0.7 if is_filling else 0.3)):
            order = Order(account, id, side, terms, 1, 1)
            entries.append(heap.push(random.randint(-20, 20), order))
        else:
            heap.remove(entries.pop(random.randrange(len(entries))))

        lowest = min((entry.key for entry in entries), default=UNLIMITED)
        assert heap.lowest == lowest
        assert heap.first in ([entry for entry in entries if entry.key == lowest] or [None])
        bound, found = random.randint(-21, 21), []
        heap.collect_below(bound, found)
        assert sorted(order.id for order in found) == [e.order.id for e in entries if e.key < bound]
