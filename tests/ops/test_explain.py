import pytest

from common.errors import BadInput
from common.formats import reasons, wire
from common.formats.reports import records
from ops.cli import main
from ops.history.explaining import explain
from ops.history.story import Event, Market
from ops.history.wording import Wording
from ops.lab import Exchange
from support.journals import Recording
from support.scenarios import random_scenario


@pytest.fixture
def recording(tmp_path):
    return Recording(tmp_path)


def story(recording, id=1, user="ann"):
    return [line["text"] for line in explain(recording.directory, user, id)["story"]]


def test_a_slid_order_is_explained_from_entry_to_cancel(recording):
    recording.play("""
        away 10.10 10.12; buy x 300 10.13 firm=ann
        away 10.10 10.13; sell y 100 10.12 firm=bob
        replace x 250; replace x 250 10.105; replace x 400 10.11; cancel x; cancel x
    """)
    texts = [
        "Entered: buy 300 ZVZZT at 10.13.",
        "Accepted: ranked 10.12, shown 10.11, because the away offer was 10.12.",
        "Un-slid: ranked and shown 10.12, because the away offer had moved to 10.13.",
        "Bought 100 at 10.12 from bob's order 2, which took it (trade 1); 200 left.",
        "Reduced to 250 with 150 open, keeping its place, because the user asked (user).",
        "A cancel or replace was refused, because a price was out of range, off its tick, or "
        "given to a market order (bad_price).",
        "Replaced with 400 at 10.11, losing its place: ranked and shown 10.11.",
        "Cancelled the other 300, because the user asked (user).",
        "A cancel or replace was refused, because the order was no longer open (unknown_order).",
    ]
    times = [f"2023-11-14T22:13:20.{ms:03}000001Z" for ms in (4, 4, 5, 7, 8, 9, 10, 11, 12)]
    assert explain(recording.directory, "ann", 1) == {
        "user": "ann",
        "id": 1,
        "symbol": "ZVZZT",
        "summary": "Buy 300 ZVZZT at 10.13: 100 filled, cancelled (user).",
        "story": [{"time": time, "text": text} for time, text in zip(times, texts, strict=True)],
    }


@pytest.mark.parametrize(
    ("steps", "last"),
    [
        (
            "away 10.10 10.12; buy x 100 10.12 firm=ann; away 10.10 10.11",
            "Stepped back to its shown price, keeping its place: ranked and shown 10.11, because "
            "the away offer was 10.11.",
        ),
        (
            "ssr on; away 10.10 10.12; short x 100 10.05 firm=ann",
            "Accepted: ranked and shown 10.11, because short sales were restricted and the NBB "
            "was 10.10.",
        ),
        (
            "ssr on; away 10.10 10.20; short x 100 10.05 firm=ann slide=multiple hidden; "
            "away 10.00 10.20",
            "Moved down: ranked 10.05, hidden, because the NBB had fallen to 10.00.",
        ),
        (
            "buy x 100 10.50 firm=ann; bands 9.00 10.20",
            "Moved down: ranked and shown 10.20, because the upper band was 10.20.",
        ),
        (
            "away 10.10 10.20; buy x 100 11.00 peg=mid firm=ann; buy y 100 10.13",
            "Moved up: ranked 10.165, hidden, because it follows the midpoint, and the NBBO was "
            "10.13 x 10.20.",
        ),
        (
            "sell x 100 10.11 hidden firm=ann; buy y 100 10.11 post; buy z 100 10.12 firm=bob",
            "Sold 100 at 10.115 to bob's order 3, which took it, at the half tick because a bid "
            "was shown at 10.11 (trade 1); now filled.",
        ),
        (
            "away 10.10 10.12; buy x 100 10.14 slide=multiple firm=ann; "
            "sell y 100 10.13 firm=bob; away 10.10 10.15",
            "Advancing because the away offer had moved to 10.15, it bought 100 at 10.13 from "
            "bob's order 2, which was resting (trade 1); now filled.",
        ),
        (
            "away 10.10 10.12; buy x 100 10.12 slide=none firm=ann",
            "Cancelled, because the away offer was 10.12, and it may not slide (would_lock).",
        ),
        (
            "halt; buy x 100 10.12 firm=ann",
            "Rejected, because the symbol was halted (halted).",
        ),
        (
            "buy x 100 10.12 firm=ann; buy x 100 10.13 firm=ann",
            "Another order with the same id was rejected, because this one was open.",
        ),
    ],
)
def test_each_event_names_its_cause(recording, steps, last):
    recording.play(steps)
    assert story(recording)[-1] == last


def test_every_random_order_has_a_story_that_ends_as_the_engine_left_it(recording):
    for seed in range(6):
        recording.next_symbol(f"S{seed}")
        recording.play_scenario(random_scenario(seed))
    recording.state.save()
    for (_, name), (id, firm) in recording.orders.items():
        if name != "nobody":
            user = firm or "no.firm"
            is_open = " open, " in explain(recording.directory, user, id)["summary"]
            assert is_open == (recording.engine.users[user].orders.get(id) is not None)


def test_a_story_uses_the_market_data_from_before_a_snapshot(recording):
    recording.play("away 10.10 10.12; buy w 100 10.00 firm=bob")
    recording.snapshot()
    recording.play("buy x 100 10.12 firm=ann")
    recording.snapshot()
    assert story(recording, 2) == [
        "Entered: buy 100 ZVZZT at 10.12.",
        "Accepted: ranked 10.12, shown 10.11, because the away offer was 10.12.",
    ]


