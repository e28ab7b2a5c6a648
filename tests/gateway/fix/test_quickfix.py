"""The real QuickFIX engine as the client, with the dictionary and configuration that we ship."""

import os
import signal
import subprocess
import sys
import time
from collections import defaultdict
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from threading import Thread
from urllib.parse import urlsplit

import pytest

import support
from common.users import hash_secret
from ops.lab import Exchange
from support.daemon import kill, pids, processes, until
from support.fix import fields, show, stamp

pytestmark = pytest.mark.skipif(
    find_spec("quickfix") is None, reason="quickfix-ssl has a wheel only for CPython 3.11 on Linux"
)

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
    "BADVALUE": (f"{LIMIT}|59=2", "", ["150=8"]),
    "BADPRICE": ("54=1|40=2|44=10.001", "", ["150=8"]),
}


class QuickFix:
    def __init__(self, directory, port):
        shipped = files("gateway.fix")
        (directory / "halftick-fix42.xml").write_text((shipped / "halftick-fix42.xml").read_text())
        configuration = (shipped / "initiator.cfg").read_text().replace("=7500", f"={port}")
        # Its session day must not end in the middle of the test.
        far = time.strftime("%H:%M:%S", time.gmtime(time.time() + 43_200))
        (directory / "initiator.cfg").write_text(configuration.replace("00:00:00", far))
        self.events = defaultdict(list)
        self._directory = directory

    def __enter__(self):
        script = Path(support.__file__).with_name("quickfix_client.py")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-P", script, "sesame"]
        self.process = subprocess.Popen(command, cwd=self._directory, **pipes)
        self._listener = Thread(target=self._listen)
        self._listener.start()
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self._listener.join()
        self.process.communicate()

    def send(self, text):
        print(text, file=self.process.stdin, flush=True)

    def reports(self, name, count=0, tags=TAGS):
        def so_far():
            mine = (report for report in self.events["report"] if report.get(11) == name)
            return [show(report, *tags).replace("|31=0", "") for report in mine]

        until(lambda: len(so_far()) >= count)
        return so_far()

    def _listen(self):
        for line in self.process.stdout:
            event, text = line.rstrip("\n").split(" ", 1)
            self.events[event].append(fields(text) if text else None)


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
        assert alice.reports(name, len(expected)) == expected, name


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
            alice.send("H|11=LIMIT|55=LIMIT|54=1")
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
    assert alice.reports("unread") == [NEW]
    assert alice.reports("late", tags=(35, 102)) == ["35=9|102=0"]
    assert [report[372] for report in alice.events["report"] if report[35] == "j"] == ["H"]
    executions = [report[17] for report in alice.events["report"] if report[35] == "8"]
    # Of the shards' reports, ROUTE's departure has no message; BADVALUE's is the gateway's own.
    assert len(executions) == len(set(executions)) == counts["alice"]
    session = alice.events["sent"] + alice.events["admin"]
    assert [message for message in session if message[35] in ("3", "j", "5")] == []
