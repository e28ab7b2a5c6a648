"""Rules 17 to 19: auctions on the clock, circuit breakers and the calendar."""

import pytest

from common.errors import BadInput
from common.formats import market as records
from common.listings import Listing
from gateway.marketdata.rules.auctions import ask_again, first_collars
from gateway.marketdata.rules.breakers import thresholds
from gateway.marketdata.rules.hours import Hours
from gateway.marketdata.rules.market import Market
from support.marketdata import OneStock, amount, instant, text, written

SHORT_DAY = "2024-11-29"


def session_at(time, day, **hours):
    return records.SESSIONS[Hours(**hours).phase(instant(time, day)).session]


def paused(at="10:00", **options):
    """A stock that holds auctions, and whose pause at its upper band begins at `at`."""
    x = OneStock(opens="09:31", holds_auctions=True, **options).trade("100")
    x.market.advance(instant(at) - 15 * 10**9)
    x.quote(text(x.stock.bands.upper), "120")
    x.at(at).quote("104", "106")
    assert x.stock.state == "paused"
    x.told()
    return x


def without_updates(told):
    return [record for record in told if record != "update"]


@pytest.mark.parametrize(
    ("day", "time", "session"),
    [
        ("2026-12-25", "11:00", "closed"),
        ("2012-10-29", "11:00", "closed"),  # Hurricane Sandy
        (SHORT_DAY, "12:59:59", "regular"),
        (SHORT_DAY, "13:00", "post"),
        (SHORT_DAY, "16:59:59", "post"),
        (SHORT_DAY, "17:00", "closed"),
    ],
)
def test_holidays_are_closed_and_short_days_end_three_hours_early(day, time, session):
    assert session_at(time, day) == session


def test_on_a_tape_a_holiday_with_rows_is_a_trading_day():
    assert session_at("11:00", "2026-12-25", weekends=True) == "regular"


def test_a_holiday_is_no_day_of_the_short_sale_restriction():
    x = OneStock().at("10:00", "2024-07-03").trade("90")
    for day, is_on in [("04", True), ("05", True), ("08", False)]:
        assert x.at("10:00", f"2024-07-{day}").stock.ssr.on is is_on


def test_on_a_short_day_the_doubling_and_the_cut_off_count_from_its_close():
    x = OneStock(holds_auctions=True).at("12:34:59", SHORT_DAY)
    assert x.bands == "95.00 105.00"
    assert x.at("12:35", SHORT_DAY).bands == "90.00 110.00"
    assert not x.at("12:54:59", SHORT_DAY).stock.cutoff
    assert x.at("12:55", SHORT_DAY).stock.cutoff


@pytest.mark.parametrize(("tier", "bands"), [(2, "70.00 130.00"), (1, "95.00 105.00")])
def test_leverage_widens_the_bands_of_tier_2(tier, bands):
    assert OneStock(tier=tier, leverage=3.0).bands == bands


def test_a_corrected_close_moves_the_opening_bands_and_the_short_sale_trigger():
    x = OneStock(close="1200")
    x.market.set_previous_close(1, amount("120"))
    assert x.bands == "114.00 126.00"
    assert not x.trade("120").stock.ssr.on
    assert x.trade("108").stock.ssr.on


def test_updates_come_every_five_seconds_from_the_cut_off_and_the_auction_sets_the_bands():
    x = OneStock(opens="09:27", holds_auctions=True)
    assert x.at("09:28:09").told() == ["pre cutoff", "update", "update"]
    assert x.at("09:30").told() == ["update"] * 22 + ["regular bands 95.00 105.00"]
    x.trade("100").told()
    x.auction(records.OPENING, "102", 500)
    assert x.told() == ["regular bands 96.90 107.10", "auction done"]
    assert x.at("15:00").told() == []


def test_our_closing_auction_is_the_close_whatever_another_venue_prints():
    x = OneStock(holds_auctions=True).trade("100").at("16:00")
    x.auction(records.CLOSING, "101", 500)
    x.stock.closing_print(amount("99"))
    assert x.at("09:30", "2024-03-06").bands == "95.95 106.05"


