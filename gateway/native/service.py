"""The order gateway process: a `Router` behind a ZeroMQ socket."""

import asyncio
from collections import deque
from dataclasses import dataclass, field
from typing import Any, Final

import zmq

from common.formats import wire
from common.process import sockets, system
from common.process.curve import read_key
from common.process.faults import FaultService
from common.process.service import Launch
from common.process.sockets import DONTWAIT, SNDMORE
from gateway.core.router import Router
from gateway.native import inbox

MAX_BACKLOG: Final = 32 << 20  # bytes for a client that is not reading, before it is dropped
# ZeroMQ holds a message until its last part comes, however many there are. Only this stops it.
MAX_MEMORY: Final = 1 << 30

_FRAMES_IN: Final = 256  # the most that ZeroMQ queues from each client
_FRAMES_OUT: Final = 64  # the most that it queues for each client
_MAX_FRAME: Final = 260 << 10  # a longer frame cuts the connection, with no refusal
_FRAME_OVERHEAD: Final = 64  # so that small frames count for the memory that they take
_RETRY_SECONDS: Final = 0.002
_MIN_ROUTING_ID: Final = 16  # bytes, so that another client cannot guess it


@dataclass(slots=True)
class Backlog:
    frames: deque[bytes] = field(default_factory=deque)
    size: int = 0


class Gateway(FaultService):
    def __init__(self, launch: Launch) -> None:
        super().__init__(launch)
        self._router = Router(launch, self._send, self.faults)
        self._backlogs: dict[bytes, Backlog] = {}
        self._blocked = asyncio.Event()
        self._key = launch.settings.curve_key and read_key(launch.settings.curve_key)

    async def start(self) -> None:
        system.limit_memory(MAX_MEMORY)
        self._socket = sockets.open_socket(
            zmq.ROUTER,
            router_mandatory=1,
            router_handover=1,
            sndhwm=_FRAMES_OUT,
            rcvhwm=_FRAMES_IN,
            maxmsgsize=_MAX_FRAME,
        )
        if self._key:
            self._socket.curve_secretkey = self._key
            self._socket.curve_server = True
        sockets.serve_on(self._socket, self.launch.listeners["orders"])
        self._watcher = sockets.Watcher(self._socket, self._read)
        self._router.after_batch = self._watcher.check
        for work in (*self._router.link_tasks(), self._send_heartbeats(), self._clear_backlogs()):
            self.spawn(work)

    def status(self) -> dict[str, Any]:
        return {
            "connections": len(self._router.by_peer),
            "refused_frames": self._router.refusals,
            "queued_to_clients": sum(backlog.size for backlog in self._backlogs.values()),
            **self._router.status(),
        }

    def interrupt(self, kind: str, user: str) -> bool:
        """A ROUTER socket cannot close one TCP connection, so `disconnect` ends the login."""
        peers = [peer for peer, each in self._router.by_peer.items() if each.login.user == user]
        for peer in peers:
            self._router.disconnect(peer, "was disconnected by a fault")
        self._watcher.check()
        return bool(peers)

    def _read(self) -> None:
        for peer, frame in inbox.receive(self._socket, self._watcher.probe):
            if frame is None:
                self._router.refuse(peer, "bad_frame", "a message has one part")
            elif len(peer) < _MIN_ROUTING_ID and self.launch.settings.users:
                self._router.refuse(
                    peer, "bad_login", "set a random routing id of 16 bytes or more"
                )
            else:
                self._router.receive(peer, frame)
        self._router.flush()

    def _send(self, peer: bytes, frame: bytes) -> None:
        if peer not in self._backlogs and self._try_to_send(peer, frame):
            return
        if peer not in self._router.by_peer:
            return  # nothing is queued for a peer that is not logged in
        backlog = self._backlogs.setdefault(peer, Backlog())
        backlog.frames.append(frame)
        backlog.size += len(frame) + _FRAME_OVERHEAD
        self._blocked.set()
        if backlog.size > MAX_BACKLOG:
            del self._backlogs[peer]
            self._router.drop(peer, "stopped reading, and was dropped")

    def _try_to_send(self, peer: bytes, frame: bytes) -> bool:
        """False if the frame should be tried again."""
        try:
            sockets.send(self._socket, peer, DONTWAIT | SNDMORE)
        except zmq.Again:
            return False
        except zmq.ZMQError as error:
            if error.errno != zmq.EHOSTUNREACH:
                raise
            self._router.drop(peer, "disconnected")
        else:
            sockets.send(self._socket, frame, DONTWAIT)
        return True

    async def _clear_backlogs(self) -> None:
        """ZeroMQ does not say when one peer of a ROUTER has room again, so this keeps trying."""
        while await self._blocked.wait():
            await asyncio.sleep(_RETRY_SECONDS)
            for peer, backlog in list(self._backlogs.items()):
                while backlog.frames and self._try_to_send(peer, backlog.frames[0]):
                    backlog.size -= len(backlog.frames.popleft()) + _FRAME_OVERHEAD
                if not backlog.frames or peer not in self._router.by_peer:
                    del self._backlogs[peer]
            if not self._backlogs:
                self._blocked.clear()
            self._watcher.check()

    async def _send_heartbeats(self) -> None:
        while True:
            await asyncio.sleep(wire.HEARTBEAT_SECONDS)
            self._router.tick()
            self._watcher.check()
