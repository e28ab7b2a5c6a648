"""Kills, and failed writes, spawns and snapshots, at random moments under load.

The failures are made from outside, with resource limits and signals. HALFTICK_KILLS is the number
of faults, and HALFTICK_SEED makes another run.
"""

import os
import random
import resource
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from itertools import cycle, islice

import pytest

from common.errors import HalftickError
from common.formats import wire
from common.formats.reports import records
from common.prices import format_optional
from gateway.client import Client
from ops.admin.client import Admin
from ops.lab import Exchange
from shards.history import Cursor
from support.commands import run
from support.daemon import children_of, kill, pids, until, until_healthy
from support.fix_trader import FixTrader
from support.quickfix import needs_quickfix

VICTIMS = ("gateway", "shard", "marketdata", "children", "shard", "supervisor", "everything")
FAILURES = ("write", "spawn", "snapshot writer", "new journal")
KILLS = int(os.environ.get("HALFTICK_KILLS", len(VICTIMS + FAILURES) + 1))
SEED = int(os.environ.get("HALFTICK_SEED", 1))
SYMBOLS = ["A", "B", "C", "D"]
SHARDS = 2
INSTRUCTIONS = (
    {},
    {"slide": "multiple"},
    {"route": True},
    {"route": True, "tif": "ioc"},
    {"post": True},
    {"hidden": True},
    {"show": 100},
    {"peg": "mid"},
)


class Trader(Client):
    """Trades at random, and keeps every report as it came."""

    def __init__(self, endpoint, user, instructions):
        self.instructions = instructions
        self.received = bytearray()
        self.sent = Counter()  # by shard
        self.rounds = 0
        super().__init__(endpoint, user, timeout=120)

    def _on_reports(self, reports):
        self.received += reports
        super()._on_reports(reports)

    def trade(self, done):
        chance = random.Random(f"{SEED} {self.user}")
        orders = []
        while not done.wait(0.005):
            with self.batch():
                for _ in range(chance.randint(1, 30)):
                    self._send_something(chance, orders)
            if chance.random() < 0.3:
                self.sync()
                assert [order for order in orders if order.status == "pending"] == []
                orders = [order for order in orders if order.open]
                self.rounds += 1

    def _send_something(self, chance, orders):
        quantity, price = chance.randint(1, 5) * 100, f"10.{chance.randint(5, 20):02}"
        if chance.random() * 150 >= len(orders):
            side, symbol = chance.choice(("buy", "sell")), chance.choice(SYMBOLS)
            order = self.send(side, symbol, quantity, price, **chance.choice(self.instructions))
            orders.append(order)
        elif (order := chance.choice(orders)) and chance.random() < 0.7:
            self.send_cancel(order)
        else:
            self.send_replace(order, quantity, price)
        self.sent[(SYMBOLS.index(order.symbol) + 1) % SHARDS] += 1


def move_the_market(state, done):
    chance = random.Random(SEED)
    while not done.wait(0.02):
        with suppress(HalftickError), Admin(state) as admin:
            while not done.wait(0.005):
                bid = chance.randint(8, 15)
                sides = f"900@10.{bid:02}", f"900@10.{bid + chance.randint(1, 3):02}"
                admin("quote", chance.choice(SYMBOLS[:3]), *sides)


def take_snapshots(state, done):
    while not done.wait(1):
        with suppress(HalftickError), Admin(state) as admin:
            admin("snapshot")


def hold_auctions(state, done):
    chance = random.Random(SEED)
    while not done.wait(0.5):
        with suppress(HalftickError), Admin(state) as admin:
            symbol = chance.choice(SYMBOLS)
            admin("halt", symbol)
            time.sleep(0.05)
            admin("resume", "--all")
            for session in ("post", "pre", "regular"):
                admin("session", session, "--symbol", symbol)


@contextmanager
def limited(pid, kind, soft):
    before = resource.prlimit(pid, kind)
    resource.prlimit(pid, kind, (soft, before[1]))
    yield
    with suppress(ProcessLookupError):
        resource.prlimit(pid, kind, before)


