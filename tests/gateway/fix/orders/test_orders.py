"""Orders over FIX, through a whole exchange. Each test has a user and a symbol of its own."""

import time
from itertools import count

import pytest

from common.formats import wire
from gateway.client.requests import new_order
from ops.lab import Exchange
from support.daemon import until
from support.fix import Initiator, show, stamp
from support.raw import Raw, numbered

STATE = (150, 39, 11, 41, 38, 151, 14, 6)
WHOLE = "must be a whole number of up to 18 digits"
HINT = "MinQty is for IOC orders, and MaxFloor is in round lots"
_numbers = count(1)


@pytest.fixture(scope="module")
def exchange():
    with Exchange(["A"], shards=2, fix={"port": 0}, limits={"order_size": 5000}) as exchange:
        yield exchange


class Trader(Initiator):
    def order(self, name, text="", side=1, quantity=100):
        text = text if "40=" in text else f"40=2|44=10.00|{text}".strip("|")
        self.send(f"D|11={name}|55={self.user}|54={side}|38={quantity}|{text}")


@pytest.fixture
def symbol(exchange):
    symbol = f"S{next(_numbers)}"
    exchange.admin("add-symbol", symbol)
    return symbol


@pytest.fixture
def fix(exchange, symbol):
    with Trader(exchange, symbol) as trader:
        assert trader.log_on()[35] == "A"
        yield trader


@pytest.fixture
def bob(exchange):
    with exchange.client("bob") as client:
        yield client


def test_an_order_that_slides_is_acknowledged_restated_and_filled(exchange, symbol, fix, bob):
    exchange.admin("quote", symbol, "10.10", "10.12")
    fix.order("a", "40=2|44=10.12|59=0|1=ACCOUNT")
    accepted = fix.receive()
    assert accepted.pop(60)
    assert show(accepted) == (
        f"35=8|34=2|37=1|11=a|20=0|150=0|39=0|1=ACCOUNT|55={symbol}|54=1|40=2|44=10.12|59=0|38=100"
        "|32=0|31=0|151=100|14=0|6=0|9690=10.12|9691=10.11|58=away_quote|17=E1"
    )
    exchange.admin("quote", symbol, "10.10", "10.13")
    bob.sell(symbol, 100, "10.12")
    assert fix.read(2, 150, 39, 378, 9690, 9691, 32, 31, 9730, 151, 14, 6) == [
        "150=D|39=0|378=3|9690=10.12|9691=10.12|32=0|31=0|151=100|14=0|6=0",
        "150=2|39=2|32=100|31=10.12|9730=A|151=0|14=100|6=10.12",
    ]


def test_a_chain_of_replaces_keeps_its_sums(symbol, fix, bob):
    bob.sell(symbol, 100, "10.00")
    bob.sell(symbol, 200, "10.01")
    fix.order("a", quantity=500)
    fix.send("G|11=b|41=a|38=600|44=10.01", "G|11=c|41=b|38=400", "F|11=d|41=c")
    assert fix.read(8, *STATE, 44) == [
        "150=0|39=0|11=a|38=500|151=500|14=0|6=0|44=10.00",
        "150=1|39=1|11=a|38=500|151=400|14=100|6=10.00|44=10.00",
        "150=D|39=1|11=a|38=500|151=400|14=100|6=10.00|44=10.00",
        "150=5|39=1|11=b|41=a|38=600|151=500|14=100|6=10.00|44=10.01",
        "150=1|39=1|11=b|38=600|151=300|14=300|6=10.00666667|44=10.01",
        "150=D|39=1|11=b|38=600|151=300|14=300|6=10.00666667|44=10.01",
        "150=5|39=1|11=c|41=b|38=400|151=100|14=300|6=10.00666667|44=10.01",
        "150=4|39=4|11=d|41=c|38=400|151=0|14=300|6=10.00666667|44=10.01",
    ]


