"""FIX's framing: bytes to numbered fields, and back. Values are text, a character for each byte."""

# Compiled by mypyc.

import re
import time
from datetime import datetime
from typing import Final, NamedTuple, final

from librt.strings import BytesWriter, read_i64_le
from mypy_extensions import i64, u8

from gateway.fix import tags
from gateway.fix.message import USUAL_FIELDS, Fields, Message

MAX_BODY: Final = 8192

_SEPARATOR: Final = 1
_START: Final = b"8=FIX"
_HEAD: Final = re.compile(rb"8=(FIX[^\x01]{0,8})\x019=")
_LONGEST_HEAD: Final = 16
_CHECKSUMS: Final = [b"10=%03d\x01" % checksum for checksum in range(256)]
_TRAILER: Final = re.compile(rb"\x0110=[0-9]{3}\x01")  # from the body's last byte
_TRAILER_SIZE: Final = 7
_ALTERNATE_BYTES: Final = 0x00FF_00FF_00FF_00FF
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
        self._text = ""  # the buffer, decoded
        self._at: i64 = 0  # where the unread part of the buffer starts
        self._is_skipping = False
        # The last message's start, up to its BodyLength. The next one nearly always has the same.
        self._head = b"8=FIX.4.2\x019="
        self._version = "FIX.4.2"

    def feed(self, data: bytes) -> list[Message | Garbled]:
        """A message's fields start with BeginString, and lack BodyLength and CheckSum."""
        self.buffer += data
        self._text = self.buffer.decode("latin-1")
        results: list[Message | Garbled] = []
        while (found := self._next()) is not None:
            was_skipping, self._is_skipping = self._is_skipping, not isinstance(found, Message)
            if not (was_skipping and self._is_skipping):
                results.append(found)
        self.buffer, self._at = self.buffer[self._at :], 0
        return results

    def _next(self) -> Message | Garbled | None:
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
        if start == digits or buffer[start] != _SEPARATOR:
            return self._skip("its second field is not BodyLength (9)")
        start += 1
        end = start + length
        if length > MAX_BODY:
            return self._skip(f"its BodyLength (9) is over {MAX_BODY}")
        if len(buffer) < end + _TRAILER_SIZE:
            return None
        checksum = _CHECKSUMS[_checksum(buffer, at, end)]
        is_intact = buffer[end - 1] == _SEPARATOR and _is_at(buffer, end, checksum)
        if not is_intact and not _TRAILER.match(buffer, end - 1):
            return self._skip("its BodyLength (9) is wrong")
        self._at = end + _TRAILER_SIZE
        if not is_intact:
            return Garbled("its CheckSum (10) is wrong")
        return self._split(start, end)

    def _split(self, at: i64, body_end: i64) -> Message | Garbled:
        """The body ends with a separator, so no scan can run past it."""
        buffer, text = self.buffer, self._text
        message = Message(USUAL_FIELDS)
        message.append(tags.BeginString, self._version)
        while at < body_end:
            is_negative = buffer[at] == ord("-")
            first = at = at + 1 if is_negative else at
            number: i64 = 0
            while at - first < _MAX_DIGITS and _is_digit(buffer[at]):
                number = number * 10 + i64(buffer[at]) - ord("0")
                at += 1
            if at == first or buffer[at] != ord("="):
                return Garbled("a field does not start with a tag")
            tag = -number if is_negative else number
            end = at = at + 1
            last = message.count - 1
            is_data = number >= _FIRST_DATA_TAG and _LENGTH_TAGS.get(tag) == int(message.tags[last])
            if is_data and (length := to_count(message.values[last])) >= 0:
                end += length
                if end >= body_end or buffer[end] != _SEPARATOR:
                    return Garbled(f"the length in tag {_LENGTH_TAGS[tag]} is wrong")
            while buffer[end] != _SEPARATOR:
                end += 1
            message.append(tag, text[at:end])
            at = end + 1
        if message.find(tags.MsgType) != 1:
            return Garbled("its third field is not MsgType (35)")
        return message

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


def _checksum(data: bytes, at: i64, end: i64) -> i64:
    """Eight bytes are added at a time, into four sums of 16 bits."""
    sums: i64 = 0
    while at + 8 <= end:
        word = read_i64_le(data, at)
        sums = (
            sums + (word & _ALTERNATE_BYTES) + (word >> 8 & _ALTERNATE_BYTES)
        ) & _ALTERNATE_BYTES
        at += 8
    total = sums + (sums >> 16) + (sums >> 32) + (sums >> 48)
    while at < end:
        total += data[at]
        at += 1
    return total & 0xFF


def write_field(out: BytesWriter, tag: i64, value: str) -> None:
    """Only printable ASCII is written, so no value can end a field or a message."""
    _write_digits(out, tag)
    out.append(ord("="))
    for at in range(i64(len(value))):
        code = i64(ord(value[at]))
        if not ord(" ") <= code <= ord("~"):
            code = ord("?")
        out.append(u8(code))
    out.append(_SEPARATOR)


def write_count(out: BytesWriter, tag: i64, count: i64) -> None:
    _write_digits(out, tag)
    out.append(ord("="))
    _write_digits(out, count)
    out.append(_SEPARATOR)


def _write_digits(out: BytesWriter, count: i64) -> None:
    if count >= 10:
        _write_digits(out, count // 10)
    out.append(u8(ord("0") + count % 10))


def join(fields: Fields) -> bytes:
    out = BytesWriter()
    for tag, value in fields:
        write_field(out, tag, value)
    return out.getvalue()


def write_frame(out: BytesWriter, begin_string: bytes, body: bytes) -> None:
    """Add a whole message to `out`, from its first field and all that BodyLength counts."""
    out.write(begin_string)
    start = len(out)
    write_count(out, tags.BodyLength, len(body))
    checksum = _checksum(begin_string, 0, len(begin_string)) + _checksum(body, 0, len(body))
    for at in range(start, len(out)):
        checksum += i64(out[at])
    out.write(body)
    out.write(_CHECKSUMS[checksum & 0xFF])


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


def to_count(text: str) -> i64:
    """The number, or -1 unless `is_count`."""
    if not is_count(text):
        return -1
    count: i64 = 0
    for at in range(i64(len(text))):
        count = count * 10 + i64(ord(text[at])) - ord("0")
    return count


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


@final
class _LastTime:
    """A message's times are read three times over, and are usually the same."""

    def __init__(self) -> None:
        self.text = ""
        self.seconds: float | None = None


_last_time: Final = _LastTime()


def parse_time(text: str) -> float | None:
    """A UTCTimestamp as seconds since the Unix epoch, or None if it is malformed."""
    if text != _last_time.text:
        _last_time.text, _last_time.seconds = text, _parse_time(text)
    return _last_time.seconds


def _parse_time(text: str) -> float | None:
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
