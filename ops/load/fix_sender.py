"""Sending a user's requests as FIX orders, and matching the acceptor's answers with them.

A ClOrdID is the session's random prefix, the order's id, "X" and the message's sequence number.
So a report leads straight to its order and its request, and a Reject to its request.
"""

# Compiled by mypyc.

import secrets
from contextlib import suppress
from time import monotonic_ns
from typing import Final, final

from mypy_extensions import i64

from common.errors import HalftickError
from common.formats import wire
from common.prices import format_price
from ops.load.accounting import UNKNOWN_ORDER, Counters, add_latency
from ops.load.fix_session import FixSession, body_tags, field, text_of
from ops.load.flow import Flow, Stock
from ops.load.plan import FixOptions, Job, User
from ops.load.sender import Sender

_WINDOW: Final = 4096  # for all of a worker's sessions together
_MIN_WINDOW: Final = 256  # for each
_ANSWER_SECONDS: Final = 30
_CANCEL_SECONDS: Final = 5

_SIDES: Final = {wire.BUY: "1", wire.SELL: "2", wire.SHORT: "5"}
_PEGS: Final = {wire.PRIMARY: "R", wire.MID: "M"}
# Values of ExecType (150) and OrdStatus (39).
_PENDING: Final = ("A", "6", "E")
_FILLS: Final = ("1", "2", "F")
_ENDED: Final = ("2", "3", "4", "8", "C")
_REJECTED: Final = "8"
_RESTATED: Final = "D"


@final
class Order:
    def __init__(self, id: int, identity: str, terms: str, quantity: int) -> None:
        self.id = id
        self.identity = identity  # Symbol and Side, which every request repeats
        self.terms = terms  # the fields that a replace repeats as well
        self.quantity = quantity
        self.cl_ord_id = ""  # the latest, even if its request is not yet answered


@final
class Request:
    def __init__(self, kind: str, order: Order, due: int) -> None:
        self.kind = kind  # its MsgType
        self.order = order
        self.due = due
        self.original = order.cl_ord_id


