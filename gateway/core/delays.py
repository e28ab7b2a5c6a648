"""Holds back the frames of users that have a delay or a silence injected by `admin fault`."""

import asyncio
import random
from collections import deque
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from time import monotonic
from typing import Final, Protocol

from common.process.faults import Faults

MAX_HELD: Final = 32 << 20  # bytes for one connection in one direction

_FRAME_OVERHEAD: Final = 100  # so that small frames count for the memory that they take


class Owner(Protocol):
    def after_delay(self) -> None:
        """Held frames have been delivered, from outside any batch."""

    def disconnect(self, peer: bytes, reason: str) -> None: ...


@dataclass(slots=True)
class _Queue:
    user: str
    frames: deque[tuple[float, bytes]] = field(default_factory=deque)  # with when each is due
    size: int = 0
    timer: asyncio.TimerHandle | None = None


class Delays:
    """One direction of a router's traffic. A connection's frames always keep their order."""

    def __init__(
        self,
        faults: Faults,
        delay: str,
        silence: str | None,
        deliver: Callable[[bytes, bytes], None],
        owner: Owner,
    ) -> None:
        """`delay` and `silence` are the kinds of fault that act in this direction."""
        self.queues: dict[bytes, _Queue] = {}  # by peer, only for those whose frames are held
        self._faults = faults
        self._delay = delay
        self._silence = silence
        self._deliver = deliver
        self._owner = owner

    def watch(self, peer: bytes, user: str) -> None:
        """Begin to hold a connection's frames, if its user has a fault."""
        if self._is_silenced(user) or self._faults.find(self._delay, user):
            self.queues.setdefault(peer, _Queue(user)).user = user

    def forget_absent(self, user: str, present: Container[bytes]) -> None:
        """Discard what is held for a user's earlier connections, so that logins do not add up."""
        for peer, queue in list(self.queues.items()):
            if queue.user == user and peer not in present:
                queue.frames.clear()
                del self.queues[peer]

    def review(self) -> None:
        """A fault has begun or ended, so frames may be due."""
        for peer, queue in self.queues.items():
            self._schedule(peer, queue, 0)

    def hold(self, peer: bytes, frame: bytes) -> None:
        """For a peer in `queues`."""
        queue = self.queues[peer]
        fault = self._faults.find(self._delay, queue.user)
        seconds = (fault.ms + random.uniform(0, fault.jitter)) / 1000 if fault else 0
        queue.frames.append((monotonic() + seconds, frame))
        queue.size += len(frame) + _FRAME_OVERHEAD
        if queue.size > MAX_HELD:  # the client gets it all again when it logs in
            queue.frames.clear()
            queue.size = 0
            self._owner.disconnect(peer, "had too much held back by a fault, and was dropped")
        elif len(queue.frames) == 1:
            self._schedule(peer, queue, seconds)

    def _is_silenced(self, user: str) -> bool:
        return bool(self._silence and self._faults.find(self._silence, user))

    def _schedule(self, peer: bytes, queue: _Queue, seconds: float) -> None:
        if queue.timer:
            queue.timer.cancel()
        queue.timer = asyncio.get_running_loop().call_later(seconds, self._release, peer, queue)

    def _release(self, peer: bytes, queue: _Queue) -> None:
        if self._is_silenced(queue.user):
            return
        is_over = not self._faults.find(self._delay, queue.user)
        while queue.frames and (is_over or queue.frames[0][0] <= monotonic()):
            _, frame = queue.frames.popleft()
            queue.size -= len(frame) + _FRAME_OVERHEAD
            self._deliver(peer, frame)
        if queue.frames:
            self._schedule(peer, queue, queue.frames[0][0] - monotonic())
        elif is_over and self.queues.get(peer) is queue:
            del self.queues[peer]
        self._owner.after_delay()
