import asyncio
import inspect
import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import count

import pytest

from gateway.client import (
    AsyncClient,
    Client,
    ClientError,
    ConnectionLost,
    Refused,
    Report,
    ReportsDropped,
)
from gateway.client.requests import new_order
from ops.lab import BadInput, Exchange

numbers = count(1)


@pytest.fixture(scope="module")
def exchange():
    with Exchange(symbols=["AAPL"], shards=2, gateways=2) as exchange:
        yield exchange


@pytest.fixture
def symbol(exchange):
    name = f"S{next(numbers)}"
    exchange.admin("add-symbol", name)
    return name


@pytest.fixture
def alice(exchange):
    with exchange.client(f"alice{next(numbers)}") as client:
        yield client


@pytest.fixture
def bob(exchange):
    with Client(exchange.endpoints["orders"][1], f"bob{next(numbers)}") as client:
        yield client


def test_an_order_slides_unslides_and_is_cancelled(exchange, alice):
    exchange.admin("quote", "AAPL", "10.10", "10.12")
    order = alice.buy("AAPL", 100, "10.12", slide="multiple")
    assert (order.status, order.ranked, order.shown) == ("open", Decimal("10.12"), Decimal("10.11"))

    exchange.admin("quote", "AAPL", "10.10", "10.13")
    alice.sync()
    assert order.shown == Decimal("10.12")

    assert alice.cancel(order).kind == "cancelled"
    assert (order.status, order.reason, order.open, order.ranked) == ("cancelled", "user", 0, None)


def test_both_sides_of_a_trade_get_its_id_liquidity_and_fee(symbol, alice, bob):
    offer = bob.sell(symbol, 300, "10.00")
    bid = alice.buy(symbol, 100)
    bob.sync()
    taker, maker = list(alice.reports())[-1], list(bob.reports())[-1]

    assert taker == Report(
        kind="fill",
        reason=None,
        time=maker.time,
        symbol=symbol,
        order=bid.id,
        side="buy",
        open=0,
        filled=100,
        visible=0,
        ranked=None,
        shown=None,
        price=Decimal("10.00"),
        shares=100,
        trade=maker.trade,
        liquidity="R",
        fee=Decimal("0.30"),
    )
    resting = {"open": 200, "visible": 200, "ranked": Decimal(10), "shown": Decimal(10)}
    assert maker == replace(
        taker, order=offer.id, side="sell", liquidity="A", fee=Decimal("-0.20"), **resting
    )
    assert (bid.status, offer.status) == ("filled", "open")


@pytest.mark.parametrize(
    ("quantity", "price", "given", "reason"),
    [
        (0, "10.00", {}, "bad_quantity"),
        (10**30, "10.00", {}, "bad_quantity"),
        (-(10**30), "10.00", {}, "bad_quantity"),
        (100, "1e40", {}, "bad_price"),
        (100, 0, {}, "bad_price"),
        (100, "0.50001", {}, "bad_price"),
        (100, 10.105, {}, "bad_price"),
        (100, "10.00", {"stop": 10**30}, "bad_price"),
        (100, "10.00", {"stop": 0}, "bad_price"),
        (100, "10.00", {"partial": 10**30}, "bad_instructions"),
        (100, "10.00", {"show": 10**30}, "bad_instructions"),
        (100, "10.00", {"show": 0}, "bad_instructions"),
        (100, "10.00", {"min": 10**30, "tif": "ioc"}, "bad_instructions"),
        (100, "10.00", {"tif": "gtd"}, "bad_instructions"),
    ],
)
def test_a_wrong_number_is_rejected_and_not_raised(alice, quantity, price, given, reason):
    order = alice.buy("AAPL", quantity, price, **given)
    assert (order.status, order.reason) == ("rejected", reason)


@pytest.mark.parametrize(
    ("arguments", "given", "message"),
    [
        ((100, "ten"), {}, "'ten' is not a price"),
        ((100, float("nan")), {}, "'nan' is not a price"),
        ((1.5, "10"), {}, "the quantity must be a whole number"),
        ((100, "10"), {"hiden": True}, "did you mean 'hidden'"),
        ((100, "10"), {"slide": "multi"}, "did you mean 'multiple'"),
        ((100, "10"), {"tif": "gtd", "expires": 5}, "expires must be a datetime"),
    ],
)
def test_what_is_no_order_at_all_raises_and_sends_nothing(alice, arguments, given, message):
    with pytest.raises(BadInput, match=message):
        alice.buy("AAPL", *arguments, **given)
    alice.sync()
    assert list(alice.reports()) == []


