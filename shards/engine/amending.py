"""Rule 9: cancel and replace, and the cancels that the exchange makes itself."""

# Compiled by mypyc.

from typing import Final

from librt.strings import read_i32_le, read_i64_le
from mypy_extensions import i64

from common.formats import reasons, states, wire
from common.prices import MAX_SHARES, is_valid_price
from shards.engine.accepting import over_limit
from shards.engine.book import Book
from shards.engine.entering import arrive, await_election
from shards.engine.orders import Order
from shards.engine.placing import ROUTABLE
from shards.engine.settling import settle

_MAX_HELD: Final = 16


def amend(order: Order, data: bytes, at: i64, reject_reason: i64) -> None:
    """Carry out the cancel or replace at `at`, or hold it while the order is away (rule 8)."""
    book = order.side.book
    request = read_i64_le(data, at + wire.REQUEST_NUMBER)
    if reject_reason and data[at] != wire.CANCEL:
        book.outbox.report(order, wire.REFUSED, reject_reason, request)
    elif order.route is not None:
        if len(order.route.held) < _MAX_HELD:
            order.route.held.append(data[at : at + wire.REQUEST_SIZE])
        else:
            book.outbox.report(order, wire.REFUSED, reasons.TOO_MANY_PENDING, request)
    elif change(order, data, at):
        if order.state == states.STOP_WAITING:
            await_election(order)
        else:
            arrive(order, ROUTABLE)


def change(order: Order, data: bytes, at: i64) -> bool:
    """Returns True if the order has lost its place, and must arrive again."""
    side = order.side
    book = side.book
    request = read_i64_le(data, at + wire.REQUEST_NUMBER)
    if data[at] == wire.CANCEL:
        book.cancel(order, reasons.USER, request)
        return False

    total = i64(read_i32_le(data, at + wire.REQUEST_QUANTITY))
    repriced = data[at] == wire.REPLACE
    price = read_i64_le(data, at + wire.REQUEST_PRICE) if repriced else order.limit * side.sign
    if reason := _refusal_reason(order, total, price, repriced):
        book.outbox.report(order, wire.REFUSED, reason, request)
    elif total <= order.filled:
        book.cancel(order, reasons.USER, request)
    elif total <= order.total and price * side.sign == order.limit:
        book.reduce(order, order.total - total, reasons.USER, request)
    elif reason := over_limit(order.account, side, order.terms, total, price):
        book.outbox.report(order, wire.REFUSED, reason, request)
    else:
        book.unlink(order)
        order.limit = price * side.sign
        order.total = total
        order.open = total - order.filled
        book.outbox.owe_answer(order, wire.REPLACED, request)
        return True
    return False


def _refusal_reason(order: Order, total: i64, price: i64, repriced: bool) -> i64:
    if order.side.book.halted:
        return reasons.HALTED
    if not 0 <= total <= MAX_SHARES:
        return reasons.BAD_QUANTITY
    if repriced and (order.terms.market or not is_valid_price(price)):
        return reasons.BAD_PRICE
    return reasons.NONE


def _by_book_and_arrival(order: Order) -> tuple[int, int]:
    return order.side.book.number, order.arrival


def end(order: Order, reason: i64) -> None:
    """Cancel an order, now or when it is back from routing. The caller settles the book."""
    if order.route is None:
        order.side.book.cancel(order, reason)
    elif not order.route.cancel_reason:
        order.route.cancel_reason = reason


def end_all(orders: list[Order], reason: i64) -> i64:
    """Cancel every order before any book settles, so that none of them can trade meanwhile."""
    books: dict[int, Book] = {}
    for order in sorted(orders, key=_by_book_and_arrival):
        books[order.side.book.number] = order.side.book
        end(order, reason)
    for book in books.values():
        settle(book)
    return len(orders)
