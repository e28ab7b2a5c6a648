"""The simulated traders, as a user meets them on a real exchange."""

import datetime
import json
from collections import Counter
from decimal import Decimal
from statistics import mean

import pytest

from common.users import hash_secret
from gateway.client import Refused
from ops.lab import BadInput, Exchange, Simulation
from support.commands import run
from support.daemon import restart, until
from support.shared import shared
from support.stepped import away, fills, midpoint, stepped

MANY = [f"S{number}" for number in range(60)]
CENT = Decimal("0.01")
TAPE = """\
DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,SYM_ROOT
20240305,10:00:00,N,10.00,1,10.05,1,X
20240305,10:00:10,N,9.90,1,9.95,1,X
20240305,10:00:30,N,9.90,1,9.96,1,X
"""
TRADES = """\
DATE,TIME_M,EX,SYM_ROOT,TR_SCOND,SIZE,PRICE,TR_CORR
20240305,10:00:20,N,X,@,100,9.91,0
"""


def shown_levels(orders):
    return sorted({Decimal(order["shown"]) for order in orders if order["shown"]})


def kinds(book):
    found = set()
    for order in book["bids"] + book["offers"]:
        found |= {word.partition("=")[0] for word in order["instructions"].split()}
        found |= {order["state"], "odd lot" if order["open"] < 100 else "round lot"}
    return found


def maker_orders(exchange):
    return exchange.admin("orders", "--user", "sim:maker")


def assert_audit_passes(exchange):
    result = json.loads(run("audit", "--state", exchange.state, "--json").out)
    assert (result["violations"], result["trades"] > 0) == (0, True)


def test_every_symbol_opens_with_orders_of_every_kind_and_keeps_its_depth():
    with stepped(MANY, shards=2) as exchange, exchange.client("alice") as alice:
        for symbol in MANY:
            wanted = {"odd lot", "hidden", "show", "peg", "post", "slid"}
            assert wanted <= kinds(exchange.admin("book", symbol))
        for _ in range(3):
            for symbol in MANY:
                book, (bid, ask) = exchange.admin("book", symbol), away(exchange, symbol)
                bids, offers = shown_levels(book["bids"]), shown_levels(book["offers"])
                assert min(len(bids), len(offers)) >= 3
                assert bid * Decimal("0.98") < bids[-1] < ask
                assert bid < offers[0] < ask * Decimal("1.02")
                orders = alice.buy(symbol, 100), alice.sell(symbol, 100)
                alice.sync()
                assert [order.status for order in orders] == ["filled", "filled"]
            exchange.admin("advance", "5s")
        spreads = [(ask - bid) / bid for bid, ask in (away(exchange, name) for name in MANY)]
        assert max(spreads) > 5 * min(spreads)


def test_in_a_manual_market_they_trade_around_the_close_and_then_follow_the_operator():
    with Exchange(traders=True) as exchange, exchange.client("alice") as alice:
        exchange.admin("add-symbol", "NEW")  # which has no price at all
        for symbol in ("NEW", "F"):
            alice.buy(symbol, 100)
            prices = [fill.price for fill in fills(alice)]
            assert prices
        assert abs(prices[0] - Decimal("10.10")) <= 5 * CENT

        exchange.admin("set", "F", "--previous-close", "5.05")
        alice.buy("F", 100)
        alice.sell("F", 100)
        prices = [fill.price for fill in fills(alice)]
        assert Decimal("5.00") <= min(prices) <= max(prices) <= Decimal("5.10")

        exchange.admin("quote", "F", "20.00", "20.02")
        alice.buy("F", 100)
        alice.sell("F", 100)
        done = fills(alice)
        assert sum(fill.shares for fill in done) == 200
        assert all(Decimal("20.00") <= fill.price <= Decimal("20.02") for fill in done)


def test_a_passive_order_fills_only_after_those_ahead_of_it():
    with stepped(["X"], source="manual", traders={"rate": 200}) as exchange:
        exchange.admin("quote", "X", "10.00", "10.01")
        exchange.admin("advance", "1s")
        while exchange.admin("book", "X")["our_bid"] != "10.00":
            exchange.admin("advance", "100ms")
        with exchange.client("alice") as alice:
            order = alice.buy("X", 100, "10.00")
            queue = [row["id"] for row in exchange.admin("book", "X")["bids"]]
            ahead = set(queue[: queue.index(order.id)])
            assert ahead
            for _ in range(600):
                exchange.admin("advance", "100ms")
                if fills(alice):
                    break
        assert order.filled
        assert not ahead & {row["id"] for row in exchange.admin("book", "X")["bids"]}