def test_a_symbol_is_unknown_until_it_is_added(exchange, alice):
    assert alice.buy("LATER", 100, "1.00").reason == "unknown_symbol"
    exchange.admin("add-symbol", "later")
    assert alice.buy("later", 100, "1.00").status == "open"
    assert alice.symbols[-1] == "LATER"


def test_a_refused_replace_leaves_the_order_as_it_was(symbol, alice):
    order = alice.buy(symbol, 100, "10.00")
    answer = alice.replace(order, 200, "10.005")
    assert (answer.kind, answer.reason, order.open) == ("refused", "bad_price", 100)
    assert alice.replace(order, 200, 10.01).kind == "replaced"
    assert alice.replace(order, 50).kind == "reduced"
    assert (order.open, order.ranked) == (50, Decimal("10.01"))


def test_cancelling_a_filled_order_is_refused(symbol, alice, bob):
    order = alice.buy(symbol, 100, "10.00")
    bob.sell(symbol, 100)
    assert (alice.cancel(order).reason, order.status) == ("unknown_order", "filled")


def test_sync_waits_for_a_routed_order_to_come_back(exchange, symbol, alice):
    exchange.admin("quote", symbol, "10.00", "10.02", "--venue", "ARCX")
    order = alice.buy(symbol, 300, "10.02", route=True)
    alice.sync()
    assert (order.filled, order.shown) == (100, Decimal("10.02"))
    assert [(r.kind, r.venue) for r in alice.reports()] == [
        ("accepted", None),
        ("routed", None),
        ("fill", "ARCX"),
        ("moved", None),
    ]


def test_a_gtd_order_expires_with_no_other_input(symbol, alice):
    alice.buy(symbol, 100, "1.00", tif="gtd", expires=datetime.now() + timedelta(seconds=0.3))
    ending = next(report for report in alice.reports(wait=30) if report.kind == "cancelled")
    assert ending.reason == "expired"


def test_more_orders_than_the_window_holds_go_without_waiting(symbol, alice):
    with alice.batch():
        orders = [alice.send("buy", symbol, 100, "1.00") for _ in range(17_000)]
        alice.send_replace(orders[0], 50)
        alice.send_cancel(orders[1])
    alice.sync()
    assert [order.open for order in orders] == [50, 0] + [100] * 16_998
    assert alice.cancel_all(symbol) == 16_999


def test_a_later_login_finds_the_open_orders_and_new_ids(exchange, symbol):
    with exchange.client("returner") as first:
        ids = [first.buy(name, 100, "1.00").id for name in (symbol, "AAPL")]
    with exchange.client("returner") as second:
        ids.append(second.sell(symbol, 100, "2.00").id)
        assert [order.id for order in second.open_orders()] == ids == [1, 2, 3]
        assert second.cancel_all() == 3
        assert second.open_orders() == []


def test_threads_may_share_a_client(symbol, alice):
    with ThreadPoolExecutor(4) as pool:
        orders = list(pool.map(lambda shares: alice.buy(symbol, shares, "1.00"), range(1, 201)))
    assert [order.open for order in orders] == list(range(1, 201))


def test_a_stream_left_unread_says_what_it_dropped(symbol, alice, monkeypatch):
    monkeypatch.setattr(alice._stream, "max_unread", 2)
    orders = [alice.buy(symbol, 100, "1.00") for _ in range(5)]
    with pytest.raises(ReportsDropped, match="3 reports"):
        list(alice.reports())
    assert [report.order for report in alice.reports()] == [order.id for order in orders[3:]]


def test_a_refused_login_raises_with_its_reason(exchange):
    with pytest.raises(Refused, match="bad_login"):
        exchange.client("no spaces")


