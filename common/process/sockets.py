"""Opening ZeroMQ sockets, and reading them from an event loop without missing a wake-up."""

# Compiled by mypyc.

import asyncio
import ctypes
import socket
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, Final, final

import zmq

Socket = zmq.Socket[bytes]

# Plain integers, as pyzmq's enumerations are slow to combine.
DONTWAIT: Final = int(zmq.DONTWAIT)
SNDMORE: Final = int(zmq.SNDMORE)
_EVENTS: Final = int(zmq.EVENTS)
_RCVMORE: Final = int(zmq.RCVMORE)
_POLLIN: Final = int(zmq.POLLIN)
_LOWEST_BYTE: Final = 0 if sys.byteorder == "little" else -1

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


@final
class Probe:
    """Asks about a socket's state.

    pyzmq takes longer to answer than to receive a message, so this asks libzmq itself where it can.
    """

    def __init__(self, watched: Socket) -> None:
        self._socket = watched
        self._answer = bytearray(ctypes.sizeof(ctypes.c_int))
        self._ask_events = self._question(_EVENTS)
        self._ask_more = self._question(_RCVMORE)

    def is_readable(self) -> bool:
        return not self._socket.closed and self._get(self._ask_events, _EVENTS) & _POLLIN != 0

    def has_more_parts(self) -> bool:
        """Whether the message has another part. Call it only just after a receive."""
        return self._get(self._ask_more, _RCVMORE) != 0

    def _get(self, ask: Callable[[], object], option: int) -> int:
        return int(self._socket.getsockopt(option)) if ask() else self._answer[_LOWEST_BYTE]

    def _question(self, option: int) -> Callable[[], object]:
        """A call that puts the option's value in `_answer`, and returns 0 unless it failed."""
        try:
            backend = sys.modules[zmq.backend.Socket.__module__]
            getsockopt = ctypes.PyDLL(backend.__file__).zmq_getsockopt
        except (OSError, AttributeError):
            return lambda: -1
        handle = ctypes.c_void_p.from_param(self._socket.underlying)
        answer, size = ctypes.c_int.from_buffer(self._answer), ctypes.c_size_t(len(self._answer))
        return partial(getsockopt, handle, option, ctypes.byref(answer), ctypes.byref(size))


@final
class Watcher:
    """Calls `read` on the event loop for as long as the socket has something to receive.

    The socket's descriptor is edge-triggered, and a send can swallow the edge: so call `check`
    after sending from anywhere but `read`. `read` should take a capped batch, to let others run.
    """

    def __init__(self, watched: Socket, read: Callable[[], None]) -> None:
        self._socket = watched
        self.probe = Probe(watched)
        self._read = read
        self._loop = asyncio.get_running_loop()
        self._scheduled = False
        self._loop.add_reader(watched.fileno(), self._run)
        self.check()

    def check(self) -> None:
        if not self._scheduled and self.probe.is_readable():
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