def test_a_crash_fills_the_bids_that_it_passes_and_makers_step_back():
    with stepped(traders={"rate": 50}) as exchange, exchange.client("alice") as alice:
        prices = ("10.00", "9.50", "8.80")
        passed = [alice.buy("F", shares, price) for shares in (7, 999_999) for price in prices]
        passed.append(alice.buy("F", 999_999, "9.50"))  # more than one sweep can take
        below = alice.buy("F", 100, "8.00")
        exchange.admin("shock", "F", "crash")
        exchange.admin("advance", "3s")
        bid, _ = away(exchange, "F")
        assert shown_levels(exchange.admin("book", "F")["bids"])[-1] <= bid - 2 * CENT
        exchange.admin("advance", "27s")
        alice.sync()
        assert [order.status for order in (*passed, below)] == ["filled"] * 7 + ["open"]
        assert exchange.admin("symbol", "F")["state"] == "paused"

        exchange.admin("halt", "AAPL")
        exchange.admin("advance", "5m")
        exchange.admin("resume", "AAPL")
        assert exchange.admin("symbol", "F")["state"] == "trading"
        assert [alice.buy(symbol, 100).status for symbol in ("F", "AAPL")] == ["filled"] * 2
        assert exchange.admin("traders")["rejections"] == 0
        assert_audit_passes(exchange)


def test_a_tape_sweeps_our_orders_before_it_quotes_or_trades_through_them(tmp_path):
    (tmp_path / "quotes.csv").write_text(TAPE)
    (tmp_path / "trades.csv").write_text(TRADES)
    files = {name: tmp_path / f"{name}.csv" for name in ("quotes", "trades")}
    with (
        stepped(["X"], source="tape", traders={"rate": 1}, market=files) as exchange,
        exchange.client("alice") as alice,
    ):
        exchange.admin("advance", "10:00:09.9")
        _, _, traded_through, at_the_trade = orders = [
            alice.buy("X", 100, price) for price in ("9.99", "9.95", "9.92", "9.91")
        ]
        exchange.admin("advance", "10:00:10")
        alice.sync()
        assert [order.filled for order in orders] == [100, 100, 0, 0]
        exchange.admin("advance", "10:00:19.9")
        exchange.admin("traders", "rate", "1")
        alice.replace(traded_through, 999_999)
        exchange.admin("advance", "10:00:20")
        alice.sync()
        assert (traded_through.status, at_the_trade.filled) == ("filled", 0)


def test_a_resting_bid_is_filled_before_the_real_tape_passes_it():
    files = {name: shared(f"data/taq/{name}.csv.gz") for name in ("quotes", "trades")}
    market = {**files, "start": datetime.time(9, 31)}
    with stepped(["XXX"], source="tape", traders={"rate": 2}, market=market) as exchange:
        bid, _ = away(exchange, "XXX")
        with exchange.client("alice") as alice:
            bids = {
                price: alice.buy("XXX", 100, price) for price in (bid - n * CENT for n in range(60))
            }
            for _ in range(20):
                exchange.admin("advance", "30s")
                alice.sync()
                _, ask = away(exchange, "XXX")
                assert not [price for price, order in bids.items() if order.open and price >= ask]
        assert sum(order.status == "filled" for order in bids.values()) > 10
        assert_audit_passes(exchange)


def test_buying_moves_the_price_more_for_more_shares_and_part_of_the_move_decays(tmp_path):
    listing = tmp_path / "symbols.csv"
    listing.write_text("symbol,previous_close,tier\n" + "".join(f"{s},20.00,1\n" for s in MANY))
    small, large = MANY[:30], MANY[30:]
    with stepped(listing, traders={"rate": 200}) as exchange, exchange.client("alice") as alice:

        def move(symbols):
            return mean(midpoint(exchange, symbol) - 20 for symbol in symbols)

        for turn in range(20):
            for symbol in large + small * (turn < 5):
                alice.buy(symbol, 1000)
            exchange.admin("advance", "20ms")
        at_first = move(large)
        assert 0 < 2 * move(small) < at_first
        exchange.admin("advance", "2m")
        assert at_first / 4 < move(large) < at_first * 3 / 4


def cross_the_spread(exchange, alice, symbol, turn):
    (alice.buy if turn % 2 else alice.sell)(symbol, 100)


def pump_and_dump(exchange, alice, symbol, turn):
    (alice.buy if turn % 20 < 10 else alice.sell)(symbol, 1000, route=True)


def lift_stale_quotes(exchange, alice, symbol, turn):
    """Take whatever is priced through the other venues' midpoint, hidden or not."""
    middle = midpoint(exchange, symbol)
    alice.buy(symbol, 100, (middle - CENT / 4).quantize(CENT, "ROUND_FLOOR"), tif="ioc")
    alice.sell(symbol, 100, (middle + CENT / 4).quantize(CENT, "ROUND_CEILING"), tif="ioc")


@pytest.mark.parametrize(
    ("strategy", "holding_turns"),
    [(cross_the_spread, 1), (pump_and_dump, 20), (lift_stale_quotes, 1)],
)
def test_an_obvious_strategy_loses_money(strategy, holding_turns):
    symbols = ["AAPL", "F", "SPY", "ZVZZT"]
    with Simulation(market="sim", traders=True) as exchange, exchange.client("alice") as alice:
        exchange.admin("advance", "5s")
        profit, held = 0, Counter()
        for turn in range(600):
            for symbol in symbols:
                strategy(exchange, alice, symbol, turn)
            alice.sync()
            exchange.admin("advance", "200ms")
            for fill in fills(alice):
                shares = fill.shares if fill.side == "buy" else -fill.shares
                held[fill.symbol] += shares
                profit -= shares * fill.price + fill.fee
            while held and (turn + 1) % holding_turns == 0:  # as if closed at the NBBO, for no fee
                symbol, shares = held.popitem()
                profit += shares * away(exchange, symbol)[shares < 0]
        assert profit < 0


