"""Hours, the day's end, and what each shard is sent."""

import pytest

from common.formats import market as records
from common.formats.market import RECORD, SESSIONS
from common.listings import Listing
from common.newyork import SECOND
from gateway.marketdata import views
from gateway.marketdata.rules import snapshot
from gateway.marketdata.rules.market import Market
from support.marketdata import OneStock, amount, in_words, written


def test_each_shard_gets_only_its_own_symbols():
    market = Market(2, 30, 20)
    assert [market.add_symbol(Listing(symbol)) for symbol in "ABC"] == [1, 2, 3]
    for shard, symbols in enumerate([[2] * 3, [1] * 3 + [3] * 3]):
        taken = market.take(shard)
        assert [fields[4] for fields in RECORD.iter_unpack(taken)] == symbols
        assert (market.snapshot(shard), market.take(shard)) == (taken, b"")


def test_a_snapshot_holds_all_that_is_in_force():
    x = OneStock().trade("90")
    x.quote("89.00", "90.00")
    x.market.set_halted(1, True)
    x.market.set_terms(1, 10, 5, 40)
    assert in_words(x.market.snapshot(0)) == [
        "terms 10 5 40",
        "regular halted ssr bands 85.50 94.50",
        "quote 89.00 90.00",
    ]


@pytest.mark.parametrize(
    ("sessions", "status"),
    [
        ("pre", "pre expiries 1 0"),
        ("pre regular", "regular expiries 1 0"),
        ("pre post", "post expiries 2 0"),
        ("post post", "post expiries 1 0"),
        ("closed", "closed expiries 1 1"),
        ("closed pre closed", "closed expiries 1 2"),
    ],
)
def test_the_counts_of_expiries_follow_rule_10(sessions, status):
    x = OneStock(hours=None)
    for session in sessions.split():
        x.market.set_session(1, SESSIONS.index(session))
    assert x.told()[-1] == status


@pytest.mark.parametrize("day", ["2024-03-08", "2024-03-11"])  # the clocks change in between
def test_the_sessions_keep_new_yorks_time(day):
    x = OneStock()
    times = ["03:59:59.9", "04:00", "09:29:59.9", "09:30", "15:59:59.9", "16:00", "19:59", "20:00"]
    sessions = [SESSIONS[x.at(time, day).stock.session] for time in times]
    assert sessions == ["closed", "pre", "pre", "regular", "regular", "post", "post", "closed"]


def test_the_operators_session_holds_until_the_clock_starts_another():
    x = OneStock()
    x.market.set_market_session(SESSIONS.index("closed"))
    assert [SESSIONS[x.at(time).stock.session] for time in ("15:59", "16:00")] == ["closed", "post"]


def test_weekends_are_closed():
    assert SESSIONS[OneStock().at("12:00", "2024-03-09").stock.session] == "closed"


def test_a_new_day_starts_with_no_orders_quotes_or_bands_but_keeps_a_halt():
    x = OneStock(hours=None).trade("100")
    x.quote("99.00", "101.00")
    x.market.set_bands(1, amount("90"), amount("110"))
    x.market.set_halted(1, True)
    x.told()
    x.market.next_day()
    assert x.told() == ["regular halted expiries 1 1", "quote - -"]


def test_a_clock_that_jumps_into_the_next_day_passes_through_the_close():
    x = OneStock(tier=2).trade("100")
    x.told()
    assert x.at("10:00", "2024-03-06").told() == [
        "post expiries 1 0",
        "closed expiries 1 1",
        "closed expiries 2 2",
        "regular bands 90.00 110.00 expiries 2 2",
    ]


def test_a_symbol_is_listed_in_the_markets_session():
    x = OneStock(opens="17:00")
    x.market.add_symbol(Listing("Y"))
    assert x.told() == ["terms 30 20 100", "post", "quote - -"]


def test_the_history_keeps_the_last_hundred_trades():
    x = OneStock(computed=False)
    for shares in range(1, 451):
        x.our_trade("10", shares)
    assert [trade["shares"] for trade in views.history(x.stock)["trades"]] == [*range(351, 451)]


def test_a_search_puts_the_exact_symbol_first_and_a_filter_narrows_it():
    market = Market(1, 0, 0)
    for symbol in ("BAA", "AAPL", "AA", "IBM"):
        market.add_symbol(Listing(symbol))
    market.set_ssr(1, True)

    def found(*query):
        return [stock.symbol for stock in views.find(market.stocks, *query)]

    assert found("aa", "", 0) == ["AA", "AAPL", "BAA"]
    assert found("", "", 2) == ["BAA", "AAPL"]
    assert found("aa", "ssr", 1) == ["BAA"]


def test_the_order_of_the_shards_answers_does_not_decide_what_a_breaker_catches():
    def states(order):
        market = Market(2, 30, 20, computed=True, index=1)
        for name in ("INDEX", "X"):
            market.add_symbol(Listing(name, 100_0000, 1))
        market.advance(SECOND)
        market.trade(2, 100_0000, 100)
        answers = [
            written(records.write_our_trade, 1, 92_0000, 100),
            written(records.write_our_quote, 2, market.stock(2).bands.upper, 0),
        ]
        market.take(0)
        market.on_shard_records(b"".join(answers[::order]))
        return market.breakers.level, snapshot.save(market.stock(2))

    assert states(1) == states(-1)
    assert states(1)[0] == 1
