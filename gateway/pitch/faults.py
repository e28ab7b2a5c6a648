"""The feed's part of `admin fault`: dropping, duplicating and reordering datagrams."""

from common.process.faults import Faults
from gateway.pitch.messages import HEADER_SIZE


class DatagramFaults:
    """Heartbeats are left alone, so that a reader always finds out what it has lost."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._held: dict[int, list[bytes]] = {}  # by unit: copies of a datagram to be overtaken

    def apply(self, unit: int, datagrams: list[bytes]) -> list[bytes]:
        """What to send instead. A reordered datagram follows the next, or precedes a heartbeat."""
        if not (self._faults.active or self._held):
            return datagrams
        sent: list[bytes] = []
        for datagram in datagrams:
            held = self._held.pop(unit, [])
            if len(datagram) == HEADER_SIZE:
                sent += [*held, datagram]
            elif self._faults.use("feed-drop", unit=unit):
                sent += held
            else:
                copies = [datagram] * (2 if self._faults.use("feed-duplicate", unit=unit) else 1)
                if not held and self._faults.use("feed-reorder", unit=unit):
                    self._held[unit] = copies
                else:
                    sent += copies + held
        return sent
