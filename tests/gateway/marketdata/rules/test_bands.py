"""Rule 15."""

import pytest

from gateway.marketdata.rules.hours import Hours
from support.marketdata import OneStock, amount


@pytest.fixture
def x():
    """Tier 1, with bands of 95.00 and 105.00 since 10:00:00."""
    stock = OneStock().trade("100")
    stock.told()
    return stock


@pytest.mark.parametrize(
    ("close", "tier", "reference", "midday", "closing"),
    [
        ("3.01", 1, "10", "9.50 10.50", "9.00 11.00"),
        ("3.01", 2, "10", "9.00 11.00", "9.00 11.00"),
        ("3.00", 1, "10", "8.00 12.00", "6.00 14.00"),
        ("3.00", 2, "10", "8.00 12.00", "6.00 14.00"),
        ("0.75", 1, "0.50", "0.40 0.60", "0.30 0.70"),
        ("0.75", 2, "0.50", "0.40 0.60", "0.30 0.70"),
        ("0.7499", 1, "0.50", "0.35 0.65", "0.20 0.80"),
        ("0.7499", 2, "0.50", "0.35 0.65", "0.20 0.80"),
        ("0.10", 2, "0.10", "0.025 0.175", "0.0001 0.25"),
        ("-", 2, "3.01", "2.71 3.31", "2.71 3.31"),
        ("-", 2, "3.00", "2.40 3.60", "1.80 4.20"),
    ],
)
def test_the_close_picks_the_row_and_most_widths_double_at_15_35(
    close, tier, reference, midday, closing
):
    x = OneStock(close, tier).trade(reference)
    assert [x.at(time).bands for time in ("15:34:59.999", "15:35")] == [midday, closing]


def test_before_2020_all_widths_doubled_at_both_ends_of_the_day():
    x = OneStock(tier=2, opens="09:30", hours=Hours(before_2020=True)).trade("100")
    times = ("09:44:59.999", "09:45", "15:34:59.999", "15:35")
    wide, narrow = "80.00 120.00", "90.00 110.00"
    assert [x.at(time).bands for time in times] == [wide, narrow, narrow, wide]


@pytest.mark.parametrize(
    ("close", "reference", "bands"),
    [
        ("10", "10.10", "9.60 10.61"),  # 9.595 and 10.605
        ("10", "10.0999", "9.59 10.60"),
        ("1", "1.1111", "0.8889 1.33"),
        ("0.10", "0.0002", "0.0001 0.0004"),  # 0.00005 and 0.00035
        ("10", "9999999.99", "9499999.99 9999999.99"),
    ],
)
def test_bands_are_rounded_to_their_tick_with_halves_up(close, reference, bands):
    assert OneStock(close).trade(reference).bands == bands


def test_with_no_close_the_first_reference_keeps_the_row_all_day():
    x = OneStock("-", 2).trade("3.00").at("10:06").trade("4.00")
    assert x.bands == "3.20 4.80"


def test_bands_lie_around_the_close_until_the_first_trade_and_end_at_four():
    x = OneStock(opens="09:29").trade("100")
    assert (x.bands, x.at("09:30").bands) == ("- -", "95.00 105.00")
    assert x.trade("101").at("15:59:59.999").reference == "101.00"
    assert x.at("16:00").told()[-1] == "post expiries 1 0"


@pytest.mark.parametrize(
    ("price", "reference"),
    [("102", "101.00"), ("101.9998", "100.00"), ("98", "99.00"), ("98.0002", "100.00")],
)
def test_the_reference_follows_a_mean_that_is_one_percent_away(x, price, reference):
    assert x.at("10:01:00.5").trade(price).reference == reference


def test_the_reference_lasts_thirty_seconds_and_then_moves_on_a_whole_second():
    x = OneStock(opens="10:00:00.4").trade("100", "104")
    assert [x.at(time).reference for time in ("10:00:30.999", "10:00:31")] == ["100.00", "102.00"]


@pytest.mark.parametrize(("time", "reference"), [("30.399", "100.00"), ("30.4", "102.00")])
def test_a_trade_tests_the_mean_between_whole_seconds(time, reference):
    x = OneStock(opens="10:00:00.4").trade("100")
    assert x.at(f"10:00:{time}").trade("104").reference == reference


def test_a_trade_leaves_the_mean_after_five_minutes_and_with_none_the_reference_stays(x):
    x.at("10:01").trade("101.50")
    times = ("10:04:59.999", "10:05", "12:00")
    assert [x.at(time).reference for time in times] == ["100.00", "101.50", "101.50"]


def test_the_mean_ignores_sizes_and_is_rounded(x):
    x.at("10:00:10").trade("103")
    x.market.trade(1, amount("102"), 90_000)
    assert x.at("10:00:30").reference == "101.6667"


def test_a_flood_of_trades_is_all_counted_and_all_leaves_the_mean(x):
    x.trade(*["100"] * 999, *["104"] * 1000)
    assert x.at("10:00:30").reference == "102.00"
    assert x.at("10:05").trade("99").reference == "99.00"


