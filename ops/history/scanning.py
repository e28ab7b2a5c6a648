"""Searches a batch for commands or reports, which is much faster than rebuilding the books."""

# Compiled by mypyc.

from typing import Any

import msgpack
from librt.strings import read_i32_le, read_i64_le
from mypy_extensions import i64

from common.formats import inputs, reasons, wire


def commands(blocks: bytes) -> list[dict[str, Any]]:
    return [
        msgpack.unpackb(body) for kind, _, body in inputs.blocks(blocks) if kind == inputs.COMMAND
    ]


def entries(reports: bytes, user: i64, id: i64) -> bytes:
    """The reports that begin an order with this id, by accepting or rejecting it."""
    found: list[bytes] = []
    at: i64 = 0
    while at < len(reports):
        if (
            read_i64_le(reports, at + wire.REPORT_ORDER) == id
            and i64(read_i32_le(reports, at + wire.REPORT_USER)) == user
            and reports[at] in (wire.ACCEPTED, wire.REJECTED)
            and reports[at + 1] != reasons.DUPLICATE_ID
        ):
            found.append(reports[at : at + wire.REPORT_SIZE])
        at += wire.REPORT_SIZE
    return b"".join(found)
