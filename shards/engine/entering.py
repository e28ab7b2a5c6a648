"""Rule 6: an order takes what it can, and what is left is routed, cancelled, parked or rested."""

# Compiled by mypyc.

from typing import Final

from mypy_extensions import i64

from common.formats import market, reasons, states, wire
from shards.engine.orders import NO_PRICE, UNLIMITED, Order, Route, magnitude
from shards.engine.placing import (
    ARRIVING,
    CANCELLED,
    ROUTABLE,
    SWEEPING,
    park,
    place,
    rest,
    starting_price,
)
from shards.engine.taking import take

_NARROWEST_COLLAR: Final = 5000


def await_election(order: Order) -> None:
    """Hold a stop off the book until a trade elects it."""
    book = order.side.book
    order.arrival = book.count()
    order.state = states.STOP_WAITING
    book.ensure_reprice_index().add_stop(order)
    book.outbox.placed(order, reasons.STOP_WAITING)


def arrival_flags(order: Order) -> i64:
    """The entry flags of an order that is new, or is replaced, or leaves an auction's queue."""
    sweeps = order.terms.iso and order.side.book.session == market.REGULAR
    return SWEEPING if sweeps else i64(ROUTABLE)


def arrive(order: Order, entry_flags: i64, collar: i64 = UNLIMITED) -> None:
    """Enter an arriving order. A market order gets a collar, unless it brings one."""
    book = order.side.book
    order.arrival = book.count()
    order.reach = order.limit
    if book.frozen or order.terms.for_auction:
        _queue(order)
        return
    order.keeps_reach = order.terms.pegged or order.terms.slide == wire.MULTIPLE
    if order.terms.market and collar == UNLIMITED:
        collar = _collar(order)
        if collar == UNLIMITED:
            conditional = order.terms.has_fill_condition
            book.cancel(order, reasons.MIN_QUANTITY if conditional else reasons.UNFILLED)
            return
    enter(order, entry_flags | ARRIVING, collar)


def _queue(order: Order) -> None:
    """Hold an order off the book for an auction (rules 16.1 and 16.2), or until trading begins."""
    order.state = states.QUEUED
    order.side.book.ensure_reprice_index().add_off_book(order)
    order.side.book.outbox.placed(order, reasons.QUEUED)


def _collar(order: Order) -> i64:
    """Rule 3.2. UNLIMITED when there is no offer to set it by."""
    side = order.side
    side.book.read_nbbo()
    offer = side.national_offer if side.national_offer != UNLIMITED else -side.opposite.best()
    if offer == UNLIMITED:
        return UNLIMITED
    return offer + max(_NARROWEST_COLLAR, magnitude(offer) // 20)


def enter(order: Order, entry_flags: i64, collar: i64) -> None:
    side, terms = order.side, order.terms
    book = side.book
    if terms.short or terms.pegged or order.reach > side.away_offer:
        book.read_nbbo()  # no other order is affected by the NBBO
    start = starting_price(order)
    highest = min(start, collar)
    if side.opposite.reaches(-highest) or terms.has_fill_condition:
        take(order, highest, entry_flags)
        if not order.open:
            return

    if terms.route and entry_flags & ROUTABLE and _can_route(order, highest):
        _send_away(order, collar)
    elif terms.immediate:
        book.cancel(order, reasons.UNFILLED)
    elif start == NO_PRICE:
        park(order)
        book.outbox.placed(order, reasons.PARKED)
    elif terms.market and entry_flags & ARRIVING and not _may_rest_at_market(order, collar):
        book.cancel(order, reasons.UNFILLED)
    else:
        _place_and_rest(order, start, entry_flags)


def _can_route(order: Order, highest: i64) -> bool:
    """Rule 6.1."""
    side = order.side
    within_bands = -side.opposite.band <= side.away_offer <= side.band
    return within_bands and side.away_offer <= highest and not order.is_restricted()


def _send_away(order: Order, collar: i64) -> None:
    book = order.side.book
    book.outbox.acknowledge()
    book.context.last_route += 1
    route = Route(book.context.last_route, order, order.side.away_offer, collar)
    hold_away(route)
    write_route(route)
    book.outbox.report(order, wire.ROUTED, reasons.NONE, 0)


def hold_away(route: Route) -> None:
    """Keep a routed order open, off the book, until the away venues answer."""
    order = route.order
    order.state = states.ROUTED
    order.route = route
    order.account.orders_away += 1
    order.side.book.context.routes[route.number] = route
    order.side.book.ensure_reprice_index().add_off_book(order)


def write_route(route: Route) -> None:
    side = route.order.side
    out, price = side.book.outbox.market, route.price * side.sign
    market.write_route(out, side.book.number, route.number, side.sign > 0, price, route.order.open)


def _may_rest_at_market(order: Order, collar: i64) -> bool:
    """Rule 6.4."""
    side = order.side
    if order.is_restricted() and side.national_offer != UNLIMITED:
        return True
    offer_now = -side.opposite.national_bid()
    return side.band < offer_now < UNLIMITED and side.band <= collar


def _place_and_rest(order: Order, start: i64, entry_flags: i64) -> None:
    """Rules 6.5 to 6.7."""
    cause = place(order, start, entry_flags)
    if cause == CANCELLED:
        return
    book, offers = order.side.book, order.side.opposite
    if offers.reaches(1 - order.ranked) or (
        order.terms.displayed and offers.shows_at_best(-order.ranked)
    ):
        order.ranked = order.shown = 0
        book.cancel(order, reasons.WOULD_REMOVE if order.terms.passive else reasons.WOULD_LOCK)
        return
    rest(order)
    if not (cause or entry_flags & ARRIVING):
        cause = reasons.ADVANCED
    book.outbox.placed(order, cause)
