"""Checks a message's form. A fault here earns a session Reject."""

# Compiled by mypyc.

import re
from typing import Final, final

from mypy_extensions import i64

from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import (
    CANCEL,
    FIRST_USER_DEFINED_TAG,
    HEADER_TAGS,
    INQUIRIES,
    LOGON,
    LOGOUT,
    NAMES,
    ORDER_REQUESTS,
    REVERSE_ROUTE,
    TAGS,
    TYPES,
    UNCHECKED,
)
from gateway.fix.messages import codec
from gateway.fix.messages.errors import Invalid, Reason
from gateway.fix.messages.message import MAX_VALUE, Message

MAX_FIELDS: Final = 4096  # where all are checked, which takes time that grows with their square

_LAST_STANDARD_TAG: Final = 956  # of FIX 4.4
# Descriptive tags of later versions, which order systems also send in FIX 4.2 and 4.4: manual
# and customer order indicators, trading system names, market ids, order origin and attributes.
_LATER_TAGS: Final = frozenset(
    [1028, 1029, 1030, 1031, 1032, 1091, 1133, 1137, 1300, 1301, 1407, 1408, 1409, 1600, 1601]
) | frozenset([1602, 1603, 1604, 1605, 1688, 1724, 1815, 1816, 2376, 2404, 2593, 2594, 2595, 2704])
# The entries of NoStrategyParameters (957). It is their count that an order is rejected for.
_STRATEGY_PARAMETER_TAGS: Final = frozenset([958, 959, 960])
_SIGNATURE_TAGS: Final = frozenset([89, 93])
_SESSION_TAGS: Final = frozenset([7, 16, 36, 45, 98, 108, 112, 123, 141])  # never on an order
_FIELDS_OF_A_CANCEL: Final = frozenset([tags.ClOrdID, tags.OrigClOrdID, tags.OrderID])
# Without one of these, a purge would cancel more than it was meant to.
_FIELDS_OF_A_PURGE: Final = _FIELDS_OF_A_CANCEL | frozenset(
    [tags.MassCancelInst, tags.MassCancelID, tags.Symbol, tags.SymbolSfx, tags.OnBehalfOfCompID]
)
_HOP_COUNT: Final = 627
_FREE_TEXT: Final = (tags.Text, tags.Username, tags.Password, tags.RawData)

# The standard tags of the session messages that take no others.
_BODY_TAGS: Final = {"0": [112], "1": [112], "2": [7, 16], "4": [36, 123]}
# The tag that starts each entry of a repeating group, by the tag that counts the entries.
_GROUPS: Final = {78: 79, 232: 233, 384: 372, 386: 336, 453: 448, 454: 455, 627: 628}
_REPEATABLE: Final = frozenset(
    [tags.RefMsgType, TAGS["TradingSessionID"], TAGS["TradingSessionSubID"]]
)

_REQUIRED_IN_HEADER: Final = [
    tags.SenderCompID,
    tags.TargetCompID,
    tags.MsgSeqNum,
    tags.SendingTime,
]
_REQUIRED: Final = {
    "1": [tags.TestReqID],
    "2": [tags.BeginSeqNo, tags.EndSeqNo],
    "3": [tags.RefSeqNum],
    "4": [tags.NewSeqNo],
    "A": [tags.EncryptMethod, tags.HeartBtInt],
    "D": [tags.ClOrdID, tags.Symbol, tags.Side, tags.OrderQty, tags.OrdType],
    "F": [tags.ClOrdID, tags.OrigClOrdID],
    "G": [tags.ClOrdID, tags.OrigClOrdID],
    "H": [tags.ClOrdID],
    "V": [tags.MDReqID],
    "q": [tags.ClOrdID, tags.MassCancelRequestType],
    "AF": [tags.MassStatusReqID, tags.MassStatusReqType],
}
_ALL_REQUIRED: Final = {type: _REQUIRED_IN_HEADER + names for type, names in _REQUIRED.items()} | {
    type: [*_REQUIRED_IN_HEADER, id] for type, id in INQUIRIES.items()
}
# A required field may be left out if one of these is there instead.
_ALTERNATIVES: Final[dict[str, dict[int, list[int]]]] = {
    "D": {
        tags.Symbol: [tags.SecurityID],
        tags.OrderQty: [TAGS["CashOrderQty"], TAGS["OrderPercent"]],
    },
    "F": {
        tags.ClOrdID: [tags.MassCancelInst],
        tags.OrigClOrdID: [tags.OrderID, tags.MassCancelInst],
    },
    "G": {tags.OrigClOrdID: [tags.OrderID]},
    "H": {tags.ClOrdID: [tags.OrderID]},
}
_MESSAGE_TYPE: Final = re.compile(r"[0-9A-Za-z]|A[A-Z]|B[A-H]|U[!-~]+")  # U is user-defined

