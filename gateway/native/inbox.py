"""Reads the gateway's socket in batches, merging each client's requests into one frame."""

# Compiled by mypyc.

from typing import Final

import zmq

from common.formats import wire
from common.process.sockets import DONTWAIT, Probe, Socket

FRAMES_PER_BATCH: Final = 1024
_BYTES_PER_BATCH: Final = wire.MAX_FRAME // 2 - wire.HEADER_SIZE
_REQUESTS: Final = wire.frame(wire.REQUESTS)


def receive(socket: Socket, probe: Probe) -> list[tuple[bytes, bytes | None]]:
    """A capped batch of peers and frames. A message of several parts has None for its frame.

    Any frame but requests ends the batch, as it may be costly to answer.
    """
    recv = socket.recv
    bodies: dict[bytes, list[bytes]] = {}
    last: list[tuple[bytes, bytes | None]] = []
    previous, size = b"", 0
    parts: list[bytes] = []
    for _ in range(FRAMES_PER_BATCH):
        try:
            peer = recv(DONTWAIT)
        except zmq.Again:
            break
        frame = recv()
        if probe.has_more_parts():
            while probe.has_more_parts():
                recv()
            last.append((peer, None))
            break
        if not _can_merge(frame):
            last.append((peer, frame))
            break
        if peer != previous:  # comparing is quicker than hashing
            previous, parts = peer, bodies.setdefault(peer, [_REQUESTS])
        parts.append(frame[wire.HEADER_SIZE :])
        size += len(frame)
        if size >= _BYTES_PER_BATCH:
            break
    return [*[(peer, b"".join(merged)) for peer, merged in bodies.items()], *last]


def _can_merge(frame: bytes) -> bool:
    is_whole = len(frame) % wire.REQUEST_SIZE == wire.HEADER_SIZE
    return is_whole and len(frame) <= _BYTES_PER_BATCH and frame.startswith(_REQUESTS)
