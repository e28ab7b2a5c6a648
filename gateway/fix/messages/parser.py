"""Finds the messages in a client's bytes. The results do not depend on how TCP splits them.

    what comes                                    what it gives
    a message                                     a `Message`
    a wrong start, BodyLength or CheckSum         `Garbled`, which FIX says to ask for again
    a field with no tag, or a CheckSum            the same; but `Unreadable` if it is a resend
        inside a long body
    a data field of the wrong length              `Unreadable`, as a resend would be no better
    a body over the limit                         `Unreadable`; the rest is dropped as it comes

The bytes of a data field are never taken for fields or messages, even in a damaged message.
"""

# Compiled by mypyc.

import re
from typing import Final, NamedTuple, final

from mypy_extensions import i64

from gateway.fix.dictionary import tags
from gateway.fix.messages import codec
from gateway.fix.messages.codec import CHECKSUMS, SEPARATOR, is_digit
from gateway.fix.messages.errors import Invalid, Reason
from gateway.fix.messages.message import USUAL_FIELDS, Message, TagSet

MAX_BODY: Final = 1 << 20  # a MarketDataRequest for 20,000 symbols needs about a quarter of this
MAX_FIRST_BODY: Final = 1 << 16  # of the first message, whose sender has not logged on
SHORT_BODY: Final = 8192  # a longer BodyLength is not trusted until the body has come

_START: Final = b"8=FIX"
_HEAD: Final = re.compile(rb"8=(FIX[^\x01]{0,8})\x019=")
_LONGEST_HEAD: Final = 16
_TRAILER: Final = re.compile(rb"\x0110=[0-9]{3}\x01")  # from the body's last byte
_TRAILER_SIZE: Final = 7
_MAX_DIGITS: Final = 9  # in a tag or a BodyLength
_WRONG_LENGTH: Final = "its BodyLength (9) is wrong"

# A data field may hold any byte, so an earlier field gives its length. These are all of FIX 4.4's.
_LENGTH_TAGS: Final = {89: 93} | {
    tag: tag - 1
    for tag in (91, 96, 213, 349, 351, 353, 355, 357, 359, 361, 363, 365, 446, 619, 622)
}
_DATA_OR_LENGTH: Final = TagSet([*_LENGTH_TAGS, *_LENGTH_TAGS.values()])
_DATA_FIELDS: Final = (
    rb"\x010{0,7}(?P<data>%b)=|\x010{0,7}(?P<length>%b)=(?P<size>[0-9]{1,18})(?=\x01)"
    % (
        b"|".join([b"%d" % tag for tag in _LENGTH_TAGS]),
        b"|".join([b"%d" % tag for tag in _LENGTH_TAGS.values()]),
    )
)
_NEXT_START: Final = re.compile(_START + b"|" + _DATA_FIELDS)
_NEXT_TRAILER: Final = re.compile(_TRAILER.pattern + b"|" + _DATA_FIELDS)
_LONGEST_MATCH: Final = 32


class Garbled(NamedTuple):
    """All the bytes between two valid messages."""

    why: str


class Unreadable(NamedTuple):
    """A message that must be counted and rejected, with its fields as far as they were read."""

    message: Message
    fault: Invalid


@final
class _Search:
    """Looks for a pattern outside data fields, and goes on from where it stopped."""

    def __init__(self, pattern: re.Pattern[bytes], at: int, longest_data: int) -> None:
        self.at = at  # which is past the buffer's end while a data field is still coming
        self._pattern = pattern
        self._longest_data = longest_data
        self._lengths: dict[int, int] = {}  # by the tag that gave each

    def find(self, buffer: bytes, end: int) -> int:
        """Where the next match before `end` starts, or -1."""
        end = min(end, len(buffer))
        while found := self._pattern.search(buffer, self.at, end):
            self.at = found.end()
            if found["length"]:
                self._lengths[int(found["length"])] = int(found["size"])
            elif found["data"]:
                length = self._lengths.pop(_LENGTH_TAGS[int(found["data"])], 0)
                self.at += length if length <= self._longest_data else 0
            else:
                self.at = found.start()
                return self.at
        self.at = max(self.at, end - _LONGEST_MATCH)
        return -1


