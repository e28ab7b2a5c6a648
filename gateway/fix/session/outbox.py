"""The sending half of a FIX session: headers, sequence numbers and resends."""

# Compiled by mypyc.

import logging
from collections.abc import Callable
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64

from common.buffers import take
from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import ADMINISTRATIVE, FIX_42, REJECT, SEQUENCE_RESET
from gateway.fix.messages import codec, dialects
from gateway.fix.messages.message import MAX_VALUE, Message, message_of
from gateway.fix.store.session_store import SessionStore

_RESENT_AT_ONCE: Final = 500

log = logging.getLogger(__name__)


@final
class Outbox:
    def __init__(self, comp_id: str, clock: Callable[[], float]) -> None:
        self.store = SessionStore("")  # a throwaway store, until the client has logged on
        self.dialect = dialects.find(None, FIX_42)
        self.last_sent = clock()
        self.to_resend = range(0)
        # While the operator injects faults: whether the named fault hits the next message.
        self.use_fault: Callable[[str], bool] | None = None
        self._comp_id = comp_id
        self._clock = clock
        self._address = b""
        self._draft = BytesWriter()  # one message, from MsgType on
        self._output = BytesWriter()
        self._millisecond: i64 = -1
        self._sending_time = b""  # the field for that millisecond

    def reply_to(self, logon: Message) -> None:
        address = {
            tags.SenderCompID: self._comp_id,
            tags.TargetCompID: logon.get(tags.SenderCompID)[:MAX_VALUE],
            tags.SenderSubID: logon.get(tags.TargetSubID)[:MAX_VALUE],
            tags.TargetSubID: logon.get(tags.SenderSubID)[:MAX_VALUE],
        }
        self.dialect.write(self._draft, "", message_of(address))
        self._address = take(self._draft)

    def send(self, kind: str, report: Message) -> None:
        """`kind` is a MsgType, or one of the kinds in `dialects`."""
        if type := self.dialect.message_type(kind):
            self._begin(type)
            self.dialect.write(self._draft, type, report)
            self._finish(is_kept=type == REJECT or type not in ADMINISTRATIVE)

    def send_once(self, type: str, body: bytes) -> None:
        """Send a message that a gap fill will skip if the client asks for it again."""
        self._begin(type)
        self._draft.write(body)
        self._finish(is_kept=False)

    def start_resend(self, first: int, last: int) -> None:
        """A `last` of 0 means all. A resend that is under way is widened, never cut short."""
        sent, end = self.store.sent, self.store.numbers.next_out
        end = min(last + 1, end) if last else end
        if self.to_resend:
            first, end = min(first, self.to_resend.start), max(end, self.to_resend.stop)
        if len(sent.rows) >= sent.kept and first < (oldest := next(iter(sent.rows))):
            log.warning("%s asks for messages before %d, which are gone", self.store.user, oldest)
        self.to_resend = range(first, end)

    def resend_some(self) -> None:
        """Messages that are not kept are skipped, by one gap fill for each run of them."""
        if not self.to_resend:
            return
        number, end = self.to_resend.start, self.to_resend.stop
        for _ in range(_RESENT_AT_ONCE):
            if number >= end:
                break
            message, following = self.store.sent.get(number), number + 1
            if message is None:
                following = self._next_kept(number, end)
                self._write_header(SEQUENCE_RESET, number)
                gap_fill = {tags.GapFillFlag: "Y", tags.NewSeqNo: str(following)}
                self.dialect.write(self._draft, SEQUENCE_RESET, message_of(gap_fill))
                message = take(self._draft)
            self._write_again(message, number)
            number = following
        self.to_resend = range(number, end)

    def take(self) -> bytes:
        """What to send, once the store is saved."""
        return take(self._output)

    def _next_kept(self, after: int, end: int) -> int:
        """Both ends of the gap may be far from any kept message, if the operator set a number."""
        kept = self.store.sent.rows
        nearby = range(after, min(end, after + _RESENT_AT_ONCE))
        for number in nearby:
            if number in kept:
                return number
        return min(end, next((number for number in kept if number > after), end))

    def _begin(self, type: str) -> None:
        if self.use_fault is not None and self.use_fault("fix-skip"):
            self.store.numbers.next_out += 1
        self._write_header(type, self.store.numbers.next_out)

    def _finish(self, is_kept: bool) -> None:
        number, message = self.store.numbers.next_out, take(self._draft)
        self.store.numbers.next_out += 1
        codec.write_frame(self._output, self.dialect.begin_string, message)
        if is_kept:
            self.store.sent.put(number, message)
            if self.use_fault is not None and self.use_fault("fix-duplicate"):
                self._write_again(message, number)

    def _write_again(self, message: bytes, number: int) -> None:
        """SendingTime ends the header. The first one becomes OrigSendingTime."""
        header, _, from_time = message.partition(b"\x0152=")
        type = header.removeprefix(b"35=").partition(b"\x01")[0].decode()
        self._write_header(type, number, is_duplicate=True)
        self._draft.write(b"122=" + from_time)
        codec.write_frame(self._output, self.dialect.begin_string, take(self._draft))

    def _write_header(self, type: str, number: int, is_duplicate: bool = False) -> None:
        draft, self.last_sent = self._draft, self._clock()
        draft.truncate(0)  # an error may have left part of a message
        codec.write_field(draft, tags.MsgType, type)
        draft.write(self._address)
        codec.write_count(draft, tags.MsgSeqNum, number)
        if is_duplicate:
            codec.write_field(draft, tags.PossDupFlag, "Y")
        if (now := i64(int(self.last_sent * 1000))) != self._millisecond:
            self._millisecond = now
            self._sending_time = codec.join([(tags.SendingTime, codec.format_time(now))])
        draft.write(self._sending_time)
