import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from functools import partial

import pytest

from common.users import hash_secret
from ops.cli import COMMANDS
from ops.lab import Exchange, HalftickError
from support.commands import run
from support.daemon import HALFTICK
from support.shared import PROJECT


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_has_help(name):
    code, out, _ = run(name, "--help")
    assert (code, out.split()[:3]) == (0, ["usage:", "halftick", name])


def test_the_demo_narrates_what_happens_and_ends_by_itself():
    code, out, _ = run("demo", "--seconds", 0.5)
    assert code == 0
    assert re.findall("-> (.*)", out) == [
        "alice's order 1 is ranked at 10.12 and shown at 10.11.",
        "alice's order 1 is ranked at 10.12 and shown at 10.12.",
        "bob's order 1 is ranked at 10.12 and not shown.",
        "alice's order 2 is ranked at 10.12 and shown at 10.12.",
        "carol bought 100 at 10.125 (half_tick).",
    ]
    assert sum(map(int, re.findall(r"dave bought (\d+) at", out))) == 100
    assert "The console is at http://127.0.0.1:" in out


def test_orders_are_entered_listed_replaced_and_cancelled_by_hand():
    with Exchange(["AAPL"]) as exchange:

        def order(line):
            code, out, err = run("order", *line.split(), "--connect", exchange.endpoint)
            return code, (out or err).splitlines()

        exchange.admin("quote", "AAPL", "10.10", "10.12")
        assert order("buy AAPL 100 10.12 post slide=multiple") == (
            0,
            ["AAPL buy 1: accepted (away_quote) open=100 ranked=10.12 shown=10.11"],
        )
        assert order("replace 1 200 10.05") == (
            0,
            ["AAPL buy 1: replaced open=200 ranked=10.05 shown=10.05"],
        )
        assert order("buy APPL 100 10.12") == (1, ["'APPL': rejected (unknown_symbol)"])
        assert order("cancel-all APPL") == (1, ["'APPL': refused (unknown_symbol)"])
        order("--user bob --firm guest sell AAPL 100 10.11 prevent=newest")
        assert order("buy AAPL 100 10.11 prevent=both")[1][-1].endswith("(self_trade)")
        assert order("list")[1][1].split() == ["1", "AAPL", "buy", "200", "0", "10.05", "10.05"]
        assert order("--user bob list") == (0, ["none"])
        assert order("cancel 1") == (0, ["AAPL buy 1: cancelled (user)"])
        assert order("cancel 1") == (1, ["halftick: guest has no open order 1"])
        assert order("sell AAPL 0 market") == (1, ["AAPL sell 4: rejected (bad_quantity)"])
        assert order("sell AAPL 100 10 hiden") == (
            2,
            ["halftick: unknown instruction 'hiden'; did you mean 'hidden'?"],
        )


def test_a_refused_login_is_bad_input_and_points_to_the_missing_secret(monkeypatch):
    monkeypatch.delenv("HALFTICK_SECRET", raising=False)
    with Exchange(users={"alice": {"secret_hash": hash_secret("open sesame")}}) as exchange:
        outcome = run("order", "list", "--user", "alice", "--connect", exchange.endpoint)
    said = "bad_credentials: the user or the secret is wrong; $HALFTICK_SECRET is not set"
    assert outcome == (2, "", f"halftick: {said}\n")


def test_a_login_that_nobody_answers_is_bad_input(monkeypatch):
    monkeypatch.setattr("ops.commands.options._WAIT_SECONDS", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        endpoint = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        outcome = run("order", "list", "--connect", endpoint)
    advice = "is `halftick serve` running there? If it is, check --server-key."
    assert outcome == (2, "", f"halftick: no answer from {endpoint} in 0.1 s; {advice}\n")


def test_an_order_without_a_price_is_told_that_only_the_price_is_missing():
    code, _, err = run("order", "buy", "AAPL", 100)
    assert (code, err.split("required: ")[1]) == (2, "price\n")


def test_a_path_that_the_system_refuses_is_bad_input():
    path = "x" * 300
    code, _, err = run("secret", "--curve", path)
    assert (code, err.endswith(f"{path}: File name too long\n")) == (2, True)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_output_to_a_full_disk_ends_with_one_line():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "ops", "secret", "alice"]
        ended = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (ended.returncode, ended.stderr) == (2, "halftick: No space left on device\n")


