"""What an admin command acts on: the daemon's supervisor, or a `Simulation`.

A command whose handler asks for the `Supervisor` itself is refused in a `Simulation`.
"""

from collections.abc import Sequence
from typing import Any, Protocol

from common.errors import unknown
from common.listings import Listing, parse_symbol
from ops.state.directory import State


class Callee(Protocol):
    """A service (`common.process.service`), whose methods are called by name."""

    async def call(self, method: str, /, **arguments: object) -> Any: ...


class Target:
    state: State
    market: Callee
    shards: Sequence[Callee]
    fix: Sequence[Callee]

    async def status(self) -> dict[str, Any]:
        raise NotImplementedError

    async def call_shards(self, method: str, /, **arguments: object) -> list[Any]:
        raise NotImplementedError

    async def add_symbol(self, listing: Listing) -> None:
        raise NotImplementedError

    def number(self, symbol: str) -> int:
        """A listed symbol's number, from any usual spelling of it."""
        if number := self.state.symbols.number(symbol):
            return number
        raise unknown("symbol", parse_symbol(symbol), self.state.numbers)

    def symbol(self, number: int) -> str:
        return self.state.listings[number - 1].symbol

    def shard_of(self, number: int) -> Callee:
        return self.shards[number % len(self.shards)]
