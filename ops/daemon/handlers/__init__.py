"""The admin commands, one file for each subject. A new file here is found by itself."""

from collections.abc import Sequence
from functools import cache, lru_cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from common.errors import unknown
from ops.admin.grammar import DECLARED, Command


@cache
def commands() -> dict[str, Command]:
    for module in iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    return DECLARED


def find(name: str) -> Command:
    if name not in commands():
        raise unknown("admin command", name, commands())
    return commands()[name]


def parse(words: Sequence[str]) -> tuple[Command, dict[str, Any]]:
    """The command that `words` name, and its arguments."""
    command, arguments = _parse(*words)
    return command, arguments.copy()


@lru_cache(maxsize=256)  # a stepped program repeats a few commands, and argparse is slow
def _parse(*words: str) -> tuple[Command, dict[str, Any]]:
    command = find(words[0] if words else "")
    return command, vars(command.parser.parse_args(words[1:]))
