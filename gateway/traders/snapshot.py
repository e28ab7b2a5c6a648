"""The traders' whole state as plain values, so that a stepped market can go on after a restart."""

from typing import Any, Final

from gateway.traders.book import Book, Order, Side
from gateway.traders.traders import PriceMove, Traders

_TRADERS: Final = ("rate", "now", "next_cluster", "credit", "is_enabled")
_BOOK: Final = (
    *("random_state", "half_spread", "is_enabled", "needs_repair", "center", "step", "inventory"),
    *(
        "fast_moves",
        "last_move",
        "shock_ends",
        "session",
        "day_ends",
        "joined_auction",
        "joined_halt",
    ),
)
_SIDE: Final = ("away", "touch", "highest", "user_price")
_ORDER: Final = ("id", "price", "total", "is_shown", "time", "open")


def save(traders: Traders) -> dict[str, Any]:
    return {
        "fields": fields_of(traders, _TRADERS),
        "random": traders.random.getstate()[1],
        "streams": [[each.numbers(), each.last_order, each.uncounted] for each in traders.streams],
        "books": [_save_book(book) for book in traders.books],
        "delayed": [book.symbol for book in traders.delayed],
        "fleeting": traders.fleeting,
        "to_repair": [book.symbol for book in traders.to_repair],
        "price_moves": traders.price_moves,
    }


def restore(traders: Traders, saved: dict[str, Any]) -> None:
    set_fields(traders, _TRADERS, saved["fields"])
    traders.random.setstate((traders.random.VERSION, tuple(saved["random"]), None))
    for stream, (numbers, last_order, uncounted) in zip(
        traders.streams, saved["streams"], strict=True
    ):
        stream.start_again(numbers, last_order)
        stream.uncounted = uncounted
    for book, (fields, bids, offers) in zip(traders.books, saved["books"], strict=True):
        set_fields(book, _BOOK, fields)
        _restore_side(book.bids, *bids)
        _restore_side(book.offers, *offers)
    traders.delayed = [traders.books[symbol - 1] for symbol in saved["delayed"]]
    traders.fleeting = [(symbol, id) for symbol, id in saved["fleeting"]]
    traders.to_repair = [traders.books[symbol - 1] for symbol in saved["to_repair"]]
    traders.price_moves = [PriceMove(*move) for move in saved["price_moves"]]


def fields_of(source: object, names: tuple[str, ...]) -> list[Any]:
    return [getattr(source, name) for name in names]


def set_fields(target: object, names: tuple[str, ...], values: list[Any]) -> None:
    for name, value in zip(names, values, strict=True):
        setattr(target, name, value)


def _save_book(book: Book) -> list[Any]:
    return [fields_of(book, _BOOK), _save_side(book.bids), _save_side(book.offers)]


def _save_side(side: Side) -> list[Any]:
    orders = [fields_of(order, _ORDER) for order in side.orders]
    return [fields_of(side, _SIDE), orders, side.peg and fields_of(side.peg, _ORDER)]


def _restore_side(
    side: Side, fields: list[Any], orders: list[list[Any]], peg: list[Any] | None
) -> None:
    set_fields(side, _SIDE, fields)
    side.orders = [_order(order) for order in orders]
    side.peg = _order(peg) if peg else None


def _order(fields: list[Any]) -> Order:
    order = Order(0, 0, 0, False, 0)
    set_fields(order, _ORDER, fields)
    return order
