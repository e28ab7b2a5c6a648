"""FIX on a stepped market clock: its times, its auctions and the end of its day."""

import time

import pytest

from ops.lab import Exchange
from support.fix import Initiator, show, stamp

MARKET = {"stepped": True, "start_date": "2018-03-14", "start": "10:00"}
DIALECTS = {"halftick2": "halftick", "plain2": "plain", "plain4": "plain", "cboe2": "cboe"}


@pytest.fixture(scope="module")
def exchange():
    fix = {"port": 0, "users": {user: {"dialect": name} for user, name in DIALECTS.items()}}
    with Exchange(["A"], shards=1, market=MARKET, fix=fix) as exchange:
        yield exchange


def test_reports_and_expiry_follow_the_market_and_the_session_follows_real_time(exchange):
    with Initiator(exchange, "alice") as fix:
        fix.log_on()
        fix.send("D|11=a|55=A|54=1|38=100|40=2|44=1|59=6|126=20180314-14:01:00")
        accepted = fix.receive()
        assert show(accepted, 150, 60) == "150=0|60=20180314-14:00:00.000"
        assert stamp(time.time() - 600) < accepted[52]
        exchange.admin("advance", "2m")
        expired = fix.receive()
        assert expired[150] == "C"
        assert "20180314-14:01:00" <= expired[60] <= "20180314-14:02:00.000"


@pytest.mark.parametrize(
    ("user", "on_close", "flags"),
    [
        ("halftick2", "40=B|44=10", ["9730=A", "9730=C"]),
        ("plain2", "40=2|44=10|59=7", ["", ""]),
        ("plain4", "40=1|59=7", ["", ""]),
        ("cboe2", "40=5", ["9730=C", "9730=C"]),
    ],
)
def test_on_open_and_on_close_orders_trade_in_their_auctions(exchange, user, on_close, flags):
    symbol = user.upper()
    exchange.admin("add-symbol", symbol)
    with (
        Initiator(exchange, user, version=f"FIX.4.{user[-1]}") as fix,
        exchange.client("bob") as bob,
    ):
        fix.log_on()
        buy = f"55={symbol}|54=1|38=100"
        fix.send(f"D|11=none|{buy}|{on_close}")
        assert fix.receive()[58].endswith(("no_auction", "Z: no auction"))
        exchange.admin("set", symbol, "--auctions", "on", "--previous-close", "10")
        exchange.admin("session", "pre", "--symbol", symbol)
        fix.send(f"D|11=open|{buy}|40=2|44=10|59=2", f"D|11=close|{buy}|{on_close}")
        fix.send(f"D|11=rest|{buy}|40=2|44=10|9303=B|59=5")
        assert fix.read(3, 150) == ["150=0"] * 3
        bob.sell(symbol, 100, "10", tif="open")
        bob.sell(symbol, 200, "10", tif="close")
        exchange.admin("session", "regular", "--symbol", symbol)
        assert fix.read(1, 11, 39, 31) == ["11=open|39=2|31=10.00"]

        exchange.admin("cutoff", "--symbol", symbol)
        fix.send("F|11=late|41=close", f"D|11=later|{buy}|{on_close}")
        assert fix.read(2, 35, 102, 103) == ["35=9|102=0", "35=8|103=4"]
        exchange.admin("session", "post", "--symbol", symbol)
        fills = {fill[11]: fill for fill in (fix.receive(), fix.receive())}
        assert [show(fills[name], 9730) for name in ("rest", "close")] == flags
        assert [(fill[39], fill[17][-1]) for fill in fills.values()] == [("2", "B")] * 2


def test_after_the_markets_day_has_ended_a_client_may_number_from_one(exchange):
    with Initiator(exchange, "daily") as fix:
        fix.log_on()
        fix.log_out()
        exchange.admin("next-day")
        fix.number = 1
        assert show(fix.log_on(), 35, 34) == "35=A|34=1"