def test_a_cancel_or_replace_that_cannot_be_done_says_why(fix):
    fix.order("a")
    fix.send("G|11=b|41=a|38=200|40=2|54=1|59=0|9303=B")
    assert fix.read(2, 150, 39) == ["150=0|39=0", "150=5|39=5"]
    stale = "OrigClOrdID (41) is out of date; the order is now b"
    fixed = "is not the order's, and a replace cannot change it"
    side = "Side (54) is not the order's, which is 1"
    taken = "duplicate_id: ClOrdID (11) belongs to an open order"
    for request, refusal in {
        "F|11=x|41=nobody": "37=NONE|39=8|434=1|102=1|58=unknown_order",
        "F|11=y|41=b|37=7": "37=NONE|39=8|434=1|102=1|58=unknown_order",
        "F|11=z|41=a": f"37=1|39=5|434=1|102=1|58={stale}",
        "F|11=a|41=b": f"37=1|39=5|434=1|102=2|58={taken}",
        "G|11=v|41=b|38=1|54=2": f"37=1|39=5|434=2|102=2|58={side}",
        "G|11=w|41=b|38=1|59=3": f"37=1|39=5|434=2|102=2|58=TimeInForce (59) {fixed}",
        "G|11=x|41=b|38=1|44=10.001": "37=1|39=5|434=2|102=2|58=bad_price",
    }.items():
        fix.send(request)
        assert fix.read(1, 35, 37, 39, 434, 102, 58) == [f"35=9|{refusal}"]
    fix.send("F|11=c|41=b", "F|11=d|41=b")
    assert fix.read(2, 35, 11, 39, 102) == ["35=8|11=c|39=4", "35=9|11=d|39=4|102=0"]
    fix.send("F|11=e|41=c")
    assert fix.read(1, 35, 11, 39, 102) == ["35=9|11=e|39=4|102=0"]


def test_a_value_that_is_not_supported_is_refused_by_name(fix):
    for text, why in {
        "40=6": "OrdType (40) 6 is not supported; choose from 1 2 3 4 P 5 B",
        "59=8": "TimeInForce (59) 8 is not supported; choose from 0 1 2 3 4 5 6 7",
        "18=f G": "ExecInst (18) G is not supported; choose from f M R",
        "9303=BB": "RoutingInst (9303) BB is not supported; choose from B P Q R",
        "9479=X": "DisplayIndicator (9479) X is not supported; choose from V S M L R I r",
        "7928=NM": "PreventMatch (7928) NM is not supported; choose from NF OF BF SF DF",
        "114=Y": "LocateReqd (114) Y is not supported; choose from N",
        "40=P|44=1|18=M R": "ExecInst (18) M R says one thing twice",
        "18=M": "ExecInst (18) M or R goes with OrdType (40) P, and only with it",
        "99=10": "StopPx (99) goes with OrdType (40) 3 or 4, and only with those",
        "59=6": "ExpireTime (126) goes with TimeInForce (59) 6, and only with it",
        "9618=5": "MaxRemovePct (9618) goes only with RoutingInst (9303) Q",
        "40=2": "Price (44) is needed with OrdType (40) 2",
        "40=1|44=10": "Price (44) is not for OrdType (40) 1",
        "111=0.5": f"MaxFloor (111) {WHOLE}",
    }.items():
        fix.order("a", text)
        assert fix.read(1, 37, 150, 39, 151, 58) == [f"37=NONE|150=8|39=8|151=0|58={why}"]
    for side, type in [("3", "8"), ("Z", "3")]:
        fix.order("a", side=side)
        why = f"Side (54) {side} is not supported; choose from 1 2 5 6"
        assert fix.read(1, 35, 58) == [f"35={type}|58={why}"]


def test_the_engine_and_the_limits_reject_as_they_do_natively(fix):
    for text, why in {
        "55=NOPE|38=1|44=1": "103=1|58=unknown_symbol",
        "55=A|38=5001|44=1": "103=3|58=size_limit",
        f"55=A|38={10**18 - 1}|44=1": "103=0|58=bad_quantity",
        f"55=A|38={10**63}|44=1": f"103=0|58=OrderQty (38) {WHOLE}",
        "55=A|38=-1|44=1": "103=0|58=bad_quantity",
        f"55=A|38=1|44={10**63}": "103=0|58=bad_price",
        "55=A|38=1|44=0.00001": "103=0|58=bad_price",
        "55=A|38=1|44=1|110=1": f"103=0|58=bad_instructions: check MinQty (110); {HINT}",
    }.items():
        fix.send(f"D|11=a|54=1|40=2|{text}")
        assert fix.read(1, 150, 103, 58) == [f"150=8|{why}"]


def test_a_clordid_is_free_again_once_its_order_ends_but_a_possible_resend_is_dropped(symbol, fix):
    resent = f"D|97=Y|55={symbol}|54=1|38=100|40=2|44=10"
    fix.order("a")
    assert fix.read(1, 150) == ["150=0"]
    fix.order("a")
    fix.send("F|11=b|41=a")
    assert fix.read(2, 11, 150, 103) == ["11=a|150=8|103=6", "11=b|150=4"]
    fix.send(f"{resent}|11=a", f"{resent}|11=new")
    fix.order("a")
    assert fix.read(2, 11, 37, 150) == ["11=new|37=2|150=0", "11=a|37=3|150=0"]


