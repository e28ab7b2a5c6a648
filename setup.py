"""Compiles the hot modules with mypyc. Everything else about the build is in pyproject.toml."""

import os
import re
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
# mypyc makes one C file of them all, so that a call between modules can be inlined.
LIBRARY = "common._compiled"
# With this, the C compiler splits the work on that file among all the machine's cores.
PARALLEL = "-flto=auto"
# Over a third of the C is the modules' top-level code, which runs once and is slow to optimize.
RUNS_ONCE = re.compile(r"CPyDef_\w+___top_level__")
NOT_OPTIMIZED = """\
#ifdef __clang__
#define NOT_OPTIMIZED __attribute__((optnone))
#else
#define NOT_OPTIMIZED __attribute__((cold, optimize("O0")))
#endif
"""


def can_compile(*flags: str) -> bool:
    """Whether there is a C compiler that finds Python's headers, and takes these flags."""
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    program = b"#include <Python.h>\nint main(void) { return 0; }\n"
    with tempfile.TemporaryDirectory() as scratch:
        include = f"-I{sysconfig.get_path('include')}"
        command = [*compiler, *flags, include, "-xc", "-", "-o", f"{scratch}/probe"]
        try:
            probe = subprocess.run(command, input=program, capture_output=True)
        except OSError:
            return False
    return probe.returncode == 0


def declare_unoptimized(source: Path) -> Path:
    """Write a header that turns optimization off for the functions that run once."""
    header = source.with_name("runs_once.h")
    names = sorted(set(RUNS_ONCE.findall(source.read_text(encoding="utf-8"))))
    header.write_text(NOT_OPTIMIZED + "".join(f"NOT_OPTIMIZED char {n}(void);\n" for n in names))
    return header


def extensions() -> list[Extension]:
    if {"egg_info", "dist_info", "sdist"} & set(sys.argv):  # these need no compiled code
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
    library, *stubs = mypycify([*flags, *COMPILED], group_name=LIBRARY, debug_level="0")
    header = declare_unoptimized(Path(library.sources[0]))
    # Checking the generated code's indentation would take longer than all the rest of the build.
    options = [*library.extra_compile_args, "-Wno-misleading-indentation"]
    options.append("-fvisibility=hidden")  # hidden functions can be inlined
    if can_compile(PARALLEL):
        options.append(PARALLEL)
        library.extra_link_args = [*options, "-Wno-error"]
    library.extra_compile_args = [*options, "-include", str(header)]
    return [library, *stubs]


setup(ext_modules=extensions(), options={"build_ext": {"parallel": os.cpu_count()}})
