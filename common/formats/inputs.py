"""A batch of engine inputs, as it is applied and as it is stored in the journal.

A batch is a time and a run of blocks. The inputs of a batch (each request, market record or
command) happen at that time plus 1, 2, 3... nanoseconds, and a report carries the time of the
input that caused it. The batch's own time belongs to the orders that expire by it.
"""

# Compiled by mypyc.

import struct
from collections.abc import Iterator
from typing import Final

import msgpack

from common.errors import StateError

# kind, refusal, user, length of the body
BLOCK: Final = struct.Struct("<BB2xii")
BLOCK_SIZE: Final = 12

REQUESTS: Final = 1  # one user's requests; `refusal` is the gateway's reason to reject them, or 0
MARKET: Final = 2  # records of `common.formats.market`
COMMAND: Final = 3  # one msgpack map, whose "command" is carried out by `shards.engine.commands`


def requests(user: int, records: bytes, refusal: int = 0) -> bytes:
    return BLOCK.pack(REQUESTS, refusal, user, len(records)) + records


def market(records: bytes) -> bytes:
    return BLOCK.pack(MARKET, 0, 0, len(records)) + records


def command(name: str, /, **arguments: object) -> bytes:
    body = msgpack.packb({"command": name, **arguments})
    return BLOCK.pack(COMMAND, 0, 0, len(body)) + body


def unknown_kind(kind: int) -> StateError:
    """The error to raise for a block of a kind that this release does not have."""
    return StateError(f"a block of inputs is of kind {kind}, which this release does not know")


def blocks(batch: bytes) -> Iterator[tuple[int, int, bytes]]:
    """The kind, user and body of each block."""
    at = 0
    while at < len(batch):
        kind, _, user, length = BLOCK.unpack_from(batch, at)
        at += BLOCK_SIZE
        yield kind, user, batch[at : at + length]
        at += length
