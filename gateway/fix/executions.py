"""What a native report does to an order, and the ExecutionReport's fields that say so."""

from fractions import Fraction
from typing import Final

from common.formats import reasons, wire
from common.formats.reports import Record
from common.prices import DOLLAR, format_optional, format_price
from gateway.fix import codec
from gateway.fix.store import Order
from gateway.fix.terms import IDENTITY

Report = dict[str, object]

# ExecType, and all but the last are OrdStatus too.
NEW: Final = "0"
PARTLY_FILLED: Final = "1"
FILLED: Final = "2"
CANCELLED: Final = "4"
REPLACED: Final = "5"
REJECTED: Final = "8"
EXPIRED: Final = "C"
RESTATED: Final = "D"

NO_ORDER: Final = "NONE"  # the OrderID, where there is none

_ECHOED: Final = (*IDENTITY, "OrdType", "Price", "StopPx", "TimeInForce")
_REJECT_REASONS: Final = {
    reasons.UNKNOWN_SYMBOL: 1,
    reasons.CLOSED: 2,
    reasons.SIZE_LIMIT: 3,
    reasons.NOTIONAL_LIMIT: 3,
    reasons.OPEN_ORDER_LIMIT: 3,
    reasons.RATE_LIMIT: 3,
    reasons.DUPLICATE_ID: 6,
}
_RESTATEMENT_REASONS: Final = {wire.MOVED: 3, wire.STATUS: 4, wire.REDUCED: 5}
_AVERAGE_DECIMALS: Final = 8


def apply(order: Order, record: Record) -> Order:
    """A busted trade's shares leave CumQty and do not reopen, so an open order's OrderQty falls."""
    if record.kind == wire.FILL:
        value = order.value + record.shares * record.price
        order = order._replace(filled=order.filled + record.shares, value=value)
    elif record.kind == wire.BUSTED:
        value, busted = order.value - record.shares * record.price, order.busted + record.shares
        order = order._replace(filled=order.filled - record.shares, value=value, busted=busted)
    elif record.kind == wire.STATUS:  # the prices of the missed fills are gone; the limit stands in
        missed = record.filled - order.busted - order.filled
        value = order.value + missed * record.price
        order = order._replace(filled=order.filled + missed, value=value)
    if record.kind in (wire.REPLACED, wire.REDUCED, wire.STATUS) and record.price:
        order = order._replace(terms={**order.terms, "Price": format_price(record.price)})
    quantity = order.filled + record.open if record.open else order.quantity
    return order._replace(quantity=quantity, leaves=record.open, status=_status(order, record))


def describe(order: Order, type: str) -> Report:
    """The fields of every report. The caller adds an ExecID."""
    return {
        "OrderID": order.id or NO_ORDER,
        "ClOrdID": order.name,
        "ExecTransType": 0,
        "ExecType": type,
        "OrdStatus": order.status,
        **{name: order.terms.get(name) for name in _ECHOED},
        "OrderQty": order.quantity,
        "LastShares": 0,
        "LastPx": 0,
        "LeavesQty": order.leaves,
        "CumQty": order.filled,
        "AvgPx": _average(order),
    }


def build_report(order: Order, record: Record) -> Report:
    """The ExecutionReport for a record that has already been applied to `order`."""
    report = describe(order, _type(order, record)) | {
        "TransactTime": codec.format_time(record.time // 1_000_000 / 1000),
        "WorkingPrice": format_optional(record.ranked),
        "InitialDisplayPrice": format_optional(record.shown),
        "Text": reasons.NAMES.get(record.reason),
    }
    if record.trade:
        report |= _trade(record)
    elif record.kind == wire.REJECTED:
        report["OrdRejReason"] = reject_reason(record.reason)
    elif report["ExecType"] == RESTATED:
        report["ExecRestatementReason"] = _RESTATEMENT_REASONS[record.kind]
    return report


def reject_reason(reason: int) -> int:
    return _REJECT_REASONS.get(reason, 0)


def _is_replace(record: Record) -> bool:
    return record.kind == wire.REPLACED or (record.kind == wire.REDUCED and record.request != 0)


def _status(order: Order, record: Record) -> str:
    if record.kind == wire.REJECTED:
        return REJECTED
    if record.kind == wire.CANCELLED:
        return EXPIRED if record.reason == reasons.EXPIRED else CANCELLED
    if not record.open:
        if record.kind == wire.FILL:
            return FILLED
        return EXPIRED if order.status == EXPIRED else CANCELLED
    if order.filled:
        return PARTLY_FILLED
    return REPLACED if _is_replace(record) else NEW


def _type(order: Order, record: Record) -> str:
    if record.kind == wire.BUSTED:
        return PARTLY_FILLED if record.shares < order.quantity or record.open else FILLED
    if _is_replace(record):
        return REPLACED
    return RESTATED if record.kind in _RESTATEMENT_REASONS else order.status


def _trade(record: Record) -> Report:
    """A fill's ExecID comes from its trade, so that a bust can name it however late it is."""
    execution = f"{record.trade}{chr(record.liquidity)}"
    fill: Report = {
        "ExecID": execution,
        "LastShares": record.shares,
        "LastPx": format_price(record.price),
        "LastMkt": record.venue.rstrip(b"\0").decode("latin-1"),
        "TradeLiquidityIndicator": chr(record.liquidity),
    }
    if record.kind == wire.BUSTED:
        fill |= {"ExecID": f"{execution}B", "ExecTransType": 1, "ExecRefID": execution}
        fill["Text"] = "busted"
    return fill


def _average(order: Order) -> str:
    if not order.filled:
        return "0"
    scale = 10**_AVERAGE_DECIMALS
    dollars, fraction = divmod(round(Fraction(order.value * scale, order.filled * DOLLAR)), scale)
    return f"{dollars}.{str(fraction).zfill(_AVERAGE_DECIMALS).rstrip('0').ljust(2, '0')}"
