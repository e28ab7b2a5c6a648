"""The stepped clock, pausing and speed, on a real exchange."""

import datetime
from concurrent.futures import ThreadPoolExecutor

import pytest

from common.errors import HalftickError
from common.newyork import SECOND, ZONE
from ops.lab import BadInput, Exchange
from support.commands import run
from support.daemon import restart, until
from support.marketdata import instant
from support.stepped import away, fills, stepped

MILLISECOND = SECOND // 1000
SYMBOLS = ["AAPL", "F", "IBM", "ZXZZT"]
TAPE = """\
DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,SYM_ROOT
20240308,10:00:00,N,10.00,1,10.05,1,X
20240308,10:00:10,N,9.90,1,9.95,1,X
20240311,10:00:00,N,11.00,1,11.05,1,X
"""


def trade_for_a_while(exchange, stop_and_start):
    """Every trade on the exchange, while alice sends orders of many kinds through a crash."""
    for turn in range(12):
        if turn == 3:
            exchange.admin("shock", "F", "crash")
        with exchange.client("alice") as alice:
            for symbol in SYMBOLS:
                bid, ask = away(exchange, symbol)
                alice.buy(symbol, 300, bid)
                alice.sell(symbol, 200, stop=bid, route=True)
                alice.buy(symbol, 2000, ask, route=True, tif="ioc")
                alice.sync()
        if stop_and_start and turn in (0, 4):
            exchange.stop()
            exchange.start()
        exchange.admin("advance", "2s")
    header, *rows = (
        line.split(",")
        for line in run("export", "--state", exchange.state, "trades").out.split("\n")[:-1]
    )
    trades = [dict(zip(header, row, strict=True)) for row in rows]
    trades.sort(key=lambda trade: trade["symbol"])
    return [
        (
            trade["time"][:23],
            trade["symbol"],
            trade["price"],
            trade["shares"],
            "alice" in trade.values(),
        )
        for trade in trades
    ]


def test_a_seed_gives_the_same_trades_on_any_number_of_shards_and_across_a_restart():
    def trades(shards, seed=1, stop_and_start=False):
        with stepped(shards=shards, market={"seed": seed}) as exchange:
            return trade_for_a_while(exchange, stop_and_start)

    first = trades(1)
    assert sum(is_alices for *_, is_alices in first) > 100
    assert trades(3) == first
    assert trades(2, stop_and_start=True) == first
    assert trades(1, seed=2) != first


