"""The rules that have changed since format 1, each as it is and as an old journal needs it."""

import pytest

from common.formats import wire
from common.formats.reports import records
from gateway.client import requests
from support.engine_driver import EngineDriver


def driver_of(format, *lines):
    driver = EngineDriver()
    driver.engine.context.format = format
    driver.play(*lines)
    return driver


def fees(driver):
    return [report.fee for report in records(driver.journal[-1][2]) if report.kind == wire.FILL]


@pytest.mark.parametrize(
    ("price", "settings", "expected"),
    [
        ("1.00", "fee=0.005 rebate=0.006", [50_000, -60_000]),
        ("0.9999", "fee=0.005 rebate=0.006", [29_997, -29_997]),
        ("0.80", "fee=0.003 rebate=0.002", [24_000, -20_000]),
        ("0.50", "fee=0.001 rebate=0.002", [10_000, -10_000]),
        ("0.0010", "fee=0.003 rebate=0.002", [30, -30]),
        ("0.0010", "fee=-0.0002 rebate=-0.003", [-2_000, 30]),
    ],
)
def test_below_a_dollar_the_fee_is_capped_and_the_rebate_is_at_most_the_fee(
    price, settings, expected
):
    driver = EngineDriver(f"set {settings}", f"sell s 1000 {price}", f"buy b 1000 {price}")
    assert fees(driver) == expected


@pytest.mark.parametrize(("format", "expected"), [(1, [210]), (2, [10])])
def test_a_routed_fill_has_the_capped_fee_rounded_down(format, expected):
    assert fees(driver_of(format, "away - 0.05", "buy b 7 0.05 route")) == expected


def test_an_old_journal_keeps_its_uncapped_fee():
    assert fees(driver_of(1, "sell s 1000 0.001", "buy b 1000 0.001")) == [30_000, -20_000]


@pytest.mark.parametrize(
    ("format", "expected"),
    [(1, "x replaced (away_quote) 100 at 10.12/10.11"), (2, "x replaced 100 at 10.13/10.13")],
)
def test_a_replaced_sweep_is_a_sweep_except_in_an_old_journal(format, expected):
    driver = driver_of(format, "away 10.10 10.12", "buy x 100 10.11 iso")
    assert driver.play("replace x 100 10.13") == [expected]


def test_an_old_journal_knows_neither_auction_orders_nor_partial_replaces():
    driver = driver_of(1, "buy x 100 10.00")
    assert driver.play(
        "buy y 100 10 tif=close", "replace x - 10.01", "halt", "buy z 1 1 tif=open"
    ) == [
        "y rejected (bad_instructions)",
        "x refused (bad_request)",
        "z rejected (halted)",
    ]


def test_a_sell_can_become_a_short_sale_and_loses_its_place_but_cannot_become_a_buy():
    driver = EngineDriver("away 10.10 10.20", "ssr on", "sell x 100 10.05 hidden")

    def change_side(side):
        return driver.request(requests.replace(driver.id("x"), 1, None, None, side=side))

    assert change_side("sell") == ["x reduced (user) 100 at 10.10/-"]
    assert change_side("short") == ["x replaced (short_sale) 100 at 10.11/-"]
    assert change_side("buy") == ["x refused (bad_instructions) 100 at 10.11/-"]
