"""The checks of a message's header, and of a Logon, that decide whether a session can go on."""

# Compiled by mypyc.

from typing import Final

from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import SEQUENCE_RESET, label
from gateway.fix.messages import codec
from gateway.fix.messages.errors import Invalid, Reason
from gateway.fix.messages.message import Message

MAX_CLOCK_ERROR: Final = 120  # seconds
MAX_HEARTBEAT: Final = 3600


def wrong_comp_id(message: Message, tag: int, expected: str) -> Invalid | None:
    if (message.get(tag) or expected) != expected:
        return Invalid(tag, f"must be {expected}", Reason.COMP_ID)
    return None


def wrong_time(message: Message, now: float) -> Invalid | None:
    sent = codec.parse_time(message.get(tags.SendingTime))
    if sent is None:
        return None
    if abs(sent - now) > MAX_CLOCK_ERROR:
        complaint = f"is over {MAX_CLOCK_ERROR} s from {codec.format_time(int(now * 1000))} UTC"
        return Invalid(tags.SendingTime, complaint, Reason.SENDING_TIME)
    if (
        tags.OrigSendingTime in message
        and (codec.parse_time(message[tags.OrigSendingTime]) or 0) > sent
    ):
        return Invalid(tags.OrigSendingTime, "is after SendingTime", Reason.SENDING_TIME)
    return None


def wrong_logon_field(logon: Message) -> str | None:
    if int(logon[tags.EncryptMethod]):
        return f"{label(tags.EncryptMethod)} must be 0"
    if int(logon[tags.HeartBtInt]) > MAX_HEARTBEAT:
        return f"{label(tags.HeartBtInt)} must be from 0 to {MAX_HEARTBEAT}"
    if logon.get(tags.ResetSeqNumFlag) == "Y" and int(logon[tags.MsgSeqNum]) != 1:
        return f"{label(tags.MsgSeqNum)} must be 1 with {label(tags.ResetSeqNumFlag)}"
    return None


def missing_original_time(message: Message) -> Invalid | None:
    """A gap fill needs none, as it repeats no one message."""
    is_duplicate = message.get(tags.PossDupFlag) == "Y" and message[tags.MsgType] != SEQUENCE_RESET
    if is_duplicate and tags.OrigSendingTime not in message:
        return Invalid(tags.OrigSendingTime, "is missing", Reason.MISSING_TAG)
    return None
