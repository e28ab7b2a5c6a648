"""A whole trading day with traders and auctions, on a stepped clock."""

import json
from decimal import Decimal

from support.commands import run
from support.daemon import kill, pids, until, until_healthy
from support.stepped import away, fills, stepped

MARKET = {"real_hours": True, "auctions": True, "index": "SPY", "start": "09:20", "rate": 4}
SYMBOLS = "symbol,previous_close,tier\nSPY,500.00,1\nF,10.00,1\n"


def auction_fill(client, reason):
    (price,) = {
        fill.price for fill in fills(client) if (fill.reason, fill.liquidity) == (reason, "C")
    }
    return price


def kill_and_wait(exchange, *names):
    before = pids(exchange)
    kill(*(before[name] for name in names))
    until(lambda: all(pids(exchange)[name] != before[name] for name in names))
    until_healthy(exchange)


def test_the_open_a_pause_a_breaker_the_close_and_the_next_morning(tmp_path):
    (tmp_path / "symbols.csv").write_text(SYMBOLS)
    with (
        stepped(tmp_path / "symbols.csv", market=MARKET, traders={"rate": 1}, shards=2) as exchange,
        exchange.client("alice") as alice,
    ):

        def symbol(name="F"):
            return exchange.admin("symbol", name)

        opening = alice.buy("F", 100, tif="open")
        exchange.admin("advance", "09:29:59")
        assert alice.cancel(opening).reason == "too_late"
        kill_and_wait(exchange, "marketdata", "shard-0")
        exchange.admin("advance", "09:30")
        assert Decimal(symbol()["reference"]) == auction_fill(alice, "opening_auction")
        kill_and_wait(exchange, "marketdata", "shard-0")
        assert (opening.filled, fills(alice)) == (100, [])

        exchange.admin("advance", "10:00")
        exchange.admin("shock", "F", "spike")
        exchange.admin("advance", "1m")
        assert symbol()["state"] == "paused"
        assert alice.buy("F", 100).status == "open"
        kill_and_wait(exchange, "marketdata")
        exchange.admin("advance", "5m")
        lower, upper = (Decimal(symbol()[band]) for band in ("lower", "upper"))
        assert lower < auction_fill(alice, "halt_auction") < upper
        assert not symbol()["halted"]

        exchange.admin("advance", "11:00")
        exchange.admin("shock", "SPY", "crash")
        assert symbol()["halts"] == symbol("SPY")["halts"] == ["breaker"]
        alice.sell("F", 100, away(exchange, "F")[0] - 1)
        exchange.admin("advance", "11:14:59")
        assert fills(alice) == []
        exchange.admin("advance", "11:15")
        assert auction_fill(alice, "halt_auction")

        alice.sell("F", 100, tif="close")
        exchange.admin("advance", "16:00")
        close = auction_fill(alice, "closing_auction")
        exchange.admin("traders", "stop")
        for name in ("F", "SPY"):  # so that the night passes quickly, with no trade
            exchange.admin("quote", name, "-", "-")
        exchange.admin("advance", "09:29")
        assert (Decimal(symbol()["previous_close"]), symbol()["upper"]) == (close, None)
        assert symbol("SPY")["ssr"]
        exchange.admin("advance", "09:30")
        assert Decimal(symbol()["reference"]) == close

        assert alice.positions()["F"].shares == 0
        assert exchange.admin("traders")["rejections"] == 0
        audit = json.loads(run("audit", "--state", exchange.state, "--json").out)
        assert (audit["violations"], audit["trades"] > 500) == (0, True), audit
