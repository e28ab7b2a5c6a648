"""Each of a user's limits, at the limit and one past it."""

import pytest

from common import users
from gateway.core import logins
from ops.lab import Exchange

OWN_LIMITS = {
    "small": {"order_size": 500},
    "poor": {"notional": "1000.00"},
    "few": {"open_orders": 2},
    "capped": {"position": 300},
    "slow": {"message_rate": 5},
}


@pytest.fixture(scope="module")
def log_in():
    known = {
        name: {"secret_hash": users.hash_secret(name), "limits": limits}
        for name, limits in OWN_LIMITS.items()
    }
    with Exchange(["A"], shards=1, users=known, limits={"order_size": 2000}) as exchange:
        exchange.admin("quote", "A", "9.00", "10.00")
        yield lambda name: exchange.client(name, secret=name)


def test_the_size_limit_holds_for_orders_and_replaces(log_in):
    with log_in("small") as client:
        order = client.buy("A", 500, "1.00")
        assert (order.status, client.buy("A", 501, "1.00").reason) == ("open", "size_limit")
        assert (client.replace(order, 501).reason, order.open) == ("size_limit", 500)


def test_the_position_limit_counts_open_orders(log_in):
    with log_in("capped") as client:
        reasons = [client.buy("A", shares, "1.00").reason for shares in (200, 101, 100)]
        assert reasons == [None, "position_limit", None]


def test_the_notional_limit_values_a_market_order_at_the_best_offer(log_in):
    with log_in("poor") as client:
        tried = [(1000, "1.00"), (1001, "1.00"), (100, None), (101, None), (2001, "0.01")]
        assert [client.buy("A", *terms).reason for terms in tried] == [
            None,
            "notional_limit",
            "unfilled",
            "notional_limit",
            "size_limit",  # the exchange's, as this user has none of its own
        ]


def test_a_cancel_makes_room_under_the_open_order_limit(log_in):
    with log_in("few") as client:
        orders = [client.buy("A", 100, "1.00") for _ in range(3)]
        assert [order.reason for order in orders] == [None, None, "open_order_limit"]
        client.cancel(orders[0])
        assert client.buy("A", 100, "1.00").status == "open"


def test_beyond_the_message_rate_orders_are_rejected_and_cancels_still_work(log_in):
    with log_in("slow") as client:
        with client.batch():
            orders = [client.send("buy", "A", 100, "1.00") for _ in range(7)]
            client.send_cancel(orders[0])
        client.sync()
        assert [order.reason for order in orders] == ["user", *[None] * 4, *["rate_limit"] * 2]


def test_an_allowance_refills_at_its_rate_up_to_one_seconds_worth(monkeypatch):
    monkeypatch.setattr(logins, "monotonic", iter([0, 0, 0.25, 0.25, 60]).__next__)
    token_bucket = logins.TokenBucket(100)
    assert [token_bucket.take(1000) for _ in range(4)] == [100, 25, 0, 100]
