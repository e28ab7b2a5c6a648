import pytest
from hypothesis import given, strategies
from librt.strings import BytesWriter

from common.formats import inputs, market, wire
from common.prices import format_price
from gateway.client import requests
from gateway.pitch import topics
from ops.scenario.runner import Run
from support.examples import examples
from support.pitch import Feed, TappedBackend, play, shown_by_engine, shown_by_feed
from support.raw import numbered
from support.scenarios import scenarios


def published(backend):
    """The messages after the symbol's first status, with a letter for each public id."""
    letters, lines = {}, []
    for message in backend.feeds[0].messages[2:]:
        if message.kind == "status":
            lines.append(f"status {message.status} {message.ssr}")
        elif message.kind == "trade_break":
            lines.append(f"trade_break {message.execution}")
        elif message.kind == "auction_summary":
            lines.append(
                f"summary {message.auction} {message.shares}@{format_price(message.price)}"
            )
        else:
            letter = letters.setdefault(message.order, "abcdefgh"[len(letters)])
            terms = f"{message.side} {message.shares}@{format_price(message.price)}"
            lines.append(f"{message.kind} {letter} {terms}")
    return lines


STORIES = {
    "a smaller replace keeps its place, and any other is a modify": (
        "buy x 300 10.10; replace x 200; replace x 200 10.11; replace x 400; cancel x",
        "add a B 300@10.10; reduce a B 100@10.10; modify a B 200@10.11; modify a B 400@10.11; "
        "delete a B 400@10.11",
    ),
    "a taker shows only what rests": (
        "sell x 100 10.10; buy y 300 10.10",
        "add a S 100@10.10; executed a S 100@10.10; add b B 200@10.10",
    ),
    "a slid order tells its ranked price only by trading there": (
        "away 10.10 10.12; buy x 300 10.12; sell y 100 10.11; away 10.10 10.13",
        "add a B 300@10.11; executed_at_price a B 100@10.12; modify a B 200@10.12",
    ),
    "stepping back and advancing behind one shown price say nothing": (
        "away 10.10 10.12; buy x 100 10.15 slide=multiple; away 10.10 10.11; "
        "expect order x ranked=10.11; away 10.10 10.12; expect order x ranked=10.12",
        "add a B 100@10.11",
    ),
    "a hidden sell trades as a buy": (
        "sell x 300 10.10 hidden; buy y 100 10.10; cancel x",
        "trade a B 100@10.10",
    ),
    "reserve shares trade unseen, and a refill is a new order": (
        "sell x 500 10.10 show=100; buy y 150 10.10; buy z 30 10.10",
        "add a S 100@10.10; executed a S 100@10.10; trade b B 50@10.10; add c S 100@10.10; "
        "executed c S 30@10.10; delete c S 70@10.10; add d S 100@10.10",
    ),
    "less reserve says nothing, and more looks like a cancel and a new order": (
        "sell x 500 10.10 show=100; replace x 400; replace x 900",
        "add a S 100@10.10; delete a S 100@10.10; add b S 100@10.10",
    ),
    "a move that shows more shares looks like a new order": (
        "buy x 900 10.12 show=300; sell y 100 10.12; bands 10.00 10.11",
        "add a B 300@10.12; executed a B 100@10.12; delete a B 200@10.12; add b B 300@10.11",
    ),
    "a resting order that takes is deleted, so that its shares count once": (
        "away 10.10 10.12; buy x 100 10.15 slide=multiple; sell y 100 10.14; away 10.10 10.20",
        "add a B 100@10.11; add b S 100@10.14; delete a B 100@10.11; executed b S 100@10.14",
    ),
    "rejections, refusals and routed fills are not ours to tell": (
        "away 10.10 10.12; buy x 100 10.10; buy x 100 10.09; replace x 100 10.105; "
        "buy y 100 10.12 route; expect order y status=filled",
        "add a B 100@10.10",
    ),
    "an auction's trades are published once each, and then its total": (
        "set auctions=on close=10.00; buy x 300 10.00 show=100 tif=ext; buy y 100 10.00 tif=close; "
        "buy z 100 10.01; sell w 350 market tif=close; session post",
        "add a B 100@10.00; add b B 100@10.01; trade c B 100@10.00; delete b B 100@10.01; "
        "trade d B 250@10.00; reduce a B 50@10.00; summary C 350@10.00",
    ),
    "a halt that takes orders is Q, and shows them only after its auction": (
        "set auctions=on close=10.00; halt; buy x 300 10.05; sell y 100 10.05; resume",
        "status Q 0; status T 0; trade a B 100@10.05; summary H 100@10.05; add b B 200@10.05",
    ),
    "a status comes before what it causes": (
        "buy x 100 10.10; halt; resume; ssr on; bands 9.00 11.00; session closed",
        "add a B 100@10.10; status H 0; status T 0; status T 1; status S 1; delete a B 100@10.10",
    ),
}


