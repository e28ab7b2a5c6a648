"""Request records, from the words and numbers that a user gives.

A number that is too large for the wire is sent as the largest that fits, and a price that is
too fine as -1, so that the exchange rejects the request for the right reason.

Users' values are typed `object`, because compiled code would turn a wrong type into a TypeError
that does not name the argument.
"""

# Compiled by mypyc.

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal, InvalidOperation
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from common.errors import BadInput, unknown
from common.formats import wire
from common.prices import DOLLAR, MAX_PRICE, as_text, whole_number
from gateway.client.instructions import SWITCHES, check_instruction

_VALUED: Final = {
    "partial": wire.PARTIAL,
    "show": wire.SHOW,
    "min": wire.MINIMUM,
    "stop": wire.STOP,
}
_SIDES: Final = {name: code for code, name in enumerate(wire.SIDES)}
_LARGEST_32: Final = 2**31 - 1
_LARGEST_64: Final = 2**63 - 1
_SMALLEST_PRICE: Final = Decimal("0.0001")
_MAX_CACHED_PRICES: Final = 100_000


@final
class _Encoded:
    """An order's instructions, as the fields of a request."""

    def __init__(self, head: i64, stop: i64, show: i64, minimum: i64, expires: i64) -> None:
        self.head = head  # less its kind and side
        self.stop, self.show, self.minimum, self.expires = stop, show, minimum, expires


_PLAIN: Final = _Encoded(0, 0, 0, 0, 0)
_floats: Final[dict[object, int]] = {}  # prices
_instructions: Final[dict[object, _Encoded]] = {}


def new_order(
    id: i64,
    symbol: i64,
    side: object,
    quantity: object,
    price: object,
    given: Mapping[str, object],
) -> bytes:
    rest = _encode_cached(given) if given else _PLAIN
    shares, limit = _whole(quantity, "the quantity"), _price(price)
    head = wire.make_head(wire.MARKET if price is None else wire.LIMIT, _side(side))
    return _record(head, id, symbol, shares, limit, rest)


def cancel(id: i64, symbol: i64) -> bytes:
    return _record(wire.CANCEL, id, symbol, 0, 0, _PLAIN)


def replace(
    id: i64,
    symbol: i64,
    quantity: object,
    price: object,
    stop: object = None,
    show: object = None,
    side: object = None,
) -> bytes:
    """Whatever is None stays as it is."""
    total = 0 if quantity is None else _whole(quantity, "the quantity")
    head: i64 = wire.RESIZE if price is None else wire.REPLACE
    rest = _PLAIN
    if quantity is None or stop is not None or show is not None or side is not None:
        rest = _encode({"stop": stop, "show": show})
        flags: i64 = 0 if quantity is None else wire.NEW_QUANTITY
        flags |= 0 if price is None else wire.NEW_PRICE
        flags |= 0 if side is None else wire.NEW_SIDE
        head = wire.make_head(wire.MODIFY, 0 if side is None else _side(side), flags=flags)
    return _record(head, id, symbol, total, _price(price), rest)


def cancel_symbol(symbol: i64) -> bytes:
    return _record(wire.CANCEL_SYMBOL, 0, symbol, 0, 0, _PLAIN)


def cancel_all(shard: i64) -> bytes:
    return _record(wire.CANCEL_ALL, 0, shard, 0, 0, _PLAIN)


def _record(head: i64, id: i64, symbol: i64, quantity: i64, price: i64, rest: _Encoded) -> bytes:
    """It has no number yet, as the session gives it one."""
    out, head = BytesWriter(), head | rest.head
    stop, show, minimum, expires = rest.stop, rest.show, rest.minimum, rest.expires
    wire.write_request(out, head, 0, id, symbol, quantity, price, stop, show, minimum, expires)
    return out.getvalue()


def _encode_cached(given: Mapping[str, object]) -> _Encoded:
    """Only words and switches are cached, as there are few valid combinations of those."""
    key = tuple(given.items())
    for name, value in key:
        if name in _VALUED or not isinstance(value, (str, bool)):
            return _encode(given)
    encoded = _instructions.get(key)
    if encoded is None:
        encoded = _instructions[key] = _encode(given)
    return encoded


def _encode(given: Mapping[str, object]) -> _Encoded:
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
    head = wire.make_head(
        kind=0,
        tif=_code("tif", given.get("tif"), wire.TIFS),
        slide=_code("slide", given.get("slide"), wire.SLIDES),
        peg=_code("peg", given.get("peg"), wire.PEGS),
        prevent=_code("prevent", given.get("prevent"), wire.PREVENTS),
        percent=percent if 0 <= percent <= 100 else 255,
        flags=flags,
    )
    stop, show = _price(given.get("stop")), _whole(given.get("show") or 0, "show")
    minimum = _whole(given.get("min") or 0, "min")
    return _Encoded(head, stop, show, minimum, _nanoseconds(given.get("expires")))


def _side(name: object) -> i64:
    code = _SIDES.get(name if isinstance(name, str) else str(name))
    if code is None:
        raise unknown("side", str(name), wire.SIDES)
    return code


def _code(what: str, name: object, names: tuple[str, ...]) -> int:
    if name is None:
        return 0
    if name not in names:
        raise unknown(what, str(name), filter(None, names))
    return names.index(name)


def _whole(value: object, what: str) -> i64:
    number = value if isinstance(value, int) else whole_number(value)
    if number is None:
        raise BadInput(f"{what} must be a whole number, not {value!r}")
    return max(-1, min(number, _LARGEST_32))


def _price(dollars: object) -> i64:
    if dollars is None:
        return 0
    if not isinstance(dollars, float):
        return _read_price(dollars if isinstance(dollars, str) else as_text(dollars))
    price = _floats.get(dollars)  # removing its rounding error takes longer than the whole order
    if price is None:
        if len(_floats) >= _MAX_CACHED_PRICES:
            _floats.clear()
        price = _floats[dollars] = _read_price(as_text(dollars))
    return price


def _read_price(dollars: str) -> i64:
    """Plain digits with up to four decimals are read here, and any other form by `Decimal`."""
    price: i64 = 0
    scale: i64 = DOLLAR  # what the digits so far must be multiplied by
    has_point = False
    for at in range(i64(len(dollars))):
        digit = i64(ord(dollars[at])) - ord("0")
        if 0 <= digit <= 9 and scale > 1 and price <= MAX_PRICE:
            price = price * 10 + digit
            if has_point:
                scale //= 10
        elif dollars[at] == "." and not has_point:
            has_point = True
        else:
            return _read_decimal(dollars)
    return price * scale if 0 < price * scale <= MAX_PRICE else _read_decimal(dollars)


def _read_decimal(dollars: str) -> int:
    try:
        exact = Decimal(dollars.removeprefix("$"))
        if exact.is_nan():
            raise InvalidOperation
    except InvalidOperation:
        raise BadInput(f"{dollars!r} is not a price; write it like '10.12'") from None
    if not _SMALLEST_PRICE <= exact <= MAX_PRICE:
        return -1
    # Not Decimal arithmetic, which is rounded to whatever precision the user's program has set.
    numerator, denominator = exact.as_integer_ratio()
    price, remainder = divmod(numerator * DOLLAR, denominator)
    return -1 if remainder else price


def _nanoseconds(moment: object) -> int:
    if moment is None:
        return 0
    if not isinstance(moment, datetime):
        raise BadInput(f"expires must be a datetime, not {moment!r}")
    return max(1, min(round(moment.timestamp() * 1e6) * 1000, _LARGEST_64))
