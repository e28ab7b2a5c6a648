"""The sending half of a FIX session: headers, sequence numbers and resends."""

# Compiled by mypyc.

import logging
from collections.abc import Callable
from typing import Final, final

from librt.strings import BytesWriter

from gateway.fix import codec, dialects
from gateway.fix.fields import ADMINISTRATIVE, FIX_42, REJECT, SEQUENCE_RESET, Message
from gateway.fix.store import Sent, SessionStore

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
        self._address = ""
        self._output = BytesWriter()

    def reply_to(self, logon: Message) -> None:
        address = {
            "SenderCompID": self._comp_id,
            "TargetCompID": logon.get("SenderCompID", ""),
            "SenderSubID": logon.get("TargetSubID", ""),
            "TargetSubID": logon.get("SenderSubID", ""),
        }
        self._address = self.dialect.write("", address).decode()

    def send(self, kind: str, report: Message) -> None:
        """`kind` is a MsgType, or one of the kinds in `dialects`."""
        if type := self.dialect.message_type(kind):
            is_kept = type == REJECT or type not in ADMINISTRATIVE
            self.send_body(type, self.dialect.write(type, report), is_kept)

    def send_body(self, type: str, body: bytes, is_kept: bool) -> None:
        """A message that is not kept is skipped by a gap fill if the client asks for it again."""
        numbers, use_fault = self.store.numbers, self.use_fault
        if use_fault is not None and use_fault("fix-skip"):
            numbers.next_out += 1
        message = Sent(type, self._now(), body)
        if is_kept:
            self.store.sent.put(numbers.next_out, message)
        self._write(message, f"34={numbers.next_out}\x0152={message.time}\x01")
        if use_fault is not None and is_kept and use_fault("fix-duplicate"):
            self._write_again(message, numbers.next_out)
        numbers.next_out += 1

    def start_resend(self, first: int, last: int) -> None:
        """A `last` of 0 means all. A resend that is under way is widened, never cut short."""
        sent, end = self.store.sent, self.store.numbers.next_out
        end = min(last + 1, end) if last else end
        if self.to_resend:
            first, end = min(first, self.to_resend.start), max(end, self.to_resend.stop)
        if len(sent.rows) == sent.max_rows and first < (oldest := next(iter(sent.rows))):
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
                gap_fill = {"GapFillFlag": "Y", "NewSeqNo": str(following)}
                body = self.dialect.write(SEQUENCE_RESET, gap_fill)
                message = Sent(SEQUENCE_RESET, self._now(), body)
            self._write_again(message, number)
            number = following
        self.to_resend = range(number, end)

    def take(self) -> bytes:
        """What to send, once the store is saved."""
        output = self._output.getvalue()
        self._output.truncate(0)
        return output

    def _next_kept(self, after: int, end: int) -> int:
        """Both ends of the gap may be far from any kept message, if the operator set a number."""
        kept = self.store.sent.rows
        nearby = range(after, min(end, after + _RESENT_AT_ONCE))
        for number in nearby:
            if number in kept:
                return number
        return min(end, next((number for number in kept if number > after), end))

    def _now(self) -> str:
        self.last_sent = self._clock()
        return codec.format_time(int(self.last_sent * 1000))

    def _write_again(self, message: Sent, number: int) -> None:
        self._write(message, f"34={number}\x0143=Y\x0152={self._now()}\x01122={message.time}\x01")

    def _write(self, message: Sent, sequencing: str) -> None:
        header = f"35={message.type}\x01{self._address}{sequencing}".encode()
        codec.write_frame(self._output, self.dialect.version, header + message.body)
