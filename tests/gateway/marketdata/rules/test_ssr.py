"""Rules 13 and 14."""

import pytest

from common.formats.market import POST
from gateway.marketdata.sources.playback import play
from gateway.marketdata.sources.taq import Trade
from support.marketdata import OneStock, amount, instant, text


def print_on_tape(x, time, price, conditions="", shares=100, corrected=False):
    play(x.market, 1, Trade(instant(time), "X", "N", amount(price), shares, conditions, corrected))


@pytest.mark.parametrize(("price", "on"), [("90.0001", False), ("90.00", True)])
def test_a_trade_ten_percent_below_the_close_triggers_it(price, on):
    assert OneStock(close="100").trade(price).stock.ssr.on is on


def test_the_shard_hears_of_the_restriction_before_the_trade_that_may_elect_stops():
    assert OneStock().trade("90").told() == [
        "regular ssr bands 85.50 94.50",
        "trade 100@90.00",
    ]


def test_a_symbol_with_no_close_cannot_trigger_it():
    assert not OneStock(close="-").trade("100", "0.0001").stock.ssr.on


def test_nothing_is_computed_unless_the_market_is_told_to():
    assert OneStock(computed=False).trade("50").told() == ["trade 100@50.00"]


@pytest.mark.parametrize(
    ("time", "on"),
    [("09:29:59.999", False), ("09:30", True), ("15:59:59.999", True), ("16:00", False)],
)
def test_only_trades_in_regular_hours_count(time, on):
    assert OneStock(opens=time).trade("80").stock.ssr.on is on


@pytest.mark.parametrize(
    ("marks", "on"),
    [
        *(
            ({"conditions": conditions}, True)
            for conditions in ("", "@", "@F", "E", "@OX", "O", "5", "6")
        ),
        *(({"conditions": conditions}, False) for conditions in ("I", "FI", "@4", "T", "Z")),
        ({"corrected": True}, False),
        ({"shares": 0}, False),
    ],
)
def test_a_tapes_trade_counts_only_if_it_is_eligible(marks, on):
    x = OneStock()
    print_on_tape(x, "10:01", "80", **marks)
    assert x.stock.ssr.on is on


@pytest.mark.parametrize(("shares", "on"), [(99, False), (100, True)])
def test_our_own_trades_count_from_a_round_lot(shares, on):
    x = OneStock()
    x.our_trade("90", shares)
    assert x.stock.ssr.on is on


def test_it_lasts_through_the_next_trading_day():
    x = OneStock().trade("90")
    assert x.at("19:59", "2024-03-06").stock.ssr.on
    assert not x.at("04:00", "2024-03-07").stock.ssr.on


def test_a_new_trigger_on_the_second_day_extends_it():
    x = OneStock().trade("90").at("10:00", "2024-03-06").trade("81")
    assert x.at("15:00", "2024-03-07").stock.ssr.on
    assert not x.at("10:00", "2024-03-08").stock.ssr.on


def test_weekends_and_days_on_which_the_exchange_is_down_are_not_trading_days():
    x = OneStock().at("10:00", "2024-03-08").trade("90")
    days = ["2024-03-09", "2024-03-10", "2024-03-13", "2024-03-14"]
    assert [x.at("12:00", day).stock.ssr.on for day in days] == [True, True, True, False]


def test_a_trade_triggers_it_again_after_the_operator_lifts_it():
    x = OneStock().trade("90")
    x.market.set_ssr(1, False)
    assert [x.trade(price).stock.ssr.on for price in ("91", "90")] == [False, True]


def test_the_last_eligible_trade_is_the_next_days_close():
    x = OneStock().trade("101", "102").at("16:30").trade("103")
    assert text(x.at("10:00", "2024-03-06").stock.ssr.previous_close) == "102.00"


def test_the_closing_print_is_the_close_even_after_four():
    x = OneStock().trade("102")
    print_on_tape(x, "16:00:07", "101.50", "6")
    assert text(x.at("10:00", "2024-03-06").stock.ssr.previous_close) == "101.50"


def test_a_day_with_no_trades_keeps_the_close():
    x = OneStock().trade("102").at("10:00", "2024-03-06").at("10:00", "2024-03-07")
    assert text(x.stock.ssr.previous_close) == "102.00"


def test_a_session_that_the_operator_holds_over_midnight_makes_no_trading_day_of_a_saturday():
    x = OneStock().at("10:00", "2024-03-08").trade("90").at("21:00", "2024-03-08")
    x.market.set_market_session(POST)
    for day in ("09", "10", "11"):
        assert x.at("12:00", f"2024-03-{day}").stock.ssr.on
    assert not x.at("12:00", "2024-03-12").stock.ssr.on
