"""Admin commands: how each is declared, and how a list of words becomes a call."""

import argparse
import re
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any, Final, NoReturn, TypeVar

from common.errors import BadInput, unknown

_MODULES: Final = (
    "ops.daemon.handlers.exchange",
    "ops.daemon.handlers.explain",
    "ops.daemon.handlers.market",
)

Handler = TypeVar("Handler", bound=Callable[..., Awaitable[Any]])
Argument = tuple[str, dict[str, Any]]


@dataclass(frozen=True)
class Command:
    summary: str
    parser: argparse.ArgumentParser
    handler: Callable[..., Awaitable[Any]]  # takes the supervisor, then the arguments by name


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise BadInput(f"{message[:200]}; {' '.join(self.format_usage().split())}")


_commands: dict[str, Command] = {}


def argument(name: str, help: str, **options: Any) -> Argument:
    """As `ArgumentParser.add_argument`."""
    if "choices" not in options and "action" not in options:
        options.setdefault("metavar", name.removeprefix("--").upper())
    return name, {"help": help, **options}


def command(name: str, summary: str, *arguments: Argument) -> Callable[[Handler], Handler]:
    def register(handler: Handler) -> Handler:
        parser = _Parser(prog=name, description=summary, add_help=False)
        for flag, options in arguments:
            parser.add_argument(flag, **options)
        _commands[name] = Command(summary, parser, handler)
        return handler

    return register


@cache
def commands() -> dict[str, Command]:
    for module in _MODULES:
        import_module(module)
    return _commands


def find(name: str) -> Command:
    if name not in commands():
        raise unknown("admin command", name, commands())
    return commands()[name]


def parse(words: Sequence[str]) -> tuple[Command, dict[str, Any]]:
    chosen = find(words[0] if words else "")
    return chosen, vars(chosen.parser.parse_args(words[1:]))


def whole(text: str, what: str, lowest: int, highest: int) -> int:
    if not (re.fullmatch("-?[0-9]{1,19}", text) and lowest <= int(text) <= highest):
        raise BadInput(
            f"{what} must be a whole number from {lowest} to {highest}, not {text[:40]!r}"
        )
    return int(text)
