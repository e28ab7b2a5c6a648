"""What the traders know of one symbol: its market, and the maker's own orders.

As in the engine, an offer's price is held as a negative number. A higher price is then more
aggressive on either side, and each rule is written once, for the bids.
"""

# Compiled by mypyc.

from __future__ import annotations

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common.formats.market import CLOSED
from common.newyork import SECOND
from common.prices import CENT, DOLLAR
from gateway.traders.stream import Stream

NO_PRICE: Final[i64] = -(1 << 58)  # below every price
NO_BAND: Final[i64] = 1 << 58

_MODULUS: Final = 2_147_483_647  # with the multiplier, Park and Miller's "minimal standard"
_MULTIPLIER: Final = 48_271
_SHOCK_MOVES: Final = 3
_SHOCK_MEMORY: Final = 30 * SECOND


def round_down(price: i64) -> i64:
    """The nearest price on a tick that is no more aggressive."""
    return price if -DOLLAR <= price <= DOLLAR else price - price % CENT


@final
@mypyc_attr(acyclic=True, allow_interpreted_subclasses=True)
class Order:
    """One of the maker's orders. It is forgotten as soon as its cancel is sent."""

    def __init__(self, id: i64, price: i64, shares: i64, is_shown: bool, time: i64) -> None:
        self.id = id
        self.price = price  # NO_PRICE for a midpoint peg
        self.total = shares
        self.open = shares
        self.is_shown = is_shown  # at its own price, so that it counts as depth
        self.time = time  # when it was sent


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Side:
    opposite: Side

    def __init__(self, sign: i64) -> None:
        self.sign = sign
        self.orders: list[Order] = []  # oldest first, without `peg`
        self.peg: Order | None = None  # a primary peg, whose `price` is its limit
        self.away: i64 = NO_PRICE  # the away quote on this side
        self.band: i64 = NO_BAND  # the most aggressive price that the bands allow
        self.touch: i64 = NO_PRICE  # the away quote, or a stand-in if it is missing or crossed
        self.highest: i64 = NO_PRICE  # the most that the maker will bid: just under the midpoint
        self.user_price: i64 = NO_PRICE  # no real user shows an order at a better price

    def set_open(self, id: i64, open: i64) -> None:
        """Take in a report's count of open shares, if the order is still remembered."""
        if self.peg is not None and self.peg.id == id:
            self.peg.open = open
        elif open == 0:
            self.orders = [order for order in self.orders if order.id != id]


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Book:
    def __init__(self, symbol: i64, stream: Stream, seed: i64, half_spread: float) -> None:
        self.symbol = symbol
        self.stream = stream
        # Each book has its own random numbers, so that the shard count changes nothing.
        self.random_state: i64 = seed % (_MODULUS - 1) + 1
        self.half_spread = half_spread  # as a fraction of the price, for when there is no quote
        self.depth: i64 = 0  # how many orders the maker likes to have on each side
        self.is_enabled = True
        self.needs_repair = False
        self.session: i64 = CLOSED
        self.is_halted = False
        self.holds_auctions = False
        self.is_past_cutoff = False
        self.day_ends: i64 = 0  # how many times day orders have expired
        self.joined_auction = False  # orders have been sent for this session's auction
        self.joined_halt = False  # likewise, for this halt's
        self.lot: i64 = 100
        self.center: i64 = 0  # the midpoint of the away quote, or the last known price
        self.step: i64 = CENT  # the distance between the maker's price levels
        self.inventory: i64 = 0  # the maker's net shares, less what it has hedged
        self.fast_moves: i64 = 0  # in a row and in one direction; negative for falls
        self.last_move: i64 = 0  # the time of the latest of them
        self.shock_ends: i64 = 0
        self.bids = Side(1)
        self.offers = Side(-1)
        self.bids.opposite = self.offers
        self.offers.opposite = self.bids

    def draw(self, below: i64) -> i64:
        """A random number from 0 up to, but not including, `below`."""
        self.random_state = self.random_state * _MULTIPLIER % _MODULUS
        return self.random_state * below >> 31

    def chance(self, percent: i64) -> bool:
        return self.draw(100) < percent

    def is_open(self) -> bool:
        """Whether the traders may send orders, if only for an auction."""
        is_ready = self.is_enabled and self.center > 0 and self.stream.is_connected
        return is_ready and self.session != CLOSED

    def is_active(self) -> bool:
        """Whether the traders may send orders that trade at once."""
        return not self.is_halted and self.is_open()

    def has_away_quote(self) -> bool:
        return self.bids.away != NO_PRICE or self.offers.away != NO_PRICE

    def set_quote(self, bid: i64, ask: i64, now: i64) -> None:
        """Take a new away quote, in which 0 is a missing side."""
        self.bids.away = bid or NO_PRICE
        self.offers.away = -ask or NO_PRICE
        center = self.center
        if bid and ask:
            center = (bid + ask) >> 1
        elif bid or ask:
            center = bid + self._half_spread(bid) if bid else ask - self._half_spread(ask)
        self._watch_for_shock(center - self.center, now)
        self.set_center(center)

    def set_center(self, center: i64) -> None:
        """Work out the prices around which the maker quotes."""
        self.center = center
        bids, offers = self.bids, self.offers
        self._set_touch(bids)
        self._set_touch(offers)
        midpoint = (bids.touch - offers.touch) >> 1
        bids.highest = max(bids.touch, round_down(midpoint - 1))
        offers.highest = max(offers.touch, round_down(-midpoint - 1))
        tick = i64(CENT) if center >= DOLLAR else i64(1)
        self.step = max(tick, min(self.spread() >> 1, center // 500) // tick * tick)

    def spread(self) -> i64:
        return -self.offers.touch - self.bids.touch

    def _set_touch(self, side: Side) -> None:
        touch = side.away
        if touch == NO_PRICE:
            touch = side.sign * self.center - self._half_spread(self.center)
        side.touch = round_down(min(touch, -side.opposite.away - 1))

    def _half_spread(self, price: i64) -> i64:
        return max(i64(int(float(price) * self.half_spread)), i64(1))

    def _watch_for_shock(self, move: i64, now: i64) -> None:
        """A shock is three moves of 0.1% or more in one direction, each within a second."""
        direction = i64(1) if move > 0 else i64(-1)
        if move * direction * 1000 < self.center:
            return
        continues = self.fast_moves * direction > 0 and 0 < now - self.last_move <= SECOND
        self.fast_moves = self.fast_moves + direction if continues else direction
        self.last_move = now
        if self.fast_moves * direction >= _SHOCK_MOVES:
            self.shock_ends = now + _SHOCK_MEMORY
