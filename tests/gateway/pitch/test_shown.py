import random

from gateway.pitch.shown import Shown, ShownOrders


def test_the_table_agrees_with_a_dict_as_it_grows_and_orders_come_and_go():
    chance, table, model = random.Random(1), ShownOrders(), {}
    for step in range(30_000):
        key = chance.randrange(1, 4), chance.randrange(-20, 1000) << chance.choice((0, 20, 50))
        assert table.get(*key) is model.get(key)
        if key in model:
            table.remove(model.pop(key))
        else:
            model[key] = Shown(step, 1, True, 100, 1)
            table.add(*key, model[key])
    assert (table.count, table.oldest_first()) == (len(model), list(model.values()))
