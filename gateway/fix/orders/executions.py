"""What a native report does to an order, and the reports that say so (see `dialects`)."""

# Compiled by mypyc.

from typing import Final

from common.formats import reasons, wire
from common.formats.market import venue_name
from common.formats.reports import QuickRecord
from common.prices import DOLLAR, format_price
from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import CANCEL
from gateway.fix.messages import codec
from gateway.fix.messages.message import Message, TagSet, message_of, reverse_route
from gateway.fix.orders import order_fields
from gateway.fix.store.stored_orders import Order, Request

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

_IDENTITY: Final = TagSet(order_fields.IDENTITY)
_ECHOED: Final = [*order_fields.IDENTITY, tags.OrdType, tags.Price, tags.StopPx, tags.TimeInForce]
_CHANGES_OF_STATE: Final = frozenset(
    [reasons.PARKED, reasons.STOP_WAITING, reasons.ELECTED, reasons.RESTED, reasons.QUEUED]
)
_LAST_LIQUIDITY: Final = {wire.ADDED: "1", wire.REMOVED: "2", wire.AWAY: "3"}
_AS_STATUS: Final = {tags.ExecTransType: "3", tags.ExecID: "0"}
_AVERAGE_DECIMALS: Final = 8
_MAX_CACHED_PRICES: Final = 100_000

_price_texts: Final[dict[int, str]] = {}


def apply(order: Order, record: QuickRecord, is_replace: bool) -> None:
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
        is_priced = kind == wire.FILL or tags.Price in order.terms
        order.value += missed * (record.price if is_priced else record.ranked)
    if kind in (wire.REPLACED, wire.REDUCED, wire.STATUS) and tags.Price in order.terms:
        order.terms[tags.Price] = _price(record.price)
    order.status = _status(order, record, is_replace)
    order.leaves = open
    if open or order.status == FILLED:
        order.quantity = order.filled + open


def describe(order: Order, order_id: str, type: str) -> Message:
    """The fields of every ExecutionReport. The caller adds an ExecID."""
    report = reverse_route(order.terms)
    report.append(tags.OrderID, order_id)
    report.append(tags.ClOrdID, order.client_order_id)
    report.append(tags.ExecTransType, "0")
    report.append(tags.ExecType, type)
    report.append(tags.OrdStatus, order.status)
    for tag in _ECHOED:
        if value := order.terms.get(tag):
            report.append(tag, value)
    report.append(tags.OrderQty, str(order.quantity))
    report.append(tags.LastShares, "0")
    report.append(tags.LastPx, "0")
    report.append(tags.LeavesQty, str(order.leaves))
    report.append(tags.CumQty, str(order.filled))
    report.append(tags.AvgPx, _average(order))
    return report


def build_report(order: Order, order_id: str, record: QuickRecord, is_replace: bool) -> Message:
    """The ExecutionReport for a record that has already been applied to `order`."""
    type = _type(order, record, is_replace)
    report = describe(order, order_id, type)
    report.append(tags.TransactTime, codec.format_time(record.time // 1_000_000))
    ranked = _price(record.ranked)
    report.append(tags.WorkingPrice, ranked)
    shown = ranked if record.shown == record.ranked else _price(record.shown)
    report.append(tags.InitialDisplayPrice, shown)
    report.append(tags.Text, reasons.NAMES.get(record.reason, "") if record.reason else "")
    if record.trade_number:
        _add_trade(report, order, record)
    elif record.kind == wire.REJECTED:
        report[tags.OrdRejReason] = _REJECT_REASONS.get(record.reason, "0")
        if record.reason == reasons.BAD_INSTRUCTIONS:
            report[tags.Text] += f": {order_fields.explain_conflict(order.terms)}"
    elif type == RESTATED:
        report[tags.ExecRestatementReason] = _restatement_reason(order, record)
    return report


def status_report(order: Order, order_id: str) -> Message:
    return describe(order, order_id, order.status).plus(_AS_STATUS)


def unknown_status(message: Message, why: str) -> Message:
    return rejection(message, _UNKNOWN_ORDER, why).plus(_AS_STATUS)


def rejection(message: Message, reason: str, why: str) -> Message:
    """For an order that no shard has seen. Only the fields that identify it are repeated, as the
    client's own dictionary might refuse the value at fault."""
    kept = order_fields.of(message).only(_IDENTITY)
    unknown = {tags.Symbol: order_fields.NO_SYMBOL, tags.Side: "7"}  # FIX's own ways to say so
    order = Order(0, message.get(tags.ClOrdID), 0, message_of(unknown).plus(kept), 0, 0, REJECTED)
    report = reverse_route(message).plus(describe(order, NO_ORDER, REJECTED))
    quantity = message.get(tags.OrderQty, "0")
    return report.plus({tags.OrderQty: quantity, tags.OrdRejReason: reason, tags.Text: why})


def cancel_reject(order: Order | None, order_id: str, request: Request, reason: str) -> Message:
    """An OrderCancelReject. The caller adds the Text."""
    reject = {
        tags.OrderID: order_id,
        tags.ClOrdID: request.client_order_id,
        tags.OrigClOrdID: request.original or NO_ORDER,
        tags.OrdStatus: order.status if order else REJECTED,
        tags.CxlRejResponseTo: "1" if request.type == CANCEL else "2",
        tags.CxlRejReason: reason,
    }
    return reverse_route(request.changes or Message()).plus(reject)


def _status(order: Order, record: QuickRecord, is_replace: bool) -> str:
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


def _type(order: Order, record: QuickRecord, is_replace: bool) -> str:
    if record.kind == wire.BUSTED:
        return PARTLY_FILLED if record.shares < order.quantity or record.open else FILLED
    if is_replace and order.status != CANCELLED:
        return REPLACED
    is_restated = record.kind in (wire.MOVED, wire.STATUS, wire.REDUCED)
    return RESTATED if is_restated else order.status


def _restatement_reason(order: Order, record: QuickRecord) -> str:
    if record.kind != wire.MOVED:
        return "reconciled" if record.kind == wire.STATUS else "decrement"
    if record.reason in _CHANGES_OF_STATE:
        return "state"
    return "peg" if order.terms[tags.OrdType] == "P" else "slide"


def execution_id(record: QuickRecord) -> str:
    """A fill's ExecID comes from its trade, so that a bust can name it however late it is."""
    if record.liquidity == wire.AUCTION:  # both sides have the same flag
        return f"{record.trade_number}{'B' if record.side == wire.BUY else 'S'}"
    return f"{record.trade_number}{chr(record.liquidity)}"


def _add_trade(report: Message, order: Order, record: QuickRecord) -> None:
    indicator = chr(record.liquidity)
    if record.liquidity == wire.AUCTION and not order_fields.is_for_auction(order.terms):
        indicator = "rested into auction"
    report[tags.ExecID] = execution = execution_id(record)
    report[tags.LastShares] = str(record.shares)
    report[tags.LastPx] = _price(record.price)
    if record.liquidity == wire.AWAY:
        venue = venue_name(record.venue)
        report.update({tags.LastMkt: venue, tags.NoContraBrokers: "1", tags.ContraBroker: venue})
    report[tags.TradeLiquidityIndicator] = indicator
    report[tags.LastLiquidityInd] = _LAST_LIQUIDITY.get(record.liquidity, "")
    if record.kind == wire.BUSTED:
        report.update(
            {tags.ExecID: f"{execution}B", tags.ExecTransType: "1", tags.ExecRefID: execution}
        )
        report[tags.Text] = "busted"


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
