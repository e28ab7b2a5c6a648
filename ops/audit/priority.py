"""Works out from the reports an order's arrival and reach, which decide its part in an auction."""

# Compiled by mypyc.

from common.formats import reasons, wire
from ops.history.books import Order
from ops.history.rebuilding import Report


def follow(order: Order, report: Report) -> None:
    """`order` is as it was before the report."""
    kind = report.kind
    if kind == wire.FILL or kind == wire.REDUCED or kind == wire.CANCELLED:
        return
    is_entry = kind == wire.ACCEPTED or kind == wire.REPLACED
    if is_entry:
        order.limit = report.price
        order.reach = order.limit
        order.keeps_reach = order.slide == wire.MULTIPLE
    # Rule 1. Stops, routed balances and queued orders arrive again when they reach the book.
    if is_entry or order.will_arrive or report.reason == reasons.REFILLED:
        order.book.arrivals += 1
        order.arrival = order.book.arrivals
    order.queued = report.reason == reasons.QUEUED
    order.will_arrive = not report.ranked and report.reason != reasons.PARKED
    if report.ranked:
        _follow_reach(order, report)


def _follow_reach(order: Order, report: Report) -> None:
    """Rule 5. A reach of 0 is unlimited."""
    book = order.book
    if not order.limit and not order.keeps_reach and report.reason != reasons.SHORT_SALE:
        if order.side == wire.BUY:
            order.keeps_reach = book.upper != 0 and (order.reach == 0 or order.reach > book.upper)
        else:
            order.keeps_reach = order.reach < book.lower
        if order.keeps_reach:
            order.reach = 0
    if not order.keeps_reach or (order.is_undisplayed() and report.reason == reasons.AWAY_QUOTE):
        order.reach = report.ranked
