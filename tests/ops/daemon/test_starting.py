"""What stops a start, and what stops a running daemon."""

import os
import resource
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager

import pytest

from common.disk import storage
from common.disk.storage import FORMAT
from common.users import hash_secret
from ops.admin.client import Admin
from ops.lab import Exchange
from support.daemon import (
    HALFTICK,
    children_of,
    files,
    flip,
    halftick,
    has_ended,
    kill,
    pids,
    until,
)

JOURNAL = "books-1/shard-1/journal-000001"


@contextmanager
def serving(state, **options):
    command = [*HALFTICK, "serve", "--state", state, "--port", "0", "--shards", "2"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes, **options) as daemon:
        try:
            yield daemon
        finally:
            daemon.kill()


def refusal(*flags):
    code, lines = halftick("serve", "--port", 0, *flags)
    assert (code, len(lines)) == (2, 1), lines
    return lines[0].removeprefix("halftick: ")


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """The directory of an exchange that had one order when it was killed."""
    state = tmp_path_factory.mktemp("killed")
    with Exchange(["A"], shards=2, state=state) as exchange, exchange.client("alice") as alice:
        alice.buy("A", 100, "1.00")
        exchange.admin("halt", "A")
        kill(*(victims := [exchange.pid, *pids(exchange).values()]))
        until(lambda: all(map(has_ended, victims)))
    return state


@pytest.fixture
def state(killed, tmp_path):
    ignored = shutil.ignore_patterns("run", "admin.sock")
    return shutil.copytree(killed, tmp_path / "state", ignore=ignored)


@pytest.mark.parametrize("name", [JOURNAL, "marketdata/journal", "exchange"])
def test_damage_stops_the_start_and_changes_no_file(state, name):
    with (state / "books-1/shard-0/journal-000001").open("ab") as sound:
        sound.write(b"torn")
    flip(state / name, 60)
    before = files(state)
    assert refusal("--state", state).startswith(f"{state / name} is damaged at byte ")
    assert files(state) == before


@pytest.mark.parametrize("name", ["marketdata/journal", "exchange", "books-1/shard-1/index"])
def test_a_missing_file_stops_the_start_by_its_name(state, name):
    (state / name).unlink()
    before = files(state)
    assert refusal("--state", state).startswith(f"{state / name} is missing; restore it")
    assert files(state) == before


def test_books_without_a_manifest_or_market_data_are_not_overwritten(state):
    shutil.rmtree(state / "marketdata")
    (state / "exchange").unlink()
    assert refusal("--state", state).startswith(f"{state / 'exchange'} is missing")


def test_the_operator_may_accept_a_loss_and_a_removed_user_loses_its_orders(state):
    (state / "marketdata/journal").rename(state / "marketdata/journal.lost")
    with Exchange(state=state, users={"bob": {"secret_hash": hash_secret("s")}}) as exchange:
        assert exchange.admin("orders") == []
        assert "cancelled 1 open order(s) of alice, who is not among the" in exchange.log


def test_unusual_limits_and_signals_from_the_parent_do_no_harm(tmp_path):
    def limit():
        signal.signal(signal.SIGCHLD, signal.SIG_IGN)
        os.close(0)
        for kind, soft in [(resource.RLIMIT_NOFILE, 12), (resource.RLIMIT_STACK, 2 << 30)]:
            hard = resource.getrlimit(kind)[1]
            resource.setrlimit(kind, (soft if hard < 0 else min(soft, hard), hard))

    with serving(tmp_path, preexec_fn=limit) as daemon:
        assert daemon.stdout.readline().startswith("ready ")
        with Admin(tmp_path) as admin:
            admin("snapshot")
            admin("stop")
        assert daemon.wait(60) == 0


def test_a_newer_format_or_another_shard_count_stops_the_start(state, monkeypatch):
    monkeypatch.setattr(storage, "FORMAT", FORMAT + 1)
    storage.write_file(state / JOURNAL, "journal")
    before = files(state)
    assert f"{FORMAT + 1}, and this release reads up to {FORMAT}" in refusal("--state", state)
    assert "has 2 shard(s), not 3; leave the count out" in refusal("--state", state, "--shards", 3)
    assert files(state) == before


def test_a_torn_record_is_dropped_with_a_log_line(state):
    with (state / JOURNAL).open("ab") as journal:
        journal.write(b"torn")
    with Exchange(state=state) as exchange:
        assert f"dropped a torn record of 4 bytes from {state / JOURNAL}" in exchange.log
        assert [row["user"] for row in exchange.admin("orders")] == ["alice"]
    assert [path.read_bytes() for path in state.rglob("*.torn-*")] == [b"torn"]


def test_a_busy_port_and_a_bad_setting_are_one_line_each(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        assert refusal("--state", tmp_path, "--port", port) == (
            f"cannot listen for orders on 127.0.0.1:{port}: address already in use"
        )
    assert refusal("--state", tmp_path, "--shards", 0) == "shards must be from 1 to 256, not 0"
    assert files(tmp_path) == {}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_it_cleanly_however_long_its_path(tmp_path, number):
    state = tmp_path / ("long" * 30) / ("path" * 30)
    with serving(state) as daemon:
        assert daemon.stdout.readline().startswith("ready ")
        assert refusal("--state", state) == f"another exchange is running in {state}"
        with Admin(state) as admin:
            children = [process["pid"] for process in admin("status")["processes"]]
        os.killpg(daemon.pid, number)
        _, log = daemon.communicate()
    assert (daemon.returncode, all(map(has_ended, children))) == (0, True)
    assert "no users are configured: any name may log in, from this machine only" in log
    assert (state / "books-1/shard-0/snapshot-000002").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_start_that_is_stuck(state, number):
    (state / JOURNAL).unlink()
    os.mkfifo(state / JOURNAL)  # which its shard waits for ever to open
    with serving(state) as daemon:
        children = until(lambda: children_of(daemon.pid))
        daemon.send_signal(number)
        out, log = daemon.communicate(timeout=60)
    assert (daemon.returncode, out, all(map(has_ended, children))) == (0, "", True)
    assert log.endswith("stopping before it was ready\n")


def test_not_even_a_hung_child_outlives_a_killed_supervisor():
    with Exchange(shards=1) as exchange:
        children = pids(exchange)
        os.kill(children["shard-0"], signal.SIGSTOP)
        kill(exchange.pid)
        until(lambda: all(map(has_ended, children.values())))
