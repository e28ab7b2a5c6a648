"""FIX's framing: bytes to numbered fields, and back. Values are text, a character for each byte."""

# Compiled by mypyc.

import re
import time
from datetime import datetime
from typing import Final, NamedTuple, final

from librt.strings import BytesWriter
from mypy_extensions import i64

Fields = list[tuple[int, str]]

MAX_BODY: Final = 8192

_START: Final = b"8=FIX"
_HEAD: Final = re.compile(rb"8=(FIX[^\x01]{0,8})\x019=")
_LONGEST_HEAD: Final = 16
_TRAILERS: Final = [b"\x0110=%03d\x01" % checksum for checksum in range(256)]
_TRAILER: Final = re.compile(rb"\x0110=[0-9]{3}\x01")  # from the body's last byte
_TRAILER_SIZE: Final = 7
_MSG_TYPE: Final = 35
_MAX_DIGITS: Final = 9  # in a tag or a BodyLength
# A data field may hold any byte, so it follows a field that gives its length.
_LENGTH_TAGS: Final = {89: 93} | {
    tag: tag - 1 for tag in (91, 96, 213, 349, 351, 353, 355, 357, 359, 361, 363, 365, 446)
}
_FIRST_DATA_TAG: Final = 89
_UNPRINTABLE: Final = re.compile(r"[^ -~]")
_WHOLE_SECOND: Final = re.compile(r"[0-9]{8}-[0-9]{2}:[0-9]{2}:[0-9]{2}")
_WHOLE_SECOND_SIZE: Final = 17
_MAX_CACHED_TIMES: Final = 1000

# Messages that come close together have the same few times.
_timestamps: Final[dict[int, str]] = {}
_seconds: Final[dict[str, float]] = {}


class Garbled(NamedTuple):
    """All the bytes between two valid messages."""

    why: str


@final
class Parser:
    """The results do not depend on how TCP splits the bytes. At most one message is buffered."""

    def __init__(self) -> None:
        self.buffer = b""
        self._at: i64 = 0  # where the unread part of the buffer starts
        self._is_skipping = False
        # The last message's start, up to its BodyLength. The next one nearly always has the same.
        self._head = b"8=FIX.4.2\x019="
        self._version = "FIX.4.2"

    def feed(self, data: bytes) -> list[Fields | Garbled]:
        """A message's fields start with BeginString, and lack BodyLength and CheckSum."""
        self.buffer += data
        results: list[Fields | Garbled] = []
        while (found := self._next()) is not None:
            was_skipping, self._is_skipping = self._is_skipping, not isinstance(found, list)
            if not (was_skipping and self._is_skipping):
                results.append(found)
        self.buffer, self._at = self.buffer[self._at :], 0
        return results

    def _next(self) -> Fields | Garbled | None:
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
        while start < len(buffer) and start - digits < _MAX_DIGITS and _is_digit(buffer[start]):
            length = length * 10 + i64(buffer[start]) - ord("0")
            start += 1
        if start == len(buffer):
            return None
        if start == digits or buffer[start] != 1:
            return self._skip("its second field is not BodyLength (9)")
        start += 1
        end = start + length
        if length > MAX_BODY:
            return self._skip(f"its BodyLength (9) is over {MAX_BODY}")
        if len(buffer) < end + _TRAILER_SIZE:
            return None
        is_intact = _is_at(buffer, end - 1, _TRAILERS[_checksum(buffer, at, end)])
        if not is_intact and not _TRAILER.match(buffer, end - 1):
            return self._skip("its BodyLength (9) is wrong")
        self._at = end + _TRAILER_SIZE
        if not is_intact:
            return Garbled("its CheckSum (10) is wrong")
        return _split(self._version, buffer[start:end].decode("latin-1"))

    def _skip(self, why: str) -> Garbled:
        """Drop bytes up to where the next message may start."""
        start = self.buffer.find(_START, self._at + 1)
        self._at = start if start > 0 else max(int(self._at) + 1, len(self.buffer) - len(_START))
        return Garbled(why)


def _is_at(data: bytes, at: i64, expected: bytes) -> bool:
    size: i64 = len(expected)
    if at + size > len(data):
        return False
    count: i64 = 0
    while count < size and data[at + count] == expected[count]:
        count += 1
    return count == size


