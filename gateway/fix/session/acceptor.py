"""The acceptor's side of one FIX connection, with no socket and a clock that it is given.

After the Logon, the first line that fits a message decides:

    garbled (see `parser`)                   ignored; the next message shows the gap
    wrong version, or no MsgSeqNum           Logout
    wrong CompID or time                     Reject and Logout
    a reset, by SequenceReset or by Logon    acted on, whatever its number
    number too low                           ignored if it is a PossDup, and otherwise Logout
    number too high                          kept for later, and the gap is asked for; but a
                                             ResendRequest or a Logout is acted on at once
    faulty, or too long                      counted, and Reject
    any other                                counted, and acted on
"""

# Compiled by mypyc.

import logging
from collections import deque
from collections.abc import Callable
from typing import Final, Protocol, final

from mypy_extensions import mypyc_attr

from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import (
    BUSINESS_REJECT,
    FIX_42,
    FIX_44,
    HEARTBEAT,
    INQUIRIES,
    LOGON,
    LOGOUT,
    REJECT,
    REQUESTS,
    RESEND_REQUEST,
    SEQUENCE_RESET,
    TEST_REQUEST,
    label,
)
from gateway.fix.messages import codec, dialects, validation
from gateway.fix.messages.dialects import Dialect
from gateway.fix.messages.errors import AlreadyLoggedOn, Invalid, LogonRefused, Reason
from gateway.fix.messages.message import MAX_VALUE, Message, message_of, reverse_route
from gateway.fix.messages.parser import SHORT_BODY, Parser, Unreadable
from gateway.fix.session import fallback, header, rejects
from gateway.fix.session.outbox import Outbox
from gateway.fix.store.session_store import Numbers, SessionStore

LOGON_SECONDS: Final = 10
LOGOUT_SECONDS: Final = 2
MAX_EARLY: Final = 1000  # messages kept from beyond a gap; the rest are asked for again

# BusinessRejectReason
UNSUPPORTED_TYPE: Final = "3"
NOT_AVAILABLE: Final = "4"
NOT_AUTHORIZED: Final = "6"

_SILENT_INTERVALS: Final = 1.2  # heartbeat intervals before a TestRequest, and then a Logout
_DAY_SECONDS: Final = 86_400

log = logging.getLogger(__name__)


class Application(Protocol):
    def admit(self, logon: Message) -> tuple[SessionStore, Dialect]:
        """Return the user's store and dialect. Raises `LogonRefused` or `AlreadyLoggedOn`."""

    def begin(self) -> None:
        """The Logon has been answered."""

    def is_ready(self, request: Message) -> bool:
        """While it is not, the request waits, and so does all that comes behind it."""

    def handle(self, request: Message) -> None:
        """Each request comes once, in order. May raise `Invalid`."""


@final
@mypyc_attr(acyclic=True)
class _Received:
    def __init__(self, message: Message, time: float, fault: Invalid | None) -> None:
        self.message = message
        self.time = time
        self.fault = fault
        self.type = message[tags.MsgType]
        self.is_request = fault is None and self.type in REQUESTS
        self.number: int = codec.to_count(message.get(tags.MsgSeqNum))


