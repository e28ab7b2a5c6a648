"""Each bound at its limit and one past it, and which refusal wins."""

import pytest

from common.formats import inputs, reasons, wire
from gateway.client import requests
from support.engine_driver import EngineDriver


def answer(driver, line):
    """`ok`, or the reason for which the request was turned down."""
    driver.play(line)
    (report,) = (report for report in driver.run.reports if report.request)
    return reasons.NAMES[report.reason] if report.kind in (wire.REJECTED, wire.REFUSED) else "ok"


def limited(size=999_999, notional=2**62, open_orders=100):
    driver = EngineDriver()
    driver.command("login", user="F", firm="F", limits=[size, notional, open_orders])
    return driver


@pytest.mark.parametrize(
    ("order", "within", "beyond", "reason"),
    [
        ("{} 10.00", "1", "0", "bad_quantity"),
        ("{} 10.00", "999999", "1000000", "bad_quantity"),
        ("100 {}", "0.0001", "0", "bad_price"),
        ("100 {}", "0.9999", "1.0001", "bad_price"),
        ("999999 {}", "9999999.99", "10000000.00", "bad_price"),
        ("100 10.00 stop={}", "0.0001", "0", "bad_price"),
        ("100 10.00 stop={}", "9999999.99", "10000000.00", "bad_price"),
        ("100 10.00 partial={}", "0", "-1", "bad_instructions"),
        ("100 10.00 partial={}", "100", "101", "bad_instructions"),
        ("100 10.00 show={}", "100", "0", "bad_instructions"),
        ("100 10.00 show={}", "200", "201", "bad_instructions"),
        ("100 10.00 tif=ioc min={}", "1", "0", "bad_instructions"),
        ("100 10.00 tif=ioc min={}", "100", "101", "bad_instructions"),
    ],
)
def test_an_order_is_taken_at_a_bound_and_rejected_past_it(order, within, beyond, reason):
    answers = [answer(EngineDriver(), "buy x " + order.format(value)) for value in (within, beyond)]
    assert answers == ["ok", reason]


def test_a_new_total_has_its_bounds():
    totals = (-1, 1_000_000, 999_999, 0)
    driver = EngineDriver("buy x 100 10.00")
    answers = [answer(driver, f"replace x {total}") for total in totals]
    assert answers == ["bad_quantity", "bad_quantity", "ok", "ok"]


def test_the_largest_trade_fits_the_wire():
    driver = EngineDriver("set fee=100 rebate=100", "sell s 999999 9999999.99")
    driver.play("buy b 999999 9999999.99")
    fills = [(r.shares, r.price, r.fee) for r in driver.run.reports if r.kind == wire.FILL]
    assert fills == [(999_999, 99_999_999_900, sign * 999_999 * 10**6) for sign in (1, -1)]


def test_the_size_limit_binds_orders_and_replaces():
    driver = limited(size=500)
    lines = "buy a 500 10 firm=F", "buy b 501 10 firm=F", "replace a 501", "replace a 500 10.01"
    assert [answer(driver, line) for line in lines] == ["ok", "size_limit", "size_limit", "ok"]


def test_the_notional_limit_binds_orders_and_replaces():
    driver = limited(notional=100 * 100_000)
    lines = "buy a 100 10.00 firm=F", "buy b 100 10.01 firm=F", "replace a 101", "replace a 99"
    answers = [answer(driver, line) for line in lines]
    assert answers == ["ok", "notional_limit", "notional_limit", "ok"]


def test_a_market_order_is_valued_at_the_best_offer_and_a_stop_at_its_stop_price():
    driver = limited(notional=100 * 100_000)
    driver.play("away 9.00 10.00")
    orders = "100 market", "101 market", "100 market stop=10.00", "100 market stop=10.01"
    answers = [answer(driver, f"buy o{n} {order} firm=F") for n, order in enumerate(orders)]
    assert answers == ["ok", "notional_limit", "ok", "notional_limit"]


def test_the_open_order_limit_counts_orders_off_the_book_and_frees_on_a_cancel():
    driver = limited(open_orders=2)
    driver.play("buy a 100 10 firm=F", "buy b 100 10 stop=11 firm=F")
    lines = "buy c 100 10 firm=F", "replace a 200", "cancel b", "buy d 100 10 firm=F"
    assert [answer(driver, line) for line in lines] == ["open_order_limit", "ok", "ok", "ok"]


def test_the_rules_refusals_come_in_the_order_of_rule_2():
    driver = EngineDriver("session closed", "halt")
    answers = [answer(driver, "buy x 0 10.001 post route")]
    driver.play("session regular")
    answers.append(answer(driver, "buy x 0 10.001 post route"))
    driver.play("resume")
    answers += [answer(driver, f"buy x {terms} post route") for terms in ("0 10.001", "1 10.001")]
    answers.append(answer(driver, "buy x 1 10.00 post route"))
    assert answers == ["closed", "halted", "bad_quantity", "bad_price", "bad_instructions"]


def test_the_exchanges_own_refusals_come_before_those_of_the_rules():
    driver = limited(size=500, notional=100 * 100_000, open_orders=1)
    driver.play("buy a 1 1.00 firm=F", "halt")
    driver.command("stale")
    lines = [f"buy {order} 10.00 firm=F" for order in ("a 501", "b 501", "b 101", "b 100")]
    answers = [answer(driver, line) for line in lines]
    driver.command("fresh", publish_quotes=False)
    answers.append(answer(driver, "buy b 100 10.00 firm=F"))
    driver.command("block", user="F", blocked=True)
    answers.append(answer(driver, "buy b 501 10.00 firm=F"))
    assert answers == [
        *("duplicate_id", "size_limit", "notional_limit", "stale_market_data"),
        *("open_order_limit", "blocked"),
    ]


def test_a_replace_is_refused_in_the_order_of_rule_9():
    driver = EngineDriver("buy x 100 10.00", "halt")
    answers = [answer(driver, f"replace {name} -1 10.001") for name in ("nobody", "x")]
    driver.play("resume")
    answers += [answer(driver, f"replace x {total} 10.001") for total in (-1, 0)]
    assert answers == ["unknown_order", "halted", "bad_quantity", "bad_price"]


@pytest.mark.parametrize("symbol", [-1, 0, 2, 2**31 - 1])
def test_a_symbol_that_is_not_listed_is_unknown(symbol):
    driver = EngineDriver()
    assert driver.request(requests.new_order(0, symbol, "buy", 0, "0", {})) == [
        "? rejected (unknown_symbol)"
    ]
    assert driver.request(requests.cancel_symbol(symbol)) == ["? refused (unknown_symbol)"]


def test_over_the_message_rate_only_cancels_get_through():
    driver = EngineDriver("buy x 100 10.00")
    id = driver.id("x")
    sent = requests.new_order(0, 1, "buy", 1, "1", {}), requests.replace(id, 1, 50, None)
    numbered = [
        record[:8] + wire.TOKEN.pack(number) + record[16:]
        for number, record in enumerate([*sent, requests.cancel(id, 1)], 2)
    ]
    driver.apply(inputs.requests(1, b"".join(numbered), reasons.RATE_LIMIT))
    assert [(report.kind, report.reason) for report in driver.settle()] == [
        (wire.REJECTED, reasons.RATE_LIMIT),
        (wire.REFUSED, reasons.RATE_LIMIT),
        (wire.CANCELLED, reasons.USER),
    ]
