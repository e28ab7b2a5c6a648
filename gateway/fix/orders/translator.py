"""One user's orders: FIX requests become native ones, and native reports become FIX messages."""

# Compiled by mypyc.

from collections.abc import Callable
from typing import Final, final

from common.formats import reasons, wire
from common.formats.reports import QuickRecord, quick_records
from common.listings import SymbolIndex
from gateway.client import requests
from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import (
    CANCEL,
    CANCEL_REJECT,
    EXECUTION_REPORT,
    MASS_CANCEL,
    MASS_STATUS_REQUEST,
    NEW_ORDER,
    REPLACE,
    REVERSE_ROUTE,
    STATUS_REQUEST,
    label,
)
from gateway.fix.messages import codec, dialects
from gateway.fix.messages.errors import Unsupported
from gateway.fix.messages.message import Message, TagSet, message_of
from gateway.fix.orders import executions, mass_requests, order_fields
from gateway.fix.orders.delivery import FixUser
from gateway.fix.store.stored_orders import Fill, Order, Request

# CxlRejReason
_TOO_LATE: Final = "0"
_UNKNOWN_ORDER: Final = "1"
_OTHER: Final = "2"
_DUPLICATE_ID: Final = "6"

_AFTER_REFUSAL: Final = "cancel"  # the type of the request that CancelOrigOnReject makes
_KEPT_OF_AMENDMENT: Final = TagSet([*REVERSE_ROUTE, tags.CancelOrigOnReject])
_DUPLICATE: Final = f"duplicate_id: {label(tags.ClOrdID)} belongs to an open order"
_OUT_OF_DATE: Final = f"{label(tags.OrigClOrdID)} is out of date; the order is now "
_LOST: Final = "history_lost"
_SIDES: Final = list(order_fields.SIDES)  # by the native protocol's code


