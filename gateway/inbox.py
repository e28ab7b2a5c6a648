"""Taking what waits on the gateway's socket, with each client's requests merged into one frame."""

from typing import Final

import zmq

from common import wire
from common.sockets import DONTWAIT, Socket

FRAMES_A_BATCH: Final = 1024
_BYTES_A_BATCH: Final = wire.MAX_FRAME // 2 - wire.HEADER_SIZE
_REQUESTS: Final = wire.frame(wire.REQUESTS)


def receive(socket: Socket) -> list[tuple[bytes, bytes | None]]:
    """A capped batch of peers and frames. A message of several parts has None for its frame.

    Any frame but requests ends the batch, as it may be costly to answer.
    """
    recv = socket.recv
    bodies: dict[bytes, list[bytes]] = {}
    last: list[tuple[bytes, bytes | None]] = []
    size = 0
    for _ in range(FRAMES_A_BATCH):
        try:
            peer = recv(DONTWAIT)
        except zmq.Again:
            break
        part = recv(0, False)
        frame: bytes | None = None if part.more else part.bytes
        while part.more:
            part = recv(0, False)
        if frame is None or not _can_merge(frame):
            last.append((peer, frame))
            break
        bodies.setdefault(peer, [_REQUESTS]).append(frame[wire.HEADER_SIZE :])
        size += len(frame)
        if size >= _BYTES_A_BATCH:
            break
    return [*[(peer, b"".join(parts)) for peer, parts in bodies.items()], *last]


def _can_merge(frame: bytes) -> bool:
    is_whole = len(frame) % wire.REQUEST_SIZE == wire.HEADER_SIZE
    return is_whole and len(frame) <= _BYTES_A_BATCH and frame.startswith(_REQUESTS)
