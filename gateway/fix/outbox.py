"""The sending half of a FIX session: headers, sequence numbers and resends."""

import logging
from collections.abc import Callable, Mapping
from typing import Final

from gateway.fix import codec, dictionary
from gateway.fix.dictionary import ADMINISTRATIVE, REJECT, SEQUENCE_RESET, Message
from gateway.fix.store import KEPT, Sent, SessionStore

_RESENT_AT_ONCE: Final = 500

log = logging.getLogger(__name__)


class Outbox:
    def __init__(self, comp_id: str, clock: Callable[[], float]) -> None:
        self.store = SessionStore("")  # a throwaway store, until the client has logged on
        self.last_sent = clock()
        self.to_resend = range(0)
        self._comp_id = comp_id
        self._clock = clock
        self._address = b""
        self._messages: list[bytes] = []

    def reply_to(self, logon: Message) -> None:
        address = {
            "SenderCompID": self._comp_id,
            "TargetCompID": logon.get("SenderCompID"),
            "SenderSubID": logon.get("TargetSubID"),
            "TargetSubID": logon.get("SenderSubID"),
        }
        self._address = dictionary.write(address)

    def send(self, type: str, fields: Mapping[str, object]) -> None:
        numbers = self.store.numbers
        message = Sent(type, codec.format_time(self._clock()), dictionary.write(fields))
        if type == REJECT or type not in ADMINISTRATIVE:
            self.store.sent.put(numbers.next_out, message)
        self._write(type, message.body, MsgSeqNum=numbers.next_out, SendingTime=message.time)
        numbers.next_out += 1

    def start_resend(self, first: int, last: int) -> None:
        """A `last` of 0 means all. A resend that is under way is widened, never cut short."""
        sent, end = self.store.sent, self.store.numbers.next_out
        end = min(last + 1, end) if last else end
        if self.to_resend:
            first, end = min(first, self.to_resend.start), max(end, self.to_resend.stop)
        if len(sent) == KEPT and first < (oldest := next(iter(sent))):
            log.warning("%s asks for messages before %d, which are gone", self.store.user, oldest)
        self.to_resend = range(first, end)

    def resend_some(self) -> None:
        """Messages that are not kept are skipped, by one gap fill for each run of them."""
        if not self.to_resend:
            return
        sent, end = self.store.sent, self.to_resend.stop
        now = codec.format_time(self._clock())
        number = self.to_resend.start
        for _ in range(_RESENT_AT_ONCE):
            if number >= end:
                break
            message, following = sent.get(number), number + 1
            if message is None:
                following = self._next_kept(number, end)
                gap_fill = dictionary.write({"GapFillFlag": "Y", "NewSeqNo": following})
                message = Sent(SEQUENCE_RESET, now, gap_fill)
            times = {"SendingTime": now, "OrigSendingTime": message.time}
            self._write(message.type, message.body, MsgSeqNum=number, PossDupFlag="Y", **times)
            number = following
        self.to_resend = range(number, end)

    def take(self) -> bytes:
        """What to send, once the store is saved."""
        messages, self._messages = self._messages, []
        return b"".join(messages)

    def _next_kept(self, after: int, end: int) -> int:
        sent = self.store.sent
        oldest = next(iter(sent), end)
        return next((number for number in range(max(after, oldest), end) if number in sent), end)

    def _write(self, type: str, body: bytes, **header: object) -> None:
        self.last_sent = self._clock()
        head = dictionary.write({"MsgType": type}) + self._address + dictionary.write(header)
        self._messages.append(codec.frame(head + body))
