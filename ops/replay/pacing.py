"""Releases a recording's events at the pace at which they were recorded."""

import time
from collections.abc import Iterable, Iterator

from common.newyork import SECOND
from ops.replay.flow import Event

_BURST = 1000  # the most events in a group, so that the sender can read its reports in between


def bursts(events: Iterable[Event], speed: float | None, start: int = 0) -> Iterator[list[Event]]:
    """Events in groups, at `speed` times the recorded pace, or as fast as they can be read.

    Those before the time `start` are never held back.
    """
    burst: list[Event] = []
    started = 0.0
    first = 0
    for event in events:
        if speed and event.time > start:
            if not first:
                first, started = start or event.time, time.monotonic()
            due = started + (event.time - first) / SECOND / speed
            if due > time.monotonic():
                yield burst
                burst = []
                time.sleep(max(due - time.monotonic(), 0))
        if len(burst) == _BURST:
            yield burst
            burst = []
        burst.append(event)
    yield burst