def test_an_order_whose_entry_was_pruned_is_told_from_the_snapshot(recording):
    recording.play("away 10.10 10.12; buy x 100 10.12 post firm=ann")
    recording.prune()
    recording.play("cancel x")
    assert story(recording) == [
        "Where the history that is kept begins, 100 were open, ranked 10.12, shown 10.11.",
        "Cancelled, because the user asked (user).",
    ]


def test_an_id_that_was_used_again_means_the_latest_order(recording):
    recording.play("buy x 100 10.00 firm=ann; cancel x; sell x 200 11.00 firm=ann")
    assert story(recording) == [
        "Entered: sell 200 ZVZZT at 11.00.",
        "Accepted: ranked and shown 11.00.",
    ]


def test_a_long_story_keeps_its_two_ends(recording):
    recording.play("away 10.10 10.20; buy x 100 11.00 peg=primary firm=ann")
    recording.play("away 10.11 10.20; away 10.10 10.20;" * 300 + "cancel x")
    texts = story(recording)
    assert (len(texts), texts[101], texts[-1]) == (
        502,
        "102 more event(s) are left out.",
        "Cancelled, because the user asked (user).",
    )


def test_the_admin_command_tells_a_live_order_on_any_shard(capsys):
    with Exchange(["NA", "TRUE"], shards=2) as exchange:
        with exchange.client("ann") as ann, exchange.client("bob") as bob:
            ann.buy("NA", 100, "5.00")
            order = ann.buy("TRUE", 100, "10.12")
            bob.sell("TRUE", 100, "10.12")
        exchange.admin("bust", 1)
        assert main(["admin", "--state", str(exchange.state), "explain", "ann", str(order.id)]) == 0
        for words, error in [
            (["ann", 3], "ann has no order 3 in the journals"),
            (["ann", 2, "--symbol", "NA"], "ann has no order 2 in the journals"),
            (["<b>", 1], "there is no user '<b>' in the journals"),
            (["ann", "x"], "an order's id must be a whole number"),
        ]:
            with pytest.raises(BadInput, match=error):
                exchange.admin("explain", *words)

    lines = capsys.readouterr().out.splitlines()
    assert lines[:4] + [line[32:] for line in lines[7:]] == [
        "user     ann",
        "id       2",
        "symbol   TRUE",
        "summary  Buy 100 TRUE at 10.12: 100 filled, 100 of them busted.",
        "Entered: buy 100 TRUE at 10.12.",
        "Accepted: ranked and shown 10.12.",
        "Bought 100 at 10.12 from bob's order 1, which took it (trade 1); now filled.",
        "The operator busted trade 1, 100 at 10.12; the shares do not open again.",
    ]


def test_an_auction_order_is_explained(recording):
    recording.play("""
        set auctions=on close=10.00; session pre
        buy x 300 10.05 tif=open firm=ann; sell y 100 market tif=open firm=bob
        cutoff; cancel x; session regular
        halt; buy z 100 9.00 firm=ann; resume
    """)
    assert story(recording) == [
        "Entered: buy 300 ZVZZT at 10.05 (tif=open).",
        "Accepted: queued for the opening auction.",
        "A cancel or replace was refused, because its auction's cut-off had passed (too_late).",
        "Bought 100 at 10.05 from bob's order 2 in the opening auction (trade 1); 200 left.",
        "Cancelled the other 200, because the auction did not fill it (unfilled).",
    ]
    assert story(recording, 3)[1:] == [
        "Accepted: queued for the auction that ends the halt.",
        "Rested: ranked and shown 9.00.",
    ]


def test_a_new_stop_price_side_and_shown_size_are_explained(recording):
    recording.play("buy x 100 market stop=11.00 firm=ann; sell y 900 12.00 show=100 firm=ann")
    recording.play("replace x - stop=11.50; replace y - show=300")
    recording.change_side("y", "short")
    assert story(recording) == [
        "Entered: buy 100 ZVZZT at market (stop=11.00).",
        "Accepted: waiting for a round lot to trade at or above 11.00.",
        "Replaced with 100 at market, losing its place: waiting for a round lot to trade at or "
        "above 11.50.",
    ]
    assert story(recording, 2)[2:] == [
        "Changed to 900 with 900 open, showing 300 at a time, keeping its place, because the user "
        "asked (user).",
        "Replaced with 900 at 12.00, as a short sale, losing its place: ranked and shown 12.00, "
        "with 300 of 900 visible.",
    ]


def test_the_story_goes_on_when_the_clock_goes_back(recording):
    recording.play("buy x 100 10.00 firm=ann; cancel x")
    recording.set_clock(10**18)
    recording.play("buy x 200 10.01 firm=ann")
    recording.set_clock(10**9)
    recording.play("cancel x")
    summary = explain(recording.directory, "ann", 1)["summary"]
    assert summary == "Buy 200 ZVZZT at 10.01: cancelled (user)."


def test_every_reason_for_a_rejection_has_words():
    market = Market(*[0] * len(Market._fields))
    blank = next(records(bytes(wire.REPORT_SIZE)))._replace(kind=wire.REJECTED)
    request = bytes(wire.REQUEST_SIZE)
    for reason in (code for code in reasons.NAMES if code < reasons.USER):
        text = Wording(Event(blank._replace(reason=reason), market, request), None).text()
        assert "because" in text