def test_a_bust_names_its_fill_and_leaves_the_sums(exchange, symbol, fix, bob):
    fix.order("a", quantity=300)
    fix.receive()
    bob.sell(symbol, 100, "10.00")
    first = fix.receive()[17]
    exchange.admin("bust", first[:-1])
    assert fix.read(1, 20, 19, 32, 31, *STATE) == [
        f"20=1|19={first}|32=100|31=10.00|150=1|39=0|11=a|38=200|151=200|14=0|6=0"
    ]
    fix.send("G|11=b|41=a|38=150")
    assert fix.read(1, *STATE) == ["150=5|39=5|11=b|41=a|38=150|151=150|14=0|6=0"]
    bob.sell(symbol, 150, "10.00")
    second = fix.receive()[17]
    exchange.admin("bust", second[:-1])
    assert fix.read(1, 20, 19, *STATE) == [
        f"20=1|19={second}|150=2|39=4|11=b|38=150|151=0|14=0|6=0"
    ]


def test_a_decrement_is_a_restatement(fix):
    fix.order("a", "7928=DF", quantity=300)
    fix.order("b", "7928=DF", side=2)
    assert sorted(fix.read(4, 11, 150, 378, 38, 151, 58)) == [
        "11=a|150=0|38=300|151=300",
        "11=a|150=D|378=5|38=200|151=200|58=self_trade",
        "11=b|150=0|38=100|151=100",
        "11=b|150=4|38=100|151=0|58=self_trade",
    ]


def test_an_order_expires_at_its_time(fix):
    fix.order("a", f"59=6|126={stamp(time.time() + 0.2)}")
    assert fix.read(2, 150, 39, 151) == ["150=0|39=0|151=100", "150=C|39=C|151=0"]


def test_a_burst_beyond_the_window_is_answered_in_order(fix):
    fix.send(*(f"D|11={n}|55={fix.user}|54=1|38=1|40=2|44=1" for n in range(5000)))
    assert fix.read(5000, 11) == [f"11={n}" for n in range(5000)]
    fix.send("2|7=2|16=0")
    assert fix.read(5000, 43, 11) == [f"43=Y|11={n}" for n in range(5000)]


def test_the_largest_native_id_leaves_room_for_the_users_next_orders():
    with Exchange(["A"], shards=1, fix={"port": 0}) as exchange, Trader(exchange, "A") as fix:
        with Raw(exchange.endpoint) as raw:
            raw.log_in("A")
            for number, id in enumerate([2**63 - 1, 2**63 - 1, 2**62 - 1, -5], 1):
                raw.send(wire.REQUESTS, numbered(new_order(id, 1, "buy", 100, "1", {}), number))
            until(lambda: exchange.admin("users")[0]["requests"] == 4)
        fix.log_on()
        fix.order("a")
        assert fix.read(1, 150) == ["150=0"]
        assert [row["id"] for row in exchange.admin("orders")] == [-5, 2**62 - 1, 2**62, 2**63 - 1]
        assert exchange.admin("explain", "A", -5)["id"] == -5


def test_a_request_behind_two_refused_ones_still_finds_the_order_open(fix):
    fix.order("a")
    fix.send("G|11=b|41=a|38=100|44=10.001")
    assert fix.read(2, 35) == ["35=8", "35=9"]
    fix.send("G|11=c|41=b|38=200", "F|11=d|41=c")
    stale = "39=0|58=OrigClOrdID (41) is out of date; the order is now a"
    assert fix.read(2, 39, 58) == [stale, stale]


def test_an_order_systems_usual_tags_are_taken_and_a_suffix_joins_its_symbol(exchange, symbol, fix):
    exchange.admin("add-symbol", f"{symbol}.B")
    fix.order("a", "65=B|15=USD|167=CS|109=desk|207=Z")
    assert fix.read(1, 150, 55, 65) == [f"150=0|55={symbol}|65=B"]
    assert [row["symbol"] for row in exchange.admin("orders", "--user", symbol)] == [f"{symbol}.B"]
    for given, text in [("15=EUR", "Currency (15) EUR is not"), ("65=?", "unknown_symbol")]:
        fix.order("b", given)
        assert fix.read(1, 150, 58)[0].startswith(f"150=8|58={text}")