def inject(exchange, failure, chance):
    """Returns once the log shows that the failure has happened."""
    children, logged = pids(exchange), len(exchange.log)
    shard = f"shard-{chance.randrange(SHARDS)}"

    def has_logged(text):
        return text in exchange.log[logged:]

    if failure == "write":  # which usually leaves a torn record
        name = chance.choice([shard, shard, "marketdata"])
        journals = exchange.state.glob(f"books-1/{name}/journal-??????")
        journal = max(journals, default=exchange.state / "marketdata/journal")
        with limited(children[name], resource.RLIMIT_FSIZE, journal.stat().st_size + 500):
            until(lambda: has_logged(f"{name} crashed"))
    elif failure == "spawn":
        with limited(exchange.pid, resource.RLIMIT_NOFILE, 4):
            kill(chance.choice(list(children.values())))
            until(lambda: has_logged("could not start a process"))
    else:
        if failure == "new journal":
            with limited(children[shard], resource.RLIMIT_NOFILE, 4):
                until(lambda: has_logged(f"{shard}: could not take a snapshot"))
        else:
            until(lambda: kill(*children_of(children[shard])) or has_logged("killed by signal 9"))
        assert pids(exchange)[shard] == children[shard]


def strike(exchange, victim, chance):
    children = pids(exchange)
    if victim in ("supervisor", "everything"):
        kill(exchange.pid, *(children.values() if victim == "everything" else ()))
        exchange.start()
    elif victim == "children":
        kill(*children.values())
    else:
        name = chance.choice([name for name in children if name.startswith(victim)])
        kill(children[name])
        if chance.random() < 0.3:  # and again, while it recovers
            time.sleep(chance.random() / 2)
            kill(pids(exchange)[name])


def until_all_have_traded(traders, jobs):
    goals = {trader: trader.rounds + 2 for trader in traders}

    def have_traded():
        for job in jobs:
            assert not job.done(), job.result()
        return all(trader.rounds >= goal for trader, goal in goals.items())

    until(have_traded)


def check_numbers(trader):
    """Each request has one answer, and each report came once and in order."""
    for shard in range(SHARDS):
        received = [
            record for record in records(trader.received) if record.symbol % SHARDS == shard
        ]
        assert [record.number for record in received] == list(range(1, len(received) + 1))
        answers = sorted(record.request for record in received if record.request)
        assert answers == list(range(1, trader.sent[shard] + 1))


def check_fills(traders):
    trades, filled = defaultdict(list), Counter()
    for trader in traders:
        for record in records(trader.received):
            if record.kind == wire.FILL:
                trades[record.trade].append(record)
                filled[trader, record.order] += record.shares
                assert record.filled == filled[trader, record.order]
    for fills in trades.values():
        assert len({(fill.symbol, fill.price, fill.shares) for fill in fills}) == 1
        assert sorted(fill.liquidity for fill in fills) in ([wire.ADDED, wire.REMOVED], [wire.AWAY])
        assert len({fill.side for fill in fills}) == len(fills)
    return Counter("routed" if len(fills) == 1 else "here" for fills in trades.values())


def shares_bought(trader):
    """By symbol, less those sold."""
    filled, shares = Counter(), Counter()
    for record in records(trader.received):
        if record.kind == wire.FILL:
            filled[record.order] += record.shares
            assert record.filled == filled[record.order]
            shares[SYMBOLS[record.symbol - 1]] += record.shares * (-1 if record.side else 1)
    return dict(shares)


def positions(exchange, user):
    return {row["symbol"]: row["shares"] for row in exchange.admin("positions", "--user", user)}


def book_as_reported(traders):
    latest = {
        (trader.user, record.order): record
        for trader in traders
        for record in records(trader.received)
        if record.kind != wire.REFUSED
    }
    return {
        key: (last.open, last.filled, format_optional(last.ranked), format_optional(last.shown))
        for key, last in latest.items()
        if last.open
    }


def check_journals(exchange, traders):
    """They hold just what the clients received."""
    written = Counter(
        hash(record)
        for directory in exchange.state.glob("books-1/shard-*")
        for batch in Cursor(directory, 1)
        for record in records(batch.reports)
    )
    assert written == Counter(hash(record) for each in traders for record in records(each.received))


