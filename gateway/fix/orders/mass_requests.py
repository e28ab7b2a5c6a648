"""Requests about many orders: mass cancel, Cboe's purge, and mass status.

A mass cancel becomes several native requests. A user has one under way at a time, kept in its
store, and the summary follows the last order's own report.
"""

# Compiled by mypyc.

from typing import Final

from common.formats import wire
from common.formats.reports import QuickRecord
from common.listings import SymbolIndex
from gateway.client import requests
from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import (
    BUSINESS_REJECT,
    CANCEL,
    CANCEL_REJECT,
    EXECUTION_REPORT,
    MASS_CANCEL,
    MASS_CANCEL_REPORT,
    label,
)
from gateway.fix.messages import dialects
from gateway.fix.messages.errors import Invalid, Reason, Unsupported
from gateway.fix.messages.message import Message, TagSet, message_of, reverse_route
from gateway.fix.orders import executions, order_fields
from gateway.fix.orders.delivery import FixUser
from gateway.fix.session import rejects
from gateway.fix.store.stored_orders import Order, Request

# MassCancelRequestType and MassStatusReqType
_ONE_SYMBOL: Final = "1"
_ALL: Final = "7"
_STANDARD_TYPES: Final = "1234567"
_CUSTOM_GROUP_ID: Final = 7699

_KEPT: Final = TagSet(
    [
        *(tags.MsgType, tags.MsgSeqNum, tags.ClOrdID, tags.OrigClOrdID, tags.Symbol, tags.Side),
        *(tags.SymbolSfx, tags.MassCancelRequestType, tags.MassCancelInst, tags.MassCancelID),
    ]
)
_UNKNOWN_SYMBOL: Final = f"unknown_symbol: {label(tags.Symbol)} is missing, or is not listed"


def is_mass_cancel(message: Message) -> bool:
    type = message[tags.MsgType]
    return type == MASS_CANCEL or (type == CANCEL and tags.MassCancelInst in message)


def client_order_id_of(message: Message) -> str:
    """A purge may have only a MassCancelID, which gives a ClOrdID that no order has."""
    stand_in = f"\0{message[tags.MassCancelID]}" if tags.MassCancelID in message else ""
    return message.get(tags.ClOrdID) or stand_in


def stand_in_id(symbol: int) -> int:
    """A native mass cancel names no order. This tells it from one of the same number elsewhere."""
    return -1 - symbol


def start_cancel(
    user: FixUser, message: Message, symbols: SymbolIndex, shards: int
) -> list[tuple[int, Request]]:
    """The requests to send, each with the id of its order. If there are none, this has answered."""
    kept = reverse_route(message).plus(message.only(_KEPT))
    if message[tags.MsgType] == MASS_CANCEL:
        kept[tags.MassCancelID] = ""  # only a purge's is sent back
    try:
        is_for_one_symbol, firm = _read_scope(message)
    except Unsupported as error:
        _refuse(user, kept, "0", str(error))
        return []
    symbol = order_fields.symbol(order_fields.of(message), symbols) if is_for_one_symbol else 0
    if is_for_one_symbol and not symbol:
        _refuse(user, kept, "1", _UNKNOWN_SYMBOL)
        return []
    side = message.get(tags.Side) if message[tags.MsgType] == MASS_CANCEL else ""
    if side or firm:  # the shards cannot choose by these
        parts = [
            (order.id, order.symbol, requests.cancel(order.id, order.symbol))
            for order in _open_orders(user, symbol, side)
            if not firm or order.terms.get(tags.OnBehalfOfCompID) == firm
        ]
    elif symbol:
        parts = [(stand_in_id(symbol), symbol, requests.cancel_symbol(symbol))]
    else:
        parts = [(stand_in_id(shard), shard, requests.cancel_all(shard)) for shard in range(shards)]
    user.store.numbers.mass_cancel, user.store.numbers.mass_cancelled = kept.items(), 0
    if not parts:
        _send_summary(user)
    return [(id, Request(MASS_CANCEL, "", "", number, record)) for id, number, record in parts]


def count_answer(user: FixUser, record: QuickRecord, is_last: bool) -> None:
    if record.kind == wire.MASS_CANCELLED:
        user.store.numbers.mass_cancelled += record.shares
    elif record.kind == wire.CANCELLED:
        user.store.numbers.mass_cancelled += 1
    if is_last:
        _send_summary(user)


def give_up(user: FixUser, why: str) -> None:
    """Refuse the mass cancel that is under way, if there is one."""
    request, user.store.numbers.mass_cancel = user.store.numbers.mass_cancel, ()
    if request:
        _refuse(user, message_of(dict(request)), "99", why)


def send_statuses(user: FixUser, message: Message, symbols: SymbolIndex) -> None:
    """One report for each open order, or one that says why there are none."""
    type = message[tags.MassStatusReqType]
    symbol = order_fields.symbol(order_fields.of(message), symbols) if type == _ONE_SYMBOL else 0
    orders: list[Order] = []
    if type not in (_ONE_SYMBOL, _ALL):
        why = f"{label(tags.MassStatusReqType)} {type} is not supported; choose from 1 7"
    elif type == _ONE_SYMBOL and not symbol:
        why = _UNKNOWN_SYMBOL
    else:
        orders, why = _open_orders(user, symbol, message.get(tags.Side)), "no open orders"
    reports = [executions.status_report(order, user.order_id(order.id)) for order in orders]
    reports = reports or [executions.unknown_status(message, why)]
    for count, report in enumerate(reports, 1):
        report[tags.MassStatusReqID] = message[tags.MassStatusReqID]
        report[tags.TotNumReports] = str(len(orders))
        report[tags.LastRptRequested] = "Y" if count == len(reports) else "N"
        user.send(EXECUTION_REPORT, report)


