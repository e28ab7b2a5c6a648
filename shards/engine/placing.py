"""Rules 4 and 5: the prices that an order may have, and how far it may still reach.

Everything here uses the NBBO as `Book.read_nbbo` last read it.
"""

# Compiled by mypyc.

from typing import Final

from mypy_extensions import i64

from common.formats import reasons, states, wire
from shards.engine.ladder import Side
from shards.engine.orders import NO_PRICE, UNLIMITED, Order, behind

# The steps of rule 4, as bits.
_BAND: Final = 1
_SHORT_SALE: Final = 2
_LOCK: Final = 4
_CROSS: Final = 8

# Entry flags: the bits that say how an order comes to enter the book.
NOT_ARRIVING: Final = 0
ARRIVING: Final = 1
SWEEPING: Final = 2  # an intermarket sweep that arrives in regular hours
ROUTABLE: Final = 4

CANCELLED: Final = -1  # what `place` returns in place of a reason


def peg_price(side: Side, peg: i64) -> i64:
    """Rule 6. NO_PRICE while there is none."""
    bid = -side.opposite.national_offer
    offer = side.national_offer
    if bid == NO_PRICE or bid > offer:
        return NO_PRICE
    if peg == wire.PRIMARY:
        return bid
    return NO_PRICE if offer == UNLIMITED else (bid + offer) >> 1


def starting_price(order: Order) -> i64:
    """Rule 6.5. NO_PRICE for a peg that has none."""
    if order.terms.pegged:
        return min(order.reach, peg_price(order.side, order.terms.peg))
    return order.reach


def rank(side: Side, price: i64, restricted: bool, away_offer: i64) -> tuple[i64, i64]:
    """The ranked price that rule 4 makes of `price`, and the steps that it took."""
    steps: i64 = 0
    if price > side.band:
        price = side.band
        steps |= _BAND
    if side.national_offer != UNLIMITED and restricted and price >= side.national_offer:
        price = behind(side.national_offer)
        steps |= _SHORT_SALE
    if price >= away_offer and away_offer != UNLIMITED:
        steps |= _LOCK if price == away_offer else _CROSS
        price = away_offer
    return price, steps


def _shown(order: Order, ranked: i64, steps: i64) -> i64:
    if not order.terms.displayed:
        return 0
    return behind(ranked) if steps & (_LOCK | _CROSS) else ranked


def would_advance(order: Order) -> bool:
    """Rule 7.3."""
    start = starting_price(order)
    if order.level is None or start == NO_PRICE:
        return start != NO_PRICE
    ranked, steps = rank(order.side, start, order.is_restricted(), order.side.away_offer)
    return ranked > order.ranked or _shown(order, ranked, steps) > order.shown


def place(order: Order, start: i64, entry_flags: i64) -> i64:
    """Give an order that is off the book its prices. Returns what set them, or CANCELLED."""
    side, terms = order.side, order.terms
    if start < side.away_offer and start <= side.band and terms.is_plain:  # no step can apply
        order.ranked = order.shown = start
        return reasons.NONE
    away_offer = UNLIMITED if entry_flags & SWEEPING and terms.displayed else side.away_offer
    ranked, steps = rank(side, start, order.is_restricted(), away_offer)
    if not terms.displayed:
        steps &= ~_LOCK
    shown = _shown(order, ranked, steps)
    if steps and (reason := _cancel_reason(order, steps, shown, entry_flags)):
        side.book.cancel(order, reason)
        return CANCELLED
    order.ranked = ranked
    order.shown = shown
    _set_reach(order, steps)
    return _cause(order, steps)


def _cancel_reason(order: Order, steps: i64, shown: i64, entry_flags: i64) -> i64:
    """The reason to cancel an order instead of taking these steps, if there is one."""
    terms = order.terms
    if terms.pegged:
        return reasons.NONE
    if terms.slide == wire.NO_SLIDE:
        if steps & _BAND and not terms.market:
            return reasons.BAND
        if steps & _SHORT_SALE:
            return reasons.SHORT_SALE
        if steps & (_LOCK | _CROSS):
            return reasons.WOULD_LOCK
    if terms.slide == wire.LOCK_ONLY and entry_flags & ARRIVING and steps & _CROSS:
        return reasons.WOULD_LOCK
    return reasons.WOULD_LOCK if terms.displayed and shown == 0 else reasons.NONE


def _set_reach(order: Order, steps: i64) -> None:
    """Rule 5."""
    terms = order.terms
    if terms.market and steps & (_BAND | _SHORT_SALE) == _BAND and not order.keeps_reach:
        order.keeps_reach = True
        order.reach = UNLIMITED
    if not order.keeps_reach or (steps & _CROSS and terms.hidden and not terms.pegged):
        order.reach = order.ranked


def _cause(order: Order, steps: i64) -> i64:
    if steps & (_LOCK | _CROSS):
        return reasons.AWAY_QUOTE
    if steps & _SHORT_SALE:
        return reasons.SHORT_SALE
    if steps & _BAND:
        return reasons.BAND
    return reasons.PEG if order.terms.pegged else reasons.NONE


def rest(order: Order) -> None:
    """Put an order that has been placed on the book."""
    side, terms = order.side, order.terms
    if terms.displayed:
        order.visible = min(order.open, terms.show) if terms.reserve else order.open
        order.excepted = terms.short and order.shown < side.national_offer
    order.state = states.RESTING
    order.stamp = side.book.count()
    side.add(order)
    side.book.index(order)


def park(order: Order) -> None:
    """Hold a peg that has no peg price off the book."""
    order.state = states.PARKED
    reprice_index = order.side.book.ensure_reprice_index()
    reprice_index.add_off_book(order)
    reprice_index.await_rise(order)
