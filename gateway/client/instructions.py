"""An order's instructions, as keyword arguments."""

from datetime import datetime
from decimal import Decimal
from typing import Final, Literal, TypedDict

from common.errors import BadInput, unknown
from common.formats import wire

Price = str | Decimal | int | float  # in dollars


class Instructions(TypedDict, total=False):
    """The keyword arguments of an order. docs/rules.md says what each does."""

    tif: Literal["day", "ioc", "fok", "ext", "gtd", "open", "close"]
    expires: datetime  # for `gtd`; without a time zone it is local time
    slide: Literal["once", "multiple", "lock-only", "none"]
    post: bool
    partial: int
    hidden: bool
    show: int
    iso: bool
    route: bool
    min: int
    peg: Literal["mid", "primary"]
    stop: Price
    prevent: Literal["newest", "oldest", "both", "smallest", "decrement"]


SWITCHES: Final = {"post": wire.POST, "hidden": wire.HIDDEN, "iso": wire.ISO, "route": wire.ROUTE}


def check_instruction(name: str) -> None:
    if name == "firm":
        raise BadInput("the firm is given at the login, and not on an order")
    if name not in Instructions.__optional_keys__:
        raise unknown("instruction", name, sorted(Instructions.__optional_keys__))
