"""Makes the state directories that every later release must open, one stopped and one killed.

    PYTHONPATH=tests .venv/bin/python tests/ops/state/kept/make.py FORMAT

Run it with the installed release that writes that format. Beside each directory it saves what that
release said of the books and the history. Once a format is released, they are never made again.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

from ops.lab import Exchange
from support.fix import Initiator, stamp

SYMBOLS = ["SAVED", "TAIL", "HALTED", "PENNY", "SWEPT", "FIXED"]


def enter_every_kind(exchange, alice, bob, symbol):
    exchange.admin("quote", symbol, "10.10", "10.14")
    exchange.admin("bands", symbol, "9.50", "10.50")
    exchange.admin("ssr", symbol, "on")
    first = alice.buy(symbol, 300, "10.05")
    bob.buy(symbol, 100, "10.05", prevent="oldest")
    alice.replace(first, 400)  # so that the queue is not in the order of the ids
    alice.buy(symbol, 500, "10.04", show=100)
    alice.buy(symbol, 100, "10.04", hidden=True)
    alice.buy(symbol, 100, "10.03", post=True, tif="ext")
    alice.buy(symbol, 100, "10.02", partial=50)
    alice.buy(symbol, 100, "10.01", iso=True, slide="none")
    alice.buy(symbol, 100, "10.00", tif="gtd", expires=datetime(2200, 1, 1, tzinfo=UTC))
    alice.buy(symbol, 100, "10.09", peg="mid")
    alice.buy(symbol, 100, "10.09", peg="primary")
    alice.buy(symbol, 100, stop="10.40")
    alice.sell(symbol, 100, "9.70", stop="9.80")
    alice.buy(symbol, 300, "10.14")
    alice.buy(symbol, 100, "10.14", slide="lock-only")
    alice.buy(symbol, 100, "11.00", slide="multiple")
    bob.sell(symbol, 100, "10.12")
    bob.short(symbol, 100, "10.00", slide="multiple")
    bob.exempt(symbol, 100, "10.30", route=True)


def use_the_rules_that_have_changed(exchange, alice, bob):
    """A fee below $1.00, and a replaced Day ISO."""
    alice.buy("PENNY", 10_000, "0.0010")
    bob.sell("PENNY", 10_000, "0.0010")
    exchange.admin("quote", "SWEPT", "20.00", "20.02")
    alice.replace(alice.buy("SWEPT", 100, "20.02", iso=True), 100, "20.03")


def fill_a_fix_order_while_its_client_is_away(exchange, bob):
    with Initiator(exchange, "fred") as fred:
        fred.log_on()
        fred.send(f"D|11=one|55=FIXED|54=1|38=300|40=2|44=5.00|60={stamp(time.time())}")
        fred.receive()
        fred.log_out()
    bob.sell("FIXED", 100, "5.00")


def queue_an_order_for_an_auction(exchange, alice):
    exchange.admin("set", "SWEPT", "--auctions", "on")
    assert alice.sell("SWEPT", 100, "21.00", tif="close").status == "open"


def export(state, what):
    command = [Path(sys.executable).with_name("halftick"), "export", "--state", state, what]
    return subprocess.check_output(command, text=True).splitlines()


def make(state, format, is_killed):
    shutil.rmtree(state, ignore_errors=True)
    ports = {"fix": {"port": 0}, "pitch": {"port": 0}}
    with (
        Exchange(SYMBOLS, shards=2, gateways=1, state=state, **ports) as exchange,
        exchange.client("alice") as alice,
        exchange.client("bob", firm="acme") as bob,
    ):
        enter_every_kind(exchange, alice, bob, "SAVED")
        alice.buy("HALTED", 100, "20.00", peg="mid")  # parked, as there is no quote
        exchange.admin("halt", "HALTED")
        exchange.admin("kill", "mallory")
        exchange.admin("snapshot")
        enter_every_kind(exchange, alice, bob, "TAIL")
        use_the_rules_that_have_changed(exchange, alice, bob)
        fill_a_fix_order_while_its_client_is_away(exchange, bob)
        if format >= 2:
            queue_an_order_for_an_auction(exchange, alice)
        books = {symbol: exchange.admin("book", symbol) for symbol in SYMBOLS}
        if is_killed:
            os.kill(exchange.pid, signal.SIGKILL)
    saved = {"books": books, "trades": export(state, "trades"), "orders": export(state, "orders")}
    state.with_suffix(".json").write_text(json.dumps(saved) + "\n")
    shutil.rmtree(state / "run")
    for name in ("admin.sock", "operator.log"):
        (state / name).unlink(missing_ok=True)


if __name__ == "__main__":
    for ending in ("stopped", "killed"):
        name = f"format-{sys.argv[1]}-{ending}"
        make(
            Path(__file__).resolve().with_name(name), int(sys.argv[1]), is_killed=ending == "killed"
        )