# How a value is checked, and how the check is described when it fails.
_ANYTHING: Final = 0
_PRINTABLE: Final = 1
_COUNT: Final = 2
_DECIMAL: Final = 3
_CHARACTER: Final = 4
_FLAG: Final = 5
_TIME: Final = 6
_FORMS: Final = {
    _PRINTABLE: "printable ASCII",
    _COUNT: "a whole number",
    _DECIMAL: "a number",
    _CHARACTER: "one character",
    _FLAG: "Y or N",
    _TIME: "a time such as 20140131-14:30:00.000",
}
_CHECKS: Final = {
    "INT": _COUNT,
    "LENGTH": _COUNT,
    "QTY": _DECIMAL,
    "PRICE": _DECIMAL,
    "CHAR": _CHARACTER,
    "BOOLEAN": _FLAG,
    "UTCTIMESTAMP": _TIME,
}


@final
class _Field:
    """All that the checks need to know about a tag, so that it is looked up once."""

    def __init__(self, tag: int) -> None:
        self.tag = tag
        is_read = tag in NAMES and tag not in UNCHECKED
        self.is_single = (is_read and tag not in _REPEATABLE) or tag == _HOP_COUNT
        self.is_header = tag in HEADER_TAGS
        self.is_user_defined = tag >= FIRST_USER_DEFINED_TAG
        self.is_defined = self.is_header or self.is_user_defined or tag in NAMES
        self.is_defined = self.is_defined or 0 < tag <= _LAST_STANDARD_TAG or tag in _LATER_TAGS
        self.is_defined = self.is_defined or tag in _STRATEGY_PARAMETER_TAGS
        self.is_session_only = tag in _SESSION_TAGS
        self.first_in_group = _GROUPS.get(tag, 0)
        is_checked = is_read and tag in TYPES and tag not in _FREE_TEXT
        self.check = _CHECKS.get(TYPES[tag], _PRINTABLE) if is_checked else _ANYTHING


_STANDARD: Final = [_Field(tag) for tag in range(_LAST_STANDARD_TAG + 1)]
_OTHERS: Final = {tag: _Field(tag) for tag in NAMES if tag > _LAST_STANDARD_TAG}


