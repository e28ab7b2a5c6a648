"""Rule 10: hours and halts, and the rest of what market data says about a symbol."""

# Compiled by mypyc.

from mypy_extensions import i64

from common.formats import market, reasons
from shards.engine import auctions
from shards.engine.amending import end, end_all
from shards.engine.book import Book, ShardContext
from shards.engine.orders import UNLIMITED


def set_listing(book: Book, data: bytes, at: i64) -> None:
    book.fee = market.listing_fee(data, at)
    book.rebate = market.listing_rebate(data, at)
    book.lot = market.listing_lot(data, at)
    book.bids.forget_quote()
    book.offers.forget_quote()
    if book.auctions and not market.listing_auctions(data, at):
        for order in auctions.queued_orders(book):
            book.cancel(order, reasons.NO_AUCTION)
    book.auctions = market.listing_auctions(data, at)


def set_quote(book: Book, bid: i64, offer: i64) -> None:
    book.bids.away_offer = offer or UNLIMITED
    book.offers.away_offer = -bid or UNLIMITED


def set_bands(book: Book, lower: i64, upper: i64) -> None:
    book.bids.band = upper or UNLIMITED
    book.offers.band = -lower or UNLIMITED


def set_status_or_day(book: Book, data: bytes, at: i64) -> None:
    """A status can start an auction, which must not run until the rest of a snapshot is in."""
    if book.context.stale and (book.auctions or book.deferred_records):
        book.deferred_records += data[at : at + market.RECORD_SIZE]
    elif market.kind(data, at) == market.STATUS:
        _set_status(book, data, at)
    else:
        _set_day(book, data, at)


def apply_deferred_records(book: Book) -> None:
    records, book.deferred_records = book.deferred_records, b""
    for at in range(i64(0), i64(len(records)), market.RECORD_SIZE):
        set_status_or_day(book, records, at)


def expire_by_time(context: ShardContext) -> None:
    """End the `gtd` orders whose time has come."""
    due = context.expiries.irange(maximum=(context.outbox.time + 1, 0, 0))
    end_all([context.expiries[key] for key in due], reasons.EXPIRED)


def _set_status(book: Book, data: bytes, at: i64) -> None:
    session, halts = market.status_session(data, at), market.status_halts(data, at)
    day_ends, closes = market.status_day_ends(data, at), market.status_closes(data, at)
    was_regular, was_halted = book.session == market.REGULAR, book.halted
    if was_regular and (session != market.REGULAR or day_ends != book.day_ends):
        auctions.close_trading(book, halts)

    book.session = session
    book.set_halts(halts)
    book.ssr = market.status_ssr(data, at)
    book.cutoff = market.status_cutoff(data, at)
    set_bands(book, market.status_lower_band(data, at), market.status_upper_band(data, at))
    _expire(book, day_ends, closes)

    if session == market.REGULAR and not halts and (was_halted or not was_regular):
        auctions.open_trading(book, market.HALT if was_halted else market.OPENING)


def _expire(book: Book, day_ends: i64, closes: i64) -> None:
    if day_ends != book.day_ends or closes != book.closes:
        for order in book.open_orders():
            if closes != book.closes or order.terms.ends_with_day:
                end(order, reasons.EXPIRED)
        book.day_ends = day_ends
        book.closes = closes


def _set_day(book: Book, data: bytes, at: i64) -> None:
    book.previous_close = market.day_previous_close(data, at)
    if market.day_rollovers(data, at) != book.rollovers:
        book.rollovers = market.day_rollovers(data, at)
        book.last_price = 0
