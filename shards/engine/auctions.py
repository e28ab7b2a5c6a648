"""Rules 16 and 17: running an auction, and starting to trade after it.

`common.formats.market` describes how this works together with the market-data process.
"""

# Compiled by mypyc.

from librt.strings import BytesWriter
from mypy_extensions import i64

from common.formats import market, reasons, states, wire
from shards.engine.auction_price import Auction, has_market_order_left, resting_orders, shares_at
from shards.engine.book import Book
from shards.engine.entering import arrival_flags, arrive
from shards.engine.orders import Order, in_arrival_order
from shards.engine.settling import settle


def open_trading(book: Book, kind: i64) -> None:
    """Regular hours have begun, or a halt has ended."""
    if book.awaits_bands:  # the auction has already run
        return
    own = _own_orders(book, kind)
    if not own:
        return
    auction = Auction(book, kind, own + resting_orders(book))
    _execute(book, kind, auction, own)
    if auction.shares:
        _send_result(book, kind, auction)
    if auction.shares and book.auctions == market.AUCTIONS_SET_BANDS:
        book.set_awaits_bands(True)
    else:
        _begin_trading(book, auction.price, auction.shares)


def reopen(book: Book, lower: i64, upper: i64) -> None:
    """Rule 17: end a pause with an auction if it fits the collars, or else ask for more time."""
    is_paused = book.session == market.REGULAR and book.halts == market.HALT_PAUSE
    if not is_paused or book.awaits_bands or book.context.stale:
        return
    own = _own_orders(book, market.HALT)
    auction = Auction(book, market.HALT, own + resting_orders(book) if own else own)
    buyers_left = has_market_order_left(auction.buys)
    sellers_left = has_market_order_left(auction.sells)
    if buyers_left or sellers_left or (auction.shares and not lower <= auction.price <= upper):
        upward = buyers_left or (auction.price > upper and not sellers_left)
        market.write_extend(book.outbox.market, book.number, lower, upper, upward)
    else:
        _execute(book, market.HALT, auction, own)
        _send_result(book, market.HALT, auction)
        book.set_awaits_bands(True)


def confirm_result(book: Book, kind: i64, price: i64) -> None:
    """The market-data process has recorded an auction, and has sent any new bands."""
    result = book.unconfirmed_result
    if not result or book.context.stale:  # when market data is back, the result is sent again
        return
    if kind != market.auction_kind(result, 0) or price != market.auction_price(result, 0):
        return
    book.unconfirmed_result = b""
    if not book.awaits_bands:
        return
    book.set_awaits_bands(False)
    if not book.halted:
        _begin_trading(book, price, market.auction_shares(result, 0))
        return
    # A new halt has begun meanwhile.
    if market.auction_shares(result, 0) >= book.lot:
        book.last_price = price
    for order in queued_orders(book):
        if not order.terms.may_join_auction:
            book.cancel(order, reasons.HALTED)


def close_trading(book: Book, new_halts: i64) -> None:
    """Regular hours have ended. The book still has its earlier status."""
    book.set_awaits_bands(False)
    reason: i64 = reasons.UNFILLED
    if (book.halts | new_halts) & market.HALT_FOR_THE_DAY:
        reason = reasons.EXPIRED
    elif own := _own_orders(book, market.CLOSING):
        auction = Auction(book, market.CLOSING, own + resting_orders(book))
        _execute(book, market.CLOSING, auction, own)
        if auction.shares:
            _send_result(book, market.CLOSING, auction)
    for order in queued_orders(book):
        if order.terms.tif != wire.ON_OPEN:  # which expires with the day orders
            book.cancel(order, reason)


def indicative(book: Book) -> market.Indicative:
    """Rule 17: what the symbol's next auction would do if it ran now."""
    kind = _next_auction(book)
    own = _own_orders(book, kind)
    own_only = Auction(book, kind, own)
    whole = Auction(book, kind, own + resting_orders(book)) if own else own_only
    reference = whole.reference_price()
    # Without a reference price, every own order is a market order, and counts at any price.
    return market.Indicative(
        symbol=book.number,
        auction=kind,
        price=whole.price,
        shares=whole.shares,
        auction_only_price=own_only.price,
        reference_price=reference,
        buy_shares=shares_at(own_only.buys, reference),
        sell_shares=shares_at(own_only.sells, -reference),
    )


def queued_orders(book: Book) -> list[Order]:
    if book.reprice_index is None:
        return []
    off_book = book.reprice_index.off_book
    return in_arrival_order([order for order in off_book if order.state == states.QUEUED])


def _next_auction(book: Book) -> i64:
    """A symbol that is still paused at the closing cut-off does not reopen before the close."""
    is_regular = book.session == market.REGULAR
    if book.halted and not (is_regular and book.cutoff and book.halts & market.HALT_PAUSE):
        return market.HALT
    return market.CLOSING if is_regular else market.OPENING


def _own_orders(book: Book, kind: i64) -> list[Order]:
    """Rule 16.3."""
    left_out: i64 = wire.ON_OPEN if kind == market.CLOSING else wire.ON_CLOSE
    return [
        order
        for order in queued_orders(book)
        if order.terms.tif != left_out and order.terms.may_join_auction
    ]


def _execute(book: Book, kind: i64, auction: Auction, own: list[Order]) -> None:
    """Rule 16.5."""
    for allocation in auction.allocations:
        trade = book.context.next_trade()
        _fill(allocation.buyer, kind, auction.price, allocation.shares, trade)
        _fill(allocation.seller, kind, auction.price, allocation.shares, trade)
    for order in own:
        terms = order.terms
        if order.open and (kind == market.CLOSING or terms.market or terms.tif == wire.ON_OPEN):
            book.cancel(order, reasons.UNFILLED)


def _fill(order: Order, kind: i64, price: i64, shares: i64, trade: i64) -> None:
    book = order.side.book
    order.filled += shares
    book.shrink(order, shares, False)
    book.outbox.fill(order, (wire.AUCTION, _fill_reason(kind), 0), price, shares, trade, 0)


def _fill_reason(kind: i64) -> i64:
    if kind == market.OPENING:
        return reasons.OPENING_AUCTION
    return reasons.CLOSING_AUCTION if kind == market.CLOSING else reasons.HALT_AUCTION


def _send_result(book: Book, kind: i64, auction: Auction) -> None:
    out = BytesWriter()
    price, shares = auction.price, auction.shares
    market.write_auction_result(out, book.number, kind, price, shares, book.rollovers)
    book.unconfirmed_result = out.getvalue()
    book.outbox.market.write(book.unconfirmed_result)


def _begin_trading(book: Book, price: i64, shares: i64) -> None:
    """Rule 16.6, after an auction that traded `shares` at `price`."""
    book.disturbed = True
    settle(book)
    for order in queued_orders(book):
        if order.terms.tif != wire.ON_CLOSE:
            book.unlink(order)
            arrive(order, arrival_flags(order))
            settle(book)
    book.on_trade(price, shares)
    settle(book)
