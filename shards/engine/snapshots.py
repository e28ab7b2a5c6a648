"""An engine's whole state as plain values, for snapshots. This is part of the state format.

The first part describes the shard, and each further part is one book. Prices are as the engine
holds them, negative for a sell. Indexes are not saved: restoring files each order again.
"""

# Compiled by mypyc.

from collections.abc import Iterable, Iterator
from typing import Any, Final

from shards.engine.book import Book
from shards.engine.engine import Engine
from shards.engine.entering import hold_away
from shards.engine.orders import Order, Route
from shards.engine.placing import park
from shards.engine.terms import terms_of

_CONTEXT: Final = ("stale", "publishes_quotes", "last_route", "last_trade")
_ACCOUNT: Final = (
    "name",
    "firm",
    "last_request",
    "last_report",
    "highest_order",
    "session",
    "cancel_on_disconnect",
    "blocked",
    "size_limit",
    "notional_limit",
    "open_order_limit",
)
_BOOK: Final = (
    "number",
    "counter",
    "lot",
    "session",
    "halted",
    "ssr",
    "fee",
    "rebate",
    "day_ends",
    "closes",
)
_SIDE: Final = ("away_offer", "band")
_ROUTE: Final = ("number", "price", "collar", "held", "ending")


def save(engine: Engine) -> Iterator[dict[str, Any]]:
    yield {
        **_fields(engine.context, _CONTEXT),
        "time": engine.outbox.time,
        "busted": sorted(engine.busted),
        "accounts": [_fields(account, _ACCOUNT) for account in engine.accounts],
    }
    for book in engine.listed_books():
        yield {
            **_fields(book, _BOOK),
            "bids": _fields(book.bids, _SIDE),
            "offers": _fields(book.offers, _SIDE),
            "orders": [_save_order(order) for order in sorted(book.open_orders(), key=_stamp)],
        }


def restore(parts: Iterable[dict[str, Any]], shard: int, shards: int) -> Engine:
    engine = Engine(shard, shards)
    remaining = iter(parts)
    head = next(remaining)
    _set_fields(engine.context, _CONTEXT, head)
    engine.outbox.time = head["time"]
    engine.busted = set(head["busted"])
    for saved in head["accounts"]:
        _set_fields(engine.account(saved["name"]), _ACCOUNT, saved)
    for saved in remaining:
        book = engine.list_symbol(saved["number"])
        _set_fields(book, _BOOK, saved)
        _set_fields(book.bids, _SIDE, saved["bids"])
        _set_fields(book.offers, _SIDE, saved["offers"])
        for row in saved["orders"]:
            _restore_order(engine, book, row)
    engine.context.routes = dict(sorted(engine.context.routes.items()))
    return engine


def _fields(source: object, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def _set_fields(target: object, names: tuple[str, ...], values: dict[str, Any]) -> None:
    for name in names:
        setattr(target, name, values[name])


def _stamp(order: Order) -> int:
    return order.stamp


def _save_order(order: Order) -> list[Any]:
    """The user's number comes first, and the route last."""
    terms = order.terms
    return [
        order.account.number,
        [order.id, order.side.sign, order.limit, order.total],
        [terms.word, terms.stop, terms.show, terms.minimum, terms.expires],
        [order.reach, order.ranked, order.shown, order.arrival, order.stamp],
        [order.open, order.filled, order.visible],
        [order.keeps_reach, order.excepted, order.waiting],
        None if order.route is None else _fields(order.route, _ROUTE),
    ]


def _restore_order(engine: Engine, book: Book, row: list[Any]) -> None:
    user, (id, sign, limit, total), terms, prices, shares, flags, away = row
    side = book.bids if sign > 0 else book.offers
    order = Order(engine.accounts[user - 1], id, side, terms_of(*terms), limit, total)
    order.reach, order.ranked, order.shown, order.arrival, order.stamp = prices
    order.open, order.filled, order.visible = shares
    order.keeps_reach, order.excepted, order.waiting = flags
    book.context.admit(order)
    if order.ranked:
        side.add(order)
        book.index(order)
    elif away is not None:
        route = Route(0, order, 0, 0)
        _set_fields(route, _ROUTE, away)
        hold_away(route)
    elif order.waiting:
        book.ensure_reprice_index().add_stop(order)
    else:
        park(order)
