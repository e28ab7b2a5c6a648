"""Going over to the plain dialect for a client whose engine rejects our custom tags.

This applies only in FIX 4.2 with no dialect configured, whose default has those tags.
"""

import logging
from typing import Final

from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import FIRST_USER_DEFINED_TAG
from gateway.fix.messages import codec
from gateway.fix.messages.message import Message, message_of
from gateway.fix.session.outbox import Outbox

_UNKNOWN_TAG_REASONS: Final = ("0", "2", "3")
_STATE: Final = (tags.OrdStatus, tags.LeavesQty, tags.CumQty, tags.AvgPx)
_MAX_LOOK_AHEAD: Final = 1000  # messages

log = logging.getLogger(__name__)


def resend_without_custom_tags(outbox: Outbox, reject: Message) -> bool:
    """Act on a client's Reject if it is for such a tag, and return whether it was."""
    plain, store = outbox.dialect.fallback, outbox.store
    number = codec.to_count(reject.get(tags.RefSeqNum))
    sent = store.sent.get(number)
    if plain is None or sent is None or not _is_for_custom_tag(reject, fields := _fields(sent)):
        return False
    if not store.rejects_custom_tags:
        log.warning("%s rejects our custom tags, so it now gets the plain dialect", store.user)
    store.rejects_custom_tags, outbox.dialect = True, plain
    store.sent.remove(number)  # so that it is sent again only once
    if later := _latest_accepted(outbox, number, fields.get(tags.OrderID, "")):
        fields |= {tag: later[tag] for tag in _STATE}
    type = fields.pop(tags.MsgType)
    outbox.send(type, message_of({tags.PossResend: "Y"} | fields))
    return True


def _is_for_custom_tag(reject: Message, fields: dict[int, str]) -> bool:
    custom = [str(tag) for tag in fields if tag >= FIRST_USER_DEFINED_TAG]
    if tags.RefTagID in reject:
        return reject[tags.RefTagID] in custom
    return bool(custom) and reject.get(tags.SessionRejectReason) in _UNKNOWN_TAG_REASONS


def _latest_accepted(outbox: Outbox, after: int, order_id: str) -> dict[int, str] | None:
    """A later report of the order that had no custom tag. Its state must not be undone."""
    end = min(outbox.store.numbers.next_out, after + _MAX_LOOK_AHEAD)
    wanted = f"\x0137={order_id}\x01".encode()
    later = (outbox.store.sent.get(number) or b"" for number in range(end - 1, after, -1))
    for sent in later:
        if wanted in sent:
            fields = _fields(sent)
            is_first_copy = tags.PossResend not in fields and tags.CumQty in fields
            if is_first_copy and max(fields) < FIRST_USER_DEFINED_TAG:
                return fields
    return None


def _fields(sent: bytes) -> dict[int, str]:
    """A stored message's type, and the fields after SendingTime, which ends the usual header."""
    pairs = [field.split("=", 1) for field in sent.decode().split("\x01")[:-1]]
    body = next(at for at, (tag, _) in enumerate(pairs) if tag == str(tags.SendingTime)) + 1
    return {int(tag): value for tag, value in [pairs[0], *pairs[body:]]}
