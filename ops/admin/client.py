"""The caller's end of the admin socket."""

import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Final, Self

import msgpack

from common.errors import BadInput, HalftickError
from common.prices import as_text
from common.process import forks

SOCKET: Final = "admin.sock"

_MAX_PATH: Final = 100
_READ_BYTES: Final = 64 << 10
_TIMEOUT_SECONDS: Final = 600


class NotRunning(BadInput):
    pass


@contextmanager
def short_path(path: Path) -> Iterator[str]:
    """A name for a socket's path that fits the system's limit of about 100 bytes."""
    if len(bytes(path)) <= _MAX_PATH:
        yield str(path)
        return
    with tempfile.TemporaryDirectory(dir="/tmp") as scratch:
        Path(scratch, "state").symlink_to(path.absolute().parent)
        yield f"{scratch}/state/{path.name}"


class Admin:
    """Call it with a command's words. Threads and signal handlers may share it.

    A call takes a connection for itself, and gives it back only once it has read its answer. So
    after an interrupt, no later call can read the interrupted one's answer.
    """

    def __init__(self, state: Path) -> None:
        self._state = state
        self._failure = ""
        self._idle = [self._connect()]
        forks.in_child(self._disown)

    def __call__(self, *words: object) -> Any:
        if self._failure:
            raise HalftickError(self._failure)
        request = [as_text(word).encode(errors="replace").decode() for word in words]
        try:
            connection = self._idle.pop()
        except IndexError:
            connection = self._connect()
        try:
            answer = _ask(connection, request)
            if answer["ok"] and request[0] == "stop":
                connection.recv(1)  # until the exchange has gone
        except BaseException:
            connection.close()
            raise
        self._idle.append(connection)
        if answer["ok"]:
            return answer["result"]
        raise (BadInput if answer["code"] == BadInput.exit_code else HalftickError)(answer["error"])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._failure = self._failure or "the admin connection is closed"
        for connection in self._idle:
            connection.close()

    def _disown(self) -> None:
        self._failure = "this admin connection was inherited through a fork"
        self.close()

    def _connect(self) -> socket.socket:
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(_TIMEOUT_SECONDS)
        try:
            with short_path(self._state / SOCKET) as path:
                connection.connect(path)
        except OSError as error:
            connection.close()
            if isinstance(error, PermissionError):
                raise BadInput(
                    f"only its owner may control the exchange in {self._state}"
                ) from None
            raise NotRunning(
                f"no exchange is running in {self._state}; name its directory with --state"
            ) from None
        return connection


def _ask(connection: socket.socket, words: list[str]) -> Any:
    answers = msgpack.Unpacker(max_buffer_size=0, read_size=_READ_BYTES)
    try:
        connection.sendall(msgpack.packb(words))
        while data := connection.recv(_READ_BYTES):
            answers.feed(data)
            for answer in answers:
                return answer
    except OSError as error:
        raise HalftickError(f"the exchange did not answer: {error}") from None
    raise HalftickError("the exchange stopped before it answered")
