"""Rule 9: cancel and replace, and the cancels that the exchange makes itself."""

# Compiled by mypyc.

from typing import Final

from mypy_extensions import i64

from common.formats import reasons, states, wire
from common.prices import MAX_SHARES, is_valid_price
from shards.engine.accepting import over_limit
from shards.engine.book import Book
from shards.engine.entering import arrival_flags, arrive, await_election
from shards.engine.old_formats import keeps_replaced_sweep
from shards.engine.orders import Order
from shards.engine.placing import ROUTABLE
from shards.engine.settling import settle
from shards.engine.terms import Terms, changed_terms

_MAX_HELD: Final = 16
_MODIFY_FLAGS: Final = wire.NEW_QUANTITY | wire.NEW_PRICE | wire.NEW_SIDE | wire.SHOW | wire.STOP


def amend(order: Order, data: bytes, at: i64, reject_reason: i64) -> None:
    """Carry out the cancel or replace at `at`, or hold it while the order is away (rule 8)."""
    book = order.side.book
    request = wire.request_number(data, at)
    if reject_reason and wire.request_kind(data, at) != wire.CANCEL:
        book.outbox.report(order, wire.REFUSED, reject_reason, request)
    elif order.route is not None:
        if len(order.route.held) < _MAX_HELD:
            order.route.held.append(data[at : at + wire.REQUEST_SIZE])
        else:
            book.outbox.report(order, wire.REFUSED, reasons.TOO_MANY_PENDING, request)
    elif change(order, data, at):
        if order.state == states.STOP_WAITING:
            await_election(order)
        elif keeps_replaced_sweep(book.context.format):
            arrive(order, arrival_flags(order))
        else:
            arrive(order, ROUTABLE)


def change(order: Order, data: bytes, at: i64) -> bool:
    """Returns True if the order has lost its place, and must arrive again."""
    book = order.side.book
    request = wire.request_number(data, at)
    if wire.request_kind(data, at) != wire.CANCEL:
        return _replace(order, data, at, request)
    if order.state == states.QUEUED and book.is_past_cutoff(order.terms):
        book.outbox.report(order, wire.REFUSED, reasons.TOO_LATE, request)
    else:
        book.cancel(order, reasons.USER, request)
    return False


def _replace(order: Order, data: bytes, at: i64, request: i64) -> bool:
    side = order.side
    book = side.book
    given = _given_fields(data, at)
    total, price, terms = order.total, order.limit * side.sign, order.terms
    if given & wire.NEW_QUANTITY:
        total = wire.request_quantity(data, at)
    if given & wire.NEW_PRICE:
        price = wire.request_price(data, at)
    if given & (wire.NEW_SIDE | wire.STOP | wire.SHOW):
        terms = _new_terms(terms, given, data, at)
    same_priority = terms.side == order.terms.side and terms.stop == order.terms.stop

    if reason := _refusal_reason(order, given, total, price, terms):
        book.outbox.report(order, wire.REFUSED, reason, request)
    elif total <= order.filled:
        book.cancel(order, reasons.USER, request)
    elif total <= order.total and price * side.sign == order.limit and same_priority:
        order.terms = terms
        book.reduce(order, order.total - total, reasons.USER, request)
    elif reason := over_limit(order.account, side, terms, total, price, total - order.total):
        book.outbox.report(order, wire.REFUSED, reason, request)
    else:
        book.unlink(order)
        order.terms = terms
        order.limit = price * side.sign
        order.total = total
        order.open = total - order.filled
        book.outbox.owe_answer(order, wire.REPLACED, request)
        return True
    return False


def _given_fields(data: bytes, at: i64) -> i64:
    """Which fields a replace gives, as the flags of a MODIFY."""
    kind = wire.request_kind(data, at)
    if kind == wire.REPLACE:
        return wire.NEW_QUANTITY | wire.NEW_PRICE
    return wire.NEW_QUANTITY if kind == wire.RESIZE else wire.request_flags(data, at)


def _new_terms(terms: Terms, given: i64, data: bytes, at: i64) -> Terms:
    side, stop, show = terms.side, terms.stop, terms.show
    if given & wire.NEW_SIDE:
        side = wire.request_side(data, at)
    if given & wire.STOP:
        stop = wire.request_stop(data, at)
    if given & wire.SHOW:
        show = wire.request_show(data, at)
    return changed_terms(terms, side, stop, show)


def _refusal_reason(order: Order, given: i64, total: i64, price: i64, terms: Terms) -> i64:
    book = order.side.book
    if book.halted:
        return reasons.HALTED
    if order.state == states.QUEUED and book.is_past_cutoff(terms):
        return reasons.TOO_LATE
    if not 0 <= total <= MAX_SHARES:
        return reasons.BAD_QUANTITY
    if given & wire.NEW_PRICE and (terms.market or not is_valid_price(price)):
        return reasons.BAD_PRICE
    if terms.stop != order.terms.stop and not is_valid_price(terms.stop):
        return reasons.BAD_PRICE
    if given & ~_MODIFY_FLAGS or (terms is not order.terms and not _may_have(order, terms)):
        return reasons.BAD_INSTRUCTIONS
    return reasons.NONE


def _may_have(order: Order, new: Terms) -> bool:
    """Whether a replace may give the order this side, stop price and shown size."""
    old = order.terms
    return (
        new.consistent
        and (new.side == wire.BUY) == (old.side == wire.BUY)
        and (new.stop == old.stop or order.state == states.STOP_WAITING)
        and (new.show == old.show or (old.reserve and new.show % order.side.book.lot == 0))
    )


def cancellable_by_user(orders: list[Order]) -> list[Order]:
    """Rule 16.1: leave out the auction orders whose cut-off has passed."""
    return [order for order in orders if not order.side.book.is_past_cutoff(order.terms)]


def end(order: Order, reason: i64) -> None:
    """Cancel an order, now or when it is back from routing. The caller settles the book."""
    if order.route is None:
        order.side.book.cancel(order, reason)
    elif not order.route.cancel_reason:
        order.route.cancel_reason = reason


def end_all(orders: list[Order], reason: i64) -> i64:
    """Cancel every order before any book settles, so that none of them can trade meanwhile."""
    books: dict[int, Book] = {}
    for order in sorted(orders, key=lambda each: (each.side.book.number, each.arrival)):
        books[order.side.book.number] = order.side.book
        end(order, reason)
    for book in books.values():
        settle(book)
    return len(orders)
