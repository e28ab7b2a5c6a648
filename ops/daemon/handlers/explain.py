"""The admin command that explains what happened to an order."""

import asyncio
from asyncio.subprocess import PIPE
from typing import Any, Final

import msgpack

from common.errors import BadInput, HalftickError
from common.process import python
from ops.admin.grammar import USER, argument, command, whole
from ops.daemon.supervisor import Supervisor

_LARGEST_ID: Final = 2**63 - 1
_READERS: Final = asyncio.Semaphore(2)  # other callers wait their turn


@command(
    "explain",
    "tell what happened to an order, and why",
    USER,
    argument("order", "the order's id"),
    argument("--symbol", "only in this symbol, if the user gave the id to several orders"),
)
async def explain(exchange: Supervisor, user: str, order: str, symbol: str | None) -> Any:
    """A separate process reads the journals, so that the supervisor never stalls."""
    id = whole(order, "an order's id", -_LARGEST_ID - 1, _LARGEST_ID)
    number = exchange.number(symbol) if symbol else 0
    question = msgpack.packb([bytes(exchange.state.directory), user, id, number])
    async with _READERS:
        words = python.command("ops.history.explaining")
        reader = await asyncio.create_subprocess_exec(*words, stdin=PIPE, stdout=PIPE)
        try:
            output, _ = await reader.communicate(question)
        finally:
            if reader.returncode is None:
                reader.kill()
    if reader.returncode:
        raise HalftickError("the journals could not be read; the exchange's log says why")
    answer = msgpack.unpackb(output)
    if "error" in answer:
        raise BadInput(answer["error"])
    return answer["result"]
