"""The TCP connections of the spin servers and the gap request proxy, which log in alike."""

import asyncio
import socket
from collections.abc import Awaitable, Callable, Iterable, Sized
from functools import partial
from typing import Final

from common.errors import BadInput
from common.process.isolation import contain
from common.process.links import hold
from gateway.pitch import messages
from gateway.pitch.messages import HEADER, HEADER_SIZE, Message, session_frame

MAX_CONNECTIONS: Final = 256

_LOGIN_SECONDS: Final = 5
_STALLED_SECONDS: Final = 10
_MAX_UNREAD: Final = 1 << 20
_FRAMES_PER_WRITE: Final = 64


class Session:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer
        self._received: list[Message] = []

    async def receive(self) -> Message:
        """The client's next message. Its heartbeats hold none."""
        while not self._received:
            await asyncio.sleep(0)  # a read that is ready would let nothing else run
            header = await self._reader.readexactly(HEADER_SIZE)
            rest = await self._reader.readexactly(max(HEADER.unpack(header)[0] - HEADER_SIZE, 0))
            self._received += messages.decode(header + rest)
        return self._received.pop(0)

    async def send(self, *frames: bytes) -> None:
        """Wait for the client to read them, unless it stalls."""
        for start in range(0, len(frames), _FRAMES_PER_WRITE):
            if self._writer.is_closing():
                raise ConnectionResetError
            self._writer.write(b"".join(frames[start : start + _FRAMES_PER_WRITE]))
            async with asyncio.timeout(_STALLED_SECONDS):
                await self._writer.drain()
            await asyncio.sleep(0)

    async def send_patiently(self, frames: Iterable[bytes]) -> None:
        """Wait for the client to read them, however long it takes."""
        for frame in frames:
            if self._writer.is_closing():
                raise ConnectionResetError
            self._writer.write(frame)
            await self._writer.drain()

    def notify(self, frame: bytes) -> None:
        """Send without waiting. A client that has long stopped reading is disconnected."""
        transport = self._writer.transport
        if transport.is_closing() or transport.get_write_buffer_size() > _MAX_UNREAD:
            transport.abort()
        else:
            self._writer.write(frame)


Handler = Callable[[Session], Awaitable[None]]
Router = Callable[[str], Handler | None]  # from a Login's sub id. None refuses it


class SessionServer:
    def __init__(self, uncounted: Sized = ()) -> None:
        """`uncounted` are connections that have a limit of their own, once they are logged in."""
        self._uncounted = uncounted
        self._open = 0

    @property
    def connections(self) -> int:
        return self._open - len(self._uncounted)

    async def listen(self, listener: int, router: Router) -> None:
        on_connection = partial(self._on_connection, router)
        hold(await asyncio.start_server(on_connection, sock=socket.socket(fileno=listener)))

    async def _on_connection(
        self, router: Router, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        self._open += 1
        try:
            if self.connections <= MAX_CONNECTIONS:
                await _log_in_and_serve(Session(reader, writer), router)
        except* (OSError, EOFError, BadInput):
            pass  # the client left, stopped reading, or sent a malformed frame
        except* Exception as errors:
            contain(errors, "a connection to the feed's spin server or gap proxy")
        finally:
            self._open -= 1
            writer.transport.abort()


async def _log_in_and_serve(session: Session, router: Router) -> None:
    async with asyncio.timeout(_LOGIN_SECONDS):
        login = await session.receive()
    if login.kind == "login":
        handler = router(login.sub_id)
        await session.send(session_frame(messages.LOGIN_RESPONSE, b"A" if handler else b"S"))
        if handler:
            await handler(session)
