"""Writing FIX's fields and frames, and the forms of its values, which are kept as text."""

# Compiled by mypyc.

import re
import time
from datetime import datetime
from typing import Final, final

from librt.strings import BytesWriter, read_i64_le
from mypy_extensions import i64, u8

from gateway.fix.dictionary import tags
from gateway.fix.messages.message import Fields

SEPARATOR: Final = 1
CHECKSUMS: Final = [b"10=%03d\x01" % total for total in range(256)]

_ALTERNATE_BYTES: Final = 0x00FF_00FF_00FF_00FF
_UNPRINTABLE: Final = re.compile(r"[^ -~]")
_WHOLE_SECOND: Final = re.compile(r"[0-9]{8}-[0-9]{2}:[0-9]{2}:[0-9]{2}")
_WHOLE_SECOND_SIZE: Final = 17
_MAX_CACHED_TIMES: Final = 1000

# Messages that come close together have the same few times.
_timestamps: Final[dict[int, str]] = {}
_seconds: Final[dict[str, float]] = {}


def checksum(data: bytes, at: i64, end: i64) -> i64:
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
    out.append(SEPARATOR)


def write_count(out: BytesWriter, tag: i64, count: i64) -> None:
    _write_digits(out, tag)
    out.append(ord("="))
    _write_digits(out, count)
    out.append(SEPARATOR)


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
    total = checksum(begin_string, 0, len(begin_string)) + checksum(body, 0, len(body))
    for at in range(start, len(out)):
        total += i64(out[at])
    out.write(body)
    out.write(CHECKSUMS[total & 0xFF])


def is_printable(text: str) -> bool:
    at: i64 = 0
    while at < len(text):
        if not ord(" ") <= ord(text[at]) <= ord("~"):
            return False
        at += 1
    return True


def printable(text: str) -> str:
    return text if is_printable(text) else _UNPRINTABLE.sub("?", text)


def is_digit(code: i64) -> bool:
    return ord("0") <= code <= ord("9")


def _count_digits(text: str) -> i64:
    digits: i64 = 0
    at: i64 = 0
    while at < len(text):
        if is_digit(ord(text[at])):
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
