"""The options that several commands share."""

import argparse
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TextIO, TypeVar

from common.errors import BadInput
from common.settings import DEFAULT_STATE
from gateway.client import Client
from gateway.client.connection import DEFAULT_ENDPOINT

Number = TypeVar("Number", int, float)


def between(least: Number, most: Number) -> Callable[[str], Number]:
    """An option's type: a number of the same kind as its bounds."""

    def parse(text: str) -> Number:
        with suppress(ValueError):
            if least <= (number := type(least)(text)) <= most:
                return number
        kind = "whole number" if isinstance(least, int) else "number"
        raise argparse.ArgumentTypeError(f"{text!r} is not a {kind} from {least:g} to {most:,.0f}")

    return parse


def create(path: Path) -> TextIO:
    """Open an output file before the work, so that a bad path costs nothing."""
    try:
        return path.open("w", encoding="utf-8")
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None


def default_state() -> Path:
    return Path(os.environ.get("HALFTICK_STATE") or DEFAULT_STATE)


def add_state(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--state",
        type=Path,
        default=default_state(),
        metavar="DIR",
        help=f"the state directory (default: $HALFTICK_STATE, or {DEFAULT_STATE})",
    )


def add_login(parser: argparse.ArgumentParser, user: str) -> list[argparse.Action]:
    add = parser.add_argument
    who = f"who to log in as (default: {user}); any secret is read from $HALFTICK_SECRET"
    where = f"a gateway (default: {DEFAULT_ENDPOINT})"
    return [
        add("--connect", default=DEFAULT_ENDPOINT, metavar="ENDPOINT", help=where),
        add("--user", default=user, help=who),
        add("--server-key", metavar="KEY", help="the exchange's public CURVE key"),
    ]


def secret() -> str | None:
    """It is not an option, because other users of a machine can read a command line."""
    return os.environ.get("HALFTICK_SECRET")


def log_in(arguments: argparse.Namespace) -> Client:
    key = arguments.server_key
    return Client(arguments.connect, arguments.user, secret=secret(), server_key=key, timeout=10)
