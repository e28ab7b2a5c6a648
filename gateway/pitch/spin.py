"""One unit's spin server, which gives its whole book to a handler that joins late.

An image of the book is made each second, but only while somebody is logged in.
"""

import asyncio
from collections import deque
from typing import Final, NamedTuple

from common.process.waiting import wait_at_most
from gateway.pitch import messages
from gateway.pitch.gaps import GapProxy
from gateway.pitch.messages import session_frame
from gateway.pitch.sessions import Session
from gateway.pitch.unit import Unit

_IMAGES_KEPT: Final = 10
_OFFER_SECONDS: Final = 1.0
_MIN_OFFER_SECONDS: Final = 0.1  # the minimum between two images, however many logins arrive


class Image(NamedTuple):
    as_of: int  # the last sequence number that it includes
    orders: int
    frames: list[bytes]


class SpinServer:
    def __init__(self, unit: Unit, gaps: GapProxy) -> None:
        self._unit = unit
        self._gaps = gaps
        self._images: deque[Image] = deque(maxlen=_IMAGES_KEPT)
        self._sessions: set[Session] = set()
        self._spinning: set[Session] = set()  # these are offered nothing until their spin ends
        self._logged_in = asyncio.Event()
        self._offered = asyncio.Event()  # set for an instant at each offer

    async def offer_images(self) -> None:
        while True:
            await wait_at_most(_OFFER_SECONDS - _MIN_OFFER_SECONDS, self._logged_in)
            await self._unit.is_complete.wait()
            self._logged_in.clear()
            if self._sessions:
                self._offer()
            else:
                self._images.clear()
            await asyncio.sleep(_MIN_OFFER_SECONDS)

    async def serve(self, session: Session, *, queue_requests: bool) -> None:
        """A Spin Request during a spin is answered after it, or else refused with `S`."""
        self._sessions.add(session)
        self._logged_in.set()
        try:
            async with asyncio.TaskGroup() as spins:
                while request := await session.receive():
                    if request.kind == "gap_request":
                        await self._gaps.answer_on_connection(session, request)
                    elif request.kind == "spin_request" and session in self._spinning:
                        await session.send(_response(request.as_of, 0, b"S"))
                    elif request.kind == "spin_request":
                        self._spinning.add(session)
                        spin = spins.create_task(self._spin(session, request.as_of))
                        if queue_requests:
                            await spin
        finally:
            self._sessions.remove(session)
            self._spinning.discard(session)

    def _offer(self) -> None:
        translator, as_of = self._unit.translator, self._unit.writer.sequence - 1
        if self._images and self._images[-1].as_of > as_of:
            self._images.clear()  # the sequence numbers have started again
        if not self._images or self._images[-1].as_of != as_of:
            self._images.append(Image(as_of, translator.orders.count, translator.image()))
        for session in self._sessions - self._spinning:
            session.notify(session_frame(messages.SPIN_AVAILABLE, as_of))
        self._offered.set()
        self._offered.clear()

    async def _spin(self, session: Session, wanted: int) -> None:
        if self._find(wanted) is None:
            await self._offered.wait()
        if image := self._find(wanted):
            finished = session_frame(messages.SPIN_FINISHED, image.as_of)
            await session.send(_response(image.as_of, image.orders, b"A"), *image.frames)
        else:
            finished = _response(wanted, 0, b"O")
        # This comes first, as the client may ask again as soon as it reads the last frame.
        self._spinning.remove(session)
        session.notify(finished)

    def _find(self, wanted: int) -> Image | None:
        """The earliest image that includes this sequence number."""
        return next((image for image in self._images if image.as_of >= wanted), None)


def _response(as_of: int, orders: int, status: bytes) -> bytes:
    return session_frame(messages.SPIN_RESPONSE, as_of, orders, status)