@final
class OrderTranslator:
    def __init__(self, user: FixUser, symbols: SymbolIndex, shards: int) -> None:
        self.user = user
        # While the user is logged on: queues a symbol's native request, and returns its number.
        self.submit: Callable[[int, bytes], int] | None = None
        self._store = store = user.store
        self._symbols = symbols
        self._shards = shards
        self._open = {order.client_order_id: order for order in store.open.rows.values()}
        self._mass_cancel_parts = 0  # that are pending
        for key, request in store.requests.rows.items():
            self._count(self._order(key[0]), request, 1)

    def must_wait(self, message: Message) -> bool:
        """Whether the answer depends on one that a shard has yet to give.

        Waiting for that makes the result the same, however closely the messages follow each other.
        """
        type, client_order_id = message[tags.MsgType], message.get(tags.ClOrdID)
        if type == STATUS_REQUEST:
            order = self._order_for(message, client_order_id)
            return order is not None and order.is_pending
        holder = self._find(client_order_id)  # whose end would free this ClOrdID
        if holder is not None and (holder.is_pending or self._mass_cancel_parts):
            return True
        if type == NEW_ORDER:
            return False
        if type == MASS_STATUS_REQUEST:
            return bool(self._store.requests.rows)
        if mass_requests.is_mass_cancel(message):
            return self._mass_cancel_parts > 0
        order = self._order_for(message, message.get(tags.OrigClOrdID))
        return order is not None and order.amendments > 0  # even if it is not acknowledged yet

    def handle(self, message: Message) -> None:
        type, client_order_id = message[tags.MsgType], message.get(tags.ClOrdID)
        if type == CANCEL:
            client_order_id = mass_requests.client_order_id_of(message)
        else:
            order_fields.check_side(message, self.user.dialect.version)
        if type == STATUS_REQUEST:
            self._send_status(message, self._order_for(message, client_order_id))
        elif type == MASS_STATUS_REQUEST:
            mass_requests.send_statuses(self.user, message, self._symbols)
        elif message.get(tags.PossResend) == "Y" and self._is_used(client_order_id):
            order = self._find(client_order_id)
            if order is not None and self.user.dialect.behavior.answers_possible_resend:
                self._send_status(message, order)
        elif type == NEW_ORDER:
            self._enter(message, client_order_id)
        elif mass_requests.is_mass_cancel(message):
            self._cancel_many(message, client_order_id)
        elif type in (CANCEL, REPLACE):
            self._amend(message, client_order_id)
        else:
            raise NotImplementedError(f"ORDER_REQUESTS has {type}, which nothing handles")

    def report(self, record: QuickRecord) -> None:
        """The reports of orders that the user entered by the native protocol are ignored."""
        kind, order = record.kind, self._store.open.get(record.order)
        request = self._store.requests.remove(_key_of(record)) if record.request else None
        if request is not None:
            self._count(order or self._order(record.order), request, -1)
        if kind == wire.REFUSED:
            if request is not None:
                self._on_refused(record, request)
        elif kind == wire.BUSTED:
            self._bust(record)
        elif order is None or order.symbol != record.symbol:
            pass
        elif kind != wire.ROUTED and (kind != wire.REJECTED or request is not None):
            self._apply_report(order, record, request)
        if record.trade_number:
            self._keep_fill(record, order)
        if request is not None and request.type == MASS_CANCEL:
            mass_requests.count_answer(self.user, record, self._mass_cancel_parts == 0)

    def follow(self, shard: int, reports: bytes) -> None:
        """Take a shard's reports while the user has no upstream session, and save the place."""
        places = self._store.numbers.places = list(self._store.numbers.places)
        for record in quick_records(reports):
            last_report, taken = places[shard]
            if record.number > last_report:
                is_ours = _key_of(record) in self._store.requests.rows
                places[shard] = record.number, max(taken, record.request if is_ours else 0)
                self.report(record)

    def take_missed(self) -> None:
        """Translate the reports that a reshard has left in the store."""
        missed, self._store.numbers.missed = self._store.numbers.missed, b""
        for record in quick_records(missed):
            self.report(record)

    def reconcile(self, still_open: set[int]) -> None:
        """After the shards have listed the open orders: end whatever no report now will."""
        for order in list(self._store.open.rows.values()):
            if order.id not in still_open:
                self._end_unknown(order)
        for key, request in list(self._store.requests.rows.items()):
            self._store.requests.remove(key)
            self._count(self._order(key[0]), request, -1)
            if request.type in (CANCEL, REPLACE):
                self._refuse(self._order(key[0]), request, _OTHER, _LOST)
        mass_requests.give_up(self.user, _LOST)

    def _enter(self, message: Message, client_order_id: str) -> None:
        user, numbers = self.user, self._store.numbers
        earlier = self._find(client_order_id)
        if earlier is not None and earlier.status in executions.OPEN_STATUSES:
            report = executions.describe(earlier, user.order_id(earlier.id), executions.REJECTED)
            why = {tags.OrdRejReason: executions.DUPLICATE_ORDER, tags.Text: _DUPLICATE}
            user.send_execution(report.plus({tags.ClOrdID: client_order_id} | why))
            return
        given, id = order_fields.of(message), numbers.last_order + 1
        symbol = order_fields.symbol(given, self._symbols)
        try:
            record = order_fields.new_order(id, symbol, message, given, user.dialect.behavior)
        except Unsupported as error:
            self._store.client_order_ids.put(client_order_id, 0)
            user.send_execution(executions.rejection(message, executions.UNSUPPORTED, str(error)))
            return
        numbers.last_order = id
        quantity = order_fields.shares(message, tags.OrderQty)
        self._save(Order(id, client_order_id, symbol, given, quantity, quantity))
        self._send_request(id, Request(NEW_ORDER, client_order_id, "", symbol, record))

    def _amend(self, message: Message, client_order_id: str) -> None:
        order = self._order_for(message, message.get(tags.OrigClOrdID))
        original = message.get(tags.OrigClOrdID, order.client_order_id if order else "")
        kept = message.only(_KEPT_OF_AMENDMENT)
        request = Request(message[tags.MsgType], client_order_id, original, 0, b"", kept)
        earlier = self._find(client_order_id)
        is_duplicate = earlier is not None and earlier.status in executions.OPEN_STATUSES
        if not is_duplicate:  # even if it is refused, as the next request may already name it
            self._store.client_order_ids.put(client_order_id, order.id if order else 0)
        if order is None:
            self._refuse(None, request, _UNKNOWN_ORDER, "unknown_order")
        elif order.status not in executions.OPEN_STATUSES:
            self._refuse(order, request, _TOO_LATE, "unknown_order")
        elif original != order.client_order_id:
            self._refuse(order, request, _UNKNOWN_ORDER, _OUT_OF_DATE + order.client_order_id)
        elif is_duplicate:
            self._refuse(order, request, _DUPLICATE_ID, _DUPLICATE)
        else:
            try:
                self._encode_amendment(order, message, request)
            except Unsupported as error:
                self._refuse(order, request, _OTHER, str(error))
                self._cancel_after_refusal(order, request)
            else:
                self._send_request(order.id, request)

    def _encode_amendment(self, order: Order, message: Message, request: Request) -> None:
        order_fields.check_same_order(order, message, self._symbols)
        request.symbol = order.symbol
        if request.type == CANCEL:
            request.record = requests.cancel(order.id, order.symbol)
        else:
            changes = order_fields.changes_of(order, message, self.user.dialect.behavior)
            request.record = order_fields.replace(order, message, changes)
            request.changes = request.changes.plus(changes) if request.changes else changes

    def _cancel_many(self, message: Message, client_order_id: str) -> None:
        if client_order_id and not self._is_used(client_order_id):
            self._store.client_order_ids.put(client_order_id, 0)
        parts = mass_requests.start_cancel(self.user, message, self._symbols, self._shards)
        for key, request in parts:
            self._send_request(key, request)

    def _cancel_after_refusal(self, order: Order, refused: Request) -> None:
        asked = refused.changes.get(tags.CancelOrigOnReject) if refused.changes else ""
        is_wanted = refused.type == REPLACE and asked == "Y"
        if is_wanted and order.status in executions.OPEN_STATUSES:
            record = requests.cancel(order.id, order.symbol)
            self._send_request(order.id, Request(_AFTER_REFUSAL, "", "", order.symbol, record))

    def _send_request(self, id: int, request: Request) -> None:
        if self.submit is not None:
            number = self.submit(request.symbol, request.record)
        else:  # it goes to its shard at the next Logon, behind those that are waiting already
            shard = request.symbol % self._shards
            waiting = self._store.requests.rows.items()
            numbers = [key[1] for key, other in waiting if other.symbol % self._shards == shard]
            number = max([self._store.numbers.places[shard][1], *numbers]) + 1
        self._store.requests.put((id, number), request)
        self._count(self._order(id), request, 1)

    def _count(self, order: Order | None, request: Request, step: int) -> None:
        """Keep count of the pending requests, as one is added (1) or answered (-1)."""
        if request.type == MASS_CANCEL:
            self._mass_cancel_parts += step
        if order is not None and request.type == NEW_ORDER:
            order.is_unacknowledged = step > 0
        elif order is not None:
            order.amendments += step

    def _apply_report(self, order: Order, record: QuickRecord, request: Request | None) -> None:
        original, filled, leaves = "", order.filled, order.leaves
        is_replace = False
        if request is not None and request.type in (CANCEL, REPLACE):
            is_replace = request.type == REPLACE and record.reason != reasons.EXPIRED
            self._retire_client_order_id(order)
            original, order.client_order_id = order.client_order_id, request.client_order_id
            if request.changes:
                order.terms.update(request.changes)
        executions.apply(order, record, is_replace)
        is_unchanged = order.filled == filled and order.leaves == leaves
        if is_unchanged and record.kind == wire.STATUS:
            return
        if not (is_unchanged and record.kind == wire.ACCEPTED):
            self._save(order)
        report = executions.build_report(order, self.user.order_id(order.id), record, is_replace)
        if original:
            report[tags.OrigClOrdID] = original
        is_peg_move = record.kind == wire.MOVED and record.reason == reasons.PEG
        self.user.send_execution(report, dialects.PEG_MOVE if is_peg_move else EXECUTION_REPORT)

    def _keep_fill(self, record: QuickRecord, order: Order | None) -> None:
        """For trade capture, which also has the fills of orders that were entered natively."""
        id, side = executions.execution_id(record), _SIDES[record.side]
        client_order_id = order.client_order_id if order and order.symbol == record.symbol else ""
        time, is_busted = record.time, record.kind == wire.BUSTED
        if is_busted and (earlier := self._store.fills.get(id)):
            client_order_id, time = earlier.client_order_id, earlier.time
        symbol, shares, price = record.symbol, record.shares, record.price
        fill = Fill(id, record.order, client_order_id, symbol, side, shares, price, time, is_busted)
        self._store.fills.put(id, fill)
        self.user.announce(fill)

    def _on_refused(self, record: QuickRecord, request: Request) -> None:
        if request.type in (CANCEL, REPLACE):
            order, why = self._order(record.order), reasons.NAMES.get(record.reason, "")
            if record.reason == reasons.BAD_INSTRUCTIONS:
                stop, show = label(tags.StopPx), label(tags.MaxFloor)
                why += f": {stop} can change only while the stop waits, and {show} in round lots"
            is_late = record.reason in (reasons.UNKNOWN_ORDER, reasons.TOO_LATE)
            self._refuse(order, request, _TOO_LATE if is_late else _OTHER, why)
            if order is not None:
                self._cancel_after_refusal(order, request)

    def _bust(self, record: QuickRecord) -> None:
        """A client must be sent a bust even when the order is forgotten, and its CumQty with it."""
        order = self._order(record.order)
        if order is not None and order.symbol == record.symbol and order.filled >= record.shares:
            if not order.leaves:  # then any open shares are a native order's, with the same id
                record.open = record.ranked = record.shown = 0
            executions.apply(order, record, False)
            self._save(order)
        else:
            symbol = list(self._symbols.numbers)[record.symbol - 1]
            given = {tags.Symbol: symbol, tags.Side: _SIDES[record.side]}
            order = Order(
                record.order, "", 0, message_of(given), record.shares, 0, executions.CANCELLED
            )
        report = executions.build_report(order, self.user.order_id(order.id), record, False)
        fill = self._store.fills.get(executions.execution_id(record))
        fill_time = (
            fill.time if fill else self._store.fill_times.get(record.trade_number) or record.time
        )
        report[tags.OrigTime] = codec.format_time(fill_time // 1_000_000)
        self.user.send_execution(report, dialects.BUST)

    def _end_unknown(self, order: Order) -> None:
        """The order may have filled, so it must not be called cancelled."""
        order.leaves, order.status = 0, executions.DONE
        self._save(order)
        report = executions.describe(order, self.user.order_id(order.id), executions.RESTATED)
        self.user.send_execution(
            report.plus({tags.ExecRestatementReason: "reconciled", tags.Text: _LOST})
        )

    def _send_status(self, message: Message, order: Order | None) -> None:
        if order is None:
            report = executions.unknown_status(message, "unknown_order")
        else:
            report = executions.status_report(order, self.user.order_id(order.id))
            if message.get(tags.ClOrdID, order.client_order_id) != order.client_order_id:
                report[tags.OrigClOrdID] = message[tags.ClOrdID]
        report[tags.OrdStatusReqID] = message.get(tags.OrdStatusReqID)
        self.user.send(EXECUTION_REPORT, report)

    def _refuse(self, order: Order | None, request: Request, reason: str, why: str) -> None:
        order_id = self.user.order_id(order.id if order else 0)
        refusal = executions.cancel_reject(order, order_id, request, reason)
        self.user.send(CANCEL_REJECT, refusal.plus({tags.Text: why}))

    def _is_used(self, client_order_id: str) -> bool:
        return client_order_id in self._open or client_order_id in self._store.client_order_ids.rows

    def _order(self, id: int) -> Order | None:
        return self._store.open.get(id) or self._store.finished.get(id)

    def _find(self, client_order_id: str) -> Order | None:
        """The order that has, had or was refused this ClOrdID."""
        order = self._open.get(client_order_id)
        if order is None and (id := self._store.client_order_ids.get(client_order_id)):
            return self._order(id)
        return order

    def _order_for(self, message: Message, client_order_id: str) -> Order | None:
        """An OrderID must agree with the ClOrdID, unless it is not of our form at all."""
        number = message.get(tags.OrderID).removeprefix(f"{self._store.user}-")
        id = int(number) if codec.is_count(number) else 0
        order = self._find(client_order_id) if client_order_id else self._order(id)
        return order if order is not None and id in (0, order.id) else None

    def _save(self, order: Order) -> None:
        if order.status in executions.OPEN_STATUSES:
            self._store.open.put(order.id, order)
            self._open[order.client_order_id] = order
        else:
            if self._store.open.remove(order.id) is not None:
                self._retire_client_order_id(order)
            self._store.finished.put(order.id, order)

    def _retire_client_order_id(self, order: Order) -> None:
        self._open.pop(order.client_order_id, None)
        self._store.client_order_ids.put(order.client_order_id, order.id)


def _key_of(record: QuickRecord) -> tuple[int, int]:
    """The key of the request that a report answers."""
    return record.order or mass_requests.stand_in_id(record.symbol), record.request
