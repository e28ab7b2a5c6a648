"""Rule 2: accepting or rejecting a new order. Every check is made before anything changes."""

# Compiled by mypyc.

from mypy_extensions import i64

from common.formats import market, reasons, wire
from common.prices import MAX_PRICE, MAX_SHARES, is_valid_price
from shards.engine.accounts import Account
from shards.engine.book import Book
from shards.engine.entering import arrival_flags, arrive, await_election
from shards.engine.ladder import Side
from shards.engine.old_formats import has_auction_orders
from shards.engine.orders import UNLIMITED, Order, magnitude
from shards.engine.terms import Terms, read_terms


def accept(book: Book, account: Account, data: bytes, at: i64, reject_reason: i64) -> i64:
    """Enter the order at `at`, or return why not. `reject_reason` is the gateway's, if any."""
    terms = read_terms(data, at)
    side = book.bids if terms.side == wire.BUY else book.offers
    quantity = wire.request_quantity(data, at)
    price = wire.request_price(data, at)
    reason = reject_reason or over_limit(account, side, terms, quantity, price, quantity)
    if not reason and account.orders.count >= account.open_order_limit:
        reason = reasons.OPEN_ORDER_LIMIT
    reason = reason or _reject_reason(book, terms, quantity, price)
    if reason:
        return reason

    id = wire.request_order(data, at)
    limit = UNLIMITED if terms.market else price * side.sign
    order = Order(account, id, side, terms, limit, quantity)
    book.context.admit(order)
    book.outbox.owe_answer(order, wire.ACCEPTED, account.last_request)
    if terms.has_stop:
        await_election(order)
    elif terms.tif == wire.GTD and terms.expires <= book.outbox.time:
        book.cancel(order, reasons.EXPIRED)
    else:
        arrive(order, arrival_flags(order))
    return reasons.NONE


def over_limit(
    account: Account, side: Side, terms: Terms, quantity: i64, price: i64, added: i64
) -> i64:
    """Why the user's limits, or stale market data, forbid an order to arrive; or 0.

    `added` is how many shares the request adds to the user's open ones.
    """
    if account.blocked:
        return reasons.BLOCKED
    if 0 < quantity <= MAX_SHARES:  # any other is a bad quantity
        if quantity > account.size_limit:
            return reasons.SIZE_LIMIT
        if terms.market:
            price = terms.stop if terms.has_stop else _market_price(side)
        if 0 < price <= MAX_PRICE and quantity * price > account.notional_limit:
            return reasons.NOTIONAL_LIMIT
        if account.position_limit and _exceeds_position_limit(account, side, added):
            return reasons.POSITION_LIMIT
    return reasons.STALE_MARKET_DATA if side.book.context.stale else reasons.NONE


def _exceeds_position_limit(account: Account, side: Side, added: i64) -> bool:
    """Whether `added` more shares, with all the user's open orders on this side, are too many."""
    if added <= 0:
        return False
    book = side.book
    exposure = book.context.positions.shares(account.number, book.number) * side.sign + added
    for order in account.orders.in_symbol(book.number):
        if order.side is side:
            exposure += order.open
    return exposure > account.position_limit


def _market_price(side: Side) -> i64:
    return magnitude(min(side.away_offer, -side.opposite.best()))


def _reject_reason(book: Book, terms: Terms, quantity: i64, price: i64) -> i64:
    """Rules 2.2 to 2.6."""
    is_unusual = book.session != market.REGULAR or book.halted or terms.for_auction
    if is_unusual and (reason := _not_open_reason(book, terms)):
        return reason
    if not 0 < quantity <= MAX_SHARES:
        return reasons.BAD_QUANTITY
    if not (terms.market or is_valid_price(price)):
        return reasons.BAD_PRICE
    if terms.has_stop and not is_valid_price(terms.stop):
        return reasons.BAD_PRICE
    if (
        not terms.consistent
        or (terms.reserve and terms.show % book.lot != 0)
        or (terms.has_minimum and terms.minimum > quantity)
        or (terms.for_auction and not has_auction_orders(book.context.format))
    ):
        return reasons.BAD_INSTRUCTIONS
    return reasons.NONE


def _not_open_reason(book: Book, terms: Terms) -> i64:
    """Why the hours or a halt keep this order out, or 0. Rules 2.2, 2.3, 16.1 and 16.2."""
    is_regular = book.session == market.REGULAR
    if terms.for_auction and has_auction_orders(book.context.format):
        if not book.auctions:
            return reasons.NO_AUCTION
        if not (book.session == market.PRE or (is_regular and terms.tif == wire.ON_CLOSE)):
            return reasons.CLOSED
        return reasons.TOO_LATE if book.is_past_cutoff(terms) else reasons.NONE
    if (
        book.session == market.CLOSED
        or (book.session == market.POST and terms.tif == wire.DAY)
        or (terms.market and not is_regular)
    ):
        return reasons.CLOSED
    if book.halted and not (book.auctions and is_regular and terms.may_join_auction):
        return reasons.HALTED
    return reasons.NONE
