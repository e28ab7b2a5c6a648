"""The market through its file, killed at any moment."""

import tempfile
from pathlib import Path

from hypothesis import example, given
from hypothesis import strategies as st

from common.listings import Listing
from common.newyork import SECOND
from gateway.marketdata.journal import Journal
from gateway.marketdata.rules.hours import Hours
from gateway.marketdata.rules.market import Market
from support.examples import examples
from support.marketdata import instant

PRICES = st.sampled_from([88_0000, 95_0000, 99_0000, 100_0000, 102_0000, 105_0000, 110_0000])
STEPS = st.one_of(
    st.tuples(st.just("wait"), st.sampled_from([0.25, 1, 14.5, 31, 299.5, 301.25, 4000, 90_000])),
    st.tuples(st.sampled_from(["trade", "bid", "offer"]), PRICES),
    st.tuples(st.sampled_from(["halt", "checkpoint"]), st.booleans()),
    st.just(("kill", None)),
)


def recovered(directory):
    market = Market(1, 30, 20, computed=True, hours=Hours())
    journal = Journal(directory, market, ["test"], sync_each=False)
    journal.recover([Listing("X", 100_0000, 1)])
    journal.open()
    return market, journal


@examples(150)
@given(st.lists(STEPS, max_size=25))
@example([("trade", 100_0000), ("wait", 301.25), ("checkpoint", False), ("kill", None)])
def test_after_a_kill_the_shard_is_told_the_same_status_and_time_still_passes(steps):
    with tempfile.TemporaryDirectory() as scratch:
        market, journal = recovered(Path(scratch))
        market.advance(instant("14:30"))
        for step, value in [*steps, ("wait", 1)]:
            journal.commit()
            if step == "wait":
                market.advance(market.now + int(value * SECOND))
            elif step == "trade":
                market.trade(1, value, 100)
            elif step in ("bid", "offer"):
                market.quote(1, 1, value, 100 * (step == "bid"), value, 100 * (step == "offer"))
            elif step == "halt":
                market.set_halted(1, value)
            elif step == "checkpoint":
                journal.checkpoint(trades=value)
            else:
                market.stock(1).withdraw_quotes()  # which no journal keeps
                journal.commit()
                before = market.snapshot(0)
                market, journal = recovered(Path(scratch))
                assert market.snapshot(0) == before


def test_only_the_operators_quotes_come_back_and_only_until_another_replaces_them(tmp_path):
    market, journal = recovered(tmp_path)
    for venue, bid in ((1, 99_0000), (2, 98_0000), (3, 97_0000)):
        market.quote(1, venue, bid, 100, 0, 0)
    market.stock(1).mark_operator_quote(2)
    market.stock(1).mark_operator_quote(3)
    journal.commit()
    market.quote(1, 2, 50_0000, 100, 0, 0)
    journal.commit()

    stock = recovered(tmp_path)[0].stock(1)
    stock.restore_quote(3, 96_0000, 100, 0, 0)  # an earlier row of a tape
    assert [(venue.code, venue.bid) for venue in stock.away.venues] == [(3, 97_0000)]


def test_a_limit_state_that_begins_anew_at_the_other_band_keeps_its_new_deadline(tmp_path):
    market, journal = recovered(tmp_path)
    market.advance(instant("14:30"))
    market.set_bands(1, 95_0000, 105_0000)
    market.quote(1, 1, 105_0000, 100, 0, 0)
    journal.commit()
    market.advance(instant("14:30:10"))
    market.quote(1, 1, 0, 0, 95_0000, 100)
    journal.commit()
    assert recovered(tmp_path)[0].stock(1).bands.deadline == instant("14:30:25")
