"""Prices are whole numbers of $0.0001, never floats."""

# Compiled by mypyc.

import re
from decimal import Decimal
from functools import lru_cache
from typing import Final

from mypy_extensions import i64

from common.errors import BadInput

DOLLAR: Final = 10_000
CENT: Final = 100
MAX_PRICE: Final = 99_999_999_900
MAX_SHARES: Final = 999_999

_DECIMAL: Final = re.compile(r"([+-]?)\$?([0-9]{0,30})(?:\.([0-9]{0,30}))?")


def is_valid_price(price: i64) -> bool:
    """Whether an order or a quote may have this price: in range, and on its tick (Rule 612)."""
    return 0 < price <= MAX_PRICE and (price < DOLLAR or price % CENT == 0)


def tick_below(price: i64) -> i64:
    return price - CENT if price > DOLLAR else price - 1


def tick_above(price: i64) -> i64:
    return price + CENT if price >= DOLLAR else price + 1


def parse_amount(text: str) -> int:
    """Read dollars such as `10.12`, `$0.9999` or `-.003`, of any sign and size."""
    match = _DECIMAL.fullmatch(text.strip())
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
