"""Rule 10: hours and halts, and the rest of what market data says about a symbol."""

# Compiled by mypyc.

from mypy_extensions import i64

from common.formats import market, reasons, wire
from shards.engine.amending import end, end_all
from shards.engine.book import Book, ShardContext
from shards.engine.orders import UNLIMITED


def set_listing(book: Book, data: bytes, at: i64) -> None:
    book.fee = market.listing_fee(data, at)
    book.rebate = market.listing_rebate(data, at)
    book.lot = market.listing_lot(data, at)
    book.bids.forget_quote()
    book.offers.forget_quote()


def set_quote(book: Book, bid: i64, offer: i64) -> None:
    book.bids.away_offer = offer or UNLIMITED
    book.offers.away_offer = -bid or UNLIMITED


def set_bands(book: Book, lower: i64, upper: i64) -> None:
    book.bids.band = upper or UNLIMITED
    book.offers.band = -lower or UNLIMITED


def set_status(book: Book, data: bytes, at: i64) -> None:
    book.session = market.status_session(data, at)
    book.halted = market.status_halted(data, at)
    book.ssr = market.status_ssr(data, at)
    set_bands(book, market.status_lower_band(data, at), market.status_upper_band(data, at))

    day_ends = market.status_day_ends(data, at)
    closes = market.status_closes(data, at)
    if day_ends != book.day_ends or closes != book.closes:
        for order in book.open_orders():
            if closes != book.closes or order.terms.tif == wire.DAY:
                end(order, reasons.EXPIRED)
        book.day_ends = day_ends
        book.closes = closes


def expire_by_time(context: ShardContext) -> None:
    """End the `gtd` orders whose time has come."""
    due = context.expiries.irange(maximum=(context.outbox.time + 1, 0, 0))
    end_all([context.expiries[key] for key in due], reasons.EXPIRED)
