"""A running exchange meets hangs, shortages, a wrong clock, and a disk that is full or failing."""

import os
import resource
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest

from ops.lab import Exchange, HalftickError
from support import daemon
from support.commands import run
from support.daemon import has_ended, kill, pids, processes, restart, until, until_healthy
from support.fix import Initiator, stamp

FAILING_DISK = """
import os

def sync(descriptor, sync=os.fdatasync):
    if os.path.exists("fail"):
        raise OSError(5, "Input/output error")
    sync(descriptor)

os.fdatasync = sync
"""

STUCK_DISK = """
import os, time

def sync(descriptor, sync=os.fdatasync):
    while os.path.exists("stuck"):
        open(f"waiting-{os.getpid()}", "w").close()
        time.sleep(0.05)
    sync(descriptor)

os.fdatasync = sync
"""

SMALL_DISK = """
import os

def statvfs(path, statvfs=os.statvfs):
    free = int(os.readlink(os.environ["FREE_MEGABYTES"]))
    return os.statvfs_result((1 << 20, 1 << 20, 100, free, free, *statvfs(path)[5:]))

os.statvfs = statvfs
"""

WRONG_CLOCK = """
import os, time

def time_ns(time_ns=time.time_ns):
    return time_ns() + os.path.exists(os.environ["WRONG_CLOCK"]) * 365 * 86_400 * 10**9

time.time_ns = time_ns
"""

NO_PINNING = """
import os

def refuse(*arguments):
    raise PermissionError(1, "Operation not permitted")

os.sched_setaffinity = os.nice = refuse
"""


@pytest.fixture
def in_every_process(tmp_path, monkeypatch):
    """Call it with code for the exchange's processes to run as they start."""
    return partial(daemon.in_every_process, tmp_path, monkeypatch)


def limit_files(exchange, size):
    """For the shard, and for each that the supervisor starts in its place."""
    for pid in (exchange.pid, pids(exchange)["shard-0"]):
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def test_hung_children_are_replaced_while_the_rest_trade_and_stale_data_takes_only_cancels():
    with Exchange(["ONE", "ZERO"], shards=2) as exchange, exchange.client("alice") as alice:
        before = pids(exchange)
        os.kill(before["shard-1"], signal.SIGSTOP)
        waiting = alice.send("buy", "ONE", 100, "1.00")
        resting = alice.buy("ZERO", 100, "1.00")
        assert (waiting.status, resting.status) == ("pending", "open")

        os.kill(before["marketdata"], signal.SIGSTOP)
        until(lambda: alice.buy("ZERO", 100, "1.00", tif="ioc").reason == "stale_market_data")
        assert alice.replace(resting, 100, "1.01").reason == "stale_market_data"
        assert alice.cancel(resting).kind == "cancelled"

        until_healthy(exchange)
        alice.sync()
        assert waiting.status != "pending"
        assert [alice.buy(symbol, 100, "1.00").status for symbol in alice.symbols] == ["open"] * 2
        replaced = {name for name, pid in pids(exchange).items() if pid != before[name]}
        assert replaced == {"shard-1", "marketdata"}
        assert "shard-1 has not answered for 10 s" in exchange.log


