"""Compiles the hot modules with mypyc. Everything else about the build is in pyproject.toml."""

import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from setuptools import Extension, setup

PACKAGES = ("common", "gateway", "ops", "shards")
MARKER = "\n# Compiled by mypyc.\n"  # a module with this line is compiled
COMPILED = sorted(
    str(path)
    for package in PACKAGES
    for path in Path(package).rglob("*.py")
    if MARKER in path.read_text(encoding="utf-8")
)
# There are two libraries, so that two cores can compile them. A call from one to the other costs
# as much as any Python call, so these packages, which hardly use the rest, have the second.
ORDER_ENTRY = (
    "common/process",
    "gateway/client",
    "gateway/core",
    "gateway/fix",
    "gateway/native",
    "ops/load",
)
LIBRARIES = {
    "common._compiled": [path for path in COMPILED if not path.startswith(ORDER_ENTRY)],
    "gateway._compiled": [path for path in COMPILED if path.startswith(ORDER_ENTRY)],
}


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
    if {"egg_info", "dist_info"} & set(sys.argv):  # pip asks for the metadata before it builds
        return []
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
    modules = [
        module
        for name, paths in LIBRARIES.items()
        for module in mypycify([*flags, *paths], group_name=name, debug_level="0")
    ]
    for module in modules:  # hidden functions can be inlined
        module.extra_compile_args = [*module.extra_compile_args, "-fvisibility=hidden"]
    return sorted(modules, key=lambda module: not module.name.startswith(tuple(LIBRARIES)))


setup(ext_modules=extensions(), options={"build_ext": {"parallel": os.cpu_count()}})
