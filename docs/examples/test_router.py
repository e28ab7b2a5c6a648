"""Testing an order router under the short-sale restriction.

pytest -p ops.lab.pytest_plugin test_router.py
"""

from decimal import Decimal

import pytest


def sell(client, symbol, quantity, limit, position):
    """The router under test: what is not owned is sold short, and may follow the bid down."""
    if position >= quantity:
        return client.sell(symbol, quantity, limit, route=True)
    return client.short(symbol, quantity, limit, route=True, slide="multiple")


@pytest.fixture
def client(exchange):
    exchange.admin("quote", "ZVZZT", "10.10", "10.12")
    exchange.admin("ssr", "ZVZZT", "on")
    with exchange.client("router") as client:
        yield client


def test_a_long_sale_is_routed_to_the_bid(client):
    order = sell(client, "ZVZZT", 100, "10.05", position=100)
    client.sync()
    assert order.status == "filled"


@pytest.mark.halftick(symbols=["ZVZZT"], shards=2)
def test_a_short_sale_stays_a_tick_above_the_bid(exchange, client):
    order = sell(client, "ZVZZT", 100, "10.05", position=0)
    assert (order.filled, order.ranked) == (0, Decimal("10.11"))

    exchange.admin("quote", "ZVZZT", "10.07", "10.12")
    client.sync()
    assert (order.filled, order.ranked) == (0, Decimal("10.08"))
