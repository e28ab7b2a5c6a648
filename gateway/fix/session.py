"""The acceptor's side of one FIX connection, with no socket and a clock that it is given.

After the Logon, the first line that fits a message decides:

    garbled                                  ignored; the next message shows the gap
    wrong version, or no MsgSeqNum           Logout
    wrong CompID or time                     Reject and Logout
    a reset, by SequenceReset or by Logon    acted on, whatever its number
    number too low                           ignored if it is a PossDup, and otherwise Logout
    number too high                          kept for later, and the gap is asked for; but a
                                             ResendRequest or a Logout is acted on at once
    faulty                                   counted, and Reject
    any other                                counted, and acted on
"""

import logging
from collections import deque
from collections.abc import Callable
from typing import Final, NamedTuple, Protocol

from common.errors import HalftickError
from gateway.fix import codec, dictionary
from gateway.fix.dictionary import (
    BUSINESS_REJECT,
    HEARTBEAT,
    LOGON,
    LOGOUT,
    MAX_VALUE,
    REJECT,
    REQUESTS,
    RESEND_REQUEST,
    SEQUENCE_RESET,
    TEST_REQUEST,
    Invalid,
    Message,
    Reason,
    label,
)
from gateway.fix.outbox import Outbox
from gateway.fix.store import Numbers, SessionStore

LOGON_SECONDS: Final = 10
LOGOUT_SECONDS: Final = 2
MAX_CLOCK_ERROR: Final = 120  # seconds
MAX_HEARTBEAT: Final = 3600
MAX_EARLY: Final = 1000  # messages kept from beyond a gap; the rest are asked for again

_SILENT_INTERVALS: Final = 1.2  # heartbeat intervals before a TestRequest, and then a Logout
_DAY_SECONDS: Final = 86_400
_UNSUPPORTED_TYPE: Final = 3  # BusinessRejectReason

log = logging.getLogger(__name__)


class LogonRefused(HalftickError):
    """The client is told why in a Logout."""


class AlreadyLoggedOn(HalftickError):
    """The client is told nothing, as any message would upset the numbers of the real session."""


class Application(Protocol):
    def admit(self, logon: Message) -> SessionStore:
        """Return the user's store. Raises `LogonRefused` or `AlreadyLoggedOn`."""

    def begin(self) -> None:
        """The Logon has been answered."""

    def is_ready(self) -> bool:
        """While it is not, a request waits, and so does all that comes behind it."""

    def handle(self, request: Message) -> None:
        """Each request comes once, in order. May raise `Invalid`."""


class _Received(NamedTuple):
    message: Message
    fault: Invalid | None
    time: float