@final
class Parser:
    """At most one message is buffered."""

    def __init__(self) -> None:
        self.buffer = b""
        self._text = ""  # the buffer, decoded once it is needed
        self._at: i64 = 0  # where the unread part of the buffer starts
        self._max_body: i64 = MAX_FIRST_BODY
        self._is_after_garbage = False
        self._search: _Search | None = None  # for the trailer of a long message
        # For the next message's start, or for the trailer of one that is too long.
        self._skip_to: _Search | None = None
        # The last message's start, up to its BodyLength. The next one nearly always has the same.
        self._head = b"8=FIX.4.2\x019="
        self._version = "FIX.4.2"

    def feed(self, data: bytes) -> list[Message | Garbled | Unreadable]:
        """A message's fields start with BeginString, and lack BodyLength and CheckSum."""
        self.buffer += data
        self._text = ""
        results: list[Message | Garbled | Unreadable] = []
        while (found := self._next()) is not None:
            is_garbled = not isinstance(found, Message) and isinstance(found, Garbled)
            if not (is_garbled and self._is_after_garbage):
                results.append(found)
            self._is_after_garbage = is_garbled
        self._drop_what_is_read()
        return results

    def _drop_what_is_read(self) -> None:
        if self._at:
            if search := self._search or self._skip_to:
                search.at -= int(self._at)
            self.buffer, self._at = self.buffer[self._at :], 0

    def _next(self) -> Message | Garbled | Unreadable | None:
        if self._skip_to is not None and not self._finish_skipping(self._skip_to):
            return None
        buffer, at = self.buffer, self._at
        if not _is_at(buffer, at, self._head):
            head = _HEAD.match(buffer, at)
            if head is None:
                if not _START.startswith(buffer[at : at + len(_START)]):
                    return self._skip("it does not start with 8=FIX")
                if len(buffer) - at < _LONGEST_HEAD:
                    return None
                return self._skip("its second field is not BodyLength (9)")
            self._head, self._version = head[0], head[1].decode("latin-1")
        digits = start = at + len(self._head)
        length: i64 = 0
        while start < len(buffer) and start - digits < _MAX_DIGITS and is_digit(buffer[start]):
            length = length * 10 + i64(buffer[start]) - ord("0")
            start += 1
        if start == len(buffer):
            return None
        if start == digits or buffer[start] != SEPARATOR:
            return self._skip("its second field is not BodyLength (9)")
        if length > SHORT_BODY:
            return self._read_long(start + 1, length)
        return self._read(start + 1, start + 1 + length)

    def _read(self, start: i64, end: i64) -> Message | Garbled | Unreadable | None:
        buffer = self.buffer
        if len(buffer) < end + _TRAILER_SIZE:
            return None
        checksum = CHECKSUMS[codec.checksum(buffer, self._at, end)]
        is_intact = buffer[end - 1] == SEPARATOR and _is_at(buffer, end, checksum)
        if not is_intact and not _TRAILER.match(buffer, end - 1):
            return self._skip(_WRONG_LENGTH)
        self._at = end + _TRAILER_SIZE
        if not is_intact:
            return Garbled("its CheckSum (10) is wrong")
        self._max_body = MAX_BODY
        return self._split(Message(USUAL_FIELDS), start, end)

    def _read_long(self, start: i64, length: i64) -> Message | Garbled | Unreadable | None:
        """Watching for the trailer shows a wrong length at once, and not a megabyte later."""
        search = self._search or _Search(_NEXT_TRAILER, start - 1, max(int(length), MAX_BODY))
        end = start + min(length, self._max_body)
        trailer = search.find(self.buffer, end + _TRAILER_SIZE)
        is_waiting = trailer < 0 and len(self.buffer) < end + _TRAILER_SIZE
        self._search = search if is_waiting else None
        if is_waiting:
            return None
        if 0 <= trailer < start + length - 1:
            self._at = trailer + 1 + _TRAILER_SIZE
            message = self._fields_before(start, trailer + 1)
            if message.get(tags.PossDupFlag) != "Y":
                return Garbled(_WRONG_LENGTH)
            return _unreadable(message, tags.BodyLength, "is wrong", Reason.BAD_VALUE)
        if length <= self._max_body:
            return self._read(start, end)
        self._skip_to = search
        message = self._fields_before(start, self.buffer.rfind(b"\x01", 0, end) + 1)
        return _unreadable(message, tags.BodyLength, f"is over {self._max_body}", Reason.BAD_VALUE)

    def _fields_before(self, start: i64, end: i64) -> Message:
        """As many as can be read."""
        message = Message(USUAL_FIELDS)
        self._split(message, start, end)
        return message

    def _split(self, message: Message, at: i64, body_end: i64) -> Message | Garbled | Unreadable:
        """The body ends with a separator, so no scan can run past it."""
        if not self._text:
            self._text = self.buffer.decode("latin-1")
        buffer, text = self.buffer, self._text
        message.append(tags.BeginString, self._version)
        lengths: dict[int, int] | None = None  # of data fields, by the tag that gave each
        while at < body_end:
            is_negative = buffer[at] == ord("-")
            first = at = at + 1 if is_negative else at
            number: i64 = 0
            while at - first < _MAX_DIGITS and is_digit(buffer[at]):
                number = number * 10 + i64(buffer[at]) - ord("0")
                at += 1
            if at == first or buffer[at] != ord("="):
                return _with_no_tag(message)
            tag = -number if is_negative else number
            end = at = at + 1
            is_special = tag in _DATA_OR_LENGTH
            if (
                is_special
                and lengths
                and (length := lengths.pop(_LENGTH_TAGS.get(tag, 0), -1)) >= 0
            ):
                end += length
                if end >= body_end or buffer[end] != SEPARATOR:
                    complaint = f"is not the length of tag {tag}"
                    return _unreadable(message, _LENGTH_TAGS[tag], complaint, Reason.BAD_VALUE)
            while buffer[end] != SEPARATOR:
                end += 1
            message.append(tag, text[at:end])
            if is_special and tag not in _LENGTH_TAGS:
                lengths = lengths or {}
                lengths[tag] = codec.to_count(text[at:end])
            at = end + 1
        return message if message.find(tags.MsgType) == 1 else _NO_TYPE

    def _skip(self, why: str) -> Garbled:
        """Drop bytes up to where the next message may start."""
        is_at_field = self.buffer[self._at] == SEPARATOR
        self._skip_to = _Search(_NEXT_START, self._at if is_at_field else self._at + 1, MAX_BODY)
        return Garbled(why)

    def _finish_skipping(self, search: _Search) -> bool:
        found = search.find(self.buffer, len(self.buffer))
        if found < 0:
            self._at = min(search.at, len(self.buffer))
            return False
        is_trailer = self.buffer[found] == SEPARATOR
        self._at, self._skip_to = found + 1 + _TRAILER_SIZE if is_trailer else found, None
        return True


_NO_TYPE: Final = Garbled("its third field is not MsgType (35)")


def _with_no_tag(message: Message) -> Garbled | Unreadable:
    if message.get(tags.PossDupFlag) != "Y":
        return Garbled("a field does not start with a tag")
    last = message.tags[message.count - 1]
    return _unreadable(message, last, "is followed by a field with no tag", Reason.INVALID_TAG)


def _unreadable(message: Message, tag: int, complaint: str, reason: Reason) -> Garbled | Unreadable:
    if message.find(tags.MsgType) != 1:
        return _NO_TYPE
    return Unreadable(message, Invalid(tag, complaint, reason))


def _is_at(data: bytes, at: i64, expected: bytes) -> bool:
    size: i64 = len(expected)
    if at + size > len(data):
        return False
    count: i64 = 0
    while count < size and data[at + count] == expected[count]:
        count += 1
    return count == size