@pytest.mark.parametrize(
    ("quotes", "state"),
    [
        ([("104.99", "105.00")], "trading"),
        ([("95.00", "95.01")], "trading"),
        ([("105.00", "105.10")], "limit"),
        ([("94.90", "95.00")], "limit"),
        ([("105.00", "-")], "limit"),
        ([("105.00", "105.10"), ("104.00", "105.00")], "limit"),  # locked
        ([("104.00", "104.99"), ("105.00", "105.10")], "trading"),  # crossed
        ([("105.01", "-"), ("105.00", "-")], "limit"),  # the higher bid is left out
        ([("-", "94.99"), ("-", "95.00")], "limit"),
        ([("105.01", "-")], "trading"),
        ([("94.99", "96.00")], "straddle"),
        ([("104.00", "105.01")], "straddle"),
    ],
)
def test_the_quotes_decide_the_state(x, quotes, state):
    for venue, (bid, ask) in zip("NP", quotes, strict=False):
        x.quote(bid, ask, venue)
    assert x.stock.state == state


@pytest.mark.parametrize(
    ("bid", "ask", "state"),
    [("105.00", "-", "limit"), ("-", "95.00", "limit"), ("100.00", "101.00", "trading")],
)
def test_our_own_quote_is_part_of_the_nbbo(x, bid, ask, state):
    x.quote("90.00", "110.00")
    x.our_quote(bid, ask)
    assert x.stock.state == state


def test_a_straddle_changes_nothing(x):
    x.quote("90.00", "110.00")
    assert x.at("11:00").told() == ["quote 90.00 110.00"]


def test_bands_stand_still_in_a_limit_state_and_take_the_mean_as_it_ends(x):
    x.at("10:01").quote("105.00", "105.10")
    assert x.trade("105").at("10:01:14.999").bands == "95.00 105.00"
    x.quote("104.00", "104.10")
    assert (x.stock.state, x.reference, x.bands) == ("trading", "102.50", "97.38 107.63")
    assert x.at("10:01:20").stock.state == "trading"


def test_the_end_of_a_limit_state_waits_for_neither_one_percent_nor_thirty_seconds(x):
    x.trade("100.20").quote("105.00", "105.10")
    x.quote("100.00", "100.10")
    assert x.reference == "100.10"


def test_the_width_doubles_only_once_a_limit_state_has_ended(x):
    x.at("15:34:55").quote("105.00", "105.10")
    assert x.at("15:35:05").bands == "95.00 105.00"
    x.quote("104.00", "104.10")
    assert x.bands == "90.00 110.00"


def test_a_move_to_the_other_band_starts_the_fifteen_seconds_again(x):
    x.quote("105.00", "105.10")
    x.at("10:00:10").quote("94.00", "95.00")
    assert [x.at(time).stock.state for time in ("10:00:24.9", "10:00:25")] == ["limit", "paused"]


def test_fifteen_seconds_at_a_band_pause_trading_for_five_minutes(x):
    x.at("10:01:00.25").quote("94.90", "95.00")
    x.told()
    assert x.at("10:01:15.249").told() == []
    assert x.at("10:01:15.25").told() == ["regular halted bands 95.00 105.00"]
    assert x.at("10:06:15.249").told() == []
    assert x.at("10:06:15.25").told() == ["regular bands 90.25 99.75"]


def test_trades_from_before_the_resumption_leave_the_mean(x):
    x.quote("94.90", "95.00")
    x.at("10:05").trade("100", "100")
    assert x.at("10:06").trade("95.50").reference == "95.00"


def test_a_pause_ends_at_four(x):
    x.at("15:58").quote("110.00", "110.10")
    assert x.at("15:59:59.999").stock.state == "paused"
    assert x.at("16:00").told()[-1] == "post expiries 1 0"


def test_a_halt_and_a_pause_each_hold_until_both_are_over(x):
    x.quote("94.90", "95.00")
    x.at("10:01").market.set_halted(1, True)
    x.market.set_halted(1, False)
    assert x.stock.is_halted_or_paused
    x.market.set_halted(1, True)
    assert x.at("10:10").told()[-1] == "regular halted bands 90.25 99.75"


def test_a_halted_symbol_is_in_no_limit_state(x):
    x.quote("94.90", "95.00")
    x.market.set_halted(1, True)
    x.at("10:01").market.set_halted(1, False)
    assert [x.at(time).stock.state for time in ("10:01:14", "10:01:15")] == ["limit", "paused"]


def test_imposed_bands_replace_computed_ones_until_released(x):
    x.market.set_bands(1, amount("99"), amount("103"))
    assert x.at("10:01").trade("102").bands == "99.00 103.00"
    x.market.set_bands(1, 0, 0)
    assert x.bands == "95.95 106.05"


@pytest.mark.parametrize(("computed", "state"), [(True, "paused"), (False, "trading")])
def test_imposed_bands_lead_to_a_pause_only_in_a_market_that_computes(computed, state):
    x = OneStock(computed=computed)
    x.market.set_bands(1, amount("99"), amount("103"))
    x.quote("103.00", "103.10")
    assert x.at("10:01").stock.state == state
