"""Which of a shard's files to keep, given the retention in days and the cap in bytes.

History is removed only from its start, and only up to a snapshot, so what remains can always be
audited. The newest snapshot and the journals after it are never removed.
"""

from collections.abc import Iterable
from itertools import takewhile
from typing import Final, NamedTuple

from common.process.clock import DAY

STEPS: Final = 8  # under a cap, history goes in steps of about this fraction of it


class Segment(NamedTuple):
    """One journal, and the snapshot from its start if there is one."""

    number: int
    begun: int  # in real time
    journal_bytes: int
    snapshot_bytes: int  # 0 if there is none


def snapshots_to_keep(segments: list[Segment], days: int, max_bytes: int, now: int) -> list[int]:
    """Their numbers, in order. The journals before the first of them are to be removed."""
    kept = _possible_starts(segments, max_bytes)
    if days:
        # Only from the front: a later journal that seems old was begun under a slow clock.
        old = takewhile(lambda s: not now - days * DAY <= s.begun <= now + DAY, segments)
        begun = {segment.begun // DAY * DAY for segment in segments}
        expired = {s.number for s in old if is_expired(s.begun, begun, days, now)}
        kept = kept[max((at for at, s in enumerate(kept) if s.number in expired), default=0) :]
    if max_bytes:
        step = max_bytes // STEPS
        room = max_bytes - step - kept[-1].snapshot_bytes  # for the next step
        while len(kept) > 1 and (size := _size(segments, kept)) > room:
            # A client that is reconnecting needs the latest journals, so those may use that room.
            if size <= max_bytes and _journal_bytes(segments, kept[1]) < step:
                break
            del kept[0]
    return [segment.number for segment in kept]


def is_expired(time: int, journals_begun: Iterable[int], days: int, now: int) -> bool:
    """Only the days on which the exchange ran count, so a wrong date cannot expire everything."""
    later_days = {t // DAY for t in journals_begun if time // DAY < t // DAY <= now // DAY}
    return time < now - days * DAY and len(later_days) >= days


def _possible_starts(segments: list[Segment], max_bytes: int) -> list[Segment]:
    """Each day's first snapshot, one for each step of the cap, and the newest."""
    newest = max(segment.number for segment in segments if segment.snapshot_bytes)
    starts: list[Segment] = []
    since = 0  # bytes of journal since the last of them
    for segment in segments:
        if segment.snapshot_bytes and (
            not starts
            or segment.number == newest
            or segment.begun // DAY != starts[-1].begun // DAY
            or 0 < max_bytes // STEPS <= since
        ):
            starts.append(segment)
            since = 0
        since += segment.journal_bytes
    return starts


def _size(segments: list[Segment], snapshots: list[Segment]) -> int:
    return _journal_bytes(segments, snapshots[0]) + sum(s.snapshot_bytes for s in snapshots)


def _journal_bytes(segments: list[Segment], first: Segment) -> int:
    return sum(segment.journal_bytes for segment in segments if segment.number >= first.number)
