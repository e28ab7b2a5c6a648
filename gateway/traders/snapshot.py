"""The traders' whole state as plain values, so that a stepped market can go on after a restart."""

from typing import Any, Final

from common.formats.saved_fields import SavedFields
from gateway.traders.book import Book, Order, Side
from gateway.traders.traders import PriceMove, Traders

_TRADERS: Final = SavedFields("rate", "now", "next_cluster", "credit", "is_enabled")
_STREAM: Final = SavedFields("last_order", "uncounted")
_BOOK: Final = SavedFields(
    *("random_state", "half_spread", "is_enabled", "needs_repair", "center", "step", "inventory"),
    *("fast_moves", "last_move", "shock_ends", "session", "day_ends"),
    *("joined_auction", "joined_halt"),
)
_SIDE: Final = SavedFields("away", "touch", "highest", "user_price")
_ORDER: Final = SavedFields("id", "price", "total", "is_shown", "time", "open")


def save(traders: Traders) -> dict[str, Any]:
    return {
        "fields": _TRADERS.save(traders),
        "random": traders.draws.save(),
        "streams": [[stream.numbers(), *_STREAM.save(stream)] for stream in traders.streams],
        "books": [_save_book(book) for book in traders.books],
        "delayed": [book.symbol for book in traders.delayed],
        "fleeting": traders.fleeting,
        "to_repair": [book.symbol for book in traders.to_repair],
        "price_moves": traders.price_moves,
    }


def restore(traders: Traders, saved: dict[str, Any]) -> None:
    _TRADERS.restore(traders, saved["fields"])
    traders.draws.restore(saved["random"])
    for stream, (numbers, *fields) in zip(traders.streams, saved["streams"], strict=True):
        stream.start_again(numbers, stream.last_order)
        _STREAM.restore(stream, fields)
    for book, (fields, bids, offers) in zip(traders.books, saved["books"], strict=True):
        _BOOK.restore(book, fields)
        _restore_side(book.bids, *bids)
        _restore_side(book.offers, *offers)
    traders.delayed = [traders.books[symbol - 1] for symbol in saved["delayed"]]
    traders.fleeting = [(symbol, id) for symbol, id in saved["fleeting"]]
    traders.to_repair = [traders.books[symbol - 1] for symbol in saved["to_repair"]]
    traders.price_moves = [PriceMove(*move) for move in saved["price_moves"]]


def _save_book(book: Book) -> list[Any]:
    return [_BOOK.save(book), _save_side(book.bids), _save_side(book.offers)]


def _save_side(side: Side) -> list[Any]:
    orders = [_ORDER.save(order) for order in side.orders]
    return [_SIDE.save(side), orders, side.peg and _ORDER.save(side.peg)]


def _restore_side(
    side: Side, fields: list[Any], orders: list[list[Any]], peg: list[Any] | None
) -> None:
    _SIDE.restore(side, fields)
    side.orders = [_order(order) for order in orders]
    side.peg = _order(peg) if peg else None


def _order(fields: list[Any]) -> Order:
    order = Order(0, 0, 0, False, 0)
    _ORDER.restore(order, fields)
    return order
