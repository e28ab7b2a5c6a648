"""Real Locust workers and their master, each a process on loopback."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec

import pytest

from support.acceptor import Acceptor, report

pytestmark = pytest.mark.skipif(not find_spec("locust"), reason="Locust is not installed")


@contextmanager
def started(*words, secret):
    command = [sys.executable, "-P", "-m", "ops", "load", *map(str, words)]
    environment = {**os.environ, "HALFTICK_SECRET": secret}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, env=environment, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def distribute(workers, *words):
    """Run a test on two workers, which are added to `workers`. Returns its code and summary."""
    with ExitStack() as stack:
        words = ["--json", "--expect-workers", 2, "--bind", "127.0.0.1:0", "--resting", 1, *words]
        master = stack.enter_context(started(*words, secret="the master's"))
        address = master.stderr.readline().split()[-1]
        for _ in range(2):
            workers.append(stack.enter_context(started("--worker", address, secret="a worker's")))
        out, err = master.communicate(timeout=120)
        assert out, err
        for worker in workers:
            worker.wait(60)
    return master.returncode, json.loads(out)


def test_the_master_merges_its_workers_into_one_summary_and_report(tmp_path):
    workers, page = [], tmp_path / "report.html"
    words = ["--symbols", 20, "--rate", 1000, "--seconds", 1, "--pitch", "--report", page]
    code, result = distribute(workers, *words)
    assert (code, [worker.returncode for worker in workers]) == (0, [0, 0])
    assert (result["answered"], sum(result["by_shard"]), result["users"]) == (1000, 1000, 2)
    assert 0 < result["latency_us"]["p50"] <= result["latency_us"]["max"]
    assert (result["feed_orders"]["seen"] > 0, page.read_text().count("<svg")) == (True, 4)


def test_a_killed_worker_is_reported_and_its_share_is_not_made_up():
    workers = []

    def answer(message):
        if int(message[34]) == 300:
            workers[0].kill()
        return [report(message)]

    with Acceptor(answer) as acceptor:
        code, result = distribute(
            workers, "--fix", acceptor.address, "--rate", 1000, "--seconds", 2
        )
    assert (code, result["lost_workers"], workers[1].returncode) == (1, 1, 0)
    assert 1000 <= result["sent"] == 2000 - result["unsent"] < 2000
    [failure] = result["failures"]
    assert failure.endswith("it stopped answering Locust's master")
    assert [logon[96] for logon in acceptor.of_type("A")] == ["a worker's"] * 2
