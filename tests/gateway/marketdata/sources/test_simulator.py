from itertools import groupby

import pytest

from common.formats.market import QUOTE, RECORD
from common.listings import BUILT_IN, Listing
from common.newyork import SECOND
from common.prices import is_valid_price
from gateway.marketdata.rules.market import Market
from gateway.marketdata.sources.simulator import Simulator
from support.marketdata import instant

LISTINGS = [*BUILT_IN, Listing("NEW"), Listing("TINY", 3), Listing("ONE", 1_0000)]


def simulate(listings, seed=1, rate=100, observer=None):
    market = Market(1, 0, 0, computed=True, observer=observer)
    market.advance(instant("03:00"))
    for listing in listings:
        market.add_symbol(listing)
    simulator = Simulator(market, seed, SECOND // rate)
    simulator.list_new_symbols()
    return market, simulator


def run(market, simulator, seconds):
    simulator.run_until(market.now + seconds * SECOND, 10**9)
    return market.take(0)


def test_every_symbol_has_quotes_and_bands_before_any_time_has_passed():
    market, _ = simulate(LISTINGS)
    assert all(0 < stock.bid < stock.ask <= stock.bands.upper for stock in market.stocks)


def test_the_seed_alone_decides_the_market_however_the_time_is_cut_up():
    whole = run(*simulate(LISTINGS), 10)
    pieces = simulate(LISTINGS)
    assert b"".join(run(*pieces, 1) for _ in range(10)) == whole
    assert run(*simulate(LISTINGS, seed=2), 10) != whole


def test_it_quotes_at_its_rate_on_the_ticks_and_now_and_then_locks_or_crosses():
    market, simulator = simulate(LISTINGS, rate=10)
    records = RECORD.iter_unpack(run(market, simulator, 1200))
    quotes = [fields[5:7] for fields in records if fields[0] == QUOTE]
    assert 12_000 <= market.quotes <= 12_100
    assert all(is_valid_price(price) for quote in quotes for price in quote if price)
    assert any(bid == ask for bid, ask in quotes) and any(bid > ask for bid, ask in quotes)
    assert {(stock.state, stock.ssr.on) for stock in market.stocks[:-2]} == {("trading", False)}


@pytest.mark.parametrize("listing", [BUILT_IN[0], *LISTINGS[-5:-2], LISTINGS[-1]])
@pytest.mark.parametrize(("direction", "ssr"), [(-1, True), (1, False)])
def test_a_shock_leads_to_a_limit_state_a_pause_and_a_resumption(listing, direction, ssr):
    states = []
    market, simulator = simulate([listing], rate=10, observer=lambda x: states.append(x.state))
    simulator.shock(market.stock(1), direction)
    run(market, simulator, 360)
    story = [state for state, _ in groupby(state for state in states if state != "straddle")]
    assert story == ["trading", "limit", "paused", "trading"]
    assert market.stock(1).ssr.on is ssr
