"""The tutorial's commands work, in its order, and print what it shows."""

import re
import subprocess

from support.commands import run
from support.daemon import HALFTICK
from support.shared import PROJECT

BLOCKS = re.findall(
    r"```(sh|text)\n(.*?)```", (PROJECT / "docs/tutorial.md").read_text(), re.DOTALL
)


def without_numbers(text):
    return {" ".join(re.sub(r"[\d.]+", "N", line).split()) for line in text.splitlines()}


def test_a_new_user_can_follow_the_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (_, serve), *steps = BLOCKS
    words = [*HALFTICK, *serve.replace("8080", "0").split()[1:], "--port", "0"]
    printed = {}
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as daemon:
        try:
            endpoint = re.search(r"orders=(\S+)", daemon.stdout.readline())[1]
            for kind, block in steps:
                if kind == "text":
                    assert without_numbers(block) <= without_numbers([*printed.values()][-1])
                    continue
                for line in block.splitlines():
                    connect = ["--connect", endpoint] if line.startswith("halftick order") else []
                    code, printed[line], errors = run(*line.split()[1:], *connect)
                    assert code == 0, (line, errors)
            assert daemon.wait(60) == 0
        finally:
            daemon.kill()
    assert "9.50" in printed["halftick admin explain guest 3"]
    assert re.search(r"guest +F +0 .* -\d+\.\d", printed["halftick admin positions --user guest"])
