"""The ways in which the gateway turns a message down."""

from enum import IntEnum

from common.errors import BadInput, HalftickError
from gateway.fix.dictionary.fields import label


class Reason(IntEnum):
    """SessionRejectReason (373)."""

    INVALID_TAG = 0
    MISSING_TAG = 1
    TAG_NOT_FOR_TYPE = 2
    EMPTY_TAG = 4
    BAD_VALUE = 5
    BAD_FORMAT = 6
    COMP_ID = 9
    SENDING_TIME = 10
    INVALID_TYPE = 11
    REPEATED_TAG = 13
    MISPLACED_TAG = 14
    WRONG_GROUP_COUNT = 16


class Invalid(Exception):
    """A message earns a session-level Reject."""

    def __init__(self, tag: int, complaint: str, reason: Reason) -> None:
        self.tag = tag
        self.reason = reason
        super().__init__(f"{label(tag)} {complaint}")


class Unsupported(BadInput):
    """A well-formed request is rejected or refused because of one field."""

    def __init__(self, tag: int, complaint: str) -> None:
        super().__init__(f"{label(tag)} {complaint}")


class LogonRefused(HalftickError):
    """The client is told why in a Logout."""


class AlreadyLoggedOn(HalftickError):
    """The client is told nothing, as any message would upset the numbers of the real session."""