def test_a_full_disk_answers_nothing_is_reported_and_loses_nothing():
    with Exchange(["A"], shards=1) as exchange, exchange.client("alice") as alice:
        with alice.batch():
            orders = [alice.send("buy", "A", 100, "1.00") for _ in range(1000)]
        alice.sync()
        journal = exchange.state / "books-1/shard-0/journal-000001"
        limit_files(exchange, journal.stat().st_size + 30)
        orders.append(alice.send("buy", "A", 100, "1.00"))
        until(lambda: processes(exchange)["shard-0"]["state"] == "crash_loop")
        assert orders[-1].status == "pending"
        assert "File too large" in exchange.log
        assert "shard-0 crashed, and is in a crash loop (5 times)" in exchange.log

        resource.prlimit(exchange.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        alice.sync()
        assert [row["id"] for row in exchange.admin("orders")] == [order.id for order in orders]


def test_a_symbol_that_cannot_be_saved_is_not_listed():
    with Exchange(["A"], shards=1) as exchange:
        (exchange.state / "exchange.draft").mkdir()
        with pytest.raises(HalftickError, match=r"the command failed: .*Is a directory"):
            exchange.admin("add-symbol", "B")
        assert exchange.admin("status")["symbols"] == 1


def test_a_sync_that_is_stuck_holds_up_no_order_and_no_market_data(in_every_process):
    in_every_process(STUCK_DISK)
    with (
        Exchange(["A"], shards=1, fix={"port": 0}) as exchange,
        exchange.client("alice") as alice,
        Initiator(exchange, "bob") as bob,
    ):
        before = pids(exchange)
        (exchange.state / "stuck").touch()
        try:
            assert bob.log_on()[35] == "A"
            exchange.admin("quote", "A", "1.00", "1.10")
            writers = [before[name] for name in ("shard-0", "marketdata", "fix")]
            until(lambda: all((exchange.state / f"waiting-{pid}").exists() for pid in writers))

            exchange.admin("quote", "A", "1.00", "1.05")
            alice.buy("A", 100, "1.05", route=True)
            bob.send(f"D|11=a|55=A|54=1|38=100|40=2|44=1.01|60={stamp(time.time())}")
            assert bob.read(1, 150, 11) == ["150=0|11=a"]
            alice.sync()
            assert [report.kind for report in alice.reports()] == ["accepted", "routed", "fill"]
            assert pids(exchange) == before
        finally:
            (exchange.state / "stuck").unlink()


def test_a_failed_sync_stops_the_exchange_and_answers_nothing(in_every_process):
    in_every_process(FAILING_DISK)
    with (
        Exchange(["A"], shards=1, journal={"sync": "batch"}) as exchange,
        exchange.client("alice") as alice,
    ):
        everyone = [exchange.pid, *pids(exchange).values()]
        (exchange.state / "fail").touch()
        order = alice.send("buy", "A", 100, "1.00")
        until(lambda: all(map(has_ended, everyone)))
        assert (order.status, list(alice.reports())) == ("pending", [])
        assert exchange.log.endswith("stopped, because shard-0 could not sync to disk\n")


@pytest.fixture
def leave_free(in_every_process, tmp_path, monkeypatch):
    """Call it to set how many of a disk's 100 megabytes are free."""

    def leave_free(megabytes):
        (tmp_path / "new").symlink_to(str(megabytes))
        (tmp_path / "new").replace(tmp_path / "free")

    leave_free(50)
    monkeypatch.setenv("FREE_MEGABYTES", str(tmp_path / "free"))
    in_every_process(SMALL_DISK)
    return leave_free


def test_traders_and_quotes_do_not_use_up_the_room_for_cancels(leave_free):
    def written():
        return processes(exchange)["shard-0"]["journal_bytes"]

    with (
        Exchange(["F"], shards=1, market="sim", traders={"rate": 500}) as exchange,
        exchange.client("alice") as alice,
    ):
        order = alice.buy("F", 100, "0.01")
        leave_free(7)
        until(lambda: processes(exchange)["shard-0"]["stale"])
        before, began = written(), exchange.admin("clock")["time"]
        until(lambda: exchange.admin("clock")["time"] > began + 10**9)
        assert written() == before
        assert alice.buy("F", 100).reason == "disk_full"
        assert alice.cancel(order).kind == "cancelled"
        leave_free(50)
        until(lambda: alice.buy("F", 100).status == "filled")


def test_a_quiet_market_still_closes_and_a_fix_flood_ends_on_a_full_disk(leave_free):
    with Exchange(["A"], shards=1, fix={"port": 0}) as exchange, Initiator(exchange, "a") as fix:
        fix.log_on()
        fix.send(*(f"D|11={name}|55=A|54=1|38=100|40=2|44=1" for name in "ab"))
        fix.read(2)
        leave_free(1)
        until(lambda: processes(exchange)["shard-0"]["disk_full"])
        for count in range(1000):
            fix.send(f"F|11=c{count}|41=unknown")
            if (answer := fix.receive())[35] != "9":
                break
        assert (count >= 100, answer[35], answer[58][:9]) == (True, "5", "disk_full")
        fix.number = 1
        fix.log_on("141=Y")
        fix.send("F|11=d|41=a")
        assert fix.read(1, 150) == ["150=4"]
        exchange.admin("session", "closed")
        assert fix.read(1, 11, 150) == ["11=b|150=C"]


def test_the_admin_socket_moves_with_its_directory(tmp_path):
    with Exchange(["A"], shards=1, state=tmp_path / "state") as exchange:
        exchange.state.rename(tmp_path / "moved")
        time.sleep(1.1)  # two looks for a removed socket
        assert run("admin", "--state", tmp_path / "moved", "symbols").code == 0
        (tmp_path / "moved").rename(exchange.state)


def test_removed_sockets_are_made_again_and_health_says_when_they_cannot_be():
    with Exchange(["A"], shards=1, fix={"port": 0}) as exchange, exchange.client("a") as alice:
        shutil.rmtree(exchange.state / "run")
        (exchange.state / "admin.sock").unlink()
        for name in ("gateway-0", "shard-0", "marketdata"):
            restart(exchange, name)
            assert alice.buy("A", 100, "1.00").status == "open"
        until(lambda: run("admin", "--state", exchange.state, "status").code == 0)

        (exchange.state / "in the way").touch()
        (exchange.state / "in the way").replace(exchange.state / "run/shard-0")
        kill(gateway := pids(exchange)["fix"])
        until(
            lambda: (
                (fix := processes(exchange)["fix"])["pid"] != gateway and fix["state"] == "running"
            )
        )
        assert not exchange.admin("status")["healthy"]
        (exchange.state / "run/shard-0").unlink()
        until_healthy(exchange)


def test_under_a_flood_the_history_stays_near_its_cap():
    def history_bytes():
        total = 0
        for path in exchange.state.glob("books-1/shard-0/*"):
            with suppress(FileNotFoundError):
                total += path.stat().st_size
        return total

    cap, sizes = 8, []
    with Exchange(["A"], shards=1, journal={"max_megabytes": cap}) as exchange:
        words = ["load", "--connect", exchange.endpoint, "--seconds", "60"]
        with subprocess.Popen([*daemon.HALFTICK, *words], stdout=subprocess.DEVNULL) as load:
            try:
                until(lambda: "removing the history" in exchange.log)
                until(lambda: sizes.append(history_bytes()) or exchange.log.count("removing") > 12)
            finally:
                load.kill()
    assert 0.4 * cap < min(sizes) / 2**20 < max(sizes) / 2**20 < 1.5 * cap


def test_a_disk_that_fills_brings_a_warning_and_then_takes_only_cancels(leave_free):
    def seen():
        status = exchange.admin("status")
        return status["healthy"], status["disk"]["low"], status["disk"]["full"], status["warnings"]

    with Exchange(["A"], shards=1) as exchange, exchange.client("alice") as alice:
        assert seen() == (True, False, False, [])
        leave_free(24)
        until(lambda: "the disk is low on space (24.0 MB free)" in exchange.log)
        resting = alice.buy("A", 100, "1.00")
        assert (resting.status, seen()[:3], len(seen()[3])) == ("open", (True, True, False), 1)

        leave_free(9)
        until(lambda: seen()[:3] == (False, True, True))
        assert alice.buy("A", 100, "1.00").reason == "disk_full"
        assert alice.replace(resting, 200, "1.01").reason == "disk_full"
        assert alice.cancel(resting).kind == "cancelled"

        leave_free(50)
        until(lambda: seen() == (True, False, False, []))
        assert alice.buy("A", 100, "1.00").status == "open"


def test_a_clock_that_jumps_a_year_ahead_leaves_no_mark(in_every_process, tmp_path, monkeypatch):
    def time_of_a_new_order():
        with exchange.client("alice") as alice:
            soon = datetime.now(UTC) + timedelta(hours=1)
            alice.buy("A", 100, "1.00", tif="gtd", expires=soon)
            return next(alice.reports()).time // 10**9

    monkeypatch.setenv("WRONG_CLOCK", str(wrong := tmp_path / "wrong"))
    in_every_process(WRONG_CLOCK)
    began = int(time.time())
    with Exchange(["A"], shards=1) as exchange:
        time_of_a_new_order()
        wrong.touch()
        restart(exchange, "shard-0")
        assert began <= time_of_a_new_order() <= time.time()
        assert "jumped by +365 days" in exchange.admin("status")["warnings"][0]
        assert len(exchange.admin("orders")) == 2

        exchange.start()  # which has nothing to tell it that the date is wrong
        exchange.admin("snapshot")
        exchange.stop()
        wrong.unlink()
        exchange.start()
        assert began <= time_of_a_new_order() <= time.time()
        assert len(run("export", "--state", exchange.state, "orders").out.splitlines()) == 4


def test_shortages_are_logged_and_survived(in_every_process):
    def limit_descriptors(pid, soft):
        _, hard = resource.prlimit(pid, resource.RLIMIT_NOFILE)
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (soft or hard, hard))

    in_every_process(NO_PINNING)
    with Exchange(["A"], shards=1) as exchange, exchange.client("alice") as alice:
        assert "could not be pinned" in exchange.log
        before = pids(exchange)
        for pid in before.values():
            limit_descriptors(pid, 4)
        with pytest.raises(HalftickError, match=r"could not take a snapshot: .*Too many open"):
            exchange.admin("snapshot")
        assert exchange.admin("status")["warnings"][0].startswith("shard-0 could not take a snap")
        assert (alice.buy("A", 100, "1.00").status, pids(exchange)) == ("open", before)

        limit_descriptors(exchange.pid, 4)
        kill(before["marketdata"])
        until(lambda: "could not start a process for marketdata" in exchange.log)
        for pid in (exchange.pid, before["shard-0"]):
            limit_descriptors(pid, None)
        until_healthy(exchange)
        exchange.admin("snapshot")
        assert exchange.admin("status")["warnings"] == []
        assert pids(exchange)["shard-0"] == before["shard-0"]

        limit_descriptors(before["shard-0"], 4)  # so that it cannot write its last snapshot
        code, _, error = run("admin", "--state", exchange.state, "stop")
        assert (code, "stopped, but not cleanly (shard-0)" in error) == (1, True)
        assert "Traceback" not in exchange.log
