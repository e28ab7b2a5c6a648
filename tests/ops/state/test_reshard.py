"""Changing the shard count of a stopped exchange."""

import asyncio
import shutil
import time
from pathlib import Path

import pytest

from common.errors import StateError
from common.formats import wire
from common.process import clock
from common.process.clock import DAY
from common.settings.journal import JournalSettings
from gateway.client import Refused
from ops.daemon.housekeeping import Housekeeping
from ops.lab import BadInput, Exchange
from ops.state import reshard
from ops.state.directory import State
from shards.journal import Journal
from support.commands import run
from support.daemon import files, until
from support.raw import Raw, order

KEPT = Path(__file__).with_name("kept") / "format-1"  # with every kind of order, on two shards
FOR_EVER = {"retention_days": 0}


def view(exchange):
    books = [exchange.admin("book", row["symbol"]) for row in exchange.admin("symbols")]
    return books, [(row["user"], row["firm"], row["blocked"]) for row in exchange.admin("users")]


def trade_in(exchange, symbols):
    """The ids of one new trade in each symbol."""
    with exchange.client("carol") as carol:
        for symbol in symbols:
            carol.sell(symbol, 1, "10.00", tif="ioc")
        carol.sync()
        return [report.trade for report in carol.reports() if report.trade]


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """A directory after a clean stop, what it held, and its latest trades."""
    state = shutil.copytree(KEPT, tmp_path_factory.mktemp("stopped") / "state")
    with Exchange(state=state, journal=FOR_EVER) as exchange:
        until(lambda: exchange.admin("book", "AWAY")["bids"])
        trades = trade_in(exchange, ["SAVED", "TAIL", "AWAY", "AWAY"])
        return state, view(exchange), trades


@pytest.fixture
def state(stopped, tmp_path):
    return shutil.copytree(stopped[0], tmp_path / "state", ignore=shutil.ignore_patterns("run"))


def test_orders_keep_their_places_and_trade_ids_stay_unique(state, stopped):
    _, expected, trades = stopped
    for shards in (3, 1):
        assert run("reshard", "--state", state, "--shards", shards).code == 0
        with Exchange(state=state, shards=shards, journal=FOR_EVER) as exchange:
            assert view(exchange) == expected
            new = trade_in(exchange, ["SAVED", "TAIL", "AWAY"])
            assert len(set(new)) == 3 and min(new) > max(trades)
            assert exchange.admin("bust", new[0])["symbol"] == "SAVED"
            with pytest.raises(BadInput, match="is from before a reshard"):
                exchange.admin("bust", max(trades))
            with exchange.client("alice") as alice:
                held = alice.open_orders()
                assert alice.buy("AWAY", 100, "1.00").id > max(order.id for order in held)
            with pytest.raises(StateError, match="another exchange is running"):
                reshard.reshard(state, 5)
            expected, trades = view(exchange), new


def test_a_crash_before_the_manifest_changes_leaves_the_old_exchange(state, monkeypatch):
    before = files(state)
    with monkeypatch.context() as crashing, pytest.raises(ZeroDivisionError):
        crashing.setattr(State, "save", lambda state: 1 / 0)
        reshard.reshard(state, 4)
    assert files(state).items() > before.items()
    assert reshard.reshard(state, 3) == 2
    assert sorted(path.name for path in state.glob("books-2/*")) == [f"shard-{n}" for n in range(3)]


def test_the_old_generation_goes_by_the_retention_or_the_cap(state, monkeypatch):
    def generations(**settings):
        Housekeeping(State.read(state), JournalSettings(**settings)).prune_generations()
        return sorted(path.name for path in state.glob("books-*"))

    def run_on_day(days):
        monkeypatch.setattr(clock, "now", lambda: time.time_ns() + days * DAY)
        journal = Journal(state / "books-2/shard-0", 0, 3, JournalSettings())
        journal.open()
        asyncio.run(journal.close())

    (mine := state / "pruned").mkdir()
    reshard.reshard(state, 3)
    run_on_day(999)  # a wrong date, which counts as one day
    assert generations(retention_days=2) == ["books-1", "books-2"]
    run_on_day(1000)
    assert generations(retention_days=0, max_megabytes=1) == ["books-1", "books-2"]
    assert generations(retention_days=2) == ["books-2"]

    reshard.reshard(state, 1)
    (state / "books-2/shard-0/journal-000001.torn-1").write_bytes(bytes(1 << 20))
    assert (generations(retention_days=0, max_megabytes=1), mine.exists()) == (["books-3"], True)


