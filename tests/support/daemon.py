"""Watching and upsetting an exchange that a test has started."""

import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

from common.process import python

HALFTICK = [
    *python.command("ops.cli")[:-1],
    python.command("ops.cli")[-1].replace("ops.cli.main()", "sys.exit(ops.cli.main())"),
]


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def halftick(*words):
    """A command's exit code, and the lines of its standard error."""
    ended = subprocess.run([*HALFTICK, *map(str, words)], capture_output=True, text=True)
    return ended.returncode, ended.stderr.splitlines()


def processes(exchange):
    return {process["name"]: process for process in exchange.admin("status")["processes"]}


def pids(exchange):
    return {name: process["pid"] for name, process in processes(exchange).items()}


def until_healthy(exchange):
    until(lambda: exchange.admin("status")["healthy"])


def kill(*victims):
    for pid in victims:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def restart(exchange, name):
    """Kill a child, and wait until it is back."""
    pid = pids(exchange)[name]
    kill(pid)
    until(lambda: pids(exchange)[name] != pid)
    until_healthy(exchange)


def children_of(pid):
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


def files(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}


def flip(path, at):
    data = bytearray(path.read_bytes())
    data[at] ^= 0x10
    path.write_bytes(data)


def in_every_process(directory, monkeypatch, code):
    """Have the processes that are started from now on run this code first."""
    monkeypatch.setenv("PYTHONPATH", str(directory), prepend=os.pathsep)
    (directory / "sitecustomize.py").write_text(code)
