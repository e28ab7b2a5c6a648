"""Positions in a whole exchange: the admin commands, the export, restarts and upgrades."""

import csv
import os
import shutil
import signal
from collections import Counter
from decimal import Decimal

import pytest

from common.errors import BadInput
from ops.history import positions
from ops.history.archive import Archive
from ops.lab import Exchange
from ops.state.reshard import reshard
from shards.engine import saved_positions
from support.commands import run
from support.daemon import has_ended, kill, pids, until
from support.journals import Recording
from support.shared import PROJECT

KEPT = PROJECT / "tests/ops/state/kept"


def export(state, table="positions"):
    return list(csv.DictReader(run("export", "--state", state, table).out.splitlines()))


def as_text(rows):
    return [
        {name: str("" if value is None else value) for name, value in row.items()} for row in rows
    ]


def brief(rows):
    names = ("user", "symbol", "shares", "realized", "unrealized", "fees")
    return [" ".join(str(row[name]) for name in names) for row in rows]


def test_positions_survive_a_kill_the_days_end_pruning_and_a_reshard(tmp_path):
    with Exchange(["A", "B"], state=tmp_path, shards=1) as exchange:
        exchange.admin("quote", "B", "20.00", "20.02")
        with exchange.client("ann") as ann, exchange.client("bob") as bob:
            bob.sell("A", 300, "10.00")
            ann.buy("A", 100, "10.00")
            ann.buy("A", 200, "10.00")
            exchange.admin("snapshot")
            bob.buy("A", 100, "10.50")
            ann.sell("A", 100, "10.50")
            ann.buy("B", 100, "20.02", route=True)
            ann.sync()
        exchange.admin("bust", 1)
        exchange.admin("quote", "B", "21.00", "21.02")
        before = exchange.admin("positions")
        assert brief(before) == [
            "ann A 100 50.00 50.00 0.90",
            "ann B 100 0.00 99.00 0.30",
            "bob A -100 -50.00 -50.00 -0.60",
        ]
        assert exchange.admin("positions", "--user", "ann", "--symbol", "b") == before[1:2]
        assert exchange.admin("positions", "--limit", 1) == before[:1]
        assert export(tmp_path) == as_text(before)
        os.kill(exchange.pid, signal.SIGKILL)

    reshard(tmp_path, 2)
    shutil.rmtree(tmp_path / "books-1")
    with Exchange(state=tmp_path) as exchange:
        assert exchange.admin("positions") == before
        exchange.admin("next-day")
        exchange.admin("quote", "B", "21.00", "21.02")
        assert exchange.admin("positions") == before

        with pytest.raises(BadInput, match="anne"):
            exchange.admin("reset-positions", "anne")
        exchange.admin("reset-positions", "ann")
        assert exchange.admin("positions") == before[2:]
        assert export(tmp_path) == as_text(before[2:])


def test_a_client_reads_its_positions_and_is_held_to_its_limit():
    with Exchange(["A"], limits={"position": 500}) as exchange, exchange.client("ann") as ann:
        exchange.admin("quote", "A", "10.00", "500@10.02")
        ann.buy("A", 300, "10.02", route=True)
        position = ann.positions()["A"]
        assert (position.shares, position.unrealized, position.fees) == (300, -3, Decimal("0.90"))
        assert [ann.buy("A", shares, "9.00").reason for shares in (201, 200)] == [
            "position_limit",
            None,
        ]


@pytest.mark.parametrize("ending", ["stopped", "killed"])
def test_an_upgrade_begins_from_the_history_and_says_so(ending, tmp_path):
    state = shutil.copytree(KEPT / f"format-1-{ending}", tmp_path / "state")
    shares, fees = Counter(), Counter()
    for trade in export(state, "trades"):
        for role, sign in (("buyer", 1), ("seller", -1)):
            if trade[role] and trade["busted"] == "False":
                key = trade[role], trade["symbol"]
                shares[key] += sign * int(trade["shares"])
                is_taker = trade["taker"] == role
                fees[key] += Decimal(trade["fee"]) if is_taker else -Decimal(trade["rebate"])
    assert fees["bob", "PENNY"] == 30  # as it was charged, before the fee had a cap

    before = export(state)
    with Exchange(state=state) as exchange:
        rows = exchange.admin("positions")
    assert as_text(rows) == before == export(state)
    assert {
        (row["user"], row["symbol"]): (row["shares"], Decimal(row["fees"])) for row in rows
    } == {key: (shares[key], fees[key]) for key in shares}
    assert {row["since"] for row in rows} == {run("audit", "--state", state).out.split()[1]}


def rebuilt_shares(directory):
    """Each user's shares by symbol, on each shard."""
    return [
        [
            {symbol: position.shares for symbol, position in portfolio.positions.items()}
            for portfolio in saved_positions.restore(saved).portfolios
        ]
        for saved in positions.rebuild(Archive(directory))
    ]


def test_a_rebuild_crosses_a_reshard_and_ignores_the_bust_of_a_pruned_trade(tmp_path):
    recording = Recording(tmp_path)
    recording.play("sell a 100 10.00 firm=ann; buy b 100 10.00 firm=bob")
    recording.prune()
    recording.play("sell c 30 10.00 firm=ann; buy d 30 10.00 firm=bob")
    recording.bust(1)
    assert rebuilt_shares(tmp_path) == [[{1: -30}, {1: 30}]]
    reshard(tmp_path, 2)
    assert rebuilt_shares(tmp_path) == [[{}, {}], [{1: -30}, {1: 30}]]


def test_damage_in_old_history_does_not_stop_a_rebuild(tmp_path, caplog):
    recording = Recording(tmp_path)
    recording.play("sell a 130 10.00 firm=ann; buy b 100 10.00 firm=bob")
    recording.snapshot()
    recording.play("buy c 30 10.00 firm=bob")
    old = recording.files / "journal-000001"
    old.write_bytes(old.read_bytes()[:-1])
    assert rebuilt_shares(tmp_path) == [[{1: -30}, {1: 30}]]
    assert f"{old} is damaged" in caplog.text


def test_an_away_trade_while_the_shard_is_down_sets_the_mark_and_elects_no_stop():
    with Exchange(["A"], shards=1) as exchange, exchange.client("alice") as alice:
        alice.buy("A", 100, "10.00")
        alice.sell("A", 100, "10.00")
        stop = alice.buy("A", 100, stop="11.00")
        shard = pids(exchange)["shard-0"]
        kill(shard)
        until(lambda: has_ended(shard))  # a new one takes far longer to start than this to send
        exchange.admin("trade", "A", "12.00")
        assert (alice.positions()["A"].mark, stop.status) == (12, "open")
        assert run("audit", "--state", exchange.state).code == 0
