"""Turns report records into `Report` objects, and applies them to `Order` objects.

Each function reads the record that starts at offset `at`. A code that this release does not know
is named by its number.
"""

# Compiled by mypyc.

from decimal import Decimal
from typing import Final

from librt.strings import read_i32_le, read_i64_le
from librt.vecs import vec
from mypy_extensions import i64

from common.formats import reasons, wire
from common.prices import format_price
from gateway.client.order_state import OrderState
from gateway.client.reports import Order, Report

_CACHE_SLOTS: Final = 65_521  # a prime, so that whole cents use them all
_NO_FEE: Final = Decimal("0.00")

_cached_amounts: Final = vec[i64]([0] * _CACHE_SLOTS)
_cached_dollars: Final[list[Decimal | None]] = [None] * _CACHE_SLOTS


def _names(known: dict[int, str]) -> list[str]:
    return [known.get(code, str(code)) for code in range(256)]


_KINDS: Final = _names(dict(enumerate(wire.REPORT_KINDS)))
_SIDES: Final = _names(dict(enumerate(wire.SIDES)))
_REASONS: Final = _names(reasons.NAMES)


def read_reports(data: bytes, symbols: list[str]) -> list[Report]:
    """Symbol number n is `symbols[n - 1]`."""
    # With thousands of symbols these look-ups wait for memory. In short loops, the waits overlap.
    end: i64 = len(data)
    names = [_symbol(data, at, symbols) for at in range(i64(0), end, wire.REPORT_SIZE)]
    prices = [
        _dollars(read_i64_le(data, at))
        for at in range(i64(wire.REPORT_PRICE), end, wire.REPORT_SIZE)
    ]
    return [_report(data, n * wire.REPORT_SIZE, names[n], prices[n]) for n in range(len(names))]


def read_report(data: bytes, at: i64, symbols: list[str]) -> Report:
    price = _dollars(read_i64_le(data, at + wire.REPORT_PRICE))
    return _report(data, at, _symbol(data, at, symbols), price)


def _report(data: bytes, at: i64, symbol: str, dollars: Decimal | None) -> Report:
    """`dollars` is its price, which is usually its ranked and shown price too."""
    price = read_i64_le(data, at + wire.REPORT_PRICE)
    ranked = read_i64_le(data, at + wire.REPORT_RANKED)
    shown = read_i64_le(data, at + wire.REPORT_SHOWN)
    trade = read_i64_le(data, at + wire.REPORT_TRADE)
    fee = read_i64_le(data, at + wire.REPORT_FEE)
    venue_at = at + wire.REPORT_VENUE
    return Report(
        _KINDS[data[at]],
        _reason(data, at),
        read_i64_le(data, at + wire.REPORT_TIME),
        symbol,
        read_i64_le(data, at + wire.REPORT_ORDER),
        _SIDES[data[at + 2]],
        read_i32_le(data, at + wire.REPORT_OPEN),
        read_i32_le(data, at + wire.REPORT_FILLED),
        read_i32_le(data, at + wire.REPORT_VISIBLE),
        dollars if ranked == price else _dollars(ranked),
        dollars if shown == price else _dollars(shown),
        dollars,
        read_i32_le(data, at + wire.REPORT_SHARES),
        int(trade) if trade else None,
        chr(data[at + 3]) if trade else None,
        (_dollars(fee) if fee else _NO_FEE) if trade else None,
        data[venue_at : venue_at + 4].rstrip(b"\0").decode() if data[venue_at] else None,
    )


def read_order(user: str, data: bytes, at: i64, symbols: list[str]) -> Order:
    """The order that a report names, not yet updated from it."""
    id = read_i64_le(data, at + wire.REPORT_ORDER)
    return Order(user, id, _symbol(data, at, symbols), _SIDES[data[at + 2]])


def update_order(order: OrderState, data: bytes, at: i64) -> None:
    """The status is set last, as another thread may be watching it."""
    open = read_i32_le(data, at + wire.REPORT_OPEN)
    order.open = open
    order.filled = read_i32_le(data, at + wire.REPORT_FILLED)
    order.visible = read_i32_le(data, at + wire.REPORT_VISIBLE)
    order._ranked = read_i64_le(data, at + wire.REPORT_RANKED)
    order._shown = read_i64_le(data, at + wire.REPORT_SHOWN)
    kind = data[at]
    if kind == wire.CANCELLED or kind == wire.REJECTED:
        order.reason = _reason(data, at)
        order.status = _KINDS[kind]
    else:
        order.status = "open" if open else "filled"


def _reason(data: bytes, at: i64) -> str | None:
    return _REASONS[data[at + 1]] if data[at + 1] else None


def _symbol(data: bytes, at: i64, symbols: list[str]) -> str:
    number = i64(read_i32_le(data, at + wire.REPORT_SYMBOL))
    return symbols[number - 1] if 0 < number <= len(symbols) else ""


def _dollars(amount: i64) -> Decimal | None:
    """No call comes between the two uses of a slot, so no other thread can either."""
    slot = amount % _CACHE_SLOTS
    if _cached_amounts[slot] == amount:
        return _cached_dollars[slot]
    dollars = Decimal(format_price(amount)) if amount else None
    _cached_amounts[slot], _cached_dollars[slot] = amount, dollars
    return dollars
