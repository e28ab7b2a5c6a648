"""The audit of auctions. Each planted fault is a forged report or an input that was ignored."""

from types import SimpleNamespace

import pytest
from librt.strings import BytesWriter

from common.formats import inputs, market, reasons, wire
from ops.audit.auditing import audit
from ops.scenario.script import read_scenarios
from support.journals import Recording
from support.scenarios import random_scenario
from support.shared import PROJECT

# Orders 1 to 4. The open trades 300 shares at 10.02: 200 for a, and 100 for b.
QUEUED = """
    session pre
    buy a 200 10.05 tif=open firm=ann; buy b 200 10.02 tif=open firm=bob
    buy c 200 10.02 tif=open firm=cat; sell d 300 10.01 tif=open firm=dan
"""


@pytest.fixture
def recording(tmp_path):
    recording = Recording(tmp_path)
    recording.play("set auctions=on close=10.00")
    return recording


def violations(recording):
    rows = audit(recording.directory)["first_violations"]
    assert {row["rule"] for row in rows} <= {"auctions"}
    return [(row["user"], row["text"]) for row in rows]


def forge_fills(recording, steps, change):
    """`change` returns the fields to replace in a fill."""

    def forge(report):
        return report._replace(**change(report)) if report.kind == wire.FILL else report

    recording.play_forged_reports(steps, forge)


def reopen(recording, lower, upper):
    out = BytesWriter()
    market.write_reopen(out, 1, lower, upper)
    recording.apply(inputs.market(out.getvalue()))


def set_status(recording, session, halts):
    out = BytesWriter()
    market.write_status(out, 1, session, halts, False, 0, 0, 0, 0)
    recording.apply(inputs.market(out.getvalue()))


def test_lawful_auctions_pass(recording):
    written = read_scenarios(PROJECT / "tests/scenarios/auctions.txt")
    random = (random_scenario(seed, auctions=True) for seed in range(60))
    for number, scenario in enumerate([*written, *random]):
        recording.next_symbol(f"S{number}")
        recording.play_scenario(scenario)
    recording.state.save()
    result = audit(recording.directory)
    assert result["first_violations"] == []
    assert result["auctions"] >= 30


def test_an_auction_is_checked_from_the_orders_in_a_snapshot(recording):
    recording.play("trade 12.00; away 11.00 12.00; buy r 100 12.50 slide=multiple; buy s 100 11.00")
    recording.play("sell t 200 market tif=close")
    recording.prune()
    recording.play("session post")
    result = audit(recording.directory)
    assert (result["auctions"], result["trades"], result["violations"]) == (1, 2, 0)


def test_an_auction_that_falls_due_on_stale_data_is_checked_when_it_runs(recording):
    recording.play(QUEUED)
    recording.apply(inputs.command("stale"))
    recording.play("session regular")
    recording.prune()
    recording.apply(inputs.command("fresh", publish_quotes=False))
    result = audit(recording.directory)
    assert (result["auctions"], result["violations"]) == (1, 0)


def test_a_second_price_is_caught(recording):
    recording.play(QUEUED)
    forge_fills(recording, "session regular", lambda f: {"price": 100_100} if f.trade == 2 else {})
    text = "traded at 10.01, in an auction whose first trade was at 10.02 (trade 2)"
    assert violations(recording) == [("bob", text), ("dan", text)]


def test_a_broken_limit_is_caught(recording):
    recording.play(QUEUED)
    forge_fills(recording, "session regular", lambda fill: {"price": 100_300})
    assert violations(recording) == [
        ("bob", "traded at 10.03, though it took part at 10.02 (trade 2)"),
        (None, "the opening auction traded 300 at 10.03, but the rules choose 10.02"),
    ]


def test_a_price_that_trades_fewer_shares_is_caught(recording):
    recording.play(QUEUED)
    forge_fills(recording, "session regular", lambda f: {"shares": 50} if f.trade == 2 else {})
    assert violations(recording) == [
        (None, "the opening auction traded 250 at 10.02, but 300 could have traded at 10.02")
    ]


def test_an_order_that_is_passed_over_is_caught(recording):
    recording.play(QUEUED)
    forge_fills(
        recording, "session regular", lambda f: {"order": 3, "user": 3} if f.order == 2 else {}
    )
    assert violations(recording) == [
        ("bob", "left with 200 shares, while cat's order 3 behind it traded")
    ]


def test_a_price_outside_the_collar_is_caught(recording):
    recording.play("buy a 100 market tif=close; sell b 100 market tif=close")
    recording.play_ignored("trade 20.00")
    recording.play("session post")
    assert violations(recording) == [
        (None, "the closing auction traded 100 at 10.00, outside its collar of 18.00 to 22.00")
    ]


def test_a_restricted_short_sale_at_the_bid_is_caught(recording):
    recording.play(
        "away 10.00 10.50; buy a 100 10.00 tif=close; short b 100 market tif=close firm=bob"
    )
    recording.play_ignored("ssr on")
    recording.play("session post")
    assert ("bob", "traded at 10.00, though it took part at 10.01 (trade 1)") in violations(
        recording
    )


def test_an_auction_that_does_not_run_is_caught(recording):
    recording.play(QUEUED)
    recording.play_ignored("session regular")
    assert violations(recording) == [
        (None, "the opening auction traded nothing, but 300 could have traded at 10.02")
    ]


def test_an_auction_that_was_not_due_is_caught(recording):
    recording.play("sell a 100 10.00")
    as_auction = {"liquidity": wire.AUCTION, "reason": reasons.HALT_AUCTION}
    forge_fills(recording, "buy b 100 10.00 firm=bob", lambda fill: as_auction)
    assert violations(recording) == [
        ("bob", "traded at 10.00, when no such auction was due (trade 1)")
    ]


def test_a_reopening_must_lie_within_its_collars(recording):
    # The test sends the market data itself, and answers nothing.
    recording.market = SimpleNamespace(take=lambda shard: b"", on_shard_records=lambda data: None)
    set_status(recording, market.REGULAR, market.HALT_PAUSE)
    recording.play("buy a 100 11.00; sell b 100 10.50")
    reopen(recording, 90_000, 104_000)
    assert (audit(recording.directory)["auctions"], violations(recording)) == (0, [])

    recording.forge = lambda report: report._replace(price=110_000)
    reopen(recording, 90_000, 105_000)
    assert violations(recording) == [
        (
            None,
            "the halt auction traded 100 at 11.00, outside the reopening collars of 9.00 to 10.50",
        )
    ]