@final
class Session:
    def __init__(self, comp_id: str, application: Application, clock: Callable[[], float]) -> None:
        self.outbox = Outbox(comp_id, clock)
        self.ended: str | None = None  # why; the connection closes once the outbox is sent
        self.waiting: deque[_Received] = deque()  # the caller stops reading while any do
        self._comp_id = comp_id
        self._application = application
        self._clock = clock
        self._parser = Parser()
        self._is_logged_on = False
        self._interval = 0  # HeartBtInt; with 0, neither side sends heartbeats
        self._last_received = clock()
        self._test_request_time: float | None = None
        self._logout_time: float | None = None
        self._early: dict[int, _Received | None] = {}  # None for one that has been acted on
        self._gap_end = 0
        self._resend_request_time = 0.0

    @property
    def _numbers(self) -> Numbers:
        return self.outbox.store.numbers

    def receive(self, data: bytes) -> None:
        now = self._clock()
        for found in self._parser.feed(data):
            if isinstance(found, Message):
                self._last_received, self._test_request_time = now, None
                self.waiting.append(_Received(found, now, validation.check(found)))
            elif isinstance(found, Unreadable):
                self._last_received, self._test_request_time = now, None
                self.waiting.append(_Received(found.message, now, found.fault))
            elif self._is_logged_on or self.waiting:
                log.warning("%s sent a garbled message: %s", self.outbox.store.user, found.why)
            else:
                self.end(f"the first message is garbled: {found.why}")

    def work(self) -> None:
        """Act on what has been received, as far as the application is ready."""
        while self.waiting and not self.ended:
            received = self.waiting.popleft()
            if not self._is_logged_on:
                self._log_on(received)
            elif not received.is_request or self._application.is_ready(received.message):
                self._check_header(received)
                self._requeue_early()
            else:
                self.waiting.appendleft(received)
                break

    def tick(self) -> None:
        """Call several times a second."""
        now = self._clock()
        if self.waiting:  # we have stopped reading, so the client is not to blame
            self._last_received, self._test_request_time = now, None
        if self.ended:
            return
        if not self._is_logged_on:
            if now - self._last_received >= LOGON_SECONDS:
                self.end(f"no Logon came in {LOGON_SECONDS} s")
        elif self._logout_time is not None:
            if now - self._logout_time >= LOGOUT_SECONDS:
                self.end("our Logout was not answered")
        elif self._interval:
            self._keep_alive(now)

    def log_out(self, why: str) -> None:
        """Send a Logout, and wait a little for the answer."""
        if not self._is_logged_on:
            self.end(why)
        elif self._logout_time is None and not self.ended:
            self._logout_time = self._clock()
            self._send(LOGOUT, {tags.Text: why})

    def log_out_and_close(self, why: str) -> None:
        """Send a Logout, and wait for nothing."""
        if not self.ended:
            self._send(LOGOUT, {tags.Text: why})
            self.end(why)

    def end(self, why: str) -> None:
        self.ended = self.ended or codec.printable(why)

    def reject_business(self, message: Message, reason: str, why: str) -> None:
        id = message.get(INQUIRIES.get(message[tags.MsgType], tags.ClOrdID))
        reject = {
            tags.RefSeqNum: str(int(message[tags.MsgSeqNum])),
            tags.RefMsgType: message[tags.MsgType],
            tags.BusinessRejectRefID: (id or message.get(tags.MassCancelID))[:MAX_VALUE],
            tags.BusinessRejectReason: reason,
            tags.Text: why,
        }
        rejects.log_sent(self.outbox.store.user, message_of(reject))
        self.outbox.send(BUSINESS_REJECT, reverse_route(message).plus(reject))

    def _send(self, type: str, fields: dict[int, str]) -> None:
        self.outbox.send(type, message_of(fields))

    def _keep_alive(self, now: float) -> None:
        max_silence = self._interval * _SILENT_INTERVALS
        if self._test_request_time is not None and now - self._test_request_time >= max_silence:
            self.log_out_and_close("a TestRequest was not answered")
        elif self._test_request_time is None and now - self._last_received >= max_silence:
            self._test_request_time = now
            self._send(TEST_REQUEST, {tags.TestReqID: codec.format_time(int(now * 1000))})
        elif now - self.outbox.last_sent >= self._interval:
            self._send(HEARTBEAT, {})

    def _log_on(self, received: _Received) -> None:
        logon, version = received.message, received.message[tags.BeginString]
        if received.type != LOGON or not logon.get(tags.SenderCompID):
            self.end("the first message is not a Logon with a SenderCompID")
            return
        self.outbox.reply_to(logon)
        if not dialects.is_version(version):
            self.log_out_and_close(f"{label(tags.BeginString)} must be {FIX_42} or {FIX_44}")
            return
        self.outbox.dialect = dialects.find(None, version)
        if fault := received.fault or header.wrong_comp_id(logon, tags.TargetCompID, self._comp_id):
            self.log_out_and_close(str(fault))
            return
        try:
            self.outbox.store, self.outbox.dialect = self._application.admit(logon)
        except AlreadyLoggedOn as error:
            self.end(str(error))
        except LogonRefused as error:
            self.log_out_and_close(str(error))
        else:
            self._answer_logon(received)
            if not self.ended:
                self._application.begin()

    def _answer_logon(self, received: _Received) -> None:
        logon, number, numbers = received.message, received.number, self._numbers
        is_reset = logon.get(tags.ResetSeqNumFlag) == "Y"
        if problem := header.wrong_time(logon, received.time) or header.wrong_logon_field(logon):
            self.log_out_and_close(str(problem))
            return
        # Many clients number from 1 each day without saying so, as they would at a real exchange.
        today = int(received.time) // _DAY_SECONDS
        is_new_day = numbers.next_in > 1 and numbers.first_day < today
        is_new_version = numbers.version not in ("", self.outbox.dialect.version)
        if is_reset or (number == 1 and (is_new_day or is_new_version)):
            self._reset()
        elif is_new_version:
            why = f"this session has been {numbers.version}; to change, number from 1"
            self.log_out_and_close(why)
            return
        if number < numbers.next_in:
            self._log_out_as_too_low(number)
            return
        expected = int(logon.get(tags.NextExpectedMsgSeqNum, "0")) if not is_reset else 0
        if expected > numbers.next_out:
            why = f"{label(tags.NextExpectedMsgSeqNum)} is over {numbers.next_out}"
            self.log_out_and_close(why)
            return
        self._accept_logon(logon, number, today)
        if 0 < expected < numbers.next_out - 1:
            self.outbox.start_resend(expected, 0)
            self.outbox.resend_some()
        if number > numbers.next_in:
            self._keep_early(number, None)

    def _reset(self) -> None:
        self.outbox.store.reset_sequence()
        self.outbox.to_resend = range(0)
        self._early.clear()
        self._gap_end = 0

    def _accept_logon(self, logon: Message, number: int, today: int) -> None:
        numbers = self._numbers
        if numbers.next_in == 1:
            numbers.first_day = today
        if number == numbers.next_in:
            numbers.next_in += 1
        numbers.version = self.outbox.dialect.version
        if self.outbox.store.rejects_custom_tags:
            self.outbox.dialect = self.outbox.dialect.fallback or self.outbox.dialect
        self._is_logged_on, self._interval = True, int(logon[tags.HeartBtInt])
        answer = {tags.EncryptMethod: "0", tags.HeartBtInt: str(self._interval)}
        if logon.get(tags.ResetSeqNumFlag) == "Y":
            answer[tags.ResetSeqNumFlag] = "Y"
        if tags.NextExpectedMsgSeqNum in logon:
            answer[tags.NextExpectedMsgSeqNum] = str(numbers.next_in)
        self._send(LOGON, answer)

    def _check_header(self, received: _Received) -> None:
        message, type, version = received.message, received.type, self.outbox.dialect.version
        if message[tags.BeginString] != version:
            self.log_out_and_close(f"{label(tags.BeginString)} must be {version}")
        elif received.number < 0:
            self.log_out_and_close(f"{label(tags.MsgSeqNum)} is missing, or is not a number")
        elif fault := (
            header.wrong_comp_id(message, tags.SenderCompID, self.outbox.store.user)
            or header.wrong_comp_id(message, tags.TargetCompID, self._comp_id)
            or header.wrong_time(message, received.time)
        ):
            if received.number == self._numbers.next_in:
                self._numbers.next_in += 1
            self._reject(received, fault)
            self.log_out_and_close(str(fault))
        elif type == SEQUENCE_RESET and message.get(tags.GapFillFlag) != "Y":
            self._act(received)
        elif type == LOGON and message.get(tags.ResetSeqNumFlag) == "Y" and not received.fault:
            self._answer_logon(received)
        else:
            self._sequence(received)

    def _sequence(self, received: _Received) -> None:
        number = received.number
        if number == self._numbers.next_in:
            self._numbers.next_in += 1
            self._act(received)
        elif number > self._numbers.next_in:
            is_urgent = received.type in (RESEND_REQUEST, LOGOUT)
            if is_urgent:  # or two sides that each have a gap would wait for each other
                self._act(received)
            if not self.ended:
                self._keep_early(number, None if is_urgent else received)
        elif received.message.get(tags.PossDupFlag) != "Y":
            self._log_out_as_too_low(number)
        elif fault := header.missing_original_time(received.message):
            self._reject(received, fault)

    def _keep_early(self, number: int, received: _Received | None) -> None:
        """The gap is asked for once, and again if it is still open a heartbeat interval later."""
        size = sum([len(value) + 3 for _, value in received.message.items()]) if received else 0
        if len(self._early) < MAX_EARLY and size <= SHORT_BODY:
            self._early.setdefault(number, received)
        expected, now = self._numbers.next_in, self._clock()
        is_overdue = now - self._resend_request_time >= (self._interval or LOGON_SECONDS)
        if expected > self._gap_end or is_overdue:
            self._gap_end, self._resend_request_time = number - 1, now
            self._send(RESEND_REQUEST, {tags.BeginSeqNo: str(expected), tags.EndSeqNo: "0"})

    def _requeue_early(self) -> None:
        while self._early and self._numbers.next_in in self._early:
            if received := self._early.pop(self._numbers.next_in):
                self.waiting.appendleft(received)
                return
            self._numbers.next_in += 1

    def _act(self, received: _Received) -> None:
        if fault := received.fault or header.missing_original_time(received.message):
            self._reject(received, fault)
            return
        try:
            self._dispatch(received)
        except Invalid as invalid:
            self._reject(received, invalid)

    def _dispatch(self, received: _Received) -> None:
        message, type = received.message, received.type
        if received.is_request:
            self._application.handle(message)
        elif type == TEST_REQUEST:
            self._send(HEARTBEAT, {tags.TestReqID: message[tags.TestReqID]})
        elif type == RESEND_REQUEST:
            self._resend(int(message[tags.BeginSeqNo]), int(message[tags.EndSeqNo]))
        elif type == SEQUENCE_RESET:
            self._skip_to(int(message[tags.NewSeqNo]))
        elif type == LOGOUT:
            if self._logout_time is None:
                self._send(LOGOUT, {})
            self.end("logged out")
        elif type == LOGON:
            self.log_out_and_close("this session is already logged on")
        elif type in (REJECT, BUSINESS_REJECT):
            if type != REJECT or not fallback.resend_without_custom_tags(self.outbox, message):
                rejects.log_received(self.outbox.store.user, message)
        elif type != HEARTBEAT:
            choices = " ".join(sorted(REQUESTS))
            why = f"{label(tags.MsgType)} {type} is not supported; choose from {choices}"
            self.reject_business(message, UNSUPPORTED_TYPE, why)

    def _resend(self, first: int, last: int) -> None:
        if not 0 < first < self._numbers.next_out:
            sent = f"must be from 1 to {self._numbers.next_out - 1}"
            raise Invalid(tags.BeginSeqNo, sent, Reason.BAD_VALUE)
        if 0 < last < first:
            raise Invalid(tags.EndSeqNo, "is before BeginSeqNo", Reason.BAD_VALUE)
        is_under_way = bool(self.outbox.to_resend)
        self.outbox.start_resend(first, last)
        if not is_under_way:
            self.outbox.resend_some()

    def _skip_to(self, number: int) -> None:
        if number < self._numbers.next_in:
            lowest = f"must be at least {self._numbers.next_in}"
            raise Invalid(tags.NewSeqNo, lowest, Reason.BAD_VALUE)
        self._numbers.next_in = number
        self._early = {early: kept for early, kept in self._early.items() if early >= number}

    def _reject(self, received: _Received, fault: Invalid) -> None:
        reject = {
            tags.RefSeqNum: str(received.number),
            tags.RefTagID: str(fault.tag),
            tags.RefMsgType: received.type[:MAX_VALUE],
            tags.SessionRejectReason: str(fault.reason.value),
            tags.Text: str(fault),
        }
        rejects.log_sent(self.outbox.store.user, message_of(reject))
        self.outbox.send(REJECT, reverse_route(received.message).plus(reject))

    def _log_out_as_too_low(self, number: int) -> None:
        expected = self._numbers.next_in
        self.log_out_and_close(f"MsgSeqNum too low, expecting {expected} but received {number}")
