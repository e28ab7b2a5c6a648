"""What a native report does to an order, and the reports that say so (see `dialects`)."""

# Compiled by mypyc.

from typing import Final

from common.formats import reasons, wire
from common.formats.reports import Record
from common.prices import DOLLAR, format_price
from gateway.fix import codec, terms
from gateway.fix.fields import CANCEL, Message, reverse_route
from gateway.fix.store import Order, Request

# ExecType, and all but the last are OrdStatus too.
NEW: Final = "0"
PARTLY_FILLED: Final = "1"
FILLED: Final = "2"
DONE: Final = "3"  # it has ended, and how is not known
CANCELLED: Final = "4"
REPLACED: Final = "5"
REJECTED: Final = "8"
EXPIRED: Final = "C"
RESTATED: Final = "D"

OPEN_STATUSES: Final = frozenset([NEW, PARTLY_FILLED, REPLACED])
NO_ORDER: Final = "NONE"  # the OrderID, where there is none

# OrdRejReason
_UNKNOWN_ORDER: Final = "5"
DUPLICATE_ORDER: Final = "6"
UNSUPPORTED: Final = "11"
_REJECT_REASONS: Final = {
    reasons.UNKNOWN_SYMBOL: "1",
    reasons.CLOSED: "2",
    reasons.SIZE_LIMIT: "3",
    reasons.NOTIONAL_LIMIT: "3",
    reasons.OPEN_ORDER_LIMIT: "3",
    reasons.POSITION_LIMIT: "3",
    reasons.RATE_LIMIT: "3",
    reasons.TOO_LATE: "4",
    reasons.DUPLICATE_ID: DUPLICATE_ORDER,
    reasons.BAD_INSTRUCTIONS: UNSUPPORTED,
    reasons.NO_AUCTION: UNSUPPORTED,
    reasons.BAD_QUANTITY: "13",
}

_ECHOED: Final = [*terms.IDENTITY, "OrdType", "Price", "StopPx", "TimeInForce"]
_CHANGES_OF_STATE: Final = frozenset(
    [reasons.PARKED, reasons.STOP_WAITING, reasons.ELECTED, reasons.RESTED, reasons.QUEUED]
)
_LAST_LIQUIDITY: Final = {wire.ADDED: "1", wire.REMOVED: "2", wire.AWAY: "3"}
_AVERAGE_DECIMALS: Final = 8
_MAX_CACHED_PRICES: Final = 100_000

_price_texts: Final[dict[int, str]] = {}


def apply(order: Order, record: Record, is_replace: bool) -> None:
    """A busted trade's shares leave CumQty and do not reopen, so an open order's OrderQty falls."""
    kind, open = record.kind, record.open
    if kind == wire.FILL:
        order.filled += record.shares
        order.value += record.shares * record.price
    elif kind == wire.BUSTED:
        order.filled -= record.shares
        order.value -= record.shares * record.price
        order.busted += record.shares
    # If some fills' reports are lost, so are their prices. The limit, or this fill's, stands in.
    if kind != wire.BUSTED and (missed := record.filled - order.busted - order.filled):
        order.filled += missed
        is_priced = kind == wire.FILL or "Price" in order.terms
        order.value += missed * (record.price if is_priced else record.ranked)
    if kind in (wire.REPLACED, wire.REDUCED, wire.STATUS) and "Price" in order.terms:
        order.terms["Price"] = _price(record.price)
    order.status = _status(order, record, is_replace)
    order.leaves = open
    if open or order.status == FILLED:
        order.quantity = order.filled + open


def describe(order: Order, order_id: str, type: str) -> Message:
    """The fields of every ExecutionReport. The caller adds an ExecID."""
    report = reverse_route(order.terms)
    report["OrderID"] = order_id
    report["ClOrdID"] = order.name
    report["ExecTransType"] = "0"
    report["ExecType"] = type
    report["OrdStatus"] = order.status
    for name in _ECHOED:
        if name in order.terms:
            report[name] = order.terms[name]
    report["OrderQty"] = str(order.quantity)
    report["LastShares"] = report["LastPx"] = "0"
    report["LeavesQty"] = str(order.leaves)
    report["CumQty"] = str(order.filled)
    report["AvgPx"] = _average(order)
    return report