def _split(version: str, body: str) -> Fields | Garbled:
    """The body ends with a separator, so no scan can run past it."""
    fields = [(8, version)]
    at: i64 = 0
    while at < len(body):
        is_negative = ord(body[at]) == ord("-")
        first = at = at + 1 if is_negative else at
        number: i64 = 0
        while at - first < _MAX_DIGITS and _is_digit(ord(body[at])):
            number = number * 10 + i64(ord(body[at])) - ord("0")
            at += 1
        if at == first or ord(body[at]) != ord("="):
            return Garbled("a field does not start with a tag")
        tag = int(-number if is_negative else number)
        end: i64 = body.find("\x01", at)
        if (
            number >= _FIRST_DATA_TAG
            and tag in _LENGTH_TAGS
            and fields[-1][0] == _LENGTH_TAGS[tag]
            and is_count(fields[-1][1])
        ):
            end = at + 1 + i64(int(fields[-1][1]))
            if end >= len(body) or body[end] != "\x01":
                return Garbled(f"the length in tag {_LENGTH_TAGS[tag]} is wrong")
        fields.append((tag, body[at + 1 : end]))
        at = end + 1
    if len(fields) == 1 or fields[1][0] != _MSG_TYPE:
        return Garbled("its third field is not MsgType (35)")
    return fields


def _checksum(data: bytes, at: i64, end: i64) -> i64:
    total: i64 = 0
    while at < end:
        total += data[at]
        at += 1
    return total & 0xFF


def join(fields: Fields) -> bytes:
    """Only printable ASCII is written, so no value can end a field or a message."""
    return "".join([f"{tag}={printable(value)}\x01" for tag, value in fields]).encode()


def write_frame(out: BytesWriter, version: str, body: bytes) -> None:
    """Add a whole message to `out`. `body` runs from MsgType to the separator before CheckSum."""
    message = f"8={version}\x019={len(body)}\x01".encode() + body
    out.write(message)
    out.write(_TRAILERS[_checksum(message, 0, len(message))][1:])


def is_printable(text: str) -> bool:
    at: i64 = 0
    while at < len(text):
        if not ord(" ") <= ord(text[at]) <= ord("~"):
            return False
        at += 1
    return True


def printable(text: str) -> str:
    return text if is_printable(text) else _UNPRINTABLE.sub("?", text)


def _is_digit(code: i64) -> bool:
    return ord("0") <= code <= ord("9")


def _count_digits(text: str) -> i64:
    digits: i64 = 0
    at: i64 = 0
    while at < len(text):
        if _is_digit(ord(text[at])):
            digits += 1
        at += 1
    return digits


def is_count(text: str) -> bool:
    return 0 < len(text) <= 18 and _count_digits(text) == len(text)


def is_decimal(text: str) -> bool:
    """Digits, with an optional minus sign and an optional point."""
    digits = _count_digits(text)
    return digits > 0 and digits + i64(text.startswith("-")) + i64("." in text) == len(text)


def format_time(milliseconds: int) -> str:
    """A UTCTimestamp, from the time since the Unix epoch."""
    text = _timestamps.get(milliseconds)
    if text is None:
        if len(_timestamps) == _MAX_CACHED_TIMES:
            _timestamps.clear()
        second = time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(milliseconds // 1000))
        text = _timestamps[milliseconds] = f"{second}.{milliseconds % 1000:03}"
    return text


def parse_time(text: str) -> float | None:
    """A UTCTimestamp as seconds since the Unix epoch, or None if it is malformed."""
    second, fraction = text[:_WHOLE_SECOND_SIZE], text[_WHOLE_SECOND_SIZE:]
    seconds = _seconds.get(second) or _parse_second(second)
    if seconds is None or not fraction:
        return seconds
    return seconds + float(fraction) if fraction[0] == "." and is_count(fraction[1:]) else None


def _parse_second(text: str) -> float | None:
    if not _WHOLE_SECOND.fullmatch(text):
        return None
    try:
        seconds = datetime.fromisoformat(f"{text}Z").timestamp()
    except ValueError:
        return None
    if len(_seconds) == _MAX_CACHED_TIMES:
        _seconds.clear()
    _seconds[text] = seconds
    return seconds
