"""The supervisor's record of the injected faults, each of which several children may hold."""

import asyncio
import logging
from contextlib import suppress
from dataclasses import asdict, dataclass
from itertools import count
from math import ceil
from time import monotonic
from typing import Any, Final

from common.errors import BadInput, HalftickError
from common.process.faults import Fault
from ops.daemon.children import Child

MAX_FAULTS: Final = 100

_POLL_SECONDS: Final = 0.1
_ANSWER_SECONDS: Final = 1.0

log = logging.getLogger(__name__)


@dataclass
class _Injected:
    fault: Fault
    detail: str
    holders: list[Child]
    ends: float
    count_left: int | None

    def row(self) -> dict[str, Any]:
        return {
            "id": self.fault.id,
            "kind": self.fault.kind,
            "target": self.fault.user or "feed",
            "detail": self.detail,
            "seconds_left": max(0, ceil(self.ends - monotonic())),
            "count_left": self.count_left,
        }


class FaultInjector:
    """A user may log in at any gateway, so each gets the user's faults.

    A fault that has ended at one of them, by its count or by a restart, is ended at all.
    """

    def __init__(self) -> None:
        self.ids = count(1)
        self._injected: dict[int, _Injected] = {}
        self._polling: asyncio.Task[None] | None = None

    async def inject(self, fault: Fault, detail: str, holders: list[Child]) -> dict[str, Any]:
        """Returns once it is in force. It replaces a fault of the same kind and target."""
        target = fault.kind, fault.user, fault.unit
        replaced = [
            id
            for id, other in self._injected.items()
            if (other.fault.kind, other.fault.user, other.fault.unit) == target
        ]
        if len(self._injected) - len(replaced) >= MAX_FAULTS:
            raise BadInput(
                f"up to {MAX_FAULTS} faults can be in force; end some with `fault clear`"
            )
        injected = _Injected(fault, detail, holders, monotonic() + fault.seconds, fault.count)
        try:
            for child in holders:
                await child.call("add_fault", fields=asdict(fault))
        except HalftickError:
            await _remove(injected)
            raise
        self._injected[fault.id] = injected
        log.warning("fault %d: %s for %s", fault.id, fault.kind, fault.user or "the feed")
        for id in replaced:
            await self._end(id)
        if self._polling is None or self._polling.done():
            self._polling = asyncio.create_task(self._poll())
        return injected.row()

    async def clear(self, id: int | None) -> int:
        """End one fault, or all. Returns how many were in force."""
        await self._refresh()
        if id is not None and id not in self._injected:
            raise BadInput(f"fault {id} is not in force; `fault list` shows those that are")
        ids = list(self._injected) if id is None else [id]
        for each in ids:
            await self._end(each)
        return len(ids)

    async def listing(self) -> list[dict[str, Any]]:
        await self._refresh()
        return [injected.row() for injected in self._injected.values()]

    async def _poll(self) -> None:
        while self._injected:
            await asyncio.sleep(_POLL_SECONDS)
            await self._refresh()

    async def _refresh(self) -> None:
        known = list(self._injected.values())
        children = list({child for injected in known for child in injected.holders})
        answers = await asyncio.gather(*(_try(child, "fault_counts") for child in children))
        counts = dict(zip(children, answers, strict=True))
        for injected in known:
            fault, key = injected.fault, str(injected.fault.id)
            held = [counts[child] for child in injected.holders if counts[child] is not None]
            has_ended = monotonic() > injected.ends or any(key not in each for each in held)
            if fault.count is not None and not has_ended:
                injected.count_left = fault.count - sum(fault.count - each[key] for each in held)
                has_ended = injected.count_left <= 0
            if has_ended:
                await self._end(fault.id)

    async def _end(self, id: int) -> None:
        if injected := self._injected.get(id):
            await _remove(injected)
            if self._injected.pop(id, None):
                log.info("fault %d has ended", id)


async def _remove(injected: _Injected) -> None:
    id = injected.fault.id
    await asyncio.gather(*(_try(child, "remove_fault", id=id) for child in injected.holders))


async def _try(child: Child, method: str, **arguments: object) -> Any:
    """None from a child that is down or hung: it will come back with no faults."""
    with suppress(HalftickError, TimeoutError):
        return await asyncio.wait_for(child.call(method, **arguments), _ANSWER_SECONDS)
    return None
