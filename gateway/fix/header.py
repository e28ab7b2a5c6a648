"""The checks of a message's header, and of a Logon, that decide whether a session can go on."""

# Compiled by mypyc.

from typing import Final

from gateway.fix import codec
from gateway.fix.errors import Invalid, Reason
from gateway.fix.fields import SEQUENCE_RESET, Message, label

MAX_CLOCK_ERROR: Final = 120  # seconds
MAX_HEARTBEAT: Final = 3600


def wrong_comp_id(message: Message, name: str, expected: str) -> Invalid | None:
    if (message.get(name) or expected) != expected:
        return Invalid(name, f"must be {expected}", Reason.COMP_ID)
    return None


def wrong_time(message: Message, now: float) -> Invalid | None:
    sent = codec.parse_time(message.get("SendingTime", ""))
    if sent is None:
        return None
    if abs(sent - now) > MAX_CLOCK_ERROR:
        complaint = f"is over {MAX_CLOCK_ERROR} s from {codec.format_time(int(now * 1000))} UTC"
        return Invalid("SendingTime", complaint, Reason.SENDING_TIME)
    if "OrigSendingTime" in message and (codec.parse_time(message["OrigSendingTime"]) or 0) > sent:
        return Invalid("OrigSendingTime", "is after SendingTime", Reason.SENDING_TIME)
    return None


def wrong_logon_field(logon: Message) -> str | None:
    if int(logon["EncryptMethod"]):
        return f"{label('EncryptMethod')} must be 0"
    if int(logon["HeartBtInt"]) > MAX_HEARTBEAT:
        return f"{label('HeartBtInt')} must be from 0 to {MAX_HEARTBEAT}"
    if logon.get("ResetSeqNumFlag") == "Y" and int(logon["MsgSeqNum"]) != 1:
        return f"{label('MsgSeqNum')} must be 1 with {label('ResetSeqNumFlag')}"
    return None


def missing_original_time(message: Message) -> Invalid | None:
    """A gap fill needs none, as it repeats no one message."""
    is_duplicate = message.get("PossDupFlag") == "Y" and message["MsgType"] != SEQUENCE_RESET
    if is_duplicate and "OrigSendingTime" not in message:
        return Invalid("OrigSendingTime", "is missing", Reason.MISSING_TAG)
    return None
