"""Running a module of this package in a new interpreter, and logging from it."""

import logging
import sys
from pathlib import Path


def command(module: str) -> list[str]:
    """The child imports this very copy of the package, and nothing from its working directory."""
    root = str(Path(__file__).resolve().parents[2])
    path = f"{root!r} in sys.path or sys.path.insert(0, {root!r})"
    return [sys.executable, "-P", "-c", f"import sys; {path}; import {module}; {module}.main()"]


def log_as(name: str) -> None:
    logging.basicConfig(
        level=logging.INFO, format=f"%(asctime)s %(levelname)-7s {name}: %(message)s"
    )