class Session:
    def __init__(self, comp_id: str, application: Application, clock: Callable[[], float]) -> None:
        self.outbox = Outbox(comp_id, clock)
        self.ended: str | None = None  # why; the connection closes once the outbox is sent
        self.waiting: deque[_Received] = deque()  # the caller stops reading while any do
        self._comp_id = comp_id
        self._application = application
        self._clock = clock
        self._parser = codec.Parser()
        self._interval = 0  # HeartBtInt, once logged on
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
        for fields in self._parser.feed(data):
            if not isinstance(fields, codec.Garbled):
                self._last_received, self._test_request_time = self._clock(), None
                fault = dictionary.find_fault(fields)
                self.waiting.append(_Received(dictionary.read(fields), fault, self._last_received))
            elif self._interval or self.waiting:
                log.warning("%s sent a garbled message: %s", self.outbox.store.user, fields.why)
            else:
                self.end(f"the first message is garbled: {fields.why}")

    def work(self) -> None:
        """Act on what has been received, as far as the application is ready."""
        while self.waiting and not self.ended:
            if not self._interval:
                self._log_on(self.waiting.popleft())
            elif self.waiting[0].message["MsgType"] not in REQUESTS or self._application.is_ready():
                self._check_header(self.waiting.popleft())
                self._requeue_early()
            else:
                break

    def tick(self) -> None:
        """Call several times a second."""
        now, max_silence = self._clock(), self._interval * _SILENT_INTERVALS
        if self.waiting:  # we have stopped reading, so the client is not to blame
            self._last_received, self._test_request_time = now, None
        if self.ended:
            return
        if not self._interval:
            if now - self._last_received >= LOGON_SECONDS:
                self.end(f"no Logon came in {LOGON_SECONDS} s")
        elif self._logout_time is not None:
            if now - self._logout_time >= LOGOUT_SECONDS:
                self.end("our Logout was not answered")
        elif self._test_request_time is not None and now - self._test_request_time >= max_silence:
            self.log_out_and_close("a TestRequest was not answered")
        elif self._test_request_time is None and now - self._last_received >= max_silence:
            self._test_request_time = now
            self.outbox.send(TEST_REQUEST, {"TestReqID": codec.format_time(now)})
        elif now - self.outbox.last_sent >= self._interval:
            self.outbox.send(HEARTBEAT, {})

    def log_out(self, why: str) -> None:
        """Send a Logout, and wait a little for the answer."""
        if not self._interval:
            self.end(why)
        elif self._logout_time is None and not self.ended:
            self._logout_time = self._clock()
            self.outbox.send(LOGOUT, {"Text": why})

    def log_out_and_close(self, why: str) -> None:
        """Send a Logout, and wait for nothing."""
        if not self.ended:
            self.outbox.send(LOGOUT, {"Text": why})
            self.end(why)

    def end(self, why: str) -> None:
        self.ended = self.ended or codec.printable(why)

    def _log_on(self, received: _Received) -> None:
        logon = received.message
        if logon["MsgType"] != LOGON or not logon.get("SenderCompID"):
            self.end("the first message is not a Logon with a SenderCompID")
            return
        self.outbox.reply_to(logon)
        try:
            if problem := _wrong_version(logon) or received.fault or self._wrong_target(logon):
                raise LogonRefused(str(problem))
            self.outbox.store = self._application.admit(logon)
        except AlreadyLoggedOn as error:
            self.end(str(error))
        except LogonRefused as error:
            self.log_out_and_close(str(error))
        else:
            self._answer_logon(received)
            if not self.ended:
                self._application.begin()

    def _answer_logon(self, received: _Received) -> None:
        logon = received.message
        number, is_reset = int(logon["MsgSeqNum"]), logon.get("ResetSeqNumFlag") == "Y"
        if problem := _wrong_time(received) or _wrong_logon_field(logon):
            self.log_out_and_close(str(problem))
            return
        # Many clients number from 1 each day without saying so, as they would at a real exchange.
        today = int(received.time) // _DAY_SECONDS
        if is_reset or (number == 1 < self._numbers.next_in and self._numbers.first_day < today):
            self.outbox.store.reset_sequence()
            self.outbox.to_resend = range(0)
            self._early.clear()
            self._gap_end = 0
        if number < self._numbers.next_in:
            self._log_out_as_too_low(number)
            return
        if self._numbers.next_in == 1:
            self._numbers.first_day = today
        self._interval = int(logon["HeartBtInt"])
        answer = {"EncryptMethod": 0, "HeartBtInt": self._interval}
        self.outbox.send(LOGON, {**answer, "ResetSeqNumFlag": "Y" if is_reset else None})
        if number == self._numbers.next_in:
            self._numbers.next_in += 1
        else:
            self._keep_early(number, None)

    def _check_header(self, received: _Received) -> None:
        message = received.message
        type = message["MsgType"]
        if problem := _wrong_version(message):
            self.log_out_and_close(problem)
        elif not codec.is_count(message.get("MsgSeqNum", "")):
            self.log_out_and_close(f"{label('MsgSeqNum')} is missing, or is not a number")
        elif fault := self._wrong_sender(message) or _wrong_time(received):
            if int(message["MsgSeqNum"]) == self._numbers.next_in:
                self._numbers.next_in += 1
            self._reject(message, fault)
            self.log_out_and_close(str(fault))
        elif type == SEQUENCE_RESET and message.get("GapFillFlag") != "Y":
            self._act(received)
        elif type == LOGON and message.get("ResetSeqNumFlag") == "Y" and not received.fault:
            self._answer_logon(received)
        else:
            self._sequence(received)

    def _sequence(self, received: _Received) -> None:
        message = received.message
        number = int(message["MsgSeqNum"])
        if number == self._numbers.next_in:
            self._numbers.next_in += 1
            self._act(received)
        elif number > self._numbers.next_in:
            is_urgent = message["MsgType"] in (RESEND_REQUEST, LOGOUT)
            if is_urgent:  # or two sides that each have a gap would wait for each other
                self._act(received)
            if not self.ended:
                self._keep_early(number, None if is_urgent else received)
        elif message.get("PossDupFlag") != "Y":
            self._log_out_as_too_low(number)
        elif fault := _missing_original_time(message):
            self._reject(message, fault)

    def _keep_early(self, number: int, received: _Received | None) -> None:
        """The gap is asked for once, and again if it is still open a heartbeat interval later."""
        if len(self._early) < MAX_EARLY:
            self._early.setdefault(number, received)
        expected, now = self._numbers.next_in, self._clock()
        if expected > self._gap_end or now - self._resend_request_time >= self._interval:
            self._gap_end, self._resend_request_time = number - 1, now
            self.outbox.send(RESEND_REQUEST, {"BeginSeqNo": expected, "EndSeqNo": 0})

    def _requeue_early(self) -> None:
        while self._numbers.next_in in self._early:
            if received := self._early.pop(self._numbers.next_in):
                self.waiting.appendleft(received)
                return
            self._numbers.next_in += 1

    def _act(self, received: _Received) -> None:
        try:
            if fault := received.fault or _missing_original_time(received.message):
                raise fault
            self._dispatch(received.message)
        except Invalid as invalid:
            self._reject(received.message, invalid)

    def _dispatch(self, message: Message) -> None:
        type = message["MsgType"]
        if type in REQUESTS:
            self._application.handle(message)
        elif type == TEST_REQUEST:
            self.outbox.send(HEARTBEAT, {"TestReqID": message["TestReqID"]})
        elif type == RESEND_REQUEST:
            self._resend(int(message["BeginSeqNo"]), int(message["EndSeqNo"]))
        elif type == SEQUENCE_RESET:
            self._skip_to(int(message["NewSeqNo"]))
        elif type == LOGOUT:
            if self._logout_time is None:
                self.outbox.send(LOGOUT, {})
            self.end("logged out")
        elif type == LOGON:
            self.log_out_and_close("this session is already logged on")
        elif type in (REJECT, BUSINESS_REJECT):
            text = codec.printable(message.get("Text", "")[:200])
            log.warning("%s rejected a message of ours: %s", self.outbox.store.user, text)
        elif type != HEARTBEAT:
            self._reject_type(message)

    def _resend(self, first: int, last: int) -> None:
        if not 0 < first < self._numbers.next_out:
            sent = f"must be from 1 to {self._numbers.next_out - 1}"
            raise Invalid("BeginSeqNo", sent, Reason.BAD_VALUE)
        if 0 < last < first:
            raise Invalid("EndSeqNo", "is before BeginSeqNo", Reason.BAD_VALUE)
        is_under_way = bool(self.outbox.to_resend)
        self.outbox.start_resend(first, last)
        if not is_under_way:
            self.outbox.resend_some()

    def _skip_to(self, number: int) -> None:
        if number < self._numbers.next_in:
            lowest = f"must be at least {self._numbers.next_in}"
            raise Invalid("NewSeqNo", lowest, Reason.BAD_VALUE)
        self._numbers.next_in = number
        self._early = {early: kept for early, kept in self._early.items() if early >= number}

    def _reject(self, message: Message, fault: Invalid) -> None:
        reject = {
            "RefSeqNum": int(message["MsgSeqNum"]),
            "RefTagID": fault.tag,
            "RefMsgType": message["MsgType"][:MAX_VALUE],
            "SessionRejectReason": fault.reason,
            "Text": fault,
        }
        self.outbox.send(REJECT, reject)

    def _reject_type(self, message: Message) -> None:
        reject = {
            "RefSeqNum": int(message["MsgSeqNum"]),
            "RefMsgType": message["MsgType"],
            "BusinessRejectReason": _UNSUPPORTED_TYPE,
            "Text": f"{label('MsgType')} {message['MsgType']} is not supported; send D, F or G",
        }
        self.outbox.send(BUSINESS_REJECT, reject)

    def _log_out_as_too_low(self, number: int) -> None:
        self.log_out_and_close(
            f"MsgSeqNum too low, expecting {self._numbers.next_in} but received {number}"
        )

    def _wrong_sender(self, message: Message) -> Invalid | None:
        user = self.outbox.store.user
        if (message.get("SenderCompID") or user) != user:
            return Invalid("SenderCompID", f"must be {user}", Reason.COMP_ID)
        return self._wrong_target(message)

    def _wrong_target(self, message: Message) -> Invalid | None:
        if (message.get("TargetCompID") or self._comp_id) != self._comp_id:
            return Invalid("TargetCompID", f"must be {self._comp_id}", Reason.COMP_ID)
        return None


