"""Auctions on the feed, in the market's own time."""

from decimal import Decimal

from common.newyork import SECOND
from gateway.client import Subscriber
from ops.commands.pitch import _line
from support.stepped import stepped

MARKET = {"real_hours": True, "auctions": True, "start": "09:27"}


def clock(message):
    minutes, seconds = divmod(message.time // SECOND, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def read_until(feed, kind):
    seen = []
    while not seen or seen[-1].kind != kind:
        seen.append(feed.read(30))
    return [message for message in seen if message.kind != "market"]


def test_updates_come_every_five_seconds_before_the_open_and_in_a_halt():
    settings = {"source": "manual", "traders": False, "market": MARKET, "pitch": {"port": 0}}
    with (
        stepped(["A"], shards=1, gateways=1, **settings) as exchange,
        exchange.client("alice") as alice,
        Subscriber(exchange.endpoints["pitch"]) as feed,
    ):
        exchange.admin("quote", "A", "10.00", "10.02")
        alice.buy("A", 300, "10.05", tif="open")
        alice.sell("A", 100, "10.05", tif="open")
        exchange.admin("advance", "09:30")
        *updates, trade, summary = read_until(feed, "auction_summary")
        assert list(map(clock, updates)) == [
            f"09:{minute}:{second:02}" for minute in (28, 29) for second in range(0, 60, 5)
        ]
        assert _line(updates[0], {}).split(" ", 2)[2] == (
            "auction_update A auction=open reference_price=10.02 buy_shares=300 sell_shares=0 "
            "indicative_price=10.05 auction_only_price=10.05"
        )
        assert [(clock(m), m.kind, m.auction, m.shares, m.price) for m in (trade, summary)] == [
            ("09:30:00", "trade", None, 100, Decimal("10.05")),
            ("09:30:00", "auction_summary", "open", 100, Decimal("10.05")),
        ]

        exchange.admin("halt", "A")
        alice.buy("A", 200, "10.01")
        alice.sell("A", 200, "10.01")
        exchange.admin("advance", "11s")
        with Subscriber(exchange.endpoints["pitch"]) as late:
            assert late.book("A").status == "quote_only"
        exchange.admin("resume", "A")
        seen = read_until(feed, "auction_summary")
        assert [(clock(m), m.kind, m.status or m.auction) for m in seen] == [
            ("09:30:00", "status", "quote_only"),
            *((f"09:30:{second:02}", "auction_update", "halt") for second in (0, 5, 10)),
            ("09:30:11", "status", "trading"),
            ("09:30:11", "trade", None),
            ("09:30:11", "auction_summary", "halt"),
        ]


def test_a_restarted_shard_sends_no_update_for_an_auction_that_is_over():
    settings = {"source": "manual", "traders": False, "market": MARKET, "pitch": {"port": 0}}
    with (
        stepped(["A"], shards=1, gateways=1, **settings) as exchange,
        exchange.client("alice") as alice,
        Subscriber(exchange.endpoints["pitch"]) as feed,
    ):
        exchange.admin("advance", "09:31")
        exchange.admin("fault", "restart", "shard-0")
        read_until(feed, "unit_clear")
        seen = []
        for _ in range(2):
            alice.buy("A", 100, "10.00")
            seen += read_until(feed, "add")
        assert [message.kind for message in seen] == ["status", "add", "add"]
