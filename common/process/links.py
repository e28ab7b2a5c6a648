"""The links between the exchange's own processes: frames over Unix stream sockets.

Unlike a ZeroMQ socket, a link needs no I/O thread, never drops, and tells each end at once
when the other dies. A frame is a kind, two integers (`tag` and `number`) and a body.
"""

import asyncio
import logging
import struct
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Final, NoReturn, cast

import msgpack

from common.disk.storage import make_directory
from common.errors import StateError
from common.process.waiting import wait_at_most

_HEADER: Final = struct.Struct("<IIqq")  # length of the body, kind, tag, number
_HIGH_WATER: Final = 1 << 20
_MAX_BACKLOG: Final = 256 << 20
_RETRY_SECONDS: Final = 0.02
_REPAIR_SECONDS: Final = 0.5

# Between the supervisor and a child, in msgpack. tag: the call.
CALL: Final = 1
RESULT: Final = 2

# Between a gateway and a shard. tag: the connection.
ATTACH: Final = 10  # a login, in msgpack
DETACH: Final = 11  # to a shard: the client is gone. To a gateway: why it must go, in msgpack
READY: Final = 12  # the answer to ATTACH, in msgpack
REQUESTS: Final = 13  # number: a reason to refuse them all, or 0
REPORTS: Final = 14  # number: the user's last request that the shard has taken
SYNC: Final = 15  # number: the client's token. Comes back behind every earlier report
ORDERS: Final = 16  # comes back as STATUS reports, and then empty
CHECK: Final = 17  # a login, in msgpack. Comes back if ATTACH would be accepted; otherwise DETACH
POSITIONS: Final = 18  # comes back with the user's positions, in msgpack

# Between the market-data process and a shard. Towards the shard, tag counts the frames from 1.
HELLO: Final = 20  # the shard's first frame. number: the shard
SNAPSHOT: Final = 21  # records for all its symbols. number: 1 if it is to send OUR_QUOTE records
MARKET: Final = 22  # records of `common.formats.market`, either way. Empty as a heartbeat
BARRIER: Final = 23  # number: a token. Comes back once all before it is in force
AWAY: Final = 24  # AWAY_ records, to pass on to the feed. number: how many frames go with them

# Between the market-data process and a FIX gateway, which also use SYNC.
STATUSES: Final = 25  # rows of `common.formats.statuses`, in msgpack: all, and then the changes

# Between the public feed and a shard.
TAP: Final = 30  # the batches so far have given the shard's whole state (`shards.tap`)
BATCH: Final = 31  # inputs, then reports. tag: the length of the inputs. number: the time

log = logging.getLogger(__name__)


class Link(asyncio.Protocol):
    """One end of a link. A subclass overrides `received` to handle its frames."""

    transport: asyncio.Transport

    def __init__(self) -> None:
        self._pieces: list[bytes] = []  # of a frame that has only partly arrived
        self._missing = 0  # bytes that the partial frame still lacks
        self.closed = asyncio.Event()
        self.writable = asyncio.Event()  # clear while over a megabyte waits to be sent
        self.writable.set()
        self._pause: asyncio.Task[None] | None = None

    def opened(self) -> None:
        """The link is up."""

    def received(self, kind: int, tag: int, number: int, body: bytes) -> None:
        raise NotImplementedError

    def drained(self) -> None:
        """Called after all the frames that arrived together, which is when to finish a batch."""

    def lost(self) -> None:
        """The link is down, whichever end closed it."""

    def send(self, kind: int, tag: int = 0, number: int = 0, body: bytes = b"") -> None:
        """Queue a frame. On a closed link it is dropped: `lost` is where that is handled.

        If the other end has fallen too far behind, the link is closed. That end then reconnects
        and catches up.
        """
        if self.transport.get_write_buffer_size() > _MAX_BACKLOG:
            self.close()
        elif not self.transport.is_closing():
            self.transport.writelines((_HEADER.pack(len(body), kind, tag, number), body))

    def send_packed(self, kind: int, tag: int, value: object) -> None:
        self.send(kind, tag, 0, msgpack.packb(value))

    @property
    def backlog(self) -> int:
        """Bytes that wait to be sent."""
        return 0 if self.closed.is_set() else self.transport.get_write_buffer_size()

    def close(self) -> None:
        self.transport.abort()

    def pause_until(self, event: asyncio.Event, seconds: float) -> None:
        """Read nothing until the event is set, or the seconds have passed."""

        async def resume() -> None:
            await wait_at_most(seconds, event)
            if not self.transport.is_closing():
                self.transport.resume_reading()

        if not self.transport.is_closing():
            self.transport.pause_reading()
            self._pause = asyncio.create_task(resume())

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.transport.set_write_buffer_limits(_HIGH_WATER)
        self.opened()

    def data_received(self, data: bytes) -> None:
        if self._pieces:
            self._pieces.append(data)
            self._missing -= len(data)
            if self._missing > 0:
                return
            data = b"".join(self._pieces)
            self._pieces.clear()
        try:
            self._split(data)
            self.drained()
        except OSError as error:
            escalate(error)

    def _split(self, data: bytes) -> None:
        at, end = 0, len(data)
        self._missing = 0
        while at + _HEADER.size <= end:
            length, kind, tag, number = _HEADER.unpack_from(data, at)
            start = at + _HEADER.size
            if start + length > end:
                self._missing = start + length - end
                break
            at = start + length
            self.received(kind, tag, number, data[start:at])
        if at < end:
            self._pieces.append(data[at:])

    def pause_writing(self) -> None:
        self.writable.clear()

    def resume_writing(self) -> None:
        self.writable.set()

    def connection_lost(self, exc: Exception | None) -> None:
        self.closed.set()
        self.writable.set()
        self.lost()