def _read_scope(message: Message) -> tuple[bool, str]:
    """Whether it is for one symbol, and the OnBehalfOfCompID of its orders if it has one."""
    if message[tags.MsgType] == MASS_CANCEL:
        type = message[tags.MassCancelRequestType]
        complaint = f"{type} is not supported; choose from 1 7"
        if type not in _STANDARD_TYPES:  # a report would have to repeat it
            raise Invalid(tags.MassCancelRequestType, complaint, Reason.BAD_VALUE)
        if type not in (_ONE_SYMBOL, _ALL):
            raise Unsupported(tags.MassCancelRequestType, complaint)
        if message.get(tags.Side, "1") not in order_fields.SIDES:
            raise Unsupported(tags.Side, f"must be one of {' '.join(order_fields.SIDES)}")
        return type == _ONE_SYMBOL, ""
    instruction = message[tags.MassCancelInst]
    scope, lockout = instruction[0], instruction[2:3]
    if scope not in "AF" or lockout not in ("", "N"):
        raise Unsupported(
            tags.MassCancelInst, "must start with A or F, and cannot ask for a lockout"
        )
    if _CUSTOM_GROUP_ID in message:
        raise Unsupported(_CUSTOM_GROUP_ID, "is not supported, so a purge cannot choose by it")
    if scope == "F" and tags.OnBehalfOfCompID not in message:
        raise Unsupported(tags.OnBehalfOfCompID, f"is needed with {label(tags.MassCancelInst)} F")
    return tags.Symbol in message, message[tags.OnBehalfOfCompID] if scope == "F" else ""


def _open_orders(user: FixUser, symbol: int, side: str) -> list[Order]:
    """A symbol of 0 or an empty side stands for any."""
    orders = [order for order in user.store.open.rows.values() if symbol in (0, order.symbol)]
    chosen = [order for order in orders if order_fields.covers_side(side, order.terms[tags.Side])]
    return sorted(chosen, key=lambda order: order.id)


def _send_summary(user: FixUser) -> None:
    numbers = user.store.numbers
    request, numbers.mass_cancel = message_of(dict(numbers.mass_cancel)), ()
    count = str(numbers.mass_cancelled)
    if request[tags.MsgType] == MASS_CANCEL:
        summary = {tags.OrderID: user.next_execution_id(), tags.TotalAffectedOrders: count}
        summary[tags.MassCancelResponse] = request[tags.MassCancelRequestType]
        user.send(MASS_CANCEL_REPORT, request.plus(summary))
    elif request[tags.MassCancelInst][1:2] in ("S", "B"):
        summary = {tag: request.get(tag) for tag in (tags.ClOrdID, tags.MassCancelID)}
        summary |= {tags.ExecTransType: "3", tags.ExecType: "M", tags.CancelledOrderCount: count}
        if user.dialect.message_type(dialects.PURGE_SUMMARY) == MASS_CANCEL_REPORT:
            scope = _ONE_SYMBOL if tags.Symbol in request else _ALL
            summary |= {tags.OrderID: user.next_execution_id(), tags.TotalAffectedOrders: count}
            summary |= {tags.MassCancelRequestType: scope, tags.MassCancelResponse: scope}
        user.send(dialects.PURGE_SUMMARY, message_of(summary))


def _refuse(user: FixUser, request: Message, reason: str, why: str) -> None:
    """`reason` is a MassCancelRejectReason. `request` already has the reply's route."""
    if request[tags.MsgType] == CANCEL:
        # Halftick 0.2 needed a ClOrdID, and its dictionaries have no MassCancelID in a refusal.
        id = "" if tags.ClOrdID in request else request.get(tags.MassCancelID)
        client_order_id = request.get(tags.ClOrdID) or id or executions.NO_ORDER
        purge = Request(CANCEL, client_order_id, request.get(tags.OrigClOrdID), 0, b"")
        refusal = executions.cancel_reject(None, executions.NO_ORDER, purge, "2")
        user.send(CANCEL_REJECT, refusal.plus({tags.MassCancelID: id, tags.Text: why}))
        return
    refusal = request.plus(
        {
            tags.OrderID: executions.NO_ORDER,
            tags.MassCancelResponse: "0",
            tags.MassCancelRejectReason: reason,
            # For a dialect that has no OrderMassCancelReport, and sends a BusinessMessageReject.
            tags.RefSeqNum: request[tags.MsgSeqNum],
            tags.RefMsgType: MASS_CANCEL,
            tags.BusinessRejectRefID: request[tags.ClOrdID],
            tags.BusinessRejectReason: "2" if reason == "1" else "0",
            tags.Text: why,
        }
    )
    if user.dialect.message_type(dialects.MASS_CANCEL_REFUSAL) == BUSINESS_REJECT:
        rejects.log_sent(user.store.user, refusal)
    user.send(dialects.MASS_CANCEL_REFUSAL, refusal)
