"""The quote socket, on which users publish their own quotes and trades."""

import asyncio
from typing import Final

import zmq

from common.process import sockets
from common.process.isolation import contain
from gateway.marketdata.fanout import Fanout
from gateway.marketdata.sources.quote_decoder import Decoder

_MAX_FRAME: Final = 1 << 20  # ZeroMQ disconnects a publisher that sends a larger one
_QUEUED_FRAMES: Final = 128  # for each publisher, which then has to wait
_BYTES_PER_TURN: Final = 1 << 18
_MIN_FRAME_COST: Final = 256  # so that a turn of tiny frames ends too


class QuoteSocket:
    def __init__(self, listener: int, decoder: Decoder, fanout: Fanout) -> None:
        self._decoder = decoder
        self._fanout = fanout
        self._socket = sockets.open_socket(zmq.PULL, maxmsgsize=_MAX_FRAME, rcvhwm=_QUEUED_FRAMES)
        sockets.serve_on(self._socket, listener)

    async def run(self) -> None:
        try:
            while True:
                await self._fanout.links.wait_for_room()
                more = self._take_turn()
                self._fanout.flush()
                await (asyncio.sleep(0) if more else self._arrival())
        finally:
            self._socket.close()

    def _take_turn(self) -> bool:
        """Apply what is waiting, up to a limit. True if there may be more."""
        taken = 0
        while taken < _BYTES_PER_TURN:
            try:
                frame = self._socket.recv(sockets.DONTWAIT)
            except zmq.Again:
                return False
            try:
                self._decoder.apply(frame)
            except Exception as error:  # ZeroMQ cannot end one publisher's connection
                contain(error, "a frame from the quote socket")
                self._decoder.dropped["bad_frame"] += 1
            taken += max(len(frame), _MIN_FRAME_COST)
        return True

    async def _arrival(self) -> None:
        """ZeroMQ's descriptor is edge-triggered: wait on it only once the socket is empty."""
        loop = asyncio.get_running_loop()
        descriptor = self._socket.fileno()
        readable = asyncio.Event()
        loop.add_reader(descriptor, readable.set)
        try:
            await readable.wait()
        finally:
            loop.remove_reader(descriptor)
