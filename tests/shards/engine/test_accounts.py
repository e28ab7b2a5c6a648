from random import Random

import pytest

from shards.engine.accounts import Account
from shards.engine.book import Book, ShardContext
from shards.engine.orders import Order
from shards.engine.terms import terms_of

IDS = {
    "rising": range(1, 601),
    "colliding": range(0, 600 << 40, 1 << 40),
    "negative": range(-600, 0),
    "extreme": [*range(-(2**63), -(2**63) + 300), *range(2**63 - 300, 2**63)],
}


@pytest.mark.parametrize("kind", IDS)
def test_the_table_finds_just_the_open_orders_as_it_grows_and_shrinks(kind):
    random, account, terms = Random(1), Account(1, "a"), terms_of(0, 0, 0, 0, 0)
    sides = [Book(symbol, ShardContext(0, 1)).bids for symbol in (1, 2)]
    orders = [Order(account, id, random.choice(sides), terms, 1, 1) for id in IDS[kind]]
    table, held, sizes = account.orders, {}, set()

    for step, order in enumerate(orders + random.sample(orders, len(orders))):
        if held.pop(order.id, None):
            table.remove(order)
        else:
            table.add(order)
            held[order.id] = order
        if step % 50 == 49 or len(table.slots) not in sizes:
            assert [table.get(id) for id in IDS[kind]] == [held.get(id) for id in IDS[kind]]
            assert (table.count, set(table.values())) == (len(held), set(held.values()))
            assert set(table.in_symbol(2)) == {o for o in held.values() if o.side is sides[1]}
        sizes.add(len(table.slots))
    assert len(table.slots) < max(sizes) // 4
