"""The real QuickFIX engine as the client, with default validation."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from common.users import hash_secret
from ops.lab import Exchange
from support.daemon import kill, pids, processes, until
from support.fix import Initiator, show, stamp
from support.quickfix import QuickFix, needs_quickfix

pytestmark = needs_quickfix

EXAMPLE = Path(__file__).parents[3] / "docs/examples/fix_client.py"
LIMIT = "54=1|40=2|44=10.05"
AT_THE_OFFER = "54=1|40=2|44=10.10"
THROUGH = "54=1|40=2|44=10.11"
NEW, SLID = "150=0|9690=10.05|9691=10.05", "150=0|9690=10.10|9691=10.09"
ARRIVED, CANCELLED = "150=0", "150=4"
ADDED, REMOVED = "150=2|31=10.05|9730=A", "150=2|31=10.05|9730=R"
ADDED_AT_THE_OFFER = "150=2|31=10.10|9730=A"
TAGS = (150, 9690, 9691, 31, 9730)

# The away quote is 10.00 by 10.10. Each order is for 200 shares, in a symbol of its own name.
# Bob trades 200 at market after it, or offers them at 10.05 before it, or does neither.
CASES = {
    "LIMIT": (LIMIT, "sell", [NEW, ADDED]),
    "GTC": (f"{LIMIT}|59=1", "sell", [NEW, ADDED]),
    "EXT": (f"{LIMIT}|59=5", "sell", [NEW, ADDED]),
    "GTD": (f"{LIMIT}|59=6|126={stamp(time.time() + 86_400)}", "sell", [NEW, ADDED]),
    "EXPIRED": (f"{LIMIT}|59=6|126=20140131-14:30:00", "", [ARRIVED, "150=C"]),
    "SELL": ("54=2|40=2|44=10.05", "buy", [NEW, ADDED]),
    "SHORT": ("54=5|40=2|44=10.05", "buy", [NEW, ADDED]),
    "EXEMPT": ("54=6|40=2|44=10.05", "buy", [NEW, ADDED]),
    "MARKET": ("54=1|40=1", "offer", [ARRIVED, REMOVED]),
    "IOC": (f"{LIMIT}|59=3", "offer", [ARRIVED, REMOVED]),
    "FOK": (f"{LIMIT}|59=4", "offer", [ARRIVED, REMOVED]),
    "MINIMUM": (f"{LIMIT}|59=3|110=200", "offer", [ARRIVED, REMOVED]),
    "STOP": ("54=1|40=3|99=10.04", "offer", [ARRIVED, "150=D", REMOVED]),
    "STOPLIMIT": ("54=1|40=4|99=10.04|44=10.05", "offer", [ARRIVED, "150=D", REMOVED]),
    "MID": ("54=1|40=P|18=M|44=10.09", "sell", ["150=0|9690=10.05", ADDED]),
    "PRIMARY": ("54=1|40=P|18=R|44=10.09", "sell", ["150=0|9690=10.00", "150=2|31=10.00|9730=A"]),
    "SWEEP": (f"{AT_THE_OFFER}|18=f", "sell", ["150=0|9690=10.10|9691=10.10", ADDED_AT_THE_OFFER]),
    "POST": (f"{LIMIT}|9303=P", "offer", [ARRIVED, CANCELLED]),
    "PARTIAL": (f"{LIMIT}|9303=Q|9618=100", "offer", [ARRIVED, REMOVED]),
    "ROUTE": (
        f"{AT_THE_OFFER}|9303=R",
        "",
        [ARRIVED, "150=1|31=10.10|9730=X", "150=D|9690=10.10|9691=10.10"],
    ),
    "ONCE": (f"{THROUGH}|9479=S", "sell", [SLID, ADDED_AT_THE_OFFER]),
    "MULTIPLE": (f"{THROUGH}|9479=M", "", [SLID, "150=D|9690=10.11|9691=10.11"]),
    "LOCKONLY": (f"{THROUGH}|9479=L", "", [ARRIVED, CANCELLED]),
    "NOSLIDE": (f"{AT_THE_OFFER}|9479=R", "", [ARRIVED, CANCELLED]),
    "HIDDEN": (f"{LIMIT}|9479=I", "sell", ["150=0|9690=10.05", ADDED]),
    "HIDDENNOSLIDE": (f"{THROUGH}|9479=r", "", [ARRIVED, CANCELLED]),
    "RESERVE": (
        f"{LIMIT}|111=100",
        "sell",
        [NEW, "150=1|9690=10.05|9691=10.05|31=10.05|9730=A", ADDED],
    ),
    "PREVENT": (f"{LIMIT}|7928=NF", "sell", [NEW, ADDED]),
    "BADVALUE": (f"{LIMIT}|59=8", "", ["150=8"]),
    "BADPRICE": ("54=1|40=2|44=10.001", "", ["150=8"]),
}


def trade_every_type(exchange, alice, bob):
    for name, (text, bobs_part, expected) in CASES.items():
        exchange.admin("quote", name, "10.00", "10.10")
        if bobs_part == "offer":
            bob.sell(name, 200, "10.05")
        alice.send(f"D|11={name}|21=1|55={name}|38=200|60={stamp(time.time())}|{text}")
        alice.reports(name, 1)
        if bobs_part in ("buy", "sell"):
            getattr(bob, bobs_part)(name, 200)
        elif name.startswith("STOP"):
            exchange.admin("trade", name, "10.04")
        elif name == "MULTIPLE":
            exchange.admin("quote", name, "10.00", "10.20")
        assert alice.reports(name, len(expected), TAGS) == expected, name


def test_quickfix_trades_through_a_disconnect_and_a_kill_and_has_each_report_once(tmp_path):
    users = {name: {"secret_hash": hash_secret("sesame")} for name in ("alice", "bob")}
    with (
        Exchange([*CASES, "Z"], shards=2, users=users, fix={"port": 0}) as exchange,
        exchange.client("bob", secret="sesame") as bob,
    ):
        alice = QuickFix(tmp_path, urlsplit(exchange.endpoints["fix"]).port)
        with alice:
            until(lambda: alice.events["logon"])
            trade_every_type(exchange, alice, bob)
            exchange.admin(
                "bust", next(r[17] for r in alice.events["report"] if r[150] == "2")[:-1]
            )
            alice.send("R|131=quote")
            alice.send("F|11=late|41=IOC|55=IOC|54=1")
            alice.send(f"D|11=a|55=Z|38=300|{LIMIT}")
            alice.send(f"G|11=b|41=a|55=Z|38=400|{LIMIT}")
            alice.reports("b", 1)
            alice.reports("LIMIT", 3)
            alice.send("1|112=stored")  # QuickFIX counts a report only after it has told of it
            until(lambda: alice.events["admin"][-1].get(112) == "stored")

            # This fill is sent to a client that never reads it, so only a resend can bring it.
            os.kill(alice.process.pid, signal.SIGSTOP)
            os.waitpid(alice.process.pid, os.WUNTRACED)
            journal = exchange.state / "fix/journal"
            size = journal.stat().st_size
            bob.sell("Z", 100)
            until(lambda: journal.stat().st_size > size)
        until(lambda: processes(exchange)["fix"]["connections"] == 0)
        bob.sell("Z", 100)
        with alice:
            alice.reports("b", 3)
            gateway = pids(exchange)["fix"]
            os.kill(gateway, signal.SIGSTOP)
            bob.sell("Z", 100)
            alice.send(f"D|11=unread|55=LIMIT|38=100|{LIMIT}")
            until(lambda: alice.events["sent"][-1].get(11) == "unread")
            kill(gateway)
            alice.reports("b", 4)
            alice.reports("unread", 1)
            alice.send("F|11=c|41=b|55=Z|54=1")
            alice.reports("c", 1)
        counts = {user["user"]: user["reports"] for user in exchange.admin("users")}

    assert alice.reports("b", tags=(43, 150, 14, 151))[:3] == [
        "150=5|14=0|151=400",
        "43=Y|150=1|14=100|151=300",
        "150=1|14=200|151=200",
    ]
    assert alice.reports("b", tags=(14,))[3:] == ["14=300"]
    assert alice.reports("c", tags=(150, 41, 14, 6)) == ["150=4|41=b|14=300|6=10.05"]
    assert alice.reports("unread", tags=TAGS) == [NEW]
    assert alice.reports("late", tags=(35, 102)) == ["35=9|102=0"]
    assert [report[372] for report in alice.events["report"] if report[35] == "j"] == ["R"]
    executions = [report[17] for report in alice.events["report"] if report[35] == "8"]
    # Of the shards' reports, ROUTE's departure has no message; BADVALUE's is the gateway's own.
    assert len(executions) == len(set(executions)) == counts["alice"]
    session = alice.events["sent"] + alice.events["admin"]
    assert [message for message in session if message[35] in ("3", "j", "5")] == []


@pytest.fixture(scope="module")
def exchange():
    dialects = {"plain42": {"dialect": "plain"}, "cboe42": {"dialect": "cboe"}}
    with Exchange(["AAPL"], shards=1, fix={"port": 0, "users": dialects}) as exchange:
        yield exchange


def port_of(exchange):
    return urlsplit(exchange.endpoints["fix"]).port


def test_the_manuals_example_gets_a_fill(exchange):
    with exchange.client("bob") as bob:
        bob.sell("AAPL", 100, "200.01")
    command = [sys.executable, EXAMPLE, str(port_of(exchange))]
    assert subprocess.check_output(command, text=True, timeout=120) == "bought 100 at 200.01\n"


@pytest.mark.parametrize(
    ("dialect", "version", "fill", "status"),
    [("plain", "4.2", "1", "1"), ("plain", "4.4", "F", "I"), ("cboe", "4.2", "1", "1")],
)
def test_quickfix_rejects_nothing_in_any_dialect(
    exchange, tmp_path, dialect, version, fill, status
):
    user = f"{dialect}{version.replace('.', '')}"
    symbol = user.upper()
    exchange.admin("add-symbol", symbol)
    exchange.admin("quote", symbol, "10.00", "10.10")
    about = f"21=1|55={symbol}|54=1|60={stamp(time.time())}"
    with (
        QuickFix(tmp_path, port_of(exchange), f"FIX.{version}", dialect, user) as alice,
        exchange.client("bob") as bob,
    ):
        alice.wait_for_logon()
        alice.send(f"D|115=DESK|11=a|{about}|38=300|40=2|44=10.10|9303=B|78=2|79=x|79=y")
        alice.reports("a", 1)
        exchange.admin("quote", symbol, "10.00", "10.11")
        bob.sell(symbol, 100)
        assert alice.reports("a", 3) == ["150=0", "150=D", f"150={fill}"]
        alice.send(f"G|11=b|41=a|{about}|38=400|40=2|44=10.09")
        alice.send(f"H|11=b|55={symbol}|54=1")
        assert alice.reports("b", 2, (150, 151)) == ["150=5|151=300", f"150={status}|151=300"]
        exchange.admin("bust", alice.events["report"][2][17][:-1])
        alice.reports("b", 3)
        alice.send(f"F|11=c|41=b|{about}")
        alice.send(f"F|11=late|41=c|{about}")
        alice.send(f"D|11=routed|{about}|38=100|40=1|9303=R")
        alice.send(f"D|11=bad|{about}|152=100|40=1")
        alice.send(f"D|11=twice|{about}|38=100|40=2|44=9")
        alice.send(f"D|11=twice|{about}|38=100|40=2|44=9")
        alice.send(f"H|11=nobody|55={symbol}|54=1")
        assert alice.reports("c", 1) == ["150=4"]
        venue = "382=1|375=A" if dialect == "cboe" else "30=A"
        assert alice.reports("routed", 2, (39, 30, 382, 375)) == ["39=0", f"39=2|{venue}"]
        alice.send("q|11=all|530=7")
        assert alice.reports("twice", 3) == ["150=0", "150=8", "150=4"]
        alice.send("1|112=end")
        until(lambda: alice.events["admin"][-1].get(112) == "end")
    assert [len(alice.reports(name)) for name in ("late", "bad", "nobody")] == [1, 1, 1]
    assert alice.rejects() == []


def test_quickfix_recovers_from_each_fault_while_another_user_sees_nothing(exchange, tmp_path):
    names = []

    def order():
        names.append(name := f"n{len(names)}")
        alice.send(f"D|11={name}|21=1|55=AAPL|54=1|38=1|40=2|44=1|60={stamp(time.time())}")
        return name

    def fault(kind, *options):
        exchange.admin("fault", kind, "faulty", *options)

    def count(event, type):
        return sum(message[35] == type for message in alice.events[event])

    def log():
        return next(tmp_path.glob("fix-log/*faulty*messages*")).read_text()

    with (
        QuickFix(tmp_path, port_of(exchange), "FIX.4.4", "plain", "faulty") as alice,
        Initiator(exchange, "bystander") as other,
    ):
        other.log_on()
        alice.wait_for_logon()
        fault("fix-skip")
        alice.reports(order(), 1)
        assert count("sent", "2") == 1

        fault("fix-duplicate")
        name = order()
        alice.reports(name, 1)
        until(lambda: log().count(f"\x0111={name}\x01") == 3)  # the order, and two reports

        fault("reject", "--count", 1)
        assert alice.reports(order(), 1, (150, 58)) == ["150=8|58=injected_fault"]

        delay = "--ms", 60_000
        for kind, *options in [("silence",), ("delay-reports", *delay), ("delay-requests", *delay)]:
            fault(kind, *options)
            name = order()
            until(lambda: log().count(f"\x0111={name}\x01") == 1)  # noqa: B023
            other.send(f"D|11={kind}|55=AAPL|54=1|38=1|40=2|44=1")
            assert other.read(1, 11, 150) == [f"11={kind}|150=0"]
            assert alice.reports(name) == []
            exchange.admin("fault", "clear")
            alice.reports(name, 1)

        for logons, kind in enumerate(["fix-logout", "disconnect"], 2):
            fault(kind)
            name = order()
            alice.wait_for_logon(logons)
            alice.reports(name, 1)
            assert count("admin", "5") == 1
        other.send("1|112=still")
        assert show(other.receive(), 34, 112) == "34=5|112=still"
    assert [report[11] for report in alice.events["report"]] == names
    assert alice.rejects() == []
