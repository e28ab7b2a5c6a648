"""Rule 12, and the venues' side of rule 8."""

import pytest

from common.formats.market import venue_name
from gateway.marketdata.rules.away import MAX_VENUES
from support.marketdata import OneStock


@pytest.fixture
def x():
    return OneStock(computed=False)


def best_venues(x):
    return [venue_name(x.stock.away.best(bidding).code) for bidding in (True, False)]


def test_the_shard_hears_only_of_changes_to_the_best_prices(x):
    x.quote("10.10", "10.14", "N")
    x.quote("10.09", "10.12", "P")
    x.quote("10.10", "10.13", "N", bid_size=900)
    x.quote("10.08", "10.20", "P")
    assert x.told() == ["quote 10.10 10.14", "quote 10.10 10.12", "quote 10.10 10.13"]


def test_a_side_with_no_price_or_no_size_is_absent(x):
    x.quote("10.10", "10.12", ask_size=0)
    x.quote("-", "10.12")
    x.quote("-", "-")
    assert x.told() == ["quote 10.10 -", "quote - 10.12", "quote - -"]


def test_venues_may_cross_each_other(x):
    x.quote("10.10", "10.12", "N")
    x.quote("10.13", "10.15", "P")
    assert x.told()[-1] == "quote 10.13 10.12"


def test_prices_between_ticks_are_rounded_away_from_the_market(x):
    x.quote("10.1099", "10.1101")
    x.quote("0.9999", "1.0001")
    assert x.told() == ["quote 10.10 10.12", "quote 0.9999 1.01"]


def test_size_beats_time_and_any_new_quote_renews_the_time_of_both_sides(x):
    x.quote("10.10", "10.12", "N")
    x.quote("10.10", "10.12", "P", bid_size=200)
    assert best_venues(x) == ["P", "N"]
    x.quote("10.09", "10.12", "N")
    assert best_venues(x) == ["P", "P"]


def test_one_venue_too_many_is_refused_until_another_leaves(x):
    assert all(x.quote("10.00", "11.00", f"V{n}") for n in range(MAX_VENUES))
    assert not x.quote("10.50", "11.00", "MORE")
    x.quote("-", "-", "V0")
    assert x.quote("10.50", "11.00", "MORE")


def test_a_route_fills_by_price_then_size_then_time(x):
    x.quote("10.00", "10.12", "OLD")
    x.quote("10.00", "10.12", "NEW")
    x.quote("10.00", "10.12", "BIG", ask_size=200)
    x.quote("10.00", "10.11", "BEST")
    x.quote("10.00", "10.13", "FAR")
    x.told()
    x.route("buy", 900, "10.12")
    assert x.told() == [
        "quote 10.00 10.13",
        "fill 7 100@10.11 BEST",
        "fill 7 200@10.12 BIG",
        "fill 7 100@10.12 OLD",
        "fill 7 100@10.12 NEW",
        "done 7",
    ]


def test_a_fill_reduces_a_quote_without_renewing_its_time(x):
    x.quote("10.10", "-", "N", bid_size=300)
    x.quote("10.10", "-", "P", bid_size=200)
    x.told()
    x.route("sell", 100, "10.10")
    x.route("sell", 250, "10.10")
    assert x.told() == [
        *("fill 7 100@10.10 N", "done 7"),
        *("fill 7 200@10.10 N", "fill 7 50@10.10 P", "done 7"),
    ]


def test_a_route_that_the_quote_has_left_behind_comes_back_unfilled(x):
    x.quote("10.10", "10.13")
    x.told()
    x.route("buy", 100, "10.12")
    x.route("sell", 100, "10.11")
    assert x.told() == ["done 7", "done 7"]


def test_a_route_that_is_sent_again_after_the_close_fills_nothing():
    x = OneStock()
    x.quote("10.00", "10.10")
    x.at("22:00").told()
    x.route("buy", 100, "10.10")
    assert x.told() == ["done 7"]
