"""Request records, from the words and numbers that a user gives.

A number that is too large for the wire is sent as the largest that fits, and a price that is
too fine as -1, so that the exchange turns the request down for the right reason.
"""

from datetime import datetime
from decimal import Decimal, InvalidOperation
from functools import lru_cache
from operator import index
from typing import Final, Literal, TypedDict

from common.errors import BadInput, unknown
from common.formats import wire
from common.prices import DOLLAR, MAX_PRICE

Price = str | Decimal | int | float  # in dollars


class Instructions(TypedDict, total=False):
    tif: Literal["day", "ioc", "fok", "ext", "gtd"]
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
_VALUED: Final = {
    "partial": wire.PARTIAL,
    "show": wire.SHOW,
    "min": wire.MINIMUM,
    "stop": wire.STOP,
}
_NO_INSTRUCTIONS: Final = (0,) * 6, (0,) * 4
_LARGEST_32: Final = 2**31 - 1
_LARGEST_64: Final = 2**63 - 1


def new_order(
    id: int, symbol: int, side: str, quantity: int, price: Price | None, given: Instructions
) -> bytes:
    kind = wire.MARKET if price is None else wire.LIMIT
    head, tail = _encode(given) if given else _NO_INSTRUCTIONS
    order = 0, id, symbol, _whole(quantity, "the quantity"), _price(price)
    return wire.REQUEST.pack(kind, _code("side", str(side), wire.SIDES), *head, *order, *tail)


def cancel(id: int, symbol: int) -> bytes:
    return _plain(wire.CANCEL, id, symbol)


def replace(id: int, symbol: int, quantity: int, price: Price | None) -> bytes:
    kind = wire.RESIZE if price is None else wire.REPLACE
    return _plain(kind, id, symbol, _whole(quantity, "the quantity"), _price(price))


def cancel_symbol(symbol: int) -> bytes:
    return _plain(wire.CANCEL_SYMBOL, 0, symbol)


def cancel_all(shard: int) -> bytes:
    return _plain(wire.CANCEL_ALL, 0, shard)


def check_instruction(name: str) -> None:
    if name == "firm":
        raise BadInput("the firm is given at the login, and not on an order")
    if name not in Instructions.__optional_keys__:
        raise unknown("instruction", name, sorted(Instructions.__optional_keys__))


def _encode(given: Instructions) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The fields that come before a request's number, and those that come after its price."""
    flags = 0
    for name, value in given.items():
        check_instruction(name)
        if name in SWITCHES and value not in (None, False, True):
            raise BadInput(f"{name} must be True or False, not {value!r}")
        if name in _VALUED and isinstance(value, bool):
            raise BadInput(f"{name} must be a number or None, not {value!r}")
        if value is not None:
            flags |= SWITCHES.get(name, 0) if value else 0
            flags |= _VALUED.get(name, 0)
    percent = _whole(given.get("partial") or 0, "partial")
    head = (
        _code("tif", given.get("tif"), wire.TIFS),
        _code("slide", given.get("slide"), wire.SLIDES),
        _code("peg", given.get("peg"), wire.PEGS),
        _code("prevent", given.get("prevent"), wire.PREVENTS),
        percent if 0 <= percent <= 100 else 255,
        flags,
    )
    tail = (
        _price(given.get("stop")),
        _whole(given.get("show") or 0, "show"),
        _whole(given.get("min") or 0, "min"),
        _nanoseconds(given.get("expires")),
    )
    return head, tail


def _plain(kind: int, id: int, symbol: int, quantity: int = 0, price: int = 0) -> bytes:
    return wire.REQUEST.pack(kind, 0, 0, 0, 0, 0, 0, 0, 0, id, symbol, quantity, price, 0, 0, 0, 0)


def _code(what: str, name: str | None, names: tuple[str, ...]) -> int:
    if name is None:
        return 0
    if name not in names:
        raise unknown(what, str(name), filter(None, names))
    return names.index(name)


def _whole(number: int, what: str) -> int:
    try:
        return max(-1, min(index(number), _LARGEST_32))
    except TypeError:
        raise BadInput(f"{what} must be a whole number, not {number!r}") from None


def _price(dollars: Price | None) -> int:
    return 0 if dollars is None else _read_price(str(dollars))


@lru_cache(maxsize=4096)
def _read_price(dollars: str) -> int:
    try:
        exact = Decimal(dollars.removeprefix("$"))
        if not 0 < exact <= MAX_PRICE:
            return -1
    except InvalidOperation:
        raise BadInput(f"{dollars!r} is not a price; write it like '10.12'") from None
    return int(exact * DOLLAR) if exact == round(exact, 4) else -1


def _nanoseconds(moment: datetime | None) -> int:
    if moment is None:
        return 0
    if not isinstance(moment, datetime):
        raise BadInput(f"expires must be a datetime, not {moment!r}")
    return max(1, min(round(moment.timestamp() * 1e6) * 1000, _LARGEST_64))
