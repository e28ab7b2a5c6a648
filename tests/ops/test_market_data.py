"""Market data through a whole exchange."""

import os
import signal
import subprocess
import sys
from decimal import Decimal

import pytest

from gateway.client import Publisher
from ops.lab import BadInput, Exchange
from support.daemon import until
from support.shared import shared

CENT = Decimal("0.01")


def market_process(exchange):
    return next(p for p in exchange.admin("status")["processes"] if p["role"] == "marketdata")


def state(exchange, symbol, *keys):
    found = exchange.admin("symbol", symbol)
    return [found[key] for key in keys]


@pytest.fixture(scope="module")
def manual():
    with Exchange(["A", "B", "C", "D"], shards=2, market={"feed_port": 0}) as exchange:
        yield exchange


def test_published_quotes_slide_and_unslide_an_order(manual):
    with Publisher(manual.endpoints["feed"]) as feed, manual.client("alice") as alice:
        feed.quote("A", "10.10", "10.12")
        until(lambda: state(manual, "A", "away_ask") == ["10.12"])
        manual.admin("ssr", "A", "off")  # returns once the shard has all that came before
        order = alice.buy("A", 100, "10.12")
        assert order.shown == Decimal("10.11")
        feed.quote("A", "10.10", "10.13")
        until(lambda: alice.sync() or order.shown == Decimal("10.12"))


def test_a_killed_market_data_process_keeps_its_ssr_bands_halts_and_quotes(manual):
    manual.admin("quote", "B", "10.10", "10.12")
    manual.admin("ssr", "B", "on")
    manual.admin("bands", "C", "9.00", "11.00")
    manual.admin("halt", "D")
    before = manual.admin("symbols")
    with manual.client("bob") as bob:
        resting = bob.buy("B", 100, "10.12")
        os.kill(market_process(manual)["pid"], signal.SIGKILL)
        until(lambda: market_process(manual)["restarts"] and manual.admin("status")["healthy"])
        assert manual.admin("symbols")[1:] == before[1:]
        bob.sync()
        assert (resting.status, resting.shown) == ("open", Decimal("10.11"))
        bob.cancel(resting)
        assert bob.short("B", 100, "10.00").ranked == Decimal("10.11")
        assert bob.buy("C", 100, "12.00").ranked == Decimal("11.00")
        assert bob.buy("D", 100, "10.00").reason == "halted"
    with Publisher(manual.endpoints["feed"]) as feed:
        feed.quote("D", "5.00", None)
        until(lambda: state(manual, "D", "away_bid") == ["5.00"])


def test_a_shock_needs_the_simulator(manual):
    with pytest.raises(BadInput, match="--market sim"):
        manual.admin("shock", "A", "crash")


def test_the_next_day_expires_orders_and_carries_the_close_and_the_ssr():
    with Exchange(market={"computed": True}) as exchange, exchange.client("alice") as alice:
        exchange.admin("trade", "ZVZZT", "9.00")
        order = alice.buy("ZVZZT", 100, "8.50", tif="ext")
        exchange.admin("next-day")
        alice.sync()
        assert (order.status, order.reason) == ("cancelled", "expired")
        assert state(exchange, "ZVZZT", "previous_close", "ssr", "upper") == ["9.00", True, None]
        exchange.admin("next-day")
        assert exchange.admin("symbols", "--only", "ssr") == []

        exchange.admin("trade", "F", "10.00")
        alice.buy("F", 100, "12.00")
        until(lambda: state(exchange, "F", "upper", "state") == ["10.50", "limit"])


def test_a_simulated_crash_triggers_the_ssr_and_ends_in_a_pause():
    market = {"source": "sim", "speed": 10}
    with Exchange(market=market) as exchange, exchange.client("alice") as alice:
        assert alice.buy("AAPL", 100, "190.00", tif="ioc").reason == "unfilled"
        exchange.admin("shock", "AAPL", "crash")
        assert state(exchange, "AAPL", "ssr") == [True]
        until(lambda: state(exchange, "AAPL", "state") == ["paused"])
        until(lambda: alice.buy("AAPL", 100, "1.00", tif="ioc").reason == "halted")


def test_orders_slide_unslide_and_route_against_a_real_tape():
    files = {name: shared(f"data/taq/{name}.csv.gz") for name in ("quotes", "trades")}
    market = {"source": "tape", "start": "09:31", "speed": 60, **files}
    with Exchange(["XXX"], market=market) as exchange, exchange.client("alice") as alice:
        until(lambda: exchange.admin("status")["healthy"])
        assert state(exchange, "XXX", "session", "upper") == ["regular", "174.13"]
        slid = []

        def bid_at_the_offer_until_one_unslides():
            offer = Decimal(*state(exchange, "XXX", "away_ask"))
            order = alice.buy("XXX", 1, offer, slide="multiple")
            if (order.ranked, order.shown) == (offer, offer - CENT):
                slid.append((order, offer))
            return any(order.shown == limit for order, limit in slid)

        until(bid_at_the_offer_until_one_unslides)
        alice.cancel_all()
        until(lambda: alice.buy("XXX", 100, "170.00", route=True, tif="ioc").filled)
        fill = next(report for report in alice.reports() if report.trade)
        assert (fill.liquidity, len(fill.venue), 156 < fill.price < 160) == ("X", 1, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--market tape --quotes absent.csv", "absent.csv"),
        ("--market sim --start teatime", "market.start must be a time of day"),
        ("--market sim --speed -1", "market.speed must be from 0"),
    ],
)
def test_serve_names_a_bad_market_flag(flags, message, tmp_path):
    serve = [sys.executable, "-m", "ops", "serve", "--port", "0", *flags.split()]
    ended = subprocess.run(serve, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stderr.count("\n"), message in ended.stderr) == (2, 1, True)