def check(message: Message) -> Invalid | None:
    """Return the first fault.

    Only the header is checked in a type of message that has its own reader, or that the gateway
    does not take. A cancel's faulty fields are removed instead, unless it needs them.
    """
    type = message[tags.MsgType]
    is_order_request = type in ORDER_REQUESTS
    checks_body = is_order_request or type in _BODY_TAGS or type in (LOGON, LOGOUT)
    if checks_body and message.count > MAX_FIELDS:
        return Invalid(tags.BodyLength, f"covers over {MAX_FIELDS} fields", Reason.BAD_VALUE)
    in_body = False
    at: i64 = 0
    while at < message.count:
        tag = message.tags[at]
        is_standard = 0 <= tag <= _LAST_STANDARD_TAG
        field = _STANDARD[tag] if is_standard else _OTHERS.get(tag) or _Field(tag)
        in_body = in_body or not (field.is_header or field.is_user_defined)
        fault: Invalid | None = None
        if field.is_header or checks_body or tag == tags.MDReqID:
            fault = _fault_in_place(field, type, is_order_request, in_body)
            fault = fault or _fault_in_value(field, message.values[at], message)
            if field.is_single and message.find(tag) < at:
                fault = Invalid(tag, "appears more than once", Reason.REPEATED_TAG)
        if fault is None:
            at += 1
        elif type != CANCEL or _cancel_needs(message, at):
            return fault
        elif tag not in _REQUIRED_IN_HEADER:
            message.remove_at(at)
        elif fault.reason == Reason.MISPLACED_TAG:
            at += 1
        else:
            return fault
    if not is_order_request and not _MESSAGE_TYPE.fullmatch(type):
        return Invalid(tags.MsgType, "is not a FIX message type", Reason.INVALID_TYPE)
    return _missing_field(message, type)


def _cancel_needs(cancel: Message, at: i64) -> bool:
    """The first two fields are BeginString and MsgType, which every message needs."""
    needed = _FIELDS_OF_A_PURGE if tags.MassCancelInst in cancel else _FIELDS_OF_A_CANCEL
    return at < 2 or cancel.tags[at] in needed


def _fault_in_place(
    field: _Field, type: str, is_order_request: bool, in_body: bool
) -> Invalid | None:
    if not field.is_defined:
        return Invalid(field.tag, "is not supported", Reason.INVALID_TAG)
    if field.is_header:
        if in_body and field.tag not in REVERSE_ROUTE:  # programs often set these on the body
            complaint = "belongs in the header, before the body"
            return Invalid(field.tag, complaint, Reason.MISPLACED_TAG)
        return None
    if is_order_request:
        is_allowed = not field.is_session_only
    else:
        is_allowed = type not in _BODY_TAGS or field.tag in _BODY_TAGS[type]
    if is_allowed or field.is_user_defined or field.tag in _SIGNATURE_TAGS:
        return None
    return Invalid(field.tag, "is not for this type of message", Reason.TAG_NOT_FOR_TYPE)


def _fault_in_value(field: _Field, value: str, message: Message) -> Invalid | None:
    if not value:
        return Invalid(field.tag, "has no value", Reason.EMPTY_TAG)
    if field.first_in_group:
        entries = sum(message.tags[at] == field.first_in_group for at in range(message.count))
        if codec.to_count(value) != entries:
            complaint = f"must be the number of entries in its group, which is {entries}"
            return Invalid(field.tag, complaint, Reason.WRONG_GROUP_COUNT)
    if field.check == _ANYTHING:
        return None
    if len(value) > MAX_VALUE:
        return Invalid(field.tag, f"is longer than {MAX_VALUE} characters", Reason.BAD_VALUE)
    if _has_form(value, field.check):
        return None
    return Invalid(field.tag, f"must be {_FORMS[field.check]}", Reason.BAD_FORMAT)


def _has_form(value: str, check: int) -> bool:
    if check == _COUNT:
        return codec.is_count(value)
    if check == _DECIMAL:
        return codec.is_decimal(value)
    if check == _FLAG:
        return value in ("Y", "N")
    if check == _TIME:
        return codec.parse_time(value) is not None
    return codec.is_printable(value) and (check == _PRINTABLE or (len(value) == 1 and value != " "))


def _missing_field(message: Message, type: str) -> Invalid | None:
    for tag in _ALL_REQUIRED.get(type, _REQUIRED_IN_HEADER):
        if tag not in message:
            alternatives = _ALTERNATIVES.get(type, {}).get(tag, [])
            if not any(other in message for other in alternatives):
                return Invalid(tag, "is missing", Reason.MISSING_TAG)
    return None
