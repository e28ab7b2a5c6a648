"""Turns report records into `Report` objects, and applies them to `Order` objects.

Each function reads the record that starts at offset `at`. A code that this release does not know
is named by its number.
"""

# Compiled by mypyc.

from decimal import Decimal
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common.formats import market, reasons, wire
from common.prices import format_price
from gateway.client.order_state import OrderState
from gateway.client.reports import Order, Report

_CACHE_SLOTS: Final = 65_521  # a prime, so that whole cents use them all
_NO_FEE: Final = Decimal("0.00")


@final
@mypyc_attr(acyclic=True)
class _Amount:
    """An entry of the cache. It never changes, so threads can share it."""

    def __init__(self, amount: i64) -> None:
        self.amount = amount
        self.dollars = Decimal(format_price(amount)) if amount else None


_cache: Final = [_Amount(0)] * _CACHE_SLOTS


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
    prices = [_dollars(wire.report_price(data, at)) for at in range(i64(0), end, wire.REPORT_SIZE)]
    return [_report(data, n * wire.REPORT_SIZE, names[n], prices[n]) for n in range(len(names))]


def read_report(data: bytes, at: i64, symbols: list[str]) -> Report:
    price = _dollars(wire.report_price(data, at))
    return _report(data, at, _symbol(data, at, symbols), price)


def _report(data: bytes, at: i64, symbol: str, dollars: Decimal | None) -> Report:
    """`dollars` is its price, which is usually its ranked and shown price too."""
    price = wire.report_price(data, at)
    ranked = wire.report_ranked(data, at)
    shown = wire.report_shown(data, at)
    trade = wire.report_trade(data, at)
    fee = wire.report_fee(data, at)
    venue = wire.report_venue(data, at)
    return Report(
        _KINDS[wire.report_kind(data, at)],
        _reason(data, at),
        wire.report_time(data, at),
        symbol,
        wire.report_order(data, at),
        _SIDES[wire.report_side(data, at)],
        wire.report_open(data, at),
        wire.report_filled(data, at),
        wire.report_visible(data, at),
        dollars if ranked == price else _dollars(ranked),
        dollars if shown == price else _dollars(shown),
        dollars,
        wire.report_shares(data, at),
        int(trade) if trade else None,
        chr(wire.report_liquidity(data, at)) if trade else None,
        (_dollars(fee) if fee else _NO_FEE) if trade else None,
        market.venue_name(venue) if venue else None,
    )


def read_order(user: str, data: bytes, at: i64, symbols: list[str]) -> Order:
    """The order that a report names, not yet updated from it."""
    id = wire.report_order(data, at)
    return Order(user, id, _symbol(data, at, symbols), _SIDES[wire.report_side(data, at)])


def update_order(order: OrderState, data: bytes, at: i64) -> None:
    """The status is set last, as another thread may be watching it."""
    open = wire.report_open(data, at)
    order.open = open
    order.filled = wire.report_filled(data, at)
    order.visible = wire.report_visible(data, at)
    order._ranked = wire.report_ranked(data, at)
    order._shown = wire.report_shown(data, at)
    kind = wire.report_kind(data, at)
    if kind == wire.CANCELLED or kind == wire.REJECTED:
        order.reason = _reason(data, at)
        order.status = _KINDS[kind]
    else:
        order.status = "open" if open else "filled"


def _reason(data: bytes, at: i64) -> str | None:
    reason = wire.report_reason(data, at)
    return _REASONS[reason] if reason else None


def _symbol(data: bytes, at: i64, symbols: list[str]) -> str:
    number = wire.report_symbol(data, at)
    return symbols[number - 1] if 0 < number <= len(symbols) else ""


def _dollars(amount: i64) -> Decimal | None:
    cached = _cache[amount % _CACHE_SLOTS]
    if cached.amount != amount:
        cached = _cache[amount % _CACHE_SLOTS] = _Amount(amount)
    return cached.dollars
