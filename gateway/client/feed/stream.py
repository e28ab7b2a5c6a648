"""A subscriber's connection for the consolidated stream (`gateway.pitch.stream`)."""

import socket
from collections import deque
from contextlib import suppress
from time import monotonic
from typing import Final

from gateway.pitch import messages
from gateway.pitch.messages import decode, session_frame
from gateway.pitch.stream import FRAME, RETURNING_SUB_ID, SUB_ID

REFUSED: Final = -1  # beside the feed's own kinds of frame, this says that the login was refused

_ANSWER_SIZE: Final = len(session_frame(messages.LOGIN_RESPONSE, b"A"))
_READ_BYTES: Final = 1 << 18
_RETRY_SECONDS: Final = 0.25


class StreamConnection:
    """It reconnects by itself. An interrupt at any point loses nothing."""

    def __init__(self, address: tuple[str, int], frames: deque[tuple[int, bytes]]) -> None:
        """The kind and body of each frame are appended to `frames`."""
        self.address = address
        self._frames = frames
        self._socket: socket.socket | None = None
        self._sub_id = SUB_ID
        self._retry_at = 0.0
        self._received = [b""]  # what was left over, and then what has been read since
        self._is_answered = False

    def descriptor(self) -> int | None:
        """What to wait on before `read`, if there is a connection or one can be made now."""
        if len(self._received) > 1:  # an interrupt came just after a read
            self._split()
        if self._socket is None and monotonic() >= self._retry_at:
            self._retry_at = monotonic() + _RETRY_SECONDS
            with suppress(OSError):
                server = socket.create_connection(self.address, _RETRY_SECONDS)
                server.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                server.sendall(session_frame(messages.LOGIN, self._sub_id.encode()))
                self._socket, self._received, self._is_answered = server, [b""], False
                self._sub_id = RETURNING_SUB_ID
        return None if self._socket is None else self._socket.fileno()

    def request_sync(self, token: int) -> None:
        """If this is lost, a HELLO follows."""
        if self._socket is not None:
            with suppress(OSError):
                self._socket.sendall(session_frame(messages.SPIN_REQUEST, token))

    def read(self) -> None:
        """Call this when the descriptor is readable."""
        assert self._socket is not None
        try:
            # All of this line runs in C, so no interrupt comes between reading and keeping.
            self._received.extend(map(self._socket.recv, [_READ_BYTES]))
        except OSError:
            self._received.append(b"")
        has_ended = not self._received[-1]
        self._split()
        if has_ended:
            self.close()

    def _split(self) -> None:
        """Hand over the whole frames that have been read."""
        data, at, frames = b"".join(self._received), 0, []
        if not self._is_answered:
            if len(data) < _ANSWER_SIZE:
                self._received = [data]
                return
            (answer,) = decode(data[:_ANSWER_SIZE])
            at, frames = _ANSWER_SIZE, [] if answer.status == "A" else [(REFUSED, b"")]
        while at + FRAME.size <= len(data):
            length, kind = FRAME.unpack_from(data, at)
            if at + FRAME.size + length > len(data):
                break
            at += FRAME.size + length
            frames.append((kind, data[at - length : at]))
        self._received, self._is_answered = [data[at:]], True
        self._frames += frames

    def close(self) -> None:
        server, self._socket = self._socket, None
        if server is not None:
            server.close()