def test_nothing_happens_until_the_clock_is_advanced_and_reports_carry_its_time():
    start = {"start_date": "2024-03-05", "start": "15:00", "real_hours": True}
    with stepped(["X"], source="manual", traders=False, market=start) as exchange:
        assert exchange.admin("clock")["time"] == instant("15:00")
        with exchange.client("alice") as alice:
            half_past = datetime.datetime(2024, 3, 5, 15, 30, 0, 5000, ZONE)
            alice.buy("X", 100, "10.00", tif="gtd", expires=half_past)
            alice.buy("X", 100, "10.00")
            alice.buy("X", 100, "10.00", tif="ext")
            assert exchange.admin("advance", "29m59.5s")["clock"] == "2024-03-05 15:29:59"
            assert len(alice.open_orders()) == 3
            assert exchange.admin("advance", "09:30")["clock"] == "2024-03-06 09:30:00"
            alice.sync()
            told = [(report.order, report.time // MILLISECOND) for report in alice.reports()]
        times = ["15:00"] * 3 + ["15:30:00.005", "16:00", "20:00"]
        assert told == [(n % 3 + 1, instant(time) // MILLISECOND) for n, time in enumerate(times)]

        restart(exchange, "marketdata")
        assert exchange.admin("clock")["clock"] == "2024-03-06 09:30:00"


def test_a_stepped_tape_plays_just_the_rows_that_are_due_and_skips_dates_with_none(tmp_path):
    (tmp_path / "quotes.csv").write_text(TAPE)
    tape = {"quotes": tmp_path / "quotes.csv"}
    with stepped(["X"], source="tape", traders=False, market=tape) as exchange:

        def after(time):
            return exchange.admin("advance", time)["clock"], exchange.admin("symbol", "X")[
                "away_bid"
            ]

        assert after("9s") == ("2024-03-08 10:00:09", "10.00")
        assert after("1s") == ("2024-03-08 10:00:10", "9.90")
        with exchange.client("alice") as alice:
            alice.buy("X", 60, route=True)
            assert [fill.shares for fill in fills(alice)] == [60]
        exchange.stop()
        exchange.start()
        with exchange.client("alice") as alice:  # the restart has not refilled the venue's quote
            alice.buy("X", 100, route=True)
            assert [fill.shares for fill in fills(alice)] == [40]
        assert after("1d") == ("2024-03-11 00:00:00", None)
        assert after("16:00") == ("2024-03-11 16:00:00", "11.00")


def test_a_running_tape_closes_on_time_and_can_be_traded_after_its_end(tmp_path):
    (tmp_path / "quotes.csv").write_text(TAPE.replace("11.", "10."))  # within Monday's bands
    market = {"quotes": tmp_path / "quotes.csv", "auctions": True, "speed": 100}
    with stepped(["X"], source="tape", market=market) as exchange, exchange.client("a") as alice:
        exchange.admin("advance", "1s")
        order = alice.buy("X", 100, tif="close")
        exchange.admin("continue")
        until(lambda: order.status == "filled")
        close = datetime.datetime(2024, 3, 8, 16, tzinfo=ZONE).timestamp()
        assert {fill.time // MILLISECOND for fill in fills(alice)} == {close * 1000}

        until(lambda: exchange.admin("symbol", "X")["away_bid"] == "10.00")
        until(lambda: alice.sell("X", 500) and alice.positions()["X"].shares < -10_000)


def test_a_running_market_can_keep_its_own_time_and_be_paused_stepped_and_sped_up():
    market = {"source": "sim", "market_time": True, "start_date": "2018-01-02", "start": "10:00"}
    with Exchange(["X"], market=market, traders=True) as exchange, exchange.client("a") as alice:
        with pytest.raises(BadInput, match="`pause` it first"):
            exchange.admin("advance", "1s")
        in_an_hour = datetime.datetime(2018, 1, 2, 11, tzinfo=ZONE)
        order = alice.buy("X", 100, "0.01", tif="gtd", expires=in_an_hour)
        assert order.status == "open"

        paused = exchange.admin("pause")
        alice.buy("X", 100)
        assert 0 <= fills(alice)[0].time - paused["time"] < MILLISECOND
        assert exchange.admin("clock") == paused
        assert exchange.admin("advance", "1.5s")["time"] == paused["time"] + 1500 * MILLISECOND

        exchange.admin("traders", "stop")
        exchange.admin("traders", "rate", "1")
        assert exchange.admin("speed", "5000")["speed"] == 5000
        assert not exchange.admin("continue")["paused"]
        until(lambda: order.reason == "expired")


def test_a_new_speed_or_a_pause_takes_effect_however_much_time_was_still_to_be_played():
    market = {"source": "sim", "speed": 100_000}
    with Exchange(["X"], market=market, traders={"rate": 5000}) as exchange:

        def wait_for_the_clock_to_pass(time):
            until(lambda: exchange.admin("clock")["time"] > time)

        wait_for_the_clock_to_pass(exchange.admin("clock")["time"] + SECOND)
        slowed = exchange.admin("speed", "0.001")["time"]
        for _ in range(200):
            assert exchange.admin("clock")["time"] < slowed + 200 * MILLISECOND

        paused = exchange.admin("pause")["time"]
        with ThreadPoolExecutor() as pool:
            advancing = pool.submit(exchange.admin, "advance", "30d")
            wait_for_the_clock_to_pass(paused)
            stopped = exchange.admin("pause")
            with pytest.raises(HalftickError, match=f"early, at {stopped['clock']}"):
                advancing.result()


def test_a_holiday_weekend_passes_with_nothing_to_play():
    """At this rate, three days of empty frames would outlast the test's time limit."""
    start = {"start_date": "2026-12-24", "start": "17:00", "real_hours": True}
    with stepped(["X"], traders={"rate": 5000}, market=start) as exchange:
        exchange.admin("advance", "3d")
        assert exchange.admin("advance", "04:00:01")["clock"] == "2026-12-28 04:00:01"
        with exchange.client("alice") as alice:
            alice.buy("X", 100, away(exchange, "X")[1], tif="ext")
            assert sum(fill.shares for fill in fills(alice)) == 100


@pytest.fixture(scope="module")
def manual():
    with Exchange(["X"]) as exchange:
        yield exchange


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["advance", "5m"], "follows the real clock: start with --stepped"),
        (["pause"], "follows the real clock"),
        (["advance", "5"], "neither a length of time"),
        (["advance", "5m!"], "neither a length of time"),
        (["advance", "25:00"], "not a time of day"),
        (["speed", "nan"], "the speed must be a number"),
        (["speed", "100001"], "from 0 to 100000"),
    ],
)
def test_a_command_that_cannot_work_says_why(manual, words, message):
    with pytest.raises(BadInput, match=message):
        manual.admin(*words)


def test_an_advance_to_a_time_of_day_goes_on_over_a_tapes_weekend(tmp_path):
    (tmp_path / "quotes.csv").write_text(TAPE)
    tape = {"quotes": tmp_path / "quotes.csv"}
    with stepped(["X"], source="tape", traders=False, market=tape) as exchange:
        assert exchange.admin("advance", "09:35")["clock"] == "2024-03-11 09:35:00"


def test_a_running_tape_that_ends_after_the_cut_off_holds_its_close(tmp_path):
    (tmp_path / "quotes.csv").write_text(
        "DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,SYM_ROOT\n"
        "20240308,15:50:00,N,10.00,1,10.04,1,X\n20240308,15:59:58,N,10.00,1,10.04,1,X\n"
    )
    market = {"source": "tape", "quotes": tmp_path / "quotes.csv", "auctions": True, "speed": 0.01}
    with Exchange(["X"], market=market) as exchange, exchange.client("alice") as alice:
        alice.buy("X", 100, tif="close")
        alice.sell("X", 100, tif="close")
        exchange.admin("speed", 0)
        until(lambda: "the tape has ended" in exchange.log)
        trades = until(lambda: fills(alice))
        assert [(str(f.price), f.reason) for f in trades] == [("10.02", "closing_auction")] * 2
        exchange.stop()
        exchange.start()
        assert exchange.admin("clock")["clock"] == "2024-03-08 16:00:00"


@pytest.mark.parametrize("price", [5, 20])
def test_with_traders_a_stock_reopens_after_news_at_the_tapes_new_price(tmp_path, price):
    (tmp_path / "quotes.csv").write_text(
        "DATE,TIME_M,EX,SYM_ROOT,BID,BIDSIZ,ASK,ASKSIZ,QU_COND\n"
        "20120405,9:31:00,N,X,10.00,1,10.02,1,R\n20120405,9:32:00,N,X,0,0,0,0,D\n"
        f"20120405,9:40:00,N,X,{price}.00,1,{price}.02,1,R\n"
    )
    market = {"quotes": tmp_path / "quotes.csv", "auctions": True}
    with stepped(["X"], source="tape", market=market) as exchange:
        exchange.admin("advance", "09:41")
        row = exchange.admin("symbol", "X")
        assert (row["state"], round(float(row["reference"]))) == ("trading", price)


def test_reports_follow_a_new_market_that_starts_a_little_earlier(tmp_path):
    for start in ("09:30:05", "09:30:00"):
        market = {"start": datetime.time.fromisoformat(start)}
        with (
            stepped(["X"], source="manual", traders=False, market=market, state=tmp_path) as x,
            x.client("alice") as alice,
        ):
            alice.buy("X", 100, "10.00")
            assert next(alice.reports()).time // SECOND == instant(start, "2026-01-05") // SECOND
