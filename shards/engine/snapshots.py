"""Saving an engine's whole state as a snapshot (`common.formats.snapshots`), and restoring it.

Indexes are not saved. Restoring puts each order back in them.
"""

# Compiled by mypyc.

from collections.abc import Iterable, Iterator
from typing import Final

from mypy_extensions import i64

from common.errors import StateError
from common.formats import snapshots, states, wire
from common.formats.saved_fields import SavedFields
from common.formats.snapshots import (
    Part,
    SavedAccount,
    SavedBook,
    SavedOrder,
    SavedRoute,
    SavedShard,
)
from shards.engine import hours, saved_positions
from shards.engine.book import Book
from shards.engine.engine import Engine
from shards.engine.entering import hold_away
from shards.engine.orders import UNLIMITED, Order, Route, plain_price
from shards.engine.placing import park
from shards.engine.terms import terms_of

# The fields that a snapshot holds just as the engine does, and under the same names.
_CONTEXT: Final = SavedFields("stale", "publishes_quotes", "last_route", "last_trade")
_ACCOUNT: Final = SavedFields(*SavedAccount._fields)
_NOT_IN_BOOK: Final = ("away_bid", "away_offer", "lower_band", "upper_band", "orders")
_BOOK: Final = SavedFields(*[name for name in SavedBook._fields if name not in _NOT_IN_BOOK])


def save(engine: Engine) -> Iterator[Part]:
    shard = SavedShard(
        **_CONTEXT.save_by_name(engine.context),
        time=engine.outbox.time,
        busted=sorted(engine.busted),
        positions=saved_positions.save(engine.context.positions),
        accounts=[SavedAccount(*_ACCOUNT.save(account)) for account in engine.accounts],
    )
    return snapshots.encode(shard, map(_save_book, engine.listed_books()))


def restore(parts: Iterable[Part], shard: int, shards: int) -> Engine:
    saved, books = snapshots.decode(parts)
    engine = Engine(shard, shards)
    context = engine.context
    _CONTEXT.copy(saved, context)
    engine.outbox.time = saved.time
    engine.busted = set(saved.busted)
    context.positions = saved_positions.restore(saved.positions)
    for account in saved.accounts:
        _ACCOUNT.copy(account, engine.account(account.name))
    for book in books:
        _restore_book(engine, book)
    context.routes = dict(sorted(context.routes.items()))
    return engine


def _save_book(book: Book) -> SavedBook:
    orders = sorted(book.open_orders(), key=lambda order: order.stamp)
    return SavedBook(
        **_BOOK.save_by_name(book),
        away_bid=plain_price(book.offers.away_offer),
        away_offer=plain_price(book.bids.away_offer),
        lower_band=plain_price(book.offers.band),
        upper_band=plain_price(book.bids.band),
        orders=[_save_order(order) for order in orders],
    )


def _restore_book(engine: Engine, saved: SavedBook) -> None:
    book = engine.list_symbol(saved.number)
    _BOOK.copy(saved, book)
    book.set_halts(saved.halts)  # which works out `frozen`
    hours.set_quote(book, saved.away_bid, saved.away_offer)
    hours.set_bands(book, saved.lower_band, saved.upper_band)
    for order in saved.orders:
        _restore_order(engine, book, order)


def _save_order(order: Order) -> SavedOrder:
    """Orders are so many that `SavedFields` would make a snapshot a third slower."""
    terms = order.terms
    return SavedOrder(
        user=order.account.number,
        id=order.id,
        instructions=terms.word,
        stop=terms.stop,
        show=terms.show,
        minimum=terms.minimum,
        expires=terms.expires,
        limit=plain_price(order.limit),
        reach=plain_price(order.reach),
        ranked=plain_price(order.ranked),
        shown=plain_price(order.shown),
        total=order.total,
        state=order.state,
        open=order.open,
        filled=order.filled,
        visible=order.visible,
        arrival=order.arrival,
        stamp=order.stamp,
        keeps_reach=order.keeps_reach,
        excepted=order.excepted,
        route=None if order.route is None else _save_route(order.route),
    )


def _restore_order(engine: Engine, book: Book, saved: SavedOrder) -> None:
    terms = terms_of(saved.instructions, saved.stop, saved.show, saved.minimum, saved.expires)
    side = book.bids if terms.side == wire.BUY else book.offers
    limit: i64 = saved.limit * side.sign or UNLIMITED
    order = Order(engine.accounts[saved.user - 1], saved.id, side, terms, limit, saved.total)
    order.reach = saved.reach * side.sign or UNLIMITED
    order.ranked = saved.ranked * side.sign
    order.shown = saved.shown * side.sign
    order.open, order.filled, order.visible = saved.open, saved.filled, saved.visible
    order.state, order.arrival, order.stamp = saved.state, saved.arrival, saved.stamp
    order.keeps_reach, order.excepted = saved.keeps_reach, saved.excepted
    book.context.admit(order)
    if saved.state == states.RESTING:
        side.add(order)
        book.index(order)
    elif saved.route is not None:
        hold_away(_restore_route(order, saved.route))
    elif saved.state == states.STOP_WAITING:
        book.ensure_reprice_index().add_stop(order)
    elif saved.state == states.PARKED:
        park(order)
    elif saved.state == states.QUEUED:
        book.ensure_reprice_index().add_off_book(order)
    else:
        raise StateError(f"a snapshot has an order in state {saved.state}, which is not known")


def _save_route(route: Route) -> SavedRoute:
    collar = None if route.collar == UNLIMITED else int(route.collar * route.order.side.sign)
    return SavedRoute(
        route.number, plain_price(route.price), collar, route.held, route.cancel_reason
    )


def _restore_route(order: Order, saved: SavedRoute) -> Route:
    sign = order.side.sign
    collar = UNLIMITED if saved.collar is None else saved.collar * sign
    route = Route(saved.number, order, saved.price * sign, collar)
    route.held = saved.held
    route.cancel_reason = saved.cancel_reason
    return route