def build_report(order: Order, order_id: str, record: Record, is_replace: bool) -> Message:
    """The ExecutionReport for a record that has already been applied to `order`."""
    type = _type(order, record, is_replace)
    report = describe(order, order_id, type)
    report["TransactTime"] = codec.format_time(record.time // 1_000_000)
    report["WorkingPrice"] = _price(record.ranked)
    report["InitialDisplayPrice"] = _price(record.shown)
    report["Text"] = reasons.NAMES.get(record.reason, "")
    if record.trade:
        _add_trade(report, order, record)
    elif record.kind == wire.REJECTED:
        report["OrdRejReason"] = _REJECT_REASONS.get(record.reason, "0")
        if record.reason == reasons.BAD_INSTRUCTIONS:
            report["Text"] += f": {terms.explain_conflict(order.terms)}"
    elif type == RESTATED:
        report["ExecRestatementReason"] = _restatement_reason(order, record)
    return report


def status_report(order: Order, order_id: str) -> Message:
    return describe(order, order_id, order.status) | {"ExecTransType": "3", "ExecID": "0"}


def unknown_status(message: Message, why: str) -> Message:
    return rejection(message, _UNKNOWN_ORDER, why) | {"ExecTransType": "3", "ExecID": "0"}


def rejection(message: Message, reason: str, why: str) -> Message:
    """For an order that no shard has seen. Only the fields that identify it are repeated, as the
    client's own dictionary might refuse the value at fault."""
    given = terms.of(message)
    kept = {name: given[name] for name in terms.IDENTITY if name in given}
    unknown = {"Symbol": terms.NO_SYMBOL, "Side": "7"}  # FIX's own ways to say so
    order = Order(0, message.get("ClOrdID", ""), 0, unknown | kept, 0, 0, REJECTED)
    report = reverse_route(message) | describe(order, NO_ORDER, REJECTED)
    return report | {"OrderQty": message.get("OrderQty", "0"), "OrdRejReason": reason, "Text": why}


def cancel_reject(order: Order | None, order_id: str, request: Request, reason: str) -> Message:
    """An OrderCancelReject. The caller adds the Text."""
    return reverse_route(request.changes or {}) | {
        "OrderID": order_id,
        "ClOrdID": request.name,
        "OrigClOrdID": request.original or NO_ORDER,
        "OrdStatus": order.status if order else REJECTED,
        "CxlRejResponseTo": "1" if request.type == CANCEL else "2",
        "CxlRejReason": reason,
    }


def _status(order: Order, record: Record, is_replace: bool) -> str:
    if record.kind == wire.REJECTED:
        return REJECTED
    if record.kind == wire.CANCELLED:
        if is_replace and order.filled:  # the new quantity has already been filled
            return FILLED
        return EXPIRED if record.reason == reasons.EXPIRED else CANCELLED
    if not record.open:
        if record.kind == wire.FILL:
            return FILLED
        return EXPIRED if order.status == EXPIRED else CANCELLED
    if order.filled:
        return PARTLY_FILLED
    return REPLACED if is_replace else NEW


def _type(order: Order, record: Record, is_replace: bool) -> str:
    if record.kind == wire.BUSTED:
        return PARTLY_FILLED if record.shares < order.quantity or record.open else FILLED
    if is_replace and order.status != CANCELLED:
        return REPLACED
    is_restated = record.kind in (wire.MOVED, wire.STATUS, wire.REDUCED)
    return RESTATED if is_restated else order.status


def _restatement_reason(order: Order, record: Record) -> str:
    if record.kind != wire.MOVED:
        return "reconciled" if record.kind == wire.STATUS else "decrement"
    if record.reason in _CHANGES_OF_STATE:
        return "state"
    return "peg" if order.terms["OrdType"] == "P" else "slide"


def _add_trade(report: Message, order: Order, record: Record) -> None:
    """A fill's ExecID comes from its trade, so that a bust can name it however late it is."""
    letter = indicator = chr(record.liquidity)
    if record.liquidity == wire.AUCTION:  # both sides have the same flag
        letter = "B" if record.side == wire.BUY else "S"
        if not terms.is_for_auction(order.terms):
            indicator = "rested into auction"
    report["ExecID"] = execution = f"{record.trade}{letter}"
    report["LastShares"] = str(record.shares)
    report["LastPx"] = _price(record.price)
    if record.liquidity == wire.AWAY:
        venue = record.venue.rstrip(b"\0").decode("latin-1")
        report |= {"LastMkt": venue, "NoContraBrokers": "1", "ContraBroker": venue}
    report["TradeLiquidityIndicator"] = indicator
    report["LastLiquidityInd"] = _LAST_LIQUIDITY.get(record.liquidity, "")
    if record.kind == wire.BUSTED:
        report |= {"ExecID": f"{execution}B", "ExecTransType": "1", "ExecRefID": execution}
        report["Text"] = "busted"


def _price(price: int) -> str:
    """Empty for no price."""
    text = _price_texts.get(price)
    if text is None:
        if len(_price_texts) == _MAX_CACHED_PRICES:
            _price_texts.clear()
        text = _price_texts[price] = format_price(price) if price else ""
    return text


def _average(order: Order) -> str:
    if not order.filled:
        return "0"
    if order.value % order.filled == 0:
        return _price(order.value // order.filled) or "0"
    scale: int = 10**_AVERAGE_DECIMALS
    divisor = order.filled * DOLLAR
    dollars, fraction = divmod((2 * order.value * scale + divisor) // (2 * divisor), scale)
    return f"{dollars}.{str(fraction).zfill(_AVERAGE_DECIMALS).rstrip('0').ljust(2, '0')}"
