"""Rule 7: after every input, the book moves until nothing more can.

No order trades until every order has stepped back. Each step returns whether it did anything.
"""

# Compiled by mypyc.

from mypy_extensions import i64

from common.formats import market, reasons, wire
from shards.engine.book import Book
from shards.engine.entering import arrive, enter
from shards.engine.ladder import Side
from shards.engine.orders import NO_PRICE, UNLIMITED, Order, in_arrival_order
from shards.engine.placing import (
    CANCELLED,
    NOT_ARRIVING,
    ROUTABLE,
    park,
    peg_price,
    place,
    rank,
    rest,
    starting_price,
    would_advance,
)
from shards.engine.reprice_index import (
    UNSLIDING,
    Group,
    PendingWork,
    RepriceIndex,
    queue_by_arrival,
)
from shards.engine.taking import take


def settle(book: Book) -> None:
    if _might_move(book) and book.can_move():
        reprice_index = book.ensure_reprice_index()
        while _step(book, reprice_index, book.context.pending):
            pass
        reprice_index.drop_empty_groups()
    book.disturbed = False  # the end of a halt, or of stale data, disturbs it again
    if book.context.publishes_quotes:
        _publish_quote(book)


def _might_move(book: Book) -> bool:
    """A settled book stays so until it is disturbed, or until an order comes to lock another.

    Market data disturbs it, as do a refill, an election and a possible change in the NBBO.
    A book with no reprice index holds only plain orders, and plain orders never lock.
    """
    if book.reprice_index is not None:
        return book.disturbed or _is_locked(book)
    return book.disturbed and (
        _is_beyond_bounds(book.bids)
        or _is_beyond_bounds(book.offers)
        or len(book.context.pending.refills) > 0
    )


def _is_beyond_bounds(side: Side) -> bool:
    """Whether an order ranks above the away offer or the band. Nothing else moves a plain order."""
    return side.reaches(min(side.away_offer, side.band) + 1)


def _is_locked(book: Book) -> bool:
    """Whether a bid and an offer are ranked at the same price."""
    return book.bids.may_lock() and book.bids.best() == -book.offers.best()


def _step(book: Book, reprice_index: RepriceIndex, pending: PendingWork) -> bool:
    book.read_nbbo()
    return (
        _refill(book, pending)
        or _step_back(book, reprice_index)
        or _advance(book, reprice_index, pending)
        or _unlock(book, reprice_index)
        or _elect(book, pending)
    )


def _refill(book: Book, pending: PendingWork) -> bool:
    """Rule 7.1."""
    if not pending.refills:
        return False
    orders, pending.refills = pending.refills, []
    for order in in_arrival_order(orders):
        if order.level is not None and order.open > order.visible:
            order.arrival = book.count()
            _place_again(order, order.ranked, reasons.REFILLED)
    return True


def _place_again(order: Order, start: i64, cause: i64) -> None:
    """Move a resting order without letting it take, and never show it higher than it was."""
    book = order.side.book
    shown = order.shown
    book.unlink(order)
    step = place(order, start, NOT_ARRIVING)
    if step != CANCELLED:
        order.shown = min(order.shown, shown)
        rest(order)
        book.outbox.placed(order, cause or step)


def _step_back(book: Book, reprice_index: RepriceIndex) -> bool:
    """Rule 7.2."""
    # Rule 611's crossed-market exception lets a shown order stand beyond the away offer.
    may_stand = book.session == market.REGULAR and book.is_crossed()
    candidates = _step_back_candidates(book, reprice_index, may_stand)
    if candidates is None:
        return False
    moved = False
    last_unslid: Order | None = None
    for order in in_arrival_order(candidates):
        if order.terms.pegged:
            moved = _step_peg_back(order) or moved
            continue
        if order.reach == UNLIMITED and _has_no_bound(order.side, order.terms.short):
            book.cancel(order, reasons.UNFILLED)
        elif _must_be_placed_again(order, may_stand):
            _place_again(order, order.ranked, reasons.NONE)
        elif order.is_slid() and (order.side.away_offer <= order.shown or _fails_price_test(order)):
            _rank_at_shown_price(order, last_unslid)
            last_unslid = order
        else:
            continue
        moved = True
    return moved


def _step_back_candidates(
    book: Book, reprice_index: RepriceIndex, may_stand: bool
) -> list[Order] | None:
    """The orders that may have to step back. This also brings each group's ceiling up to date."""
    bid_bound, offer_bound = (
        _highest_allowed(book.bids, may_stand),
        _highest_allowed(book.offers, may_stand),
    )
    found = book.bids.reaches(bid_bound + 1) or book.offers.reaches(offer_bound + 1)
    for group in reprice_index.groups:
        group.ceiling = _ceiling(group)
        found = found or group.falling.lowest < -group.ceiling or _has_unpriced_orders(group)
    if not found:
        return None
    candidates: list[Order] = []
    book.bids.collect_above(bid_bound, candidates)
    book.offers.collect_above(offer_bound, candidates)
    for group in reprice_index.groups:
        group.falling.collect_below(-group.ceiling, candidates)
        if _has_unpriced_orders(group):
            candidates.extend(group.unlimited or ())
    return candidates