def run_faults(exchange, victims, instructions, more_traders=(), more_jobs=()):
    """Trade through the faults, and return the native traders once the exchange is quiet."""
    print(f"HALFTICK_SEED={SEED}")
    chance, done = random.Random(SEED), threading.Event()
    endpoints = zip(cycle(exchange.endpoints["orders"]), ("alice", "bob", "carol"))
    traders = [Trader(*login, instructions) for login in endpoints]
    with ExitStack() as stack:
        everybody, helpers = (
            [*traders, *more_traders],
            [move_the_market, take_snapshots, *more_jobs],
        )
        for trader in traders:
            stack.enter_context(trader)
        with ThreadPoolExecutor(len(everybody) + len(helpers)) as pool, ExitStack() as working:
            working.callback(done.set)
            jobs = [pool.submit(trader.trade, done) for trader in everybody]
            jobs += [pool.submit(job, exchange.state, done) for job in helpers]
            for fault in islice(cycle(victims + FAILURES), KILLS):
                time.sleep(chance.random() / 2)
                (strike if fault in victims else inject)(exchange, fault, chance)
                until_all_have_traded(everybody, jobs)
                until_healthy(exchange)
        for job in jobs:
            job.result()
        until_healthy(exchange)
        if exchange.admin("status")["market"] == "sim":
            exchange.admin("pause")
        for trader in everybody * 2:  # one's routed order may come back and trade with another
            trader.sync()
    for trader in traders:
        check_numbers(trader)
    assert book_as_reported(traders) == {
        (row["user"], row["id"]): (row["open"], row["filled"], row["ranked"], row["shown"])
        for trader in traders
        for row in exchange.admin("orders", "--user", trader.user)
    }
    assert "Traceback" not in exchange.log
    print(f"{KILLS} faults, {sum(trader.sent.total() for trader in traders)} native requests")
    return traders


@pytest.mark.timeout(180 + 10 * KILLS)
def test_nothing_is_lost_or_doubled_whatever_is_killed_or_fails():
    with Exchange(SYMBOLS, shards=SHARDS, gateways=2) as exchange:
        traders = run_faults(exchange, VICTIMS, INSTRUCTIONS)
        trades = check_fills(traders)
        check_journals(exchange, traders)
    slid = sum(0 < record.shown != record.ranked for record in records(traders[0].received))
    assert slid and trades["routed"] and trades["here"]
    print(f"trades {dict(trades)}")


@needs_quickfix
@pytest.mark.timeout(180 + 10 * KILLS)
def test_nor_with_fix_simulated_traders_auctions_and_a_small_disk_cap(tmp_path):
    listed = tmp_path / "symbols.csv"
    listed.write_text("symbol,previous_close\n" + "".join(f"{name},10.12\n" for name in SYMBOLS))
    settings = {"shards": SHARDS, "gateways": 2, "fix": {"port": 0}, "traders": {"rate": 200}}
    settings |= {"market": {"source": "sim", "auctions": True}, "journal": {"max_megabytes": 20}}
    with (
        Exchange(listed, **settings) as exchange,
        FixTrader(tmp_path, exchange, SYMBOLS, SEED) as fred,
    ):
        instructions = (*INSTRUCTIONS, {"tif": "close"})
        traders = run_faults(exchange, (*VICTIMS, "fix"), instructions, [fred], [hold_auctions])

        for trader in traders:
            assert shares_bought(trader) == positions(exchange, trader.user)
        assert fred.checked_positions() == positions(exchange, "fred")
        held = exchange.admin("orders", "--user", "fred")
        assert fred.open_orders() == {f"fred-{row['id']}": row["open"] for row in held}
        assert run("audit", "--state", exchange.state).code == 0
        fills = [r for each in traders for r in records(each.received) if r.kind == wire.FILL]
        in_auctions = sum(fill.liquidity == wire.AUCTION for fill in fills)
        prunings = exchange.log.count("removing the history")
        assert in_auctions and (prunings or KILLS < 100)
    print(f"{len(fills)} native fills, {in_auctions} in auctions; {fred}; {prunings} prunings")
