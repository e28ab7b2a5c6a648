"""Prices, which are whole numbers of $0.0001 inside the exchange, and how users write them."""

# Compiled by mypyc.

import re
from decimal import Decimal
from functools import lru_cache
from math import isfinite
from numbers import Rational, Real
from operator import index
from typing import Final, SupportsIndex

from mypy_extensions import i64

from common.errors import BadInput

DOLLAR: Final = 10_000
CENT: Final = 100
MAX_PRICE: Final = 99_999_999_900
MAX_SHARES: Final = 999_999

_PRINTED_FLOAT: Final = re.compile(r"-?[0-9]+\.[0-9]{5,}")
_DECIMAL: Final = re.compile(r"([+-]?)\$?([0-9]{0,30})(?:\.([0-9]{0,30}))?")


def is_valid_price(price: i64) -> bool:
    """Whether an order or a quote may have this price: in range, and on its tick (Rule 612)."""
    return 0 < price <= MAX_PRICE and (price < DOLLAR or price % CENT == 0)


def tick_below(price: i64) -> i64:
    return price - CENT if price > DOLLAR else price - 1


def tick_above(price: i64) -> i64:
    return price + CENT if price >= DOLLAR else price + 1


def as_text(value: object) -> str:
    """`str(value)`, but a float is written without its rounding error: 10.1 + 0.2 is `10.3`."""
    if isinstance(value, str):
        return value
    if isinstance(value, Decimal | Rational) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    if isinstance(value, float):  # enough for the error that a long sum gathers
        tolerance = min(max(abs(number) * 1e-11, 1e-9), 1e-6)
    else:  # numpy's float32, which has about seven digits
        tolerance = min(abs(number) * 3e-7, 1e-3)
    for places in (0, 2, 4):
        rounded = format(number, f".{places}f")
        if abs(number) < 1e15 and abs(float(rounded) - number) <= tolerance:
            return rounded.rstrip("0") if places else rounded
    return str(value)


def without_rounding_error(text: str) -> str:
    """As `as_text`, for a float that another program printed in full: `10.120000000000001`."""
    if _PRINTED_FLOAT.fullmatch(text) and 15 <= len(text.replace(".", "").lstrip("-0")) <= 17:
        rounded = as_text(float(text))
        if len(rounded.partition(".")[2]) <= 4:
            return rounded
    return text


def whole_number(value: object) -> int | None:
    """A size from any type of number, such as numpy's or 100.0, or None if it is not whole."""
    if isinstance(value, SupportsIndex):
        return index(value)
    if isinstance(value, Real | Decimal) and isfinite(value):
        exact = value if isinstance(value, Decimal) else Decimal(as_text(float(value)))
        return int(exact) if exact == int(exact) else None
    return None


def parse_amount(text: str) -> int:
    """Read dollars such as `10.12`, `$0.9999` or `-.003`, of any sign and size."""
    match = _DECIMAL.fullmatch(without_rounding_error(text.strip()))
    if match is None or not (match[2] or match[3]):
        raise BadInput(f"{text[:40]!r} is not a price; write it like 10.12")
    fraction = (match[3] or "").rstrip("0")
    if len(fraction) > 4:
        raise BadInput(f"the price {text!r} is finer than $0.0001")
    amount = int(match[2] + fraction.ljust(4, "0"))
    return -amount if match[1] == "-" else amount


def parse_price(text: str) -> int:
    """Read the price of a trade, which may lie between ticks."""
    price = parse_amount(text)
    if not 0 < price <= MAX_PRICE:
        raise BadInput(f"the price {text!r} is not between 0.0001 and {format_price(MAX_PRICE)}")
    return price


def parse_tick_price(text: str) -> int:
    """Read the price of a quote or a band."""
    price = parse_price(text)
    if not is_valid_price(price):
        raise BadInput(f"the price {text!r} is off its tick, which is $0.01 from $1.00 up")
    return price


def format_price(price: int) -> str:
    """Dollars with two to four decimals: `10.10`, `10.105`, `0.9999`."""
    dollars, fraction = divmod(abs(price), DOLLAR)
    decimals = str(fraction).zfill(4).rstrip("0").ljust(2, "0")
    return f"{'-' if price < 0 else ''}{dollars}.{decimals}"


def format_optional(price: int) -> str | None:
    """As `format_price`, for the fields in which 0 means no price."""
    return format_price(price) if price else None


@lru_cache(maxsize=4096)
def to_decimal(price: int) -> Decimal | None:
    return Decimal(format_price(price)) if price else None