@final
class FixSender(Sender):
    def __init__(
        self, user: User, job: Job, options: FixOptions, stocks: list[Stock], counters: Counters
    ) -> None:
        self._session = FixSession(user.endpoint, user.login["user"], options)
        self._session.log_on(user.login.get("secret"))
        flow = Flow(stocks, user.seed, job.mix, job.resting)
        window = max(_MIN_WINDOW, _WINDOW // len(job.users))
        super().__init__(user, self._session.descriptor, flow, window)
        self._counters = counters
        self._symbols = {stock.number: stock.symbol for stock in job.stocks}
        self._extra_tags = body_tags(options.order_tags)
        self._prefix = secrets.token_hex(3).upper()
        self._open: dict[int, Order] = {}
        self._pending: dict[int, Request] = {}  # by sequence number
        self._session.on_message = self._on_message

    def queue(self, records: bytes, due: int, step: float) -> None:
        self._session.read_clock()
        count: i64 = len(records) // wire.REQUEST_SIZE
        for index in range(count):
            self._translate(records, index * wire.REQUEST_SIZE, due + int(float(index) * step))
        self._counters.sent += count

    def flush(self) -> None:
        try:
            self._session.flush()
        except OSError:
            self.needs_pump = True  # which finds the cause

    def pump(self) -> bool:
        return self._session.pump()

    def is_blocked(self) -> bool:
        return bool(self._session.unsent)

    def unanswered(self) -> int:
        return len(self._pending)

    def wait_for_answers(self) -> None:
        self._session.wait(lambda: not self._pending, _ANSWER_SECONDS)

    def close(self) -> None:
        if not self.has_failed:
            self._pending.clear()
            self._session.read_clock()
            for order in list(self._open.values()):
                self._send("F", order, "", monotonic_ns())
            with suppress(HalftickError):
                self._session.wait(lambda: not self._pending, _CANCEL_SECONDS)
        self._session.close()

    def _translate(self, records: bytes, at: i64, due: int) -> None:
        kind, id = wire.request_kind(records, at), wire.request_order(records, at)
        order = self._open.get(id)
        if order is None:
            # A cancel or replace of an order that has ended is still sent, and is refused.
            order = self._new_order(id, records, at)
            if kind == wire.LIMIT:
                self._open[id] = order
            else:
                order.cl_ord_id = f"{self._prefix}{id}X0"
        if kind == wire.CANCEL:
            self._send("F", order, "", due)
        else:
            order.quantity = wire.request_quantity(records, at)
            price = format_price(wire.request_price(records, at))
            terms = f"44={price}\x01{order.terms}"
            self._send("D" if kind == wire.LIMIT else "G", order, terms, due)

    def _new_order(self, id: int, records: bytes, at: i64) -> Order:
        """The `rules` mix's instructions are given by the tags of Halftick's own dialect."""
        _, side, tif, slide, peg, _, _, flags = wire.split_head(wire.request_head(records, at))
        symbol = self._symbols[int(wire.request_symbol(records, at))]
        terms = f"40=P\x0118={_PEGS[peg]}\x01" if peg else "40=2\x01"
        terms += "21=1\x0159=3\x01" if tif == wire.IOC else "21=1\x0159=0\x01"
        if side == wire.SHORT:
            terms += "114=N\x01"
        if flags & wire.POST:
            terms += "9303=P\x01"
        if flags & wire.HIDDEN:
            terms += "9479=I\x01"
        elif slide == wire.MULTIPLE:
            terms += "9479=M\x01"
        return Order(id, f"55={symbol}\x0154={_SIDES[side]}\x01", terms + self._extra_tags, 100)

    def _send(self, kind: str, order: Order, terms: str, due: int) -> None:
        session = self._session
        self._pending[session.next_number] = Request(kind, order, due)
        cl_ord_id = f"{self._prefix}{order.id}X{session.next_number}"
        original = "" if kind == "D" else f"41={order.cl_ord_id}\x01"
        if kind != "F":
            order.cl_ord_id = cl_ord_id
        session.queue(
            kind,
            f"11={cl_ord_id}\x01{original}{order.identity}60={session.time}\x01"
            f"38={order.quantity}\x01{terms}",
        )

    def _on_message(self, kind: str, message: str) -> None:
        if kind == "3" or kind == "j":
            self._on_answer(_number(field(message, "45")), text_of(message) or "rejected")
        elif kind in ("8", "9") and (name := field(message, "11")).startswith(self._prefix):
            id, _, number = name[len(self._prefix) :].partition("X")
            if kind == "8":
                self._on_execution_report(_number(id), _number(number), message)
            elif field(message, "102") in ("0", "1"):  # too late, or unknown
                self._on_answer(_number(number), UNKNOWN_ORDER)
            else:
                self._on_answer(_number(number), text_of(message) or "rejected")

    def _on_execution_report(self, id: int, number: int, message: str) -> None:
        event = field(message, "150")
        if event in _PENDING:
            return
        if event == _REJECTED:
            self._on_answer(number, text_of(message) or "rejected")
            return
        self._on_answer(number, "")
        if event in _FILLS and field(message, "9730") != "A" and field(message, "851") != "1":
            self._counters.fills += 1  # unless it added liquidity, so that a trade counts once
        elif event == _RESTATED:
            self._counters.moves += 1
        if field(message, "39") in _ENDED:
            self._forget(id)

    def _on_answer(self, number: int, refusal: str) -> None:
        """Only the first answer to a request counts."""
        request = self._pending.pop(number, None)
        if request is None:
            return
        self._counters.answered += 1
        add_latency(self._counters.latencies, monotonic_ns() - request.due, 1)
        order = request.order
        if refusal:
            self._counters.add_refusal(refusal)
            if request.kind == "D":
                self._forget(order.id)
            elif order.cl_ord_id.endswith(f"X{number}"):
                order.cl_ord_id = request.original
        elif request.kind == "F" or "\x0159=3\x01" in order.terms:
            self._forget(order.id)

    def _forget(self, id: int) -> None:
        if self._open.pop(id, None) is not None:
            self.flow.on_order_ended(id)


def _number(text: str) -> int:
    return int(text) if text.isdecimal() and len(text) < 19 else 0
