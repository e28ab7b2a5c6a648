"""The spin server, which gives a unit's whole book to a late joiner or after a gap.

A login's sub id names the unit. Images are made only for a unit that somebody is logged in to.
"""

import asyncio
import socket
from collections import deque
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Final, NamedTuple

from common.errors import BadInput
from common.process.links import hold
from gateway.pitch import messages
from gateway.pitch.messages import HEADER, HEADER_SIZE, Message, spin_frame
from gateway.pitch.unit import Unit

MAX_CONNECTIONS: Final = 256

_IMAGES_KEPT: Final = 5
_OFFER_SECONDS: Final = 1.0
_MIN_OFFER_SECONDS: Final = 0.1  # the minimum between two images, however many logins arrive
_LOGIN_SECONDS: Final = 5
_STALLED_SECONDS: Final = 10
_MAX_UNREAD: Final = 1 << 20


class Image(NamedTuple):
    as_of: int
    orders: int
    frames: list[bytes]


class UnitSpins:
    """One unit's images, and the clients that are logged in for them."""

    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._images: deque[Image] = deque(maxlen=_IMAGES_KEPT)
        self._idle: set[asyncio.StreamWriter] = set()
        self._wanted = asyncio.Event()

    async def offer_images(self) -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(_OFFER_SECONDS - _MIN_OFFER_SECONDS):
                    await self._wanted.wait()
            await self._unit.is_complete.wait()
            self._wanted.clear()
            if self._idle:
                self._offer()
            await asyncio.sleep(_MIN_OFFER_SECONDS)

    async def serve(self, client: asyncio.StreamWriter, requests: AsyncIterator[Message]) -> None:
        self._idle.add(client)
        self._wanted.set()
        try:
            async for request in requests:
                if request.kind == "spin_request":
                    self._idle.remove(client)
                    await self._spin(client, request.as_of)
                    self._idle.add(client)
        finally:
            self._idle.discard(client)

    def _offer(self) -> None:
        translator, as_of = self._unit.translator, self._unit.writer.sequence - 1
        if not self._images or self._images[-1].as_of != as_of:
            self._images.append(Image(as_of, len(translator.orders), translator.image()))
        for client in self._idle:
            if client.is_closing() or client.transport.get_write_buffer_size() > _MAX_UNREAD:
                client.transport.abort()
            else:
                client.write(spin_frame(messages.SPIN_AVAILABLE, as_of))

    async def _spin(self, client: asyncio.StreamWriter, as_of: int) -> None:
        image = next((image for image in reversed(self._images) if image.as_of == as_of), None)
        if image is None:
            await _send(client, spin_frame(messages.SPIN_RESPONSE, as_of, 0, b"O"))
            return
        await _send(client, spin_frame(messages.SPIN_RESPONSE, as_of, image.orders, b"A"))
        for start in range(0, len(image.frames), 64):
            await _send(client, b"".join(image.frames[start : start + 64]))
        await _send(client, spin_frame(messages.SPIN_FINISHED, as_of))


class SpinServer:
    def __init__(self, units: list[Unit]) -> None:
        self.units = {unit.number: UnitSpins(unit) for unit in units}
        self.connections = 0

    async def listen(self, listener: int) -> None:
        hold(await asyncio.start_server(self._on_connection, sock=socket.socket(fileno=listener)))

    async def _on_connection(
        self, reader: asyncio.StreamReader, client: asyncio.StreamWriter
    ) -> None:
        self.connections += 1
        try:
            if self.connections <= MAX_CONNECTIONS:
                await self._log_in_and_serve(client, _read(reader))
        except (OSError, EOFError, BadInput):
            pass  # the client left, stopped reading, or sent a malformed frame
        finally:
            self.connections -= 1
            client.transport.abort()

    async def _log_in_and_serve(
        self, client: asyncio.StreamWriter, requests: AsyncIterator[Message]
    ) -> None:
        async with asyncio.timeout(_LOGIN_SECONDS):
            login = await anext(requests)
        if login.kind == "login":
            spins = self.units.get(int(login.sub_id) if login.sub_id.isdecimal() else 0)
            await _send(client, spin_frame(messages.LOGIN_RESPONSE, b"A" if spins else b"S"))
            if spins:
                await spins.serve(client, requests)


async def _read(reader: asyncio.StreamReader) -> AsyncIterator[Message]:
    while True:
        header = await reader.readexactly(HEADER_SIZE)
        rest = await reader.readexactly(max(HEADER.unpack(header)[0] - HEADER_SIZE, 0))
        for message in messages.decode(header + rest):
            yield message
        await asyncio.sleep(0)  # a read that is ready lets nothing else run


async def _send(client: asyncio.StreamWriter, frames: bytes) -> None:
    if client.is_closing():
        raise ConnectionResetError
    client.write(frames)
    async with asyncio.timeout(_STALLED_SECONDS):
        await client.drain()
    await asyncio.sleep(0)
