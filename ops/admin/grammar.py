"""Admin commands: how each is declared, and how its arguments are read."""

import argparse
import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, Final, NoReturn, TypeVar

from common.errors import BadInput
from common.prices import parse_amount, parse_tick_price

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


DECLARED: Final[dict[str, Command]] = {}


def argument(name: str, help: str, **options: Any) -> Argument:
    """As `ArgumentParser.add_argument`."""
    if "choices" not in options and "action" not in options:
        options.setdefault("metavar", name.removeprefix("--").upper())
    return name, {"help": help, **options}


SYMBOL: Final = argument("symbol", "a listed symbol")
USER: Final = argument("user", "a user's name")
ONE_USER: Final = argument("--user", "only this user's", default="")
ONE_SYMBOL: Final = argument("--symbol", "only in this symbol")
LIMIT: Final = argument("--limit", "at most this many", default="0")


def command(name: str, summary: str, *arguments: Argument) -> Callable[[Handler], Handler]:
    def register(handler: Handler) -> Handler:
        parser = _Parser(prog=name, description=summary, add_help=False)
        for flag, options in arguments:
            parser.add_argument(flag, **options)
        DECLARED[name] = Command(summary, parser, handler)
        return handler

    return register


def whole(text: str, what: str, lowest: int, highest: int) -> int:
    if not (re.fullmatch("-?[0-9]{1,19}", text) and lowest <= int(text) <= highest):
        wanted = f"a whole number from {lowest} to {highest}"
        raise BadInput(f"{what} must be {wanted}, not {text[:40]!r}")
    return int(text)


def parse_side(text: str) -> tuple[int, int]:
    """The price and the shares of one side of a quote."""
    if text == "-":
        return 0, 0
    shares, at, price = text.rpartition("@")
    return parse_tick_price(price), whole(shares, "a size", 0, 2**31 - 1) if at else 100


def parse_bands(words: list[str]) -> tuple[int, int]:
    if words == ["off"]:
        return 0, 0
    if len(words) != 2:
        raise BadInput("give the lower and the upper band, or off")
    lower, upper = map(parse_tick_price, words)
    if lower > upper:
        raise BadInput(f"the lower band {words[0]} is above the upper band {words[1]}")
    return lower, upper


def parse_fee(text: str) -> int:
    fee = parse_amount(text)
    if abs(fee) > 100_0000:
        raise BadInput(f"a fee or a rebate is at most $100 a share, not {text}")
    return fee