@pytest.mark.parametrize(
    ("lower", "upper", "touched", "collars"),
    [
        ("10.92", "13.34", "13.34", "10.92 14.01"),
        ("3.12", "3.82", "3.82", "3.12 4.01"),
        ("6.44", "7.88", "7.88", "6.44 8.27"),
        ("27.02", "33.02", "27.02", "25.67 33.02"),
        ("2.00", "3.00", "3.00", "2.00 3.15"),
        ("0.05", "0.35", "0.05", "0.0001 0.35"),
    ],
)
def test_the_collars_are_those_that_nasdaq_published(lower, upper, touched, collars):
    first = first_collars(amount(lower), amount(upper), amount(touched))
    assert f"{text(first.lower)} {text(first.upper)}" == collars
    if touched == "27.02":
        assert text(first.widened(upward=False).lower) == "24.32"


def test_a_pause_is_extended_until_its_auction_fits_the_collars():
    x = paused()
    assert without_updates(x.at("10:05").told()) == ["reopen 95.00 110.25"]
    extend = written(records.write_extend, 1, amount("95"), amount("110.25"), True)
    x.market.on_shard_records(extend * 2)
    assert without_updates(x.at("10:09:59").told()) == []
    assert without_updates(x.at("10:10").told()) == ["reopen 95.00 115.50"]
    ask_again(x.stock)
    assert x.told() == ["reopen 95.00 115.50"]
    x.auction(records.HALT, "112", 300)
    assert x.told() == ["regular bands 106.40 117.60", "auction done"]


def test_a_reopening_with_no_trade_takes_the_band_that_was_touched():
    x = paused().at("10:05")
    x.auction(records.HALT, "-", 0)
    assert (x.stock.is_halted_or_paused, x.reference) == (False, "105.00")


def test_a_symbol_that_is_paused_in_the_last_ten_minutes_waits_for_the_close():
    x = paused("15:46")
    assert without_updates(x.at("15:59:59").told()) == ["regular halted cutoff bands 90.00 110.00"]
    assert x.at("16:00").told() == ["post expiries 1 0"]


def test_the_levels_are_those_published_for_a_real_day():
    assert list(map(text, thresholds(amount("6611.83")))) == ["6149.00", "5752.29", "5289.46"]


@pytest.mark.parametrize(
    ("steps", "halted_until"),
    [
        ([("10:00", "93.01")], None),
        ([("10:00", "93.00")], "10:15"),
        ([("10:00", "93.00"), ("10:20", "92.00")], None),
        ([("10:00", "93.00"), ("10:20", "87.00")], "10:35"),
        ([("10:00", "87.00"), ("10:20", "93.00")], None),
        ([("15:24:59", "93.00")], "15:39:59"),
        ([("15:25", "87.00")], None),
        ([("15:25", "80.00")], "23:59:59.999999"),
    ],
)
def test_a_fall_of_the_index_halts_every_symbol_once_for_each_level(steps, halted_until):
    x = OneStock(index=1, computed=False)
    other = x.market.stock(x.market.add_symbol(Listing("Y")))
    for time, price in steps:
        x.at(time).trade(price)
    assert other.is_halted_or_paused is bool(halted_until)
    if halted_until:
        x.market.set_halted(2, False)  # the operator's halt is another one
        x.market.advance(instant(halted_until) - 1)
        assert other.is_halted_or_paused
        x.market.advance(instant(halted_until) + 1000)
        assert not other.is_halted_or_paused


def test_a_declared_breaker_outlasts_a_restart_and_cannot_be_declared_twice():
    x = OneStock()
    x.market.declare_breaker(2)
    market = Market(1, 30, 20, computed=True, hours=Hours())
    market.restore(x.market.save())
    stock = market.stock(market.add_symbol(Listing("X")))
    assert stock.is_halted_or_paused
    market.advance(instant("10:15"))
    assert not stock.is_halted_or_paused
    with pytest.raises(BadInput, match="level 2 has already been reached today"):
        market.declare_breaker(1)


