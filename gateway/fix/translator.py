"""One user's orders: FIX requests become native ones, and native reports become FIX messages."""

from collections.abc import Callable, Mapping
from typing import Final

from common.formats import reasons, wire
from common.formats.reports import Record
from gateway.client import requests
from gateway.fix import executions, terms
from gateway.fix.dictionary import (
    CANCEL,
    CANCEL_REJECT,
    EXECUTION_REPORT,
    NEW_ORDER,
    Invalid,
    Message,
    Reason,
    label,
)
from gateway.fix.executions import Report
from gateway.fix.store import Order, Request, SessionStore
from gateway.fix.terms import Unsupported

# CxlRejReason
_TOO_LATE: Final = 0
_UNKNOWN_ORDER: Final = 1
_OTHER: Final = 2

_DUPLICATE: Final = f"duplicate_id: {label('ClOrdID')} belongs to an open order"
_LOST: Final = "history_lost"


class OrderTranslator:
    def __init__(
        self,
        store: SessionStore,
        symbols: Mapping[str, int],
        submit: Callable[[int, bytes], int],
        send: Callable[[str, Report], None],
    ) -> None:
        """`submit(symbol, record)` queues a native request, and returns its number."""
        self._store = store
        self._symbols = symbols
        self._submit = submit
        self._send = send
        # The ClOrdIDs that an OrigClOrdID may name: each open order's, and those on their way.
        self._live = {order.name: order.id for order in store.open.values()}
        self._live |= {request.name: id for (id, _), request in store.requests.items()}

    def handle(self, message: Message) -> None:
        name = message["ClOrdID"]
        if "Side" in message and message["Side"] not in terms.SIDES:  # no report could echo it
            choices = f"{message['Side']} is not supported; choose from {' '.join(terms.SIDES)}"
            raise Invalid("Side", choices, Reason.BAD_VALUE)
        if message.get("PossResend") == "Y" and (name in self._live or name in self._store.names):
            return
        is_duplicate = name in self._live or self._store.names.get(name) in self._store.open
        if message["MsgType"] == NEW_ORDER:
            self._enter(message, is_duplicate)
            id = self._live.get(name, 0)
        else:  # even if it is refused, as the next request may already name it
            original = message["OrigClOrdID"]
            id = self._live.get(original) or self._store.names.get(original, 0)
            self._amend(message, self._find(id), is_duplicate)
        if not is_duplicate:
            self._store.names.put(name, id)

    def report(self, record: Record) -> None:
        """Orders that the user entered by the native protocol are ignored."""
        request = self._store.requests.remove((record.order, record.request))
        if record.kind == wire.REFUSED:
            if request:
                why = _TOO_LATE if record.reason == reasons.UNKNOWN_ORDER else _OTHER
                self._refuse_pending(record.order, request, why, reasons.NAMES[record.reason])
        elif record.kind == wire.BUSTED:
            self._bust(record)
        elif record.kind != wire.ROUTED and (order := self._store.open.get(record.order)):
            self._apply_report(order, record, request)

    def reconcile(self, still_open: set[int]) -> None:
        """After the shards have listed the open orders: end whatever no report now will."""
        for order in list(self._store.open.values()):
            if order.id not in still_open:
                order = order._replace(leaves=0, status=executions.CANCELLED)
                self._save(order)
                self._send_report(executions.describe(order, order.status) | {"Text": _LOST})
        for key, request in list(self._store.requests.items()):
            self._store.requests.remove(key)
            if request.type != NEW_ORDER:
                self._refuse_pending(key[0], request, _OTHER, _LOST)

    def _enter(self, message: Message, is_duplicate: bool) -> None:
        if is_duplicate:
            self._reject(message, reasons.DUPLICATE_ID, _DUPLICATE)
            return
        try:
            given = terms.of(message)
            instructions = terms.instructions(given)
            terms.check_priced(message)
            quantity = terms.shares(message, "OrderQty")
            limit = terms.limit(given, message.get("Price"))
        except Unsupported as error:
            self._reject(message, reasons.NONE, str(error))
            return
        self._store.numbers.last_order += 1
        id, symbol = self._store.numbers.last_order, terms.symbol(given, self._symbols)
        if limit is not None:
            given["Price"] = message["Price"]
        side = terms.SIDES[given["Side"]]
        record = requests.new_order(id, symbol, side, quantity, limit, instructions)
        order = Order(id, message["ClOrdID"], symbol, given, quantity, quantity)
        self._save(order)
        self._send_request(order, message, record)

    def _amend(self, message: Message, order: Order | None, is_duplicate: bool) -> None:
        original = message["OrigClOrdID"]
        request = Request(message["MsgType"], message["ClOrdID"], original, 0, b"")
        if order is None or message.get("OrderID", str(order.id)) != str(order.id):
            self._refuse(None, request, _UNKNOWN_ORDER, "unknown_order")
        elif order.id not in self._store.open:
            self._refuse(order, request, _TOO_LATE, "unknown_order")
        elif original not in self._live:
            text = f"{label('OrigClOrdID')} is out of date; the order is now {order.name}"
            self._refuse(order, request, _UNKNOWN_ORDER, text)
        elif is_duplicate:
            self._refuse(order, request, _OTHER, _DUPLICATE)
        else:
            try:
                self._send_request(order, message, _amendment(order, message))
            except Unsupported as error:
                self._refuse(order, request, _OTHER, str(error))

    def _send_request(self, order: Order, message: Message, record: bytes) -> None:
        name, original = message["ClOrdID"], message.get("OrigClOrdID", "")
        request = Request(message["MsgType"], name, original, order.symbol, record)
        self._store.requests.put((order.id, self._submit(order.symbol, record)), request)
        self._live[name] = order.id

    def _apply_report(self, before: Order, record: Record, request: Request | None) -> None:
        order = executions.apply(before, record)
        if record.kind == wire.STATUS and _size(order) == _size(before):
            return
        chain: Report = {}
        if request and request.type != NEW_ORDER:
            del self._live[order.name]
            order, chain = order._replace(name=request.name), {"OrigClOrdID": order.name}
        self._save(order)
        self._send_report(executions.build_report(order, record) | chain)

    def _bust(self, record: Record) -> None:
        """A client must be sent a bust even when the order is forgotten, and its sums with it."""
        order = self._find(record.order)
        if order is not None and order.filled >= record.shares:
            if not order.leaves:  # then any open shares are a native order's, with the same id
                record = record._replace(open=0, ranked=0, shown=0)
            order = executions.apply(order, record)
            self._save(order)
        else:
            symbol = next(name for name, number in self._symbols.items() if number == record.symbol)
            given = {"Symbol": symbol, "Side": list(terms.SIDES)[record.side]}
            order = Order(record.order, "", 0, given, record.shares, 0, executions.CANCELLED)
        self._send_report(executions.build_report(order, record))

    def _find(self, id: int) -> Order | None:
        return self._store.open.get(id) or self._store.finished.get(id)

    def _save(self, order: Order) -> None:
        if order.status in (executions.NEW, executions.PARTLY_FILLED, executions.REPLACED):
            self._store.open.put(order.id, order)
        else:
            if self._store.open.remove(order.id):
                del self._live[order.name]
            self._store.finished.put(order.id, order)

    def _send_report(self, report: Report) -> None:
        if "ExecID" not in report:
            self._store.numbers.last_execution += 1
            report["ExecID"] = f"E{self._store.numbers.last_execution}"
        self._send(EXECUTION_REPORT, report)

    def _reject(self, message: Message, reason: int, text: str) -> None:
        """The value at fault is not echoed, or the client's own dictionary would refuse it."""
        given: Message = {name: message[name] for name in terms.IDENTITY if name in message}
        order = Order(0, message["ClOrdID"], 0, given, 0, 0, executions.REJECTED)
        why = {"OrdRejReason": executions.reject_reason(reason), "Text": text}
        self._send_report(
            executions.describe(order, order.status) | {"OrderQty": message["OrderQty"], **why}
        )

    def _refuse_pending(self, id: int, request: Request, why: int, text: str) -> None:
        del self._live[request.name]
        self._refuse(self._find(id), request, why, text)

    def _refuse(self, order: Order | None, request: Request, why: int, text: str) -> None:
        refusal: Report = {
            "OrderID": order.id if order else executions.NO_ORDER,
            "ClOrdID": request.name,
            "OrigClOrdID": request.original,
            "OrdStatus": order.status if order else executions.REJECTED,
            "CxlRejResponseTo": 1 if request.type == CANCEL else 2,
            "CxlRejReason": why,
            "Text": text,
        }
        self._send(CANCEL_REJECT, refusal)


def _amendment(order: Order, message: Message) -> bytes:
    terms.check_unchanged(order.terms, message)
    if message["MsgType"] == CANCEL:
        return requests.cancel(order.id, order.symbol)
    total = terms.shares(message, "OrderQty")
    if total >= 0:  # the engine's total still counts the shares that are busted
        total += order.busted
    limit = terms.limit(order.terms, message.get("Price"))
    return requests.replace(order.id, order.symbol, total, limit)


def _size(order: Order) -> tuple[int, int]:
    return order.filled, order.leaves
