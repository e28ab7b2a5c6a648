"""Opening ZeroMQ sockets, and reading them from an event loop without missing a wake-up."""

import asyncio
import ctypes
import socket
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, Final

import zmq

Socket = zmq.Socket[bytes]

# Plain integers, as pyzmq's enumerations are slow to combine.
DONTWAIT: Final = int(zmq.DONTWAIT)
SNDMORE: Final = int(zmq.SNDMORE)
_EVENTS: Final = int(zmq.EVENTS)
_RCVMORE: Final = int(zmq.RCVMORE)
_POLLIN: Final = int(zmq.POLLIN)

# `Socket.send` without its Python wrapper, which takes as long as the send itself.
send: Final[Callable[[Socket, bytes, int], object]] = zmq.backend.Socket.send


def open_socket(kind: int, **options: Any) -> Socket:
    """A socket that never holds up the exit. `options` are pyzmq's, such as `sndhwm`."""
    opened: Socket = zmq.Context.instance().socket(kind)
    for name, value in {"linger": 0, **options}.items():
        setattr(opened, name, value)
    return opened


def serve_on(served: Socket, listener: int) -> None:
    """Bind to a listening TCP socket that the supervisor holds open across restarts."""
    with socket.socket(fileno=socket.dup(listener)) as probe:
        host, port = probe.getsockname()[:2]
    served.setsockopt(zmq.USE_FD, listener)
    served.bind(f"tcp://{host}:{port}")


def is_readable(watched: Socket) -> bool:
    return bool(int(watched.getsockopt(_EVENTS)) & _POLLIN)


def more_parts_of(watched: Socket) -> Callable[[], object]:
    """A function to call just after a receive: it says whether the message has another part.

    pyzmq takes longer to say so than to receive, so this asks libzmq itself where it can.
    """
    try:
        backend = sys.modules[zmq.backend.Socket.__module__]
        getsockopt = ctypes.PyDLL(backend.__file__).zmq_getsockopt
    except (OSError, AttributeError):
        return partial(watched.getsockopt, _RCVMORE)
    answer = ctypes.c_int()
    size = ctypes.c_size_t(ctypes.sizeof(answer))
    handle = ctypes.c_void_p.from_param(watched.underlying)
    ask = partial(getsockopt, handle, _RCVMORE, ctypes.byref(answer), ctypes.byref(size))
    return lambda: ask() or answer.value  # a failure says yes, and the next receive then raises


class Watcher:
    """Calls `read` on the event loop for as long as the socket has something to receive.

    The socket's descriptor is edge-triggered, and a send can swallow the edge: so call `check`
    after sending from anywhere but `read`. `read` should take a capped batch, to let others run.
    """

    def __init__(self, watched: Socket, read: Callable[[], None]) -> None:
        self._socket = watched
        self._read = read
        self._loop = asyncio.get_running_loop()
        self._scheduled = False
        self._loop.add_reader(watched.fileno(), self._run)
        self.check()

    def check(self) -> None:
        if not self._scheduled and not self._socket.closed and is_readable(self._socket):
            self._scheduled = True
            self._loop.call_soon(self._run_again)

    def close(self) -> None:
        self._loop.remove_reader(self._socket.fileno())
        self._socket.close()

    def _run_again(self) -> None:
        self._scheduled = False
        self._run()

    def _run(self) -> None:
        if not self._socket.closed:
            self._read()
            self.check()