@pytest.mark.parametrize("name", STORIES)
def test_the_feed_tells_a_story(name):
    script, expected = STORIES[name]
    assert published(play(script)) == expected.split("; ")


def test_a_bust_is_one_trade_break():
    backend = TappedBackend()
    backend.send("F", requests.new_order(1, 1, "sell", 100, "10.10", {}))
    backend.send("G", requests.new_order(1, 1, "buy", 100, "10.10", {}))
    backend.bust([wire.REPORT.pack(*report) for report in backend.settle() if report.trade])
    assert published(backend) == ["add a S 100@10.10", "executed a S 100@10.10", "trade_break 1"]


def test_orders_and_statuses_in_one_batch_keep_their_order():
    def status(halted):
        out = BytesWriter()
        market.write_status(out, 1, market.REGULAR, halted, False, 0, 0, 0, 0)
        return inputs.market(out.getvalue())

    def buy(number):
        return numbered(requests.new_order(number, 1, "buy", number, "10.10", {}), number)

    backend = TappedBackend()
    login = inputs.command("login", user="alice", firm="")
    before, after = inputs.requests(1, buy(1) + buy(2)), inputs.requests(1, buy(3))
    backend.apply(login + before + status(True) + status(False) + after)
    assert published(backend) == [
        *("add a B 1@10.10", "add b B 2@10.10", "status H 0", "status T 0", "add c B 3@10.10")
    ]
    assert len({message.offset for message in backend.feeds[0].messages[2:]}) == 1


def test_unseen_orders_and_other_users_leave_no_trace_in_any_field():
    def untimed(backend):
        return [message._replace(offset=0) for message in backend.feeds[0].messages]

    plain = "away 10.00 10.20; buy x 100 10.10; sell y 200 10.15; sell z 50 10.10; cancel y"
    crowded = (
        "away 10.00 10.20; buy h 100 10.05 hidden firm=F; buy x 100 10.10 firm=G; "
        "sell p 100 10.19 peg=primary; sell y 900 10.15 show=200 firm=F; replace h 500 10.06; "
        "buy s 100 10.30 stop=10.25; buy i 100 10.01 tif=ioc; sell z 50 10.10; cancel h; cancel y"
    )
    assert untimed(play(crowded)) == untimed(play(plain))


def test_a_restatement_does_not_put_a_slid_order_first():
    backend = play("away 10.10 10.12; buy x 100 10.11; buy y 200 10.12; expect bids y x")
    feed = Feed()
    feed.restate(backend.engine)
    assert [order.shares for order in feed.books.side("TEST", "B")] == [100, 200]


def test_a_symbol_of_eight_characters_is_on_the_feed_and_one_of_nine_has_only_its_quote():
    script = "away 10.00 10.20; sell x 300 10.10 show=100; buy y 150 10.10"
    assert published(play(script, "EIGHT.AB")) == published(play(script))
    feed = play(script, "NINE.ABCD").feeds[0]
    name, _, *prices = topics.MARKET_RECORD.unpack(feed.translator.take_market_records())
    assert (feed.messages, name, prices) == ([], b"NINE.ABCD       ", [100_000, 102_000, 0, 0])


@examples(100)
@given(scenarios(), strategies.integers(0, 50))
def test_books_from_the_feed_always_equal_the_shown_book_and_nothing_else_is_published(
    scenario, late
):
    """One reader hears all, one joins by a spin, and one hears a feed that starts late."""
    backend = TappedBackend()
    run, feed = Run(scenario, backend), backend.feeds[0]
    readers, spun = [feed.books], None
    for number, step in enumerate(scenario.steps):
        if number == late:
            spun = feed.spin()
            backend.feeds.append(Feed())
            backend.feeds[1].restate(backend.engine)
            readers += [spun, backend.feeds[1].books]
        feed.messages.clear()
        run.act(step.action)
        if spun:
            for message in feed.messages:
                spun.apply(message)
            assert [spun.side("TEST", s) for s in "BS"] == [
                feed.books.side("TEST", s) for s in "BS"
            ]
        for books in readers:
            assert shown_by_feed(books) == shown_by_engine(backend.book()), step.text

        fills = [r for r in run.reports if r.trade and r.liquidity != wire.AWAY]
        made = sorted({(r.trade, r.shares, r.price) for r in fills})
        summaries = [m.shares for m in feed.messages if m.kind == "auction_summary"]
        assert 2 * sum(summaries) == sum(r.shares for r in fills if r.liquidity == wire.AUCTION)
        assert [(m.execution, m.shares, m.price) for m in feed.messages if m.execution] == made
        shown = {(report.shown, report.visible) for report in run.reports if report.visible}
        assert {(m.price, m.shares) for m in feed.messages if m.kind in ("add", "modify")} <= shown
