"""Rule 8: the away venues' answer to an order that `entering` sent to them."""

# Compiled by mypyc.

from mypy_extensions import i64

from common.formats import reasons, wire
from shards.engine.amending import change
from shards.engine.entering import arrive
from shards.engine.orders import UNLIMITED, Route
from shards.engine.placing import ARRIVING, ROUTABLE


def fill_away(route: Route, price: i64, shares: i64, venue: i64) -> None:
    order = route.order
    book = order.side.book
    if not 0 < shares <= order.open:
        raise AssertionError("a venue filled more than was sent to it")
    route.any_filled = True
    order.filled += shares
    book.shrink(order, shares, False)
    trade, fee = book.context.next_trade(), book.fee_for(price, shares)
    book.outbox.fill(order, (wire.AWAY, reasons.NONE, venue), price, shares, trade, fee)


def come_back(route: Route) -> None:
    """Carry out the cancels and replaces that waited for the order, and then enter any balance."""
    order = route.order
    book = order.side.book
    del book.context.routes[route.number]
    order.account.orders_away -= 1
    order.route = None
    book.unlink(order)

    collar = route.collar
    for request in route.held:
        if not order.open:
            number = wire.request_number(request, 0)
            book.outbox.report(order, wire.REFUSED, reasons.UNKNOWN_ORDER, number)
        elif change(order, request, 0):
            book.outbox.acknowledge()
            collar = UNLIMITED

    if not order.open:
        return
    if route.cancel_reason or book.halted:
        book.cancel(order, route.cancel_reason or reasons.HALTED)
    else:
        arrive(order, ROUTABLE if route.any_filled else ARRIVING, collar)
