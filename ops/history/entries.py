"""Reads the terms of a new order from its request record, which may be invalid."""

from functools import lru_cache
from typing import NamedTuple

from common.formats import wire
from shards.engine.terms import Terms, read_terms
from shards.views import instruction_words


class Entry(NamedTuple):
    side: str  # empty if the side's code was invalid
    quantity: int
    limit: int  # 0 for a market order, and for a price that was not positive
    instructions: str  # those that are not defaults, as a scenario file writes them


def read_entry(request: bytes) -> Entry:
    terms = read_terms(request, 0)
    return Entry(
        wire.SIDES[terms.side] if terms.side < len(wire.SIDES) else "",
        wire.request_quantity(request, 0),
        0 if terms.market else max(0, wire.request_price(request, 0)),
        _instructions(terms),
    )


@lru_cache(maxsize=4096)
def _instructions(terms: Terms) -> str:
    try:
        return " ".join(instruction_words(terms))
    except IndexError:  # a code that has no name, for which the order was rejected
        return "unreadable"
