"""Saving an engine's whole state as a snapshot (`common.formats.snapshots`), and restoring it.

Indexes are not saved. Restoring puts each order back in them.
"""

# Compiled by mypyc.

from collections.abc import Iterable, Iterator

from mypy_extensions import i64

from common.errors import StateError
from common.formats import snapshots, states, wire
from common.formats.snapshots import (
    Part,
    SavedAccount,
    SavedBook,
    SavedOrder,
    SavedRoute,
    SavedShard,
)
from shards.engine import hours
from shards.engine.book import Book
from shards.engine.engine import Engine
from shards.engine.entering import hold_away
from shards.engine.orders import UNLIMITED, Order, Route, plain_price
from shards.engine.placing import park
from shards.engine.positions import Positions
from shards.engine.terms import terms_of


def save(engine: Engine) -> Iterator[Part]:
    context = engine.context
    shard = SavedShard(
        time=engine.outbox.time,
        stale=context.stale,
        publishes_quotes=context.publishes_quotes,
        last_route=context.last_route,
        last_trade=context.last_trade,
        busted=sorted(engine.busted),
        positions=context.positions.save(),
        accounts=[
            SavedAccount._make(getattr(account, name) for name in SavedAccount._fields)
            for account in engine.accounts
        ],
    )
    return snapshots.encode(shard, map(_save_book, engine.listed_books()))


def restore(parts: Iterable[Part], shard: int, shards: int) -> Engine:
    saved, books = snapshots.decode(parts)
    engine = Engine(shard, shards)
    context = engine.context
    engine.outbox.time = saved.time
    context.stale = saved.stale
    context.publishes_quotes = saved.publishes_quotes
    context.last_route = saved.last_route
    context.last_trade = saved.last_trade
    context.positions = Positions(saved.positions)
    engine.busted = set(saved.busted)
    for account in saved.accounts:
        for name, value in account._asdict().items():
            setattr(engine.account(account.name), name, value)
    for book in books:
        _restore_book(engine, book)
    context.routes = dict(sorted(context.routes.items()))
    return engine


def _save_book(book: Book) -> SavedBook:
    return SavedBook(
        number=book.number,
        counter=book.counter,
        lot=book.lot,
        session=book.session,
        halted=book.halted,
        ssr=book.ssr,
        fee=book.fee,
        rebate=book.rebate,
        day_ends=book.day_ends,
        closes=book.closes,
        away_bid=plain_price(book.offers.away_offer),
        away_offer=plain_price(book.bids.away_offer),
        lower_band=plain_price(book.offers.band),
        upper_band=plain_price(book.bids.band),
        last_price=book.last_price,
        previous_close=book.previous_close,
        rollovers=book.rollovers,
        halts=book.halts,
        auctions=book.auctions,
        cutoff=book.cutoff,
        awaits_bands=book.awaits_bands,
        unconfirmed_result=book.unconfirmed_result,
        deferred_records=book.deferred_records,
        orders=[_save_order(order) for order in sorted(book.open_orders(), key=_stamp)],
    )


def _restore_book(engine: Engine, saved: SavedBook) -> None:
    book = engine.list_symbol(saved.number)
    book.counter = saved.counter
    book.lot = saved.lot
    book.session = saved.session
    book.set_halts(saved.halts)
    book.set_awaits_bands(saved.awaits_bands)
    book.ssr = saved.ssr
    book.fee = saved.fee
    book.rebate = saved.rebate
    book.day_ends = saved.day_ends
    book.closes = saved.closes
    book.last_price = saved.last_price
    book.previous_close = saved.previous_close
    book.rollovers = saved.rollovers
    book.auctions = saved.auctions
    book.cutoff = saved.cutoff
    book.unconfirmed_result = saved.unconfirmed_result
    book.deferred_records = saved.deferred_records
    hours.set_quote(book, saved.away_bid, saved.away_offer)
    hours.set_bands(book, saved.lower_band, saved.upper_band)
    for order in saved.orders:
        _restore_order(engine, book, order)


def _stamp(order: Order) -> int:
    return order.stamp


def _save_order(order: Order) -> SavedOrder:
    terms = order.terms
    return SavedOrder(
        user=order.account.number,
        id=order.id,
        state=order.state,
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
    order.arrival, order.stamp = saved.arrival, saved.stamp
    order.keeps_reach, order.excepted = saved.keeps_reach, saved.excepted
    order.state = saved.state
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
