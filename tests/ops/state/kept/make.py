"""Makes `format-N/`, a state directory that every later release must open, and `format-N.json`.

    PYTHONPATH=.:tests python tests/ops/daemon/kept/make.py

Once a format has been released, its directory is never made again.
"""

import json
import os
import shutil
import signal
from datetime import UTC, datetime
from pathlib import Path

from common.disk.storage import FORMAT
from ops.lab import Exchange
from support.daemon import has_ended, kill, pids, until

STATE = Path(__file__).resolve().with_name(f"format-{FORMAT}")
SYMBOLS = ["SAVED", "TAIL", "HALTED", "AWAY"]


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


def main():
    shutil.rmtree(STATE, ignore_errors=True)
    with (
        Exchange(SYMBOLS, shards=2, gateways=1, state=STATE) as exchange,
        exchange.client("alice") as alice,
        exchange.client("bob", firm="acme") as bob,
    ):
        enter_every_kind(exchange, alice, bob, "SAVED")
        alice.buy("HALTED", 100, "20.00", peg="mid")  # parked, as there is no quote
        exchange.admin("halt", "HALTED")
        exchange.admin("kill", "mallory")
        exchange.admin("snapshot")
        enter_every_kind(exchange, alice, bob, "TAIL")
        exchange.admin("quote", "AWAY", "30.00", "30.02")
        books = {symbol: exchange.admin("book", symbol) for symbol in SYMBOLS[:-1]}
        STATE.with_suffix(".json").write_text(json.dumps(books, indent=1) + "\n")

        everyone = pids(exchange) | {"supervisor": exchange.pid}
        os.kill(everyone["marketdata"], signal.SIGSTOP)
        bob.buy("AWAY", 300, "30.02", route=True)
        kill(*everyone.values())
        until(lambda: all(map(has_ended, everyone.values())))
    shutil.rmtree(STATE / "run")
    for name in ("admin.sock", "operator.log"):
        (STATE / name).unlink()


if __name__ == "__main__":
    main()