def test_a_clock_that_was_far_ahead_can_be_set_back():
    x = OneStock().at("10:00", "2034-03-07").trade("100")
    x.market.rewind(instant("11:00"))
    assert x.at("11:01").market.now == instant("11:01")
    assert x.at("16:00").stock.session == records.POST


@pytest.mark.parametrize(("bid", "ask"), [("88.00", "88.02"), ("112.00", "112.02")])
def test_the_previous_close_gives_no_bands_while_the_away_quote_is_beyond_them(bid, ask):
    x = OneStock(opens="09:29")
    x.quote(bid, ask)
    assert x.at("09:30").told() == [f"quote {bid} {ask}", "regular"]
    x.quote("99", "101")
    assert x.told() == ["quote 99.00 101.00", "regular bands 95.00 105.00"]
    x.quote(bid, ask)
    assert (x.at("09:31").bands, x.trade(bid).reference) == ("- -", bid)


def test_the_previous_close_starts_no_limit_state_but_the_operators_bands_do():
    x = OneStock(opens="09:30")
    x.quote("94", "95")
    assert x.at("09:31").stock.state == "straddle"
    x.market.set_bands(1, amount("95"), amount("105"))
    assert x.stock.state == "limit"


def test_after_a_regulatory_halt_the_old_reference_stands_in_until_the_next_trade():
    x = OneStock().trade("100")
    x.stock.set_halted(True, records.HALT_REGULATORY)
    x.at("10:01").quote("50.00", "50.02")
    x.stock.set_halted(False, records.HALT_REGULATORY)
    assert (x.at("10:02").stock.state, x.bands) == ("trading", "- -")
    assert x.trade("50").at("10:03").bands == "47.50 52.50"
    x.stock.set_halted(False, records.HALT_REGULATORY)  # as each of a tape's regular quotes does
    assert x.trade("50.20").reference == "50.00"


@pytest.mark.parametrize("cause", [records.HALT_BREAKER, records.HALT_BY_OPERATOR])
def test_a_pause_that_another_halt_outlasts_keeps_its_collars(cause):
    x = paused()
    x.stock.set_halted(True, cause)
    assert without_updates(x.at("10:15").told()) == ["regular halted bands 95.00 105.00"]
    x.stock.set_halted(False, cause)
    assert x.told() == ["regular halted bands 95.00 105.00", "reopen 95.00 110.25"]


@pytest.mark.parametrize(
    ("shares", "opened", "reopened", "close"),
    [(99, "100.00", "105.00", "100.00"), (100, "102.00", "102.00", "102.00")],
)
def test_only_an_auction_of_a_round_lot_sets_the_reference_or_the_close(
    shares, opened, reopened, close
):
    x = OneStock(opens="09:30", holds_auctions=True)
    x.auction(records.OPENING, "102", shares)
    assert x.reference == opened
    x.trade("100").at("16:00").auction(records.CLOSING, "102", shares)
    assert x.at("09:30", "2024-03-06").reference == close
    x = paused().at("10:05")
    x.auction(records.HALT, "102", shares)
    assert x.reference == reopened


def test_a_cut_off_applies_only_to_its_own_session_whatever_the_operator_has_set():
    x = OneStock(opens="09:00", holds_auctions=True)
    x.market.set_market_session(records.REGULAR)
    assert [x.at(time).stock.cutoff for time in ("09:29", "15:54", "15:55")] == [False, False, True]
    x.market.set_market_session(records.PRE)
    assert not x.stock.cutoff
    x.market.set_market_session(records.REGULAR)
    assert x.stock.cutoff


def test_after_news_in_a_pause_the_band_that_was_touched_only_stands_in():
    x = paused()
    x.stock.set_halted(True, records.HALT_REGULATORY)
    x.at("10:10").quote("50.00", "50.02")
    x.stock.set_halted(False, records.HALT_REGULATORY)
    x.auction(records.HALT, "-", 0)
    assert (x.stock.state, x.bands, x.trade("50").bands) == ("trading", "- -", "47.50 52.50")
