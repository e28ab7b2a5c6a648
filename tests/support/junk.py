"""Requests that no client would send."""

from common.formats import wire
from common.prices import MAX_PRICE

EXTREMES = (0, 1, -1, 100, 10_000, 999_999, 2**31 - 1, -(2**31))
WIDE = (*EXTREMES, MAX_PRICE, 2**58, -(2**58), 2**62, 2**63 - 1, -(2**63))


def nearly_valid(random, symbols):
    """A record that gets past the first checks, with an extreme value in a few of its fields."""

    def field(usual, extremes):
        return random.choice(extremes if random.random() < 0.08 else usual)

    prices = (1, 101_100, 101_200, 101_300, MAX_PRICE)
    usual_bytes = [
        (1, 1, 1, 2, 3, 4, 4, 5, 8),
        range(4),
        (0, 0, 0, 1, 2, 6),
        range(4),
        [0],
        range(6),
    ]
    usual_bytes += [(0, 50), (0, 0, *(1 << bit for bit in range(8)))]
    return wire.REQUEST.pack(
        *(field(usual, (*range(9), 127, 128, 255)) for usual in usual_bytes),
        0,
        field(range(-4, 0), WIDE),
        field(symbols, EXTREMES),
        field((1, 100, 999_999), EXTREMES),
        field(prices, WIDE),
        field(prices, WIDE),
        field([100], EXTREMES),
        field([1], EXTREMES),
        field([0], WIDE),
    )