def interrupt(*_):
    raise KeyboardInterrupt


def test_ctrl_c_while_a_command_is_imported_ends_it_quietly(monkeypatch):
    monkeypatch.setattr("ops.cli.import_module", interrupt)
    assert run("serve") == (130, "", "")


def test_ctrl_c_while_an_exchange_starts_stops_it(monkeypatch):
    monkeypatch.setattr("ops.lab.exchange.Admin", interrupt)
    exchange = Exchange()
    with pytest.raises(KeyboardInterrupt), exchange:
        pass
    with pytest.raises(HalftickError, match="not running"):
        print(exchange.pid)
    assert not exchange.state.parent.exists()


def python(*words, cwd):
    ended = subprocess.run([sys.executable, *words], cwd=cwd, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    return ended.stdout


def test_the_market_maker_example_earns_its_spread_and_rebates(tmp_path):
    out = python(PROJECT / "docs/examples/market_maker.py", cwd=tmp_path)
    assert out.splitlines()[-2:] == ["sell 100 at 10.01, position 0", "profit 6.80"]


def test_the_router_example_passes_with_the_plugin(tmp_path):
    (tmp_path / "test_router.py").write_text((PROJECT / "docs/examples/test_router.py").read_text())
    out = python("-m", "pytest", "-p", "ops.lab.pytest_plugin", "--strict-markers", cwd=tmp_path)
    assert "2 passed" in out


def test_the_strategy_example_survives_a_crash_a_pause_and_a_disconnect(tmp_path):
    shutil.copy(PROJECT / "docs/examples/test_strategy.py", tmp_path)
    assert "1 passed" in python("-m", "pytest", "-p", "ops.lab.pytest_plugin", cwd=tmp_path)


@pytest.mark.parametrize(
    "page",
    [
        *("README.md", "docs/testing.md", "docs/client.md", "docs/protocol.md", "docs/faults.md"),
        *("docs/simulation.md", "docs/subscriber.md"),
    ],
)
def test_a_python_example_prints_what_its_comments_say(page, tmp_path):
    examples = re.findall(r"```python\n(.*?)```", (PROJECT / page).read_text(), re.DOTALL)
    assert examples
    for example in examples:
        said = re.findall(r"print\(.*\)  # (.*)", example)
        assert python("-c", example, cwd=tmp_path).splitlines() == said


def test_the_vwap_tutorial_ends_near_the_markets_price_and_gives_the_same_on_a_daemon(tmp_path):
    page = (PROJECT / "docs/vwap.md").read_text()
    program = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    assert set(re.findall(r'admin\("(\w+)', program)) == {"advance"}
    out = python("-c", program, cwd=tmp_path)
    cost = re.fullmatch(r"bought 10000 shares\ncost against VWAP: (\S+) basis points\n", out)
    assert abs(float(cost[1])) < 5
    assert (tmp_path / "vwap.png").read_bytes().startswith(b"\x89PNG")
    on_daemon = """
from ops.lab import Exchange
def Simulation(market, traders):
    market = market | {"stepped": True}
    return Exchange(market=market, traders=traders, pitch={"port": 0}, shards=2).__enter__()
"""
    program = program.replace("from ops.lab import Simulation", on_daemon)
    assert python("-c", program, cwd=tmp_path) == out


def test_many_runs_in_a_process_pool_give_what_they_give_in_one_process(tmp_path):
    shutil.copy(PROJECT / "docs/examples/many_runs.py", tmp_path)
    program = """
from many_runs import cost, on_this_machine
costs = on_this_machine(range(4))
print(costs == list(map(cost, range(4))), len(set(costs)))
"""
    assert python("-c", program, cwd=tmp_path) == "True 4\n"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_command_that_is_told_to_end_removes_its_temporary_exchange(tmp_path, number):
    words = [*HALFTICK, "demo", "--seconds", "100"]
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    hear_hangups = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)  # even under nohup
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, env=environment, preexec_fn=hear_hangups
    ) as demo:
        assert any(line.startswith(b"Stopping in") for line in demo.stdout)
        assert list(tmp_path.iterdir())
        demo.send_signal(number)
        assert (demo.wait(), list(tmp_path.iterdir())) == (128 + number, [])
