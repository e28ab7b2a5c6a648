"""The options that several commands share."""

import argparse
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from common.errors import BadInput
from common.settings import DEFAULT_STATE
from gateway.client import Client, ConnectionLost, Refused
from gateway.client.connection import DEFAULT_ENDPOINT

Number = TypeVar("Number", int, float)

_WAIT_SECONDS = 10


def between(minimum: Number, maximum: Number) -> Callable[[str], Number]:
    """An option's type: a number of the same kind as its bounds."""

    def parse(text: str) -> Number:
        with suppress(ValueError):
            if minimum <= (number := type(minimum)(text)) <= maximum:
                return number
        kind = "whole number" if isinstance(minimum, int) else "number"
        bounds = f"from {minimum:g} to {maximum:,.0f}"
        raise argparse.ArgumentTypeError(f"{text!r} is not a {kind} {bounds}")

    return parse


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
    """The user's secret. It is not a flag, because other users can read a command line."""
    return os.environ.get("HALFTICK_SECRET")


def log_in(endpoint: str, user: str, server_key: str | None, firm: str | None = None) -> Client:
    """A login that fails is bad input, so that a script can tell it from a rejected order."""
    try:
        return Client(
            endpoint, user, secret=secret(), firm=firm, server_key=server_key, timeout=_WAIT_SECONDS
        )
    except Refused as error:
        unset = error.reason == "bad_credentials" and not secret()
        raise BadInput(f"{error}{'; $HALFTICK_SECRET is not set' if unset else ''}") from None
    except ConnectionLost as error:
        raise BadInput(f"{error} If it is, check --server-key.") from None
