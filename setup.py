"""Compiles the hot modules with mypyc. Everything else about the build is in pyproject.toml."""

import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from glob import glob

from setuptools import Extension, setup

COMPILED = [
    "common/build.py",
    "common/formats/inputs.py",
    "common/formats/market.py",
    "common/prices.py",
    "common/formats/reasons.py",
    "common/formats/wire.py",
    "gateway/marketdata/rules/away.py",
    "gateway/marketdata/rules/bands.py",
    "gateway/marketdata/rules/clock.py",
    "gateway/marketdata/sources/quote_decoder.py",
    "gateway/marketdata/rules/history.py",
    "gateway/marketdata/rules/market.py",
    "gateway/marketdata/rules/mean.py",
    "gateway/marketdata/sources/simulator.py",
    "gateway/marketdata/rules/ssr.py",
    "gateway/marketdata/rules/stock.py",
    "gateway/client/session.py",
    "gateway/native/inbox.py",
    "gateway/core/lanes.py",
    "gateway/pitch/translator.py",
    "gateway/pitch/writer.py",
    "ops/audit/auditor.py",
    "ops/audit/findings.py",
    "ops/audit/surveillance.py",
    "ops/history/books.py",
    "ops/history/orders.py",
    "ops/history/replay.py",
    "ops/history/scanning.py",
    "ops/history/story.py",
    "ops/history/trades.py",
    "ops/load/flow.py",
    "ops/load/generator.py",
    "ops/load/tally.py",
    "shards/reports.py",
    *sorted(glob("shards/engine/[a-z]*.py")),
]


def can_compile() -> bool:
    """Whether there is a C compiler that finds Python's headers."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    with tempfile.TemporaryDirectory() as scratch:
        include = f"-I{sysconfig.get_path('include')}"
        command = [*compiler, include, "-xc", "-c", "-", "-o", f"{scratch}/probe.o"]
        try:
            probe = subprocess.run(command, input=b"#include <Python.h>\n", capture_output=True)
        except OSError:
            return False
    return probe.returncode == 0


def extensions() -> list[Extension]:
    if not can_compile():
        print(
            "*** halftick: no C compiler with Python's headers was found. ***\n"
            "*** Installing plain Python, which is many times slower.     ***",
            file=sys.stderr,
        )
        return []
    from mypyc.build import mypycify

    # The type check proper is the linter's job; here only the compiled modules' errors count.
    flags = ["--follow-imports=silent", "--ignore-missing-imports"]
    modules = mypycify([*flags, *COMPILED], group_name="common._compiled", debug_level="0")
    for module in modules:
        module.extra_compile_args.append("-fvisibility=hidden")  # so that calls can be inlined
    return modules


setup(ext_modules=extensions())
