"""FIX's framing: bytes to numbered fields, and back. Values are text, a character for each byte."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Final

Fields = list[tuple[int, str]]

VERSION: Final = "FIX.4.2"
MAX_BODY: Final = 8192

_START: Final = b"8=FIX"
_HEAD: Final = re.compile(rb"8=(FIX[^\x01]{0,8})\x019=([0-9]{1,9})\x01")
_LONGEST_HEAD: Final = 26
_TRAILER: Final = re.compile(rb"\x0110=([0-9]{3})\x01")  # from the body's last byte
_TRAILER_SIZE: Final = 7
_TAG: Final = re.compile(r"(-?[0-9]{1,9})=")
_MSG_TYPE: Final = 35
_DATA_AFTER: Final = {90: 91, 93: 89, 95: 96, 212: 213, 354: 355}  # by the tag of its length
_UNPRINTABLE: Final = re.compile(r"[^ -~]")
_TIMESTAMP: Final = re.compile(r"[0-9]{8}-[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,9})?")


@dataclass(frozen=True)
class Garbled:
    """All the bytes between two valid messages."""

    why: str


class Parser:
    """The results do not depend on how TCP splits the bytes. At most one message is buffered."""

    def __init__(self) -> None:
        self.buffer = bytearray()
        self._is_skipping = False

    def feed(self, data: bytes) -> Iterator[Fields | Garbled]:
        """A message's fields start with BeginString, and lack BodyLength and CheckSum."""
        self.buffer += data
        while found := self._next():
            was_skipping, self._is_skipping = self._is_skipping, isinstance(found, Garbled)
            if not (was_skipping and self._is_skipping):
                yield found

    def _next(self) -> Fields | Garbled | None:
        buffer = self.buffer
        if not _START.startswith(buffer[: len(_START)]):
            return self._skip("it does not start with 8=FIX")
        head = _HEAD.match(buffer)
        if head is None:
            if len(buffer) < _LONGEST_HEAD:
                return None
            return self._skip("its second field is not BodyLength (9)")
        if int(head[2]) > MAX_BODY:
            return self._skip(f"its BodyLength (9) is over {MAX_BODY}")
        end = head.end() + int(head[2])
        if len(buffer) < end + _TRAILER_SIZE:
            return None
        trailer = _TRAILER.match(buffer, end - 1)
        if trailer is None:
            return self._skip("its BodyLength (9) is wrong")
        is_intact = int(trailer[1]) == sum(buffer[:end]) % 256
        version, body = head[1].decode("latin-1"), buffer[head.end() : end].decode("latin-1")
        del buffer[: end + _TRAILER_SIZE]
        return _split(version, body) if is_intact else Garbled("its CheckSum (10) is wrong")

    def _skip(self, why: str) -> Garbled:
        """Drop bytes up to where the next message may start."""
        start = self.buffer.find(_START, 1)
        del self.buffer[: start if start > 0 else max(1, len(self.buffer) - len(_START))]
        return Garbled(why)


def _split(version: str, body: str) -> Fields | Garbled:
    fields = [(8, version)]
    at = 0
    while at < len(body):
        match = _TAG.match(body, at)
        if match is None:
            return Garbled("a field does not start with a tag")
        tag, at = int(match[1]), match.end()
        last_tag, length = fields[-1]
        is_data = _DATA_AFTER.get(last_tag) == tag and is_count(length)
        end = at + int(length) if is_data else body.index("\x01", at)
        if body[end : end + 1] != "\x01":
            return Garbled(f"the length in tag {last_tag} is wrong")
        fields.append((tag, body[at:end]))
        at = end + 1
    if len(fields) == 1 or fields[1][0] != _MSG_TYPE:
        return Garbled("its third field is not MsgType (35)")
    return fields


def join(fields: Iterable[tuple[int, str]]) -> bytes:
    """Only printable ASCII is written, so no value can end a field or a message."""
    return "".join([f"{tag}={printable(value)}\x01" for tag, value in fields]).encode()


def frame(body: bytes) -> bytes:
    message = b"8=%b\x019=%d\x01%b" % (VERSION.encode(), len(body), body)
    return b"%b10=%03d\x01" % (message, sum(message) % 256)


def printable(text: str) -> str:
    return text if text.isascii() and text.isprintable() else _UNPRINTABLE.sub("?", text)


def is_count(text: str) -> bool:
    return text.isascii() and text.isdecimal() and len(text) <= 18


def format_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]


def parse_time(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(f"{text}Z") if _TIMESTAMP.fullmatch(text) else None
    except ValueError:
        return None