def _highest_allowed(side: Side, may_stand: bool) -> i64:
    return side.band if may_stand else min(side.band, side.away_offer)


def _ceiling(group: Group) -> i64:
    """The highest ranked price that rule 4 would now give any order of the group."""
    side = group.side
    if group.peg == UNSLIDING:
        return side.away_offer
    start = UNLIMITED if group.peg == wire.NO_PEG else peg_price(side, group.peg)
    return rank(side, start, group.short and side.book.ssr, side.away_offer)[0]


def _has_unpriced_orders(group: Group) -> bool:
    """Whether the group has resting market orders that rule 7.2(a) must cancel."""
    return group.has_unlimited() and _has_no_bound(group.side, group.short)


def _has_no_bound(side: Side, short: bool) -> bool:
    """Rule 7.2(a): neither a band nor the short-sale step would give a market order a price."""
    restricted = short and side.book.ssr
    return side.band == UNLIMITED and not (restricted and side.national_offer != UNLIMITED)


def _fails_price_test(order: Order) -> bool:
    """Whether it is a restricted sale that ranks at or below the NBB."""
    return order.is_restricted() and order.ranked >= order.side.national_offer


def _must_be_placed_again(order: Order, may_stand: bool) -> bool:
    """Rule 7.2(b)."""
    side = order.side
    if order.terms.displayed:
        beyond_away_offer = order.shown > side.away_offer and not may_stand
    else:
        beyond_away_offer = order.ranked > side.away_offer
    return (
        order.ranked > side.band
        or beyond_away_offer
        or (_fails_price_test(order) and (not order.excepted or order.open > order.visible))
    )


def _rank_at_shown_price(order: Order, hint: Order | None) -> None:
    """Rule 7.2(c). Leaving this out is how BATS traded through other markets until 2013."""
    book = order.side.book
    shown, visible = order.shown, order.visible
    book.unlink(order)
    order.ranked = order.shown = shown
    order.visible = visible
    if not order.keeps_reach:
        order.reach = shown
    order.side.add_by_stamp(order, hint)
    book.index(order)
    book.outbox.placed(order, reasons.STEPPED_BACK)


def _step_peg_back(order: Order) -> bool:
    side = order.side
    start = starting_price(order)
    if start == NO_PRICE:
        side.book.unlink(order)
        park(order)
        side.book.outbox.placed(order, reasons.PARKED)
        return True
    if rank(side, start, order.is_restricted(), side.away_offer)[0] < order.ranked:
        _place_again(order, start, reasons.NONE)
        return True
    return False


def _advance(book: Book, reprice_index: RepriceIndex, pending: PendingWork) -> bool:
    """Rule 7.3."""
    for group in reprice_index.groups:
        if group.rising.lowest < group.ceiling:
            queue_by_arrival(group.rising, group.ceiling, pending.advancing)
    while (earliest := pending.advancing.first) is not None:
        order = earliest.order
        if would_advance(order):
            book.unlink(order)
            enter(order, NOT_ARRIVING, UNLIMITED)
            return True
        reprice_index.await_rise(order)
    return False


def _unlock(book: Book, reprice_index: RepriceIndex) -> bool:
    """Rule 7.4."""
    bids, offers = book.bids, book.offers
    if (
        not _is_locked(book)
        or bids.shows_at_best(bids.best())
        or offers.shows_at_best(offers.best())
    ):
        return False
    if reprice_index.no_taker_at_counter == book.counter:
        return False  # only a new stamp can make a new taker
    bid = _first_taker(bids, _oldest_stamp(offers))
    offer = _first_taker(offers, _oldest_stamp(bids))
    taker = bid if offer is None or (bid is not None and bid.stamp < offer.stamp) else offer
    if taker is None:
        reprice_index.no_taker_at_counter = book.counter
        return False
    take(taker, taker.ranked, NOT_ARRIVING)
    return True


def _oldest_stamp(side: Side) -> i64:
    oldest: i64 = UNLIMITED
    for level in side.best_levels():
        if level.first is not None:
            oldest = min(oldest, level.first.stamp)
    return oldest


def _first_taker(side: Side, after: i64) -> Order | None:
    """At the best price, the oldest order that is not passive and is stamped after `after`."""
    taker: Order | None = None
    for level in side.best_levels():
        order = level.first
        while order is not None and (order.terms.passive or order.stamp < after):
            order = order.next
        if order is not None and (taker is None or order.stamp < taker.stamp):
            taker = order
    return taker


def _elect(book: Book, pending: PendingWork) -> bool:
    """Rule 7.5."""
    if pending.elected.first is None:
        return False
    order = pending.elected.first.order
    book.unlink(order)
    book.outbox.placed(order, reasons.ELECTED)
    arrive(order, ROUTABLE)
    return True


def _publish_quote(book: Book) -> None:
    bid, offer = book.bids.quote(), book.offers.quote()
    if bid != book.published_bid or offer != book.published_offer:
        book.published_bid = bid
        book.published_offer = offer
        bid = 0 if bid == NO_PRICE else bid
        offer = 0 if offer == NO_PRICE else -offer
        market.write_our_quote(book.outbox.market, book.number, bid, offer)
