"""The requests that programs send after a Logon: reference data, statuses, positions and trades."""

import os
import signal
from itertools import count, product

import pytest

from ops.lab import Exchange
from support import fix_dictionary
from support.daemon import pids, restart, until
from support.fix import Initiator, show
from support.quickfix import QuickFix, needs_quickfix

SYMBOLS = ["".join(letters) for letters in product("ABCDE", repeat=3)]
numbers = count(1)


class Asker(Initiator):
    """Checks each answer against the dictionary that its dialect's clients load."""

    def __init__(self, exchange, user, version="FIX.4.4", dialect="plain"):
        super().__init__(exchange, user, version=version)
        self._dictionary = fix_dictionary.load(dialect, version)
        self.log_on("141=Y")

    def receive(self):
        message = super().receive()
        if self._dictionary:
            self._dictionary.check(message)
        return message

    def ask(self, text, count, *tags):
        self.send(text)
        return self.read(count, *tags)

    def hears_nothing_more(self):
        return self.ask("g|335=last|263=0", 1, 335) == ["335=last"]


@pytest.fixture(scope="module")
def exchange():
    users = {"old": {"dialect": "plain"}, "risk": {"drop_copy": "trader"}}
    with Exchange(SYMBOLS, shards=2, fix={"port": 0, "users": users}) as exchange:
        yield exchange


@pytest.fixture
def fix(exchange):
    with Asker(exchange, f"user{next(numbers)}") as fix:
        yield fix


def test_the_security_list_comes_in_parts_and_has_symbols_that_were_listed_later(exchange, fix):
    exchange.admin("add-symbol", "NEW", "--round-lot", 40)
    assert fix.ask("x|320=all|559=4", 2, 320, 560, 393, 893, 146, 55, 561) == [
        "320=all|560=0|393=126|893=N|146=100|55=DEE|561=100",
        "320=all|560=0|393=126|893=Y|146=26|55=NEW|561=40",
    ]
    assert fix.ask("x|320=one|559=0|55=aab", 1, 146, 55) == ["146=1|55=AAB"]
    for nothing in ("559=0|55=NOPE", "559=0", "559=1|167=FUT"):
        assert fix.ask(f"x|320=none|{nothing}", 1, 560, 146) == ["560=2"]
    assert fix.ask("x|320=odd|559=9", 1, 560) == ["560=1"]


def test_a_definition_has_the_present_round_lot(exchange, fix):
    exchange.admin("set", "ABA", "--lot", 10)
    assert fix.ask("c|320=a|321=0|55=ABA", 1, 35, 323, 55, 561) == ["35=d|323=1|55=ABA|561=10"]
    assert fix.ask("c|320=b|321=0|55=NOPE", 1, 323, 58) == ["323=6|58=unknown_symbol"]
    assert fix.ask("c|320=c|321=2", 1, 323) == ["323=5"]


def test_stock_fix_42_lists_securities_by_definitions_and_is_told_what_it_lacks(exchange):
    with Asker(exchange, "old", "FIX.4.2") as fix:
        listed = exchange.admin("status")["symbols"]
        answers = fix.ask("c|320=a|321=3", listed, 323, 393, 55)
        assert answers[:2] == [f"323=4|393={listed}|55={name}" for name in ("AAA", "AAB")]
        assert fix.ask("e|324=s|55=AAA|263=0", 1, 35, 326) == ["35=f|326=17"]
        assert fix.ask("x|320=b|559=4", 1, 35, 379, 380) == ["35=j|379=b|380=3"]


def test_our_dictionary_for_fix_42_has_every_answer(exchange):
    with Asker(exchange, "ours", "FIX.4.2", "halftick") as fix:
        fix.send("D|11=a|55=BBB|54=1|38=5|40=2|44=9", "D|11=b|55=BBB|54=2|38=5|40=2|44=9")
        fix.send("x|320=1|559=0|55=AAA", "c|320=2|55=AAA", "e|324=3|55=AAA", "g|335=4")
        fix.send("AN|710=5", "AD|568=6")
        types = [message[35] for message in (fix.receive() for _ in range(13))]
        assert [type for type in types if type != "8"] == [*"ydfh", "AO", "AP", "AQ", "AE", "AE"]


def test_a_status_subscription_follows_halts_and_sessions_through_a_restart(exchange, fix):
    tags = (324, 336, 325, 326, 58)
    assert fix.ask("e|324=s|55=ACA|263=1", 1, *tags) == ["324=s|336=REGULAR|325=N|326=17"]
    exchange.admin("halt", "ACB")
    exchange.admin("halt", "ACA")
    restart(exchange, "marketdata")
    exchange.admin("resume", "--all")
    exchange.admin("session", "closed", "--symbol", "ACA")
    assert fix.read(3, *tags) == [
        "324=s|336=REGULAR|325=Y|326=2|58=operator",
        "324=s|336=REGULAR|325=Y|326=3",
        "324=s|336=CLOSED|325=Y|326=18",
    ]
    fix.send("e|324=s|55=ACA|263=2")
    assert fix.ask("e|324=t|55=NOPE|263=1", 1, 55, 326) == ["55=NOPE|326=20"]
    exchange.admin("session", "regular", "--symbol", "ACA")
    assert fix.hears_nothing_more()


