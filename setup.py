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


def can_compile(*flags: str) -> bool:
    """Whether there is a C compiler that finds Python's headers, and links with these flags."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    with tempfile.TemporaryDirectory() as scratch:
        include = f"-I{sysconfig.get_path('include')}"
        command = [*compiler, include, *flags, "-xc", "-shared", "-", "-o", f"{scratch}/probe.so"]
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
    # All modules are one C file, so that calls between them can be inlined. Link-time optimization
    # lets the compiler share that file out among the cores.
    parallel = ["-flto=auto"] if can_compile("-flto=auto") else []
    for module in modules:
        module.extra_compile_args = [*module.extra_compile_args, "-fvisibility=hidden", *parallel]
        module.extra_link_args = parallel
    return modules


setup(ext_modules=extensions())