def escalate(error: OSError) -> NoReturn:
    """Treat an error in `data_received`, such as a full disk, as fatal to the process.

    The event loop would otherwise take any `OSError` there for a lost connection.
    """
    fault = {"message": "what was received could not be acted on", "exception": error}
    asyncio.get_running_loop().call_exception_handler(fault)
    raise error


# A child runs in the state directory, so these paths stay under the limit of 107 bytes.
MARKET_SOCKET: Final = Path("run/market")
STATUS_SOCKET: Final = Path("run/statuses")


def shard_socket(shard: int) -> Path:
    return Path(f"run/shard-{shard}")


def tap_socket(shard: int) -> Path:
    return Path(f"run/tap-{shard}")


_servers: Final[list[asyncio.Server]] = []


def hold(server: asyncio.Server) -> asyncio.Server:
    """Keep a reference to a server, as uvloop closes one that is garbage collected."""
    _servers.append(server)
    return server


class Listener:
    """A server on a Unix socket, which is made again if somebody removes it."""

    def __init__(self, path: Path, bind: Callable[[], Awaitable[asyncio.Server]]) -> None:
        self._path = path
        self._bind = bind

    async def open(self) -> None:
        await self._replace_socket()
        self._repairs = asyncio.create_task(self._keep_in_place())  # which keeps this alive

    def close(self) -> None:
        self._repairs.cancel()
        self._server.close()

    async def _replace_socket(self) -> None:
        if self._path.is_socket():
            self._path.unlink()
        elif self._path.exists():
            raise StateError(
                f"{self._path.absolute()} is in the way of a socket; move it elsewhere"
            )
        self._server = await self._bind()

    async def _keep_in_place(self) -> None:
        while True:
            await asyncio.sleep(_REPAIR_SECONDS)
            with suppress(OSError, StateError):  # the health check shows any link that this costs
                if not self._path.is_socket():
                    old = self._server  # it goes on if this fails, as it may only have been moved
                    await self._replace_socket()
                    old.close()
                    log.warning("%s had been removed, and is back", self._path)


async def listen(path: Path, make_link: Callable[[], Link]) -> Listener:
    async def bind() -> asyncio.Server:
        make_directory(path.parent)
        return await asyncio.get_running_loop().create_unix_server(make_link, str(path))

    listener = Listener(path, bind)
    await listener.open()
    return listener


async def keep_connected(
    path: Path, make_link: Callable[[], Link], is_wanted: Callable[[], bool] = lambda: True
) -> None:
    """Hold a link to `path` for ever, making a new one whenever the last is lost."""
    loop = asyncio.get_running_loop()
    while True:
        if is_wanted():
            with suppress(OSError):  # it is not listening yet, or we lack a descriptor for now
                _, link = await loop.create_unix_connection(make_link, str(path))
                await link.closed.wait()
        await asyncio.sleep(_RETRY_SECONDS)
