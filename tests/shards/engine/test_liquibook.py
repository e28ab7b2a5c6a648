"""With no market data and no instructions, this is a price-time book like any other."""

from random import Random

import liquibook
import pytest

from common.formats import wire
from common.prices import to_decimal
from gateway.client import requests
from support.engine_backend import EngineBackend


class Liquibook(liquibook.OrderListener):
    def __init__(self):
        super().__init__()
        self.book = liquibook.liquibook_book_OrderBook()
        self.book.set_order_listener(self)
        self.orders, self.ids, self.fills = {}, {}, []

    def add(self, id, side, shares, price, tif):
        conditions = liquibook.oc_immediate_or_cancel if tif == "ioc" else 0
        order = self.orders[id] = liquibook.SimpleOrder(side == "buy", price, shares, 0, conditions)
        self.ids[order.order_id_] = id
        self.book.add(order, conditions)  # it reads them from here, and not from the order

    def filled(self, id):
        return sum(shares for *ids, shares, _ in self.fills if id in ids)

    def on_fill(self, incoming, resting, shares, price):
        self.fills.append(
            (self.ids[incoming.order_id_], self.ids[resting.order_id_], shares, price)
        )

    def ignore(self, *event):
        pass

    on_accept = on_cancel = on_cancel_reject = on_reject = ignore


@pytest.mark.parametrize("seed", range(4))
def test_plain_orders_get_the_fills_that_liquibook_gives(seed):
    random, ours, theirs = Random(seed), EngineBackend(), Liquibook()
    day_orders = {}
    for id in range(1, 1500):
        side, shares = random.choice(("buy", "sell")), random.randint(1, 500)
        price = 100_000 + 100 * random.randint(-3, 12) * (-1 if side == "buy" else 1)
        if not day_orders or random.random() < 0.65:
            tif = random.choice(("day", "day", "day", "ioc"))
            ours.send("", requests.new_order(id, 1, side, shares, to_decimal(price), {"tif": tif}))
            theirs.add(id, side, shares, price, tif)
            if tif == "day":
                day_orders[id] = side, shares
            continue
        id = random.choice(list(day_orders))
        side, total = day_orders.pop(id)
        theirs.book.cancel(theirs.orders[id])
        if random.random() < 0.5 or theirs.filled(id) == total:
            ours.send("", requests.cancel(id, 1))
        else:  # a larger total loses its place, as a cancel and an add do
            ours.send("", requests.replace(id, 1, total + shares, to_decimal(price)))
            theirs.add(id, side, total + shares - theirs.filled(id), price, "day")
            day_orders[id] = side, total + shares

    reports = [report for report in ours.settle() if report.kind == wire.FILL]
    pairs = zip(reports[::2], reports[1::2], strict=True)
    fills = [(taker.order, maker.order, taker.shares, taker.price) for taker, maker in pairs]
    assert fills == theirs.fills
    assert len(fills) > 300