def test_a_maker_who_is_long_bids_further_back():
    with stepped(["X"], source="manual", traders={"rate": 100}) as exchange:
        exchange.admin("quote", "X", "10.00", "10.01")
        with exchange.client("alice") as alice:
            for _ in range(12):
                alice.sell("X", 1000)
                exchange.admin("advance", "100ms")
        book = exchange.admin("book", "X")
        assert shown_levels(book["bids"])[-1] <= Decimal("9.98")
        assert shown_levels(book["offers"])[0] == Decimal("10.01")


def test_the_operator_sets_their_rate_and_stops_and_starts_them():
    def rate_over(seconds):
        before = exchange.admin("traders")["requests"]
        exchange.admin("advance", f"{seconds}s")
        return (exchange.admin("traders")["requests"] - before) / seconds

    def symbols():
        return {order["symbol"] for order in maker_orders(exchange)}

    with stepped(["A", "B"], traders={"rate": 30}, shards=2) as exchange:
        assert 24 < rate_over(100) < 36
        assert exchange.admin("traders", "rate", "1000")["rate"] == 1000
        assert 800 < rate_over(10) < 1200

        assert exchange.admin("traders", "stop", "a")["stopped_in"] == 1
        rate_over(1)
        assert symbols() == {"B"}
        exchange.admin("traders", "stop")
        assert (symbols(), rate_over(5)) == (set(), 0)
        exchange.admin("traders", "start", "A")
        assert symbols() == {"A"}
        for words, message in [
            (["rate", "0"], "the rate must be"),
            (["stop", "Z"], "unknown symbol"),
        ]:
            with pytest.raises(BadInput, match=message):
                exchange.admin("traders", *words)


def test_with_real_hours_the_ends_of_the_day_are_busier():
    market = {"real_hours": True}
    with stepped(["A"], traders={"rate": 40}, market=market) as exchange:
        counts = []
        for start in ("09:30", "12:30", "15:58"):
            exchange.admin("traders", "stop")
            exchange.admin("quote", "A", "10.00", "10.01")  # so that the hours pass quickly
            exchange.admin("traders", "rate", "1")
            exchange.admin("advance", start)
            exchange.admin("traders", "start")
            before = exchange.admin("traders", "rate", "40")["requests"]
            exchange.admin("advance", "1m")
            counts.append(exchange.admin("traders")["requests"] - before)
        assert counts[0] > 2 * counts[1] < counts[2]


def test_no_order_is_orphaned_by_a_kill_or_by_a_start_without_them(tmp_path):
    users = {"alice": {"secret_hash": hash_secret("secret")}}
    settings = {"state": tmp_path / "state", "market": "sim", "shards": 2, "users": users}
    with Exchange(["A", "B"], traders=True, **settings) as exchange:
        with pytest.raises(Refused, match="bad_login"):
            exchange.client("sim:maker")
        for victim in ("marketdata", "shard-0"):
            before = {(row["symbol"], row["id"]) for row in maker_orders(exchange)}
            restart(exchange, victim)
            if victim == "marketdata":
                assert not before & {(row["symbol"], row["id"]) for row in maker_orders(exchange)}
            until(lambda: {row["symbol"] for row in maker_orders(exchange)} == {"A", "B"})
        with exchange.client("alice", secret="secret") as alice:
            assert alice.buy("A", 100).filled
    with Exchange(**settings) as exchange:
        assert maker_orders(exchange) == []
        with pytest.raises(BadInput, match="--traders"):
            exchange.admin("traders")


def test_the_flow_is_within_a_factor_of_two_of_real_order_flow():
    real = {  # the least and the greatest of BZX on 2014-07-24 and AAPL on 2012-06-21
        "adds_percent": (45, 48),
        "deletes_percent": (42, 45),
        "modifies_percent": (0.5, 8),
        "executions_percent": (3.5, 4.4),
        "hidden_trades_percent": (1.1, 2.4),
        "lifetime_seconds_p25": (0.04, 0.09),
        "lifetime_seconds_p50": (0.37, 2.5),
        "lifetime_seconds_p75": (2.4, 14),
        "size_100_percent": (53, 58),
        "odd_lots_percent": (6, 35),
        "busiest_tenth_percent": (52, 52),
        "burst_variance_over_mean": (33, 33),
    }
    with stepped([f"S{number}" for number in range(140)], traders={"rate": 110}) as exchange:
        exchange.admin("advance", "400s")
        (figures,) = json.loads(run("stats", exchange.state, "--skip", 10, "--json").out)
    assert [
        name for name, (low, high) in real.items() if not low / 2 < figures[name] < high * 2
    ] == []
