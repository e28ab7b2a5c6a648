"""Faults that the operator injects with `admin fault`, as a gateway or the feed holds them.

They live only in memory, so a restart ends them. docs/faults.md says what each kind does.
"""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from common.process.service import Launch, Service


@dataclass(slots=True)
class Fault:
    id: int
    kind: str
    user: str  # empty for the feed's faults
    seconds: float  # how long it lasts at most
    count: int | None = None  # how many more messages it hits, if it is counted
    every: int = 1  # it hits one message in this many
    unit: int = 0  # the only PITCH unit that it hits, or 0 for all
    ms: int = 0  # a delay
    jitter: int = 0  # up to this many more milliseconds, at random
    rate: int = 0  # a throttle's requests per second
    seen: int = 0  # messages so far, for `every`


class Faults:
    """The faults in force in one process."""

    def __init__(self) -> None:
        self.active: dict[int, Fault] = {}  # by id; test it first on a hot path
        self.listeners: list[Callable[[], None]] = []  # called after a fault begins or ends

    def add(self, fault: Fault) -> None:
        self.active[fault.id] = fault
        self._notify()

    def remove(self, id: int) -> None:
        if self.active.pop(id, None):
            self._notify()

    def find(self, kind: str, user: str = "", unit: int = 0) -> Fault | None:
        for fault in self.active.values():
            is_in_unit = not unit or fault.unit in (0, unit)
            if fault.kind == kind and fault.user == user and is_in_unit:
                return fault
        return None

    def use(self, kind: str, user: str = "", unit: int = 0) -> bool:
        """Whether a fault hits the next message. The fault ends when its count is used up."""
        fault = self.find(kind, user, unit)
        if fault is None:
            return False
        fault.seen += 1
        if fault.seen % fault.every:
            return False
        if fault.count is not None:
            fault.count -= 1
            if not fault.count:
                self.remove(fault.id)
        return True

    def _notify(self) -> None:
        for listener in self.listeners:
            listener()


class FaultService(Service):
    """A child into which the supervisor can inject faults."""

    def __init__(self, launch: Launch) -> None:
        super().__init__(launch)
        self.faults = Faults()

    def add_fault(self, fields: dict[str, Any]) -> None:
        fault = Fault(**fields)
        self.faults.add(fault)
        asyncio.get_running_loop().call_later(fault.seconds, self.faults.remove, fault.id)

    def remove_fault(self, id: int) -> None:
        self.faults.remove(id)

    def fault_counts(self) -> dict[str, int | None]:
        """What is left of the count of each fault in force, by its id as text."""
        return {str(id): fault.count for id, fault in self.faults.active.items()}

    def interrupt(self, kind: str, user: str) -> bool:
        """Inject a fault that happens once. Returns whether the user was connected here."""
        return False