def _wrong_version(message: Message) -> str | None:
    if message["BeginString"] != codec.VERSION:
        return f"{label('BeginString')} must be {codec.VERSION}"
    return None


def _wrong_time(received: _Received) -> Invalid | None:
    sent = codec.parse_time(received.message.get("SendingTime", ""))
    if sent and abs(sent.timestamp() - received.time) > MAX_CLOCK_ERROR:
        complaint = f"is over {MAX_CLOCK_ERROR} s from {codec.format_time(received.time)} UTC"
        return Invalid("SendingTime", complaint, Reason.SENDING_TIME)
    first_sent = codec.parse_time(received.message.get("OrigSendingTime", ""))
    if sent and first_sent and first_sent > sent:
        return Invalid("OrigSendingTime", "is after SendingTime", Reason.SENDING_TIME)
    return None


def _wrong_logon_field(logon: Message) -> str | None:
    if int(logon["EncryptMethod"]):
        return f"{label('EncryptMethod')} must be 0"
    if not 0 < int(logon["HeartBtInt"]) <= MAX_HEARTBEAT:
        return f"{label('HeartBtInt')} must be from 1 to {MAX_HEARTBEAT}"
    if logon.get("ResetSeqNumFlag") == "Y" and int(logon["MsgSeqNum"]) != 1:
        return f"{label('MsgSeqNum')} must be 1 with {label('ResetSeqNumFlag')}"
    return None


def _missing_original_time(message: Message) -> Invalid | None:
    """A gap fill is excused, as it repeats no one message."""
    is_duplicate = message.get("PossDupFlag") == "Y" and message["MsgType"] != SEQUENCE_RESET
    if is_duplicate and "OrigSendingTime" not in message:
        return Invalid("OrigSendingTime", "is missing", Reason.MISSING_TAG)
    return None