def test_a_port_that_never_answers_raises_after_the_time_out():
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        pytest.raises(ConnectionLost, match="is `halftick serve` running"),
    ):
        Client(f"127.0.0.1:{silent.getsockname()[1]}", "alice", timeout=0.3)


def test_a_closed_client_says_so(alice):
    alice.close()
    with pytest.raises(ConnectionLost, match="closed"):
        alice.buy("AAPL", 100, "1.00")


def test_the_asynchronous_client_has_the_same_methods():
    def methods(client):
        public = (name for name in dir(client) if not name.startswith("_") and name != "symbols")
        return {name: inspect.signature(getattr(client, name)).parameters for name in public}

    assert methods(AsyncClient) == methods(Client)


def test_the_asynchronous_client_has_many_calls_under_way_at_once(exchange, symbol):
    async def trade():
        async with AsyncClient(exchange.endpoint, "async") as client:
            bids = await asyncio.gather(*(client.buy(symbol, 100, n) for n in range(1, 51)))
            sale = await client.short(symbol, 150, "1.00")
            await client.replace(bids[0], 10)
            await client.cancel(bids[1])
            await client.send("exempt", symbol, 50)
            await client.sync()
            fills = [r.price async for r in client.reports() if r.liquidity == "R"]
            return sale.status, fills, len(await client.open_orders()), await client.cancel_all()

    assert asyncio.run(trade()) == ("filled", [50, 49, 49], 47, 47)


def test_both_clients_ride_out_a_restart():
    async def trade(exchange, blocking):
        async with AsyncClient(exchange.endpoint, "bob") as bob:
            bid = blocking.buy("AAPL", 100, "10.00")
            await asyncio.to_thread(exchange.start)
            sale = await bob.sell("AAPL", 100, "10.00")
            blocking.sync()
            return bid.status, sale.status

    with Exchange(["AAPL"]) as exchange, exchange.client("alice") as alice:
        assert asyncio.run(trade(exchange, alice)) == ("filled", "filled")


def test_another_users_order_is_not_taken_for_ours_with_the_same_id():
    with Exchange(["A"]) as exchange, exchange.client("al") as al, exchange.client("bo") as bo:
        ours, theirs = al.buy("A", 100, "10.00"), bo.buy("A", 200, "9.00")
        for slip in (al.cancel, al.send_cancel, lambda order: al.replace(order, 50)):
            with pytest.raises(ValueError, match="order 1 is bo's, not al's"):
                slip(theirs)
            with pytest.raises(ValueError, match="1 is not an Order"):
                slip(ours.id)
        al.sync()
        assert (ours.open, theirs.open) == (100, 200)


def test_a_later_login_does_not_reuse_a_rejected_orders_id():
    with Exchange(["A"]) as exchange:
        ids = []
        for symbol, price in [("A", "9.001"), ("NOPE", "9"), ("A", "9")]:
            with exchange.client("al") as al:
                ids.append(al.buy(symbol, 100, price).id)
        assert ids == [1, 2, 3]


@pytest.mark.parametrize(
    ("side", "given", "message"),
    [
        (None, {}, "unknown side 'None'"),
        ("buy", {"partial": False}, "partial must be a number or None, not False"),
        ("buy", {"show": True}, "show must be a number or None, not True"),
        ("buy", {"hidden": "no"}, "hidden must be True or False, not 'no'"),
        ("buy", {"firm": "X"}, "the firm is given at the login"),
    ],
)
def test_an_argument_that_could_pass_for_another_order_is_an_error(side, given, message):
    with pytest.raises(ValueError, match=message):
        new_order(1, 1, side, 100, "10", given)


@pytest.mark.parametrize(
    ("given", "message"),
    [({"timeout": None}, "positive number of seconds"), ({"user": "\udcff"}, "not valid Unicode")],
)
def test_a_login_that_cannot_be_sent_is_an_error(given, message):
    with pytest.raises(ValueError, match=message):
        Client(**given)


def test_an_async_client_says_that_it_keeps_to_one_event_loop():
    with Exchange(["A"]) as exchange, asyncio.Runner() as first:
        client = AsyncClient(exchange.endpoint)
        first.run(client.sync())
        with pytest.raises(ClientError, match="one event loop"):
            asyncio.run(client.sync())
        first.run(client.close())
