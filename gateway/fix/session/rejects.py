"""Writes each Reject and BusinessMessageReject to the log, with its cure where one is known."""

import logging
from typing import Final

from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import FIRST_USER_DEFINED_TAG, REJECT, label
from gateway.fix.messages import codec
from gateway.fix.messages.errors import Reason
from gateway.fix.messages.message import Message

_OTHER_DICTIONARY: Final = (
    "give the client the dictionary that Halftick ships for its dialect, or give it the plain "
    "dialect (--fix-dialect plain), which a stock dictionary accepts"
)
_CLOCKS: Final = "set both machines' clocks right, and send SendingTime in UTC"
_CURES_OF_SENT: Final = {
    Reason.INVALID_TAG: "leave the tag out, or use one from 5000 up for a field of your own",
    Reason.COMP_ID: "SenderCompID is the user's name, and TargetCompID is the setting fix.comp_id",
    Reason.SENDING_TIME: _CLOCKS,
    Reason.MISPLACED_TAG: "set the field on the message's header, and not on its body",
    Reason.REPEATED_TAG: "send it once",
}
_DICTIONARY_REASONS: Final = ("0", "2", "3", "5", "11")  # an unknown tag, value or message type

log = logging.getLogger(__name__)


def log_sent(user: str, reject: Message) -> None:
    reason = reject.get(tags.SessionRejectReason)
    cure = _CURES_OF_SENT.get(Reason(int(reason)), "") if reason else ""
    log.warning("rejected %s's %s", user, _describe(reject, cure))


def log_received(user: str, reject: Message) -> None:
    tag, reason = _tag(reject), reject.get(tags.SessionRejectReason)
    cure = ""
    if reject[tags.MsgType] != REJECT:
        cure = "the client's application must handle this type of message"
    elif tag >= FIRST_USER_DEFINED_TAG or reason in _DICTIONARY_REASONS:
        cure = _OTHER_DICTIONARY
    elif reason == "10":
        cure = _CLOCKS
    log.warning("%s rejected our %s", user, _describe(reject, cure))


def _tag(reject: Message) -> int:
    text = reject.get(tags.RefTagID)
    return int(text) if codec.is_count(text) else 0


def _describe(reject: Message, cure: str) -> str:
    text = f"message {reject.get(tags.RefSeqNum, '?')[:20]}"
    if tags.RefMsgType in reject:
        text += f" (35={reject[tags.RefMsgType][:20]})"
    why = reject.get(tags.Text, "no reason given")[:200]
    if (tag := _tag(reject)) and label(tag) not in why:
        text += f" for {label(tag)}"
    return codec.printable(f"{text}: {why}; {cure}" if cure else f"{text}: {why}")
