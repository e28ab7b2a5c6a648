"""An order in words, as scenario files and `halftick order` write it."""

import re
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import Any, Final, cast

from common.errors import BadInput
from gateway.client.instructions import SWITCHES, Instructions, check_instruction
from gateway.client.requests import new_order

_NUMBERS: Final = ("partial", "show", "min")


def parse_number(text: str) -> int:
    """A whole number of any sign and size. It is for the exchange to reject a bad quantity."""
    if not re.fullmatch(r"[+-]?[0-9]{1,40}", text):
        raise BadInput(f"{text[:40]!r} is not a whole number")
    return int(text)


def parse_decimal(text: str) -> Decimal:
    """A decimal of any sign and size. It is for the exchange to reject a bad price."""
    if not re.fullmatch(r"\$?[+-]?([0-9]{1,40}[.]?|[0-9]{0,40}[.][0-9]{1,40})", text):
        raise BadInput(f"{text[:40]!r} is not a price; write it like 10.12")
    return Decimal(text.removeprefix("$"))


def parse_order_price(text: str) -> Decimal | None:
    return None if text == "market" else parse_decimal(text)


def parse_instructions(words: Iterable[str]) -> Instructions:
    given: dict[str, Any] = {}
    for word in words:
        name, equals, value = word.partition("=")
        check_instruction(name)
        if name in given:
            raise BadInput(f"{name} is given twice")
        if (name in SWITCHES) == bool(equals) or (equals and not value):
            raise BadInput(f"{name} takes no value" if name in SWITCHES else f"write {name}=VALUE")
        given[name] = _value(name, value) if equals else True
    instructions = cast(Instructions, given)
    new_order(0, 0, "buy", 0, None, instructions)  # raises for a value that is not one of the names
    return instructions


def _value(name: str, text: str) -> object:
    if name == "expires":
        try:
            return datetime.fromisoformat(text)
        except ValueError:
            raise BadInput(f"write expires like 2030-01-02T15:30, not {text[:40]!r}") from None
    if name == "stop":
        return parse_decimal(text)
    return parse_number(text) if name in _NUMBERS else text
