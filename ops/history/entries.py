"""What a user asked for in a new order, which may have been nonsense."""

from typing import NamedTuple

from common import wire
from common.prices import format_price
from shards.engine.terms import read_terms
from shards.views import instruction_words


class Entry(NamedTuple):
    side: str
    quantity: int
    limit: str  # `market` for a market order; empty if it was not a positive price
    instructions: str  # those that are not defaults, as a scenario file writes them


def read_entry(request: bytes) -> Entry:
    kind, side, *_, quantity, price, _, _, _, _ = wire.REQUEST.unpack(request)
    limit = "market" if kind == wire.MARKET else format_price(price) if price > 0 else ""
    try:
        words = instruction_words(read_terms(request, 0))
        return Entry(wire.SIDES[side], quantity, limit, " ".join(words))
    except IndexError:  # a code that has no name, for which the order was rejected
        return Entry("", quantity, limit, "unreadable")
