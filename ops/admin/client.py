"""The caller's end of the admin socket."""

import socket
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Final, Self

import msgpack

from common.errors import BadInput, HalftickError

SOCKET: Final = "admin.sock"

_MAX_PATH: Final = 100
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
    """A connection to the admin socket: call it with a command's words. Threads may share it."""

    def __init__(self, state: Path) -> None:
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.settimeout(_TIMEOUT_SECONDS)
        self._answers = msgpack.Unpacker(max_buffer_size=0)
        self._lock = threading.Lock()
        try:
            with short_path(state / SOCKET) as path:
                self._socket.connect(path)
        except OSError as error:
            self.close()
            if isinstance(error, PermissionError):
                raise BadInput(f"only its owner may control the exchange in {state}") from None
            raise NotRunning(
                f"no exchange is running in {state}; name its directory with --state"
            ) from None

    def __call__(self, *words: object) -> Any:
        with self._lock:
            answer = self._ask([str(word).encode(errors="replace").decode() for word in words])
            if answer["ok"] and words[0] == "stop":
                self._socket.recv(1)  # until the exchange has gone
        if answer["ok"]:
            return answer["result"]
        raise (BadInput if answer["code"] == BadInput.exit_code else HalftickError)(answer["error"])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._socket.close()

    def _ask(self, words: list[str]) -> Any:
        try:
            self._socket.sendall(msgpack.packb(words))
            while data := self._socket.recv(1 << 20):
                self._answers.feed(data)
                for answer in self._answers:
                    return answer
        except OSError as error:
            raise HalftickError(f"the exchange did not answer: {error}") from None
        raise HalftickError("the exchange stopped before it answered")