def test_the_sessions_status_follows_a_stepped_day_and_a_circuit_breaker():
    market = {"stepped": True, "real_hours": True}
    with Exchange(["A"], market=market, fix={"port": 0}) as exchange, Asker(exchange, "a") as fix:
        assert fix.ask("g|335=s|263=1", 1, 335, 336, 340) == ["335=s|336=REGULAR|340=2"]
        exchange.admin("breaker", 1)
        exchange.admin("advance", "09:00")
        assert fix.read(5, 336, 340) == [
            "336=REGULAR|340=1",
            "336=REGULAR|340=2",
            "336=POST|340=5",
            "336=CLOSED|340=3",
            "336=PRE|340=4",
        ]
        assert fix.ask("e|324=t|55=A|263=0", 1, 60) == ["60=20260106-14:00:00.000"]


def test_positions_include_the_orders_that_were_sent_just_before(exchange, fix):
    ask = "AN|710=p|724=0|1=X|581=1|715=20260105"
    assert fix.ask(ask, 1, 35, 727, 728, 729) == ["35=AO|727=0|728=2|729=0"]
    with exchange.client("bob") as bob:
        bob.sell("DAA", 100, "10.00")
        bob.buy("DAB", 30, "20.00")
    fix.send("D|11=a|55=DAA|54=1|38=100|40=1", "D|11=b|55=DAB|54=5|38=30|40=1", ask)
    assert fix.read(7, 35, 727, 55, 704, 705, 730)[4:] == [
        "35=AO|727=2",
        "35=AP|727=2|55=DAA|704=100|705=0|730=10.00",
        "35=AP|727=2|55=DAB|704=0|705=30|730=20.00",
    ]
    assert fix.ask(f"{ask}|55=DAB", 2, 727, 55) == ["727=1", "727=1|55=DAB"]
    assert fix.ask("AN|710=q|724=2", 1, 729, 58) == ["729=2|58=PosReqType (724) must be 0"]


def test_trade_capture_has_earlier_fills_after_a_kill_and_then_new_ones_and_busts(exchange):
    tags = (35, 748, 912, 325, 150, 55, 54, 32, 31, 11)
    with exchange.client("bob") as bob:
        with Asker(exchange, "trader") as fix:
            fix.ask("D|11=a|55=EAA|54=1|38=100|40=2|44=10", 1)
            bob.sell("EAA", 10, 10)
            bob.sell("EAA", 20, 10)
            first = fix.receive()[17]
            fix.receive()
        restart(exchange, "fix")
        with Asker(exchange, "trader") as fix, Asker(exchange, "risk") as risk:
            earlier = [
                "35=AQ|748=2",
                "35=AE|748=2|912=N|150=F|55=EAA|54=1|32=10|31=10.00|11=a",
                "35=AE|748=2|912=Y|150=F|55=EAA|54=1|32=20|31=10.00|11=a",
            ]
            assert fix.ask("AD|568=s|569=0|263=1", 3, *tags) == earlier
            assert risk.ask("AD|568=s|569=0", 6, *tags)[3:] == earlier
            bob.sell("EAA", 30, 10)
            exchange.admin("bust", first[:-1])
            updates = [each for each in (fix.receive() for _ in range(4)) if each[35] == "AE"]
            assert [show(each, 325, 150, 32, 572) for each in updates] == [
                "325=Y|150=F|32=30",
                f"325=Y|150=H|32=10|572={first}",
            ]
            for filter in ("55=EAB", "54=2", "11=b", "580=1|75=20010101", f"17={first}"):
                assert fix.ask(f"AD|568=f|569=1|{filter}", 1, 748, 750) == ["748=0|750=1"]
            assert fix.ask("AD|568=g|569=1|55=EAA|11=a", 3, 32) == ["", "32=20", "32=30"]
            assert fix.ask("AD|568=t|580=1|60=noon", 1, 35, 371) == ["35=3|371=60"]
            assert fix.ask("AD|568=h|569=4", 1, 749, 750) == ["749=8|750=2"]


def test_a_cancel_does_not_wait_behind_an_inquiry_that_cannot_be_answered(exchange, fix):
    fix.ask("D|11=a|55=AAA|54=1|38=100|40=2|44=1", 1)
    os.kill(market_data := pids(exchange)["marketdata"], signal.SIGSTOP)
    try:
        fix.send("g|335=s|263=0", "F|11=b|41=a")
        assert fix.read(2, 35, 150, 379, 380) == ["35=8|150=4", "35=j|379=s|380=4"]
    finally:
        os.kill(market_data, signal.SIGCONT)


@needs_quickfix
def test_stock_quickfix_accepts_every_answer(tmp_path):
    with Exchange(["A", "B"], fix={"port": 0}) as exchange:
        port = exchange.endpoints["fix"].rpartition(":")[2]
        with QuickFix(tmp_path, port, "FIX.4.4", "plain") as client:
            client.wait_for_logon()
            for side in "12":
                client.send(f"D|11={side}|55=A|54={side}|38=100|40=2|44=10")
            for text in ("x|320=1|559=4", "c|320=2|321=0|55=A", "e|324=3|55=A|263=0", "g|335=4"):
                client.send(text)
            client.send("AN|710=5|724=0")
            client.send("AD|568=6|569=0")
            until(lambda: len(client.events["report"]) + len(client.rejects()) == 13)
            assert client.rejects() == []
