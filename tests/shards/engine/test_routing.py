"""What happens while an order is away (rule 8). In a scenario file it is back at once."""

import pytest

from gateway.client import requests
from support.engine_driver import EngineDriver


@pytest.fixture
def driver():
    """x is away, and the venue will fill 100 of its 300 shares."""
    driver = EngineDriver("away 10.10 10.12")
    driver.venues_are_slow = True
    assert driver.play("buy x 300 10.12 route") == ["x accepted", "x routed"]
    return driver


def test_the_balance_rests_when_it_is_back(driver):
    assert driver.answer_routes() == ["x fill 100@10.12", "x moved (rested) 200 at 10.12/10.12"]


def test_a_cancel_waits_and_acts_before_the_balance_can_trade(driver):
    assert driver.play("cancel x", "sell s 100 10.12") == ["s accepted 100 at 10.12/10.12"]
    assert driver.answer_routes() == ["x fill 100@10.12", "x cancelled (user)"]


def test_a_cancel_that_waited_is_refused_if_the_order_filled(driver):
    driver.play("cancel x", "away 10.10 300@10.12")
    assert driver.answer_routes() == ["x fill 300@10.12", "x refused (unknown_order)"]


def test_requests_that_waited_act_in_turn(driver):
    held = "replace x 250", "replace x 400 10.105", "replace x 400 10.11", "cancel x", "cancel x"
    assert driver.play(*held) == []
    assert driver.answer_routes() == [
        "x fill 100@10.12",
        "x reduced (user)",
        "x refused (bad_price)",
        "x replaced",
        "x cancelled (user)",
        "x refused (unknown_order)",
    ]


def test_a_replace_to_no_more_than_the_venue_filled_cancels(driver):
    driver.play("replace x 100")
    assert driver.answer_routes() == ["x fill 100@10.12", "x cancelled (user)"]


def test_sixteen_requests_can_wait_and_no_more(driver):
    assert driver.play(*["replace x 300"] * 16) == []
    assert driver.play("cancel x") == ["x refused (too_many_pending)"]


def test_a_balance_that_is_back_in_a_halt_is_cancelled(driver):
    driver.play("halt")
    assert driver.answer_routes() == ["x fill 100@10.12", "x cancelled (halted)"]


def test_a_balance_whose_day_ended_expires_even_if_a_new_day_has_begun(driver):
    assert driver.play("session post", "session regular") == []
    assert driver.answer_routes() == ["x fill 100@10.12", "x cancelled (expired)"]


def test_a_gtd_balance_whose_time_passed_expires():
    driver = EngineDriver("away 10.10 10.12")
    driver.venues_are_slow = True
    driver.play("buy x 300 10.12 route tif=gtd expires=1970-01-01T00:00:01Z")
    assert driver.set_clock(10**9) == []
    assert driver.answer_routes() == ["x fill 100@10.12", "x cancelled (expired)"]


def test_a_mass_cancel_counts_the_order_and_ends_it_when_it_is_back(driver):
    assert driver.request(requests.cancel_all(0)) == ["mass_cancelled 1"]
    assert driver.answer_routes() == ["x fill 100@10.12", "x cancelled (user)"]


def test_an_order_that_found_nothing_is_not_routed_again():
    driver = EngineDriver("away 10.10 10.12")
    driver.venues_are_slow = True
    driver.play("buy x 300 10.13 route", "away 10.10 10.13")
    assert driver.answer_routes() == ["x moved (away_quote) 300 at 10.13/10.12"]


def test_its_id_is_still_taken(driver):
    assert driver.play("buy x 100 10.00") == ["x rejected (duplicate_id)"]
