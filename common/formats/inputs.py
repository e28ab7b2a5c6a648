"""A batch of engine inputs, as it is applied and as it is stored in the journal.

A batch is a time and a run of blocks. The inputs of a batch (each request, market record or
command) happen at that time plus 1, 2, 3... nanoseconds, and a report carries the time of the
input that caused it. The batch's own time belongs to the orders that expire by it.
"""

# Compiled by mypyc.

import struct
from collections.abc import Iterator
from typing import Final, final

import msgpack
from librt.strings import BytesWriter, read_i32_le, write_i32_le, write_i64_le
from mypy_extensions import i32, i64, mypyc_attr

from common.errors import StateError
from common.formats.market import RECORD_SIZE

# kind, refusal, user, length of the body
BLOCK: Final = struct.Struct("<BB2xii")
BLOCK_SIZE: Final = 12

REQUESTS: Final = 1  # one user's requests; `refusal` is the gateway's reason to reject them, or 0
MARKET: Final = 2  # records of `common.formats.market`
COMMAND: Final = 3  # one msgpack map, whose "command" is carried out by `shards.engine.commands`


def write_header(out: BytesWriter, kind: i64, user: i64, length: i64) -> None:
    """Of a block with no refusal, whose body is to follow."""
    write_i64_le(out, kind | user << 32)
    write_i32_le(out, i32(length))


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


@final
@mypyc_attr(acyclic=True)
class BlockReader:
    """Walks over a batch. After `advance`, the fields describe one block."""

    def __init__(self, batch: bytes) -> None:
        self._batch = batch
        self.kind: i64 = 0
        self.refusal: i64 = 0
        self.user: i64 = 0
        self.start: i64 = 0  # the body is `batch[start:end]`
        self.end: i64 = 0

    def advance(self) -> bool:
        """Go to the next block, and return whether there is one."""
        batch, at = self._batch, self.end
        if at >= len(batch):
            return False
        self.kind, self.refusal = batch[at], batch[at + 1]
        self.user = i64(read_i32_le(batch, at + 4))
        self.start = at + BLOCK_SIZE
        self.end = self.start + i64(read_i32_le(batch, at + 8))
        return True

    def body(self) -> bytes:
        return self._batch[self.start : self.end]

    def whole(self) -> bytes:
        """The block with its header."""
        return self._batch[self.start - BLOCK_SIZE : self.end]


def blocks(batch: bytes) -> Iterator[tuple[int, int, bytes]]:
    """The kind, user and body of each block."""
    block = BlockReader(batch)
    while block.advance():
        yield block.kind, block.user, block.body()


def count_market_records(batch: bytes) -> i64:
    count: i64 = 0
    block = BlockReader(batch)
    while block.advance():
        if block.kind == MARKET:
            count += (block.end - block.start) // RECORD_SIZE
    return count
