"""Searches a batch for commands or reports, which is much faster than rebuilding the books."""

# Compiled by mypyc.

from typing import Any

import msgpack
from mypy_extensions import i64

from common.formats import inputs, reasons, wire


def commands(blocks: bytes) -> list[dict[str, Any]]:
    return [
        msgpack.unpackb(body) for kind, _, body in inputs.blocks(blocks) if kind == inputs.COMMAND
    ]


def entries(reports: bytes, user: i64, id: i64) -> bytes:
    """The reports that begin an order with this id, by accepting or rejecting it."""
    found: list[bytes] = []
    for at in range(i64(0), i64(len(reports)), wire.REPORT_SIZE):
        if (
            wire.report_order(reports, at) == id
            and wire.report_user(reports, at) == user
            and wire.report_kind(reports, at) in (wire.ACCEPTED, wire.REJECTED)
            and wire.report_reason(reports, at) != reasons.DUPLICATE_ID
        ):
            found.append(reports[at : at + wire.REPORT_SIZE])
    return b"".join(found)
