"""Fields by name, and the checks on a message's form.

Both come from the data dictionary that clients are given, so it cannot drift from the gateway.
"""

import re
from collections.abc import Callable, Mapping
from enum import IntEnum
from importlib.resources import files
from typing import Final
from xml.etree import ElementTree

from gateway.fix import codec

Message = dict[str, str]  # by field name, header and body alike

HEARTBEAT: Final = "0"
TEST_REQUEST: Final = "1"
RESEND_REQUEST: Final = "2"
REJECT: Final = "3"
SEQUENCE_RESET: Final = "4"
LOGOUT: Final = "5"
LOGON: Final = "A"
ADMINISTRATIVE: Final = frozenset("012345A")

NEW_ORDER: Final = "D"
CANCEL: Final = "F"
REPLACE: Final = "G"
REQUESTS: Final = frozenset("DFG")

EXECUTION_REPORT: Final = "8"
CANCEL_REJECT: Final = "9"
BUSINESS_REJECT: Final = "j"

MAX_VALUE: Final = 64  # characters, in any field that is kept or sent back

_FREE_TEXT: Final = ("Text", "Password", "RawData")


class Reason(IntEnum):
    """SessionRejectReason (373). FIX 4.2 has none for a repeated or a misplaced tag."""

    INVALID_TAG = 0
    MISSING_TAG = 1
    TAG_NOT_FOR_TYPE = 2
    EMPTY_TAG = 4
    BAD_VALUE = 5
    BAD_FORMAT = 6
    COMP_ID = 9
    SENDING_TIME = 10


class Invalid(Exception):
    """A message earns a session-level Reject. `field` is a name, or a tag that may have none."""

    def __init__(self, field: str | int, complaint: str, reason: Reason | None) -> None:
        self.tag = TAGS[field] if isinstance(field, str) else field
        self.reason = reason
        subject = label(_NAMES[self.tag]) if self.tag in _NAMES else f"tag {self.tag}"
        super().__init__(f"{subject} {complaint}")


def _members(parent: ElementTree.Element) -> dict[str, bool]:
    """Whether each field is required."""
    return {field.attrib["name"]: field.attrib["required"] == "Y" for field in parent}


_ROOT: Final = ElementTree.fromstring((files("gateway.fix") / "halftick-fix42.xml").read_bytes())
_DEFINITIONS: Final = [field.attrib for field in _ROOT.iterfind("fields/field")]
TAGS: Final = {field["name"]: int(field["number"]) for field in _DEFINITIONS}
_NAMES: Final = {tag: name for name, tag in TAGS.items()}
_TYPES: Final = {field["name"]: field["type"] for field in _DEFINITIONS}
_HEADER: Final = _members(next(_ROOT.iter("header")))
_BODIES: Final = {
    message.attrib["msgtype"]: _members(message)
    for message in _ROOT.iter("message")
    if message.attrib["msgtype"] in ADMINISTRATIVE | REQUESTS
}

_DECIMAL: Final = re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)")
_FORMATS: Final[dict[str, tuple[Callable[[str], object], str]]] = {
    "INT": (codec.is_count, "a whole number"),
    "LENGTH": (codec.is_count, "a whole number"),
    "QTY": (_DECIMAL.fullmatch, "a number"),
    "PRICE": (_DECIMAL.fullmatch, "a number"),
    "CHAR": (re.compile("[!-~]").fullmatch, "one character"),
    "BOOLEAN": (re.compile("[YN]").fullmatch, "Y or N"),
    "UTCTIMESTAMP": (codec.parse_time, "a time such as 20140131-14:30:00.000"),
}
_TEXT_FORMAT: Final = (re.compile("[ -~]+").fullmatch, "printable ASCII")


def label(name: str) -> str:
    return f"{name} ({TAGS[name]})"


def write(fields: Mapping[str, object]) -> bytes:
    """A field whose value is None or empty is left out."""
    return codec.join(
        (TAGS[name], str(value)) for name, value in fields.items() if value not in (None, "")
    )


def read(fields: codec.Fields) -> Message:
    """The known fields, unchecked. Of a repeated tag, the first counts."""
    return {_NAMES[tag]: value for tag, value in reversed(fields) if tag in _NAMES}


def find_fault(fields: codec.Fields) -> Invalid | None:
    """The first fault. In a type of message that we do not take, only the header is checked."""
    body = _BODIES.get(fields[1][1])
    seen = {"BodyLength"}
    in_body = False
    for tag, value in fields:
        name = _NAMES.get(tag, "")
        in_body = in_body or name not in _HEADER
        if name in seen:
            return Invalid(tag, "appears more than once", None)
        if name in _HEADER and in_body:
            return Invalid(tag, "belongs in the header, before the body", None)
        if name in _HEADER or body is not None:
            if fault := _fault_in_field(tag, value, body or {}):
                return fault
            seen.add(name)
    for name, is_required in (_HEADER | (body or {})).items():
        if is_required and name not in seen:
            return Invalid(name, "is missing", Reason.MISSING_TAG)
    return None


def _fault_in_field(tag: int, value: str, body: Mapping[str, bool]) -> Invalid | None:
    name = _NAMES.get(tag)
    if name is None:
        return Invalid(tag, "is not supported", Reason.INVALID_TAG)
    if name not in _HEADER and name not in body:
        return Invalid(tag, "is not for this type of message", Reason.TAG_NOT_FOR_TYPE)
    if not value:
        return Invalid(tag, "has no value", Reason.EMPTY_TAG)
    if name in _FREE_TEXT:
        return None
    if len(value) > MAX_VALUE:
        return Invalid(tag, f"is longer than {MAX_VALUE} characters", Reason.BAD_VALUE)
    is_right, form = _FORMATS.get(_TYPES[name], _TEXT_FORMAT)
    return None if is_right(value) else Invalid(tag, f"must be {form}", Reason.BAD_FORMAT)
