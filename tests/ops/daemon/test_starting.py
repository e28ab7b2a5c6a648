"""What stops a start, and what stops a running daemon."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from common.disk import storage
from ops.admin.client import Admin
from ops.lab import Exchange
from support.daemon import HALFTICK, files, flip, halftick, has_ended, kill, pids, until

JOURNAL = "books-1/shard-1/journal-000001"


@contextmanager
def serving(state):
    command = [*HALFTICK, "serve", "--state", state, "--port", "0", "--shards", "2"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as daemon:
        try:
            yield daemon
        finally:
            daemon.kill()


def children_of(pid):
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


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


def test_a_newer_format_or_another_shard_count_stops_the_start(state, monkeypatch):
    monkeypatch.setattr(storage, "FORMAT", 2)
    storage.write_file(state / JOURNAL, "journal")
    before = files(state)
    assert "has format 2, and this release reads up to 1" in refusal("--state", state)
    assert "has 2 shard(s), not 3; leave the count out" in refusal("--state", state, "--shards", 3)
    assert files(state) == before


def test_a_torn_record_is_dropped_with_a_log_line(state):
    with (state / JOURNAL).open("ab") as journal:
        journal.write(b"torn")
    with Exchange(state=state) as exchange:
        assert f"dropped a torn record of 4 bytes from {state / JOURNAL}" in exchange.log
        assert [row["user"] for row in exchange.admin("orders")] == ["alice"]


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
