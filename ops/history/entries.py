"""Reads the terms of a new order from its request record, which may be invalid."""

from functools import lru_cache
from typing import NamedTuple

from common.formats import wire
from shards.engine.terms import terms_of
from shards.views import instruction_words


class Entry(NamedTuple):
    side: str  # empty if the side's code was invalid
    quantity: int
    limit: int  # 0 for a market order, and for a price that was not positive
    instructions: str  # those that are not defaults, as a scenario file writes them


def read_entry(request: bytes) -> Entry:
    kind, side, *_, quantity, price, stop, show, minimum, _ = wire.REQUEST.unpack(request)
    return Entry(
        wire.SIDES[side] if side < len(wire.SIDES) else "",
        quantity,
        0 if kind == wire.MARKET else max(0, price),
        _instructions(wire.request_head(request, 0), stop, show, minimum),
    )


@lru_cache(maxsize=4096)
def _instructions(word: int, stop: int, show: int, minimum: int) -> str:
    try:
        return " ".join(instruction_words(terms_of(word, stop, show, minimum, 0)))
    except IndexError:  # a code that has no name, for which the order was rejected
        return "unreadable"