def test_other_peoples_files_are_neither_removed_nor_taken_for_ours(state):
    theirs = ["books-1/notes", "books-1/shard-0.bak/index", "books-2/shard-0/notes.draft"]
    reshard.reshard(state, 1)
    for name in (*theirs, "books-3/shard-notes/index", "fix-1.bak/journal"):
        (state / name).parent.mkdir(parents=True, exist_ok=True)
        (state / name).touch()
    with Exchange(state=state, journal=FOR_EVER):
        pass
    shutil.rmtree(state / "fix-1.bak")
    reshard.reshard(state, 2)
    (state / "books-2/shard-0/journal-000001.torn-1").write_bytes(bytes(1 << 20))
    with Exchange(state=state, journal={"max_megabytes": 1}):
        pass

    pruned = [path for path in state.glob("*.pruned/**/*") if path.is_file()]
    assert sorted(str(path.relative_to(state)).replace(".pruned", "") for path in pruned) == theirs
    assert (state / "books-3/shard-notes/index").exists()


def test_a_shard_that_is_missing_from_an_old_generation_stops_the_start(state):
    reshard.reshard(state, 1)
    shutil.rmtree(state / "books-1/shard-0")
    with pytest.raises(BadInput, match="books-1/shard-0 has no snapshot"), Exchange(state=state):
        pass


def test_an_order_at_an_away_venue_stops_it(tmp_path):
    before = files(state := shutil.copytree(KEPT, tmp_path / "state"))
    with pytest.raises(StateError, match=r"1 order\(s\) are at away venues; start the exchange"):
        reshard.reshard(state, 3)
    assert files(state) == before


def test_one_id_that_would_be_twice_on_a_shard_stops_it(tmp_path):
    with Exchange(["A", "B"], shards=2, state=tmp_path) as exchange, Raw(exchange.endpoint) as raw:
        raw.log_in("alice")
        raw.receive(wire.READY)
        raw.send(wire.REQUESTS, order(1, symbol=1) + order(1, symbol=2))
        until(lambda: len(exchange.admin("orders")) == 2)
    with pytest.raises(StateError, match="alice has an order 1 in both B and A"):
        reshard.reshard(tmp_path, 1)


def test_a_bad_count_or_directory_is_one_line(tmp_path):
    words = "reshard", "--state", tmp_path / "absent", "--shards"
    assert run(*words, 0) == (2, "", "halftick: shards must be from 1 to 256, not 0\n")
    code, _, line = run(*words, 2)
    assert (code, "is not a Halftick state directory" in line) == (2, True)
    assert list(tmp_path.iterdir()) == []


def test_a_checkpoint_holds_only_in_the_history_that_it_came_from(tmp_path):
    def checkpoint_after_orders(exchange, count):
        with exchange.client("alice") as alice:
            for _ in range(count):
                alice.buy("A", 100, "1.00")
            list(alice.reports())
            return alice.checkpoint()

    def missed(exchange, checkpoint):
        try:
            with exchange.client("alice", resume=checkpoint) as alice:
                alice.sync()
                return len(list(alice.reports()))
        except Refused as refusal:
            return refusal.reason

    with Exchange(["A"], state=tmp_path / "state", shards=1) as exchange:
        saved = checkpoint_after_orders(exchange, 1)
        as_released = saved.rpartition(":")[0]
        checkpoint_after_orders(exchange, 2)
        exchange.start()
        assert (as_released, missed(exchange, saved), missed(exchange, as_released)) == (
            "alice:1",
            2,
            2,
        )
        with Exchange(["A"], shards=1) as other:
            checkpoint_after_orders(other, 3)
            assert missed(other, saved) == "history_lost"

        exchange.stop()
        for shards in (2, 1):
            reshard.reshard(exchange.state, shards)
        exchange.start()
        with exchange.client("bob") as bob:
            bob.sell("A", 300, "1.00")
        assert missed(exchange, as_released) == "history_lost"
        later = checkpoint_after_orders(exchange, 1)
        assert missed(exchange, saved) == "history_lost"
        assert missed(exchange, later) == missed(exchange, later.rpartition(":")[0]) == 0
