"""What the traders do in one symbol. Rules are stated for bids; offers mirror them.

The maker's flow is queue-reactive: the fuller a side is, the likelier a cancel and the less likely
a new order, and new orders favour the empty levels near the NBBO. The percentages here are fitted
to real BZX and Nasdaq order flow, as docs/traders.md shows.
"""

# Compiled by mypyc.

from typing import Final

from mypy_extensions import i64

from common.formats import wire
from common.formats.market import PRE, REGULAR
from common.prices import MAX_SHARES, is_valid_price
from gateway.traders.book import NO_PRICE, Book, Order, Side, round_down
from gateway.traders.stream import Account

# The heads of requests, less their sides. The maker's orders last through the post-market.
_PLAIN: Final = wire.make_head(wire.LIMIT, tif=wire.EXT)
_POST_ONLY: Final = wire.make_head(wire.LIMIT, tif=wire.EXT, flags=wire.POST)
_HIDDEN: Final = wire.make_head(wire.LIMIT, tif=wire.EXT, flags=wire.HIDDEN)
_RESERVE: Final = wire.make_head(wire.LIMIT, tif=wire.EXT, flags=wire.SHOW)
_PRIMARY_PEG: Final = wire.make_head(wire.LIMIT, tif=wire.EXT, peg=wire.PRIMARY)
_MIDPOINT_PEG: Final = wire.make_head(wire.LIMIT, tif=wire.EXT, peg=wire.MID)
_IMMEDIATE: Final = wire.make_head(wire.LIMIT, tif=wire.IOC)
_SWEEP: Final = wire.make_head(wire.LIMIT, tif=wire.IOC, flags=wire.ISO)

_MIN_LEVELS: Final = 4  # that the maker shows on each side
_MAX_LEVEL: Final = 20  # an order further back than this does not count as depth
_MAX_ORDERS: Final = 24  # on each side
_PEG_SHARES: Final = 1000
_SHOCK_LEVELS: Final = 3  # by which the maker steps back in a shock
_LOTS_PER_LEAN: Final = 20  # of inventory, for each level by which it steps back on one side
_MAX_LEAN: Final = 2
_HEDGING_EVENTS: Final = 200  # over which the maker works most of its inventory off elsewhere


def act(book: Book, now: i64) -> i64:
    """One spontaneous event. Returns the sign of the side if it is a slid order, or else 0."""
    book.inventory -= book.inventory // _HEDGING_EVENTS
    side = book.bids if book.chance(50) else book.offers
    count, depth = i64(len(side.orders)), book.depth
    if book.draw(1000) < 42:
        _take(book, side)
    elif book.draw(count * count + depth * depth) >= depth * depth:
        _cancel_or_modify(book, side, now)
    elif count < _MAX_ORDERS:
        return _add_any(book, side, now)
    return 0


def open_book(book: Book, now: i64) -> i64:
    """Fill an empty book with an order of each kind. Returns as `act` does."""
    side = book.bids if book.chance(50) else book.offers
    _add_peg(book, side.opposite, _PRIMARY_PEG, now)  # first, or it would take the slid order
    _add_peg(book, side, _MIDPOINT_PEG, now)
    move = _add_slid(book, side, now)
    _add(book, side.opposite, _POST_ONLY, _price(book, side.opposite, 0), book.lot, now)
    _add(book, side, _PLAIN, _price(book, side, 1), _odd_lot(book), now)
    _add(book, side.opposite, _HIDDEN, _price(book, side.opposite, 1), 2 * book.lot, now)
    _add(book, side, _RESERVE, _price(book, side, 2), 5 * book.lot, now)
    repair(book, now)
    return move


def repair(book: Book, now: i64) -> None:
    """Restore what each side always has: a peg for market orders, and several shown levels."""
    for side in (book.bids, book.offers):
        _repair_peg(book, side, now)
        _repair_levels(book, side, now)


def join_auctions(book: Book, now: i64) -> None:
    """Send market orders to the coming auction. In a halt, also queue levels at today's prices."""
    if book.session <= REGULAR and not (book.joined_auction or book.is_past_cutoff):
        book.joined_auction = True
        tif = i64(wire.ON_OPEN if book.session == PRE else wire.ON_CLOSE)
        _send_market_orders(book, tif, book.lot * (5 + book.draw(40)), book.lot * book.draw(4))
    if book.is_halted and book.session == REGULAR:
        if not book.joined_halt:
            book.joined_halt = True
            _send_market_orders(book, wire.DAY, book.lot * (5 + book.draw(40)), 0)
        _repair_levels(book, book.bids, now)
        _repair_levels(book, book.offers, now)


def _send_market_orders(book: Book, tif: i64, paired: i64, imbalance: i64) -> None:
    side = book.bids if book.chance(50) else book.offers
    stream = book.stream
    for account, shares in ((stream.taker, paired + imbalance), (stream.maker, paired)):
        terms = wire.make_head(wire.MARKET, _marking(side), tif)
        _send(book, account, terms, stream.next_order(), min(shares, i64(MAX_SHARES)), 0)
        side = side.opposite


def _repair_peg(book: Book, side: Side, now: i64) -> None:
    peg = side.peg
    if peg is not None and (peg.open * 2 < peg.total or peg.price < side.highest):
        _send(book, book.stream.maker, wire.CANCEL, peg.id, 0, 0)
        side.peg = None
    if side.peg is None:
        _add_peg(book, side, _PRIMARY_PEG, now)


def _repair_levels(book: Book, side: Side, now: i64) -> None:
    first = _first_level(book, side, now)
    if first:
        withdraw_above(book, side, _price(book, side, first))
    shown: i64 = 0  # bit n is set if an order is shown n levels behind the first
    levels: i64 = 0
    furthest: Order | None = None
    for order in side.orders:
        if order.is_shown:
            level = max((side.touch - order.price) // book.step - first, i64(0))
            if level <= _MAX_LEVEL and not shown >> level & 1:
                shown |= 1 << level
                levels += 1
            if furthest is None or order.price < furthest.price:
                furthest = order
    level = 0
    while levels < _MIN_LEVELS or not shown & 0b11:
        if not shown >> level & 1:
            if furthest is not None and len(side.orders) > book.depth:
                _cancel(book, side, furthest)
                furthest = None
            terms = i64(_PLAIN if book.is_halted else _POST_ONLY)  # a halt rejects Post Only
            _add(book, side, terms, _price(book, side, first + level), _size(book), now)
            shown |= 1 << level
            levels += 1
        level += 1


def withdraw_above(book: Book, side: Side, price: i64) -> None:
    """Cancel the maker's orders that are more aggressive than `price`, so that none goes stale."""
    index: i64 = len(side.orders)
    while index > 0:
        index -= 1
        if side.orders[index].price > price:
            _cancel(book, side, side.orders[index])


def withdraw(book: Book, id: i64) -> None:
    """Cancel one of the maker's orders, if it is still open."""
    for side in (book.bids, book.offers):
        for order in side.orders:
            if order.id == id:
                _cancel(book, side, order)
                return


def withdraw_all(book: Book) -> None:
    _send(book, book.stream.maker, wire.CANCEL_SYMBOL, 0, 0, 0)
    if book.holds_auctions:
        _send(book, book.stream.taker, wire.CANCEL_SYMBOL, 0, 0, 0)
    forget_orders(book)


def forget_orders(book: Book) -> None:
    book.joined_auction = book.joined_halt = False
    for side in (book.bids, book.offers):
        side.orders.clear()
        side.peg = None


def follow_quote(book: Book, side: Side) -> None:
    """Clear the way for a new away quote, which must not lock or cross ours (Rule 610(d))."""
    withdraw_above(book, side, side.highest)
    sweep(book, side, -side.opposite.away)


def follow_trade(book: Book, side: Side, price: i64) -> None:
    """Clear the way for an away trade, which must not trade through our quote (Rule 611)."""
    withdraw_above(book, side, price)
    sweep(book, side, -round_down(-price - 1))


def sweep(book: Book, side: Side, price: i64) -> None:
    """Take every order at `price` or better, if a real user may be showing one there."""
    price = max(price, -side.opposite.band)  # nothing trades beyond a band
    if side.user_price >= price and book.is_active():
        _send_immediate(book, book.stream.sweeper, _SWEEP, side.opposite, -price, MAX_SHARES)
        side.user_price = price - 1


def _take(book: Book, side: Side) -> None:
    shares = _size(book) if book.chance(90) else book.lot * (3 + book.draw(8))
    _send_immediate(book, book.stream.taker, _IMMEDIATE, side, -side.opposite.touch, shares)


def _cancel_or_modify(book: Book, side: Side, now: i64) -> None:
    """Most cancels are of young orders, which gives order lifetimes their long tail."""
    index: i64 = len(side.orders) - 1
    if book.chance(35):
        index = book.draw(index + 1)
    while index > 0 and side.orders[index].time == now:
        index -= 1
    order = side.orders[index]
    price = _price(book, side, _first_level(book, side, now) + _random_level(book))
    if order.is_shown and price != order.price and _is_valid(side, price) and book.chance(10):
        order.price = price
        _send(book, book.stream.maker, wire.REPLACE, order.id, order.total, price * side.sign)
    else:
        _cancel(book, side, order)


def _add_any(book: Book, side: Side, now: i64) -> i64:
    first = _first_level(book, side, now)
    price = _price(book, side, first + _random_level(book))
    kind = book.draw(100)
    if kind < 2 and first == _first_level(book, side.opposite, now) == 0:
        return _add_slid(book, side, now)
    if kind < 4 and first == 0:
        _add_peg(book, side, _MIDPOINT_PEG, now)
    elif kind < 12 and first == 0:
        _add(book, side, _POST_ONLY, min(side.touch + book.step, side.highest), _size(book), now)
    elif kind < 17:
        _add(book, side, _HIDDEN, price, _size(book), now)
    elif kind < 22:
        _add(book, side, _RESERVE, price, book.lot * (3 + book.draw(8)), now)
    else:
        _add(book, side, _POST_ONLY if kind < 50 else i64(_PLAIN), price, _size(book), now)
    return 0


def _add_slid(book: Book, side: Side, now: i64) -> i64:
    """Bid the away offer for an odd lot, as a trader does who expects that offer to move up."""
    price = -side.opposite.away
    if price == -NO_PRICE or price <= side.away:
        return 0
    withdraw_above(book, side.opposite, -price - 1)  # the bid would be cancelled for locking them
    order = _enter(book, side, _POST_ONLY, price, _odd_lot(book), now)
    if order is not None:
        side.orders.append(order)
    return side.sign


def _add_peg(book: Book, side: Side, terms: i64, now: i64) -> None:
    limit = round_down(2 * book.center if side.sign > 0 else -(book.center + 1 >> 1))
    if not _is_valid(side, limit):
        limit = side.highest
    if terms == _MIDPOINT_PEG:
        order = _enter(book, side, terms, limit, book.lot, now)
        if order is not None:
            order.price = NO_PRICE
            side.orders.append(order)
    else:
        side.peg = _enter(book, side, terms, limit, max(book.lot, i64(_PEG_SHARES)), now)


def _add(book: Book, side: Side, terms: i64, price: i64, shares: i64, now: i64) -> None:
    order = _enter(book, side, terms, price, shares, now)
    if order is not None:
        order.is_shown = terms != _HIDDEN
        side.orders.append(order)


def _enter(book: Book, side: Side, terms: i64, price: i64, shares: i64, now: i64) -> Order | None:
    if not _is_valid(side, price):
        return None
    order = Order(book.stream.next_order(), price, min(shares, i64(MAX_SHARES)), False, now)
    marking = _marking(side)
    if side.sign < 0 and book.inventory < order.total and terms != _PRIMARY_PEG:
        marking = wire.SHORT
    show = book.lot if terms == _RESERVE else i64(0)
    terms, limit = wire.with_side(terms, marking), price * side.sign
    book.stream.request(book.stream.maker, terms, order.id, book.symbol, order.total, limit, show)
    return order


def _send_immediate(
    book: Book, account: Account, terms: i64, side: Side, price: i64, shares: i64
) -> None:
    if _is_valid(side, price):
        terms = wire.with_side(terms, _marking(side))
        shares = min(shares, i64(MAX_SHARES))
        _send(book, account, terms, book.stream.next_order(), shares, price * side.sign)


def _marking(side: Side) -> i64:
    return wire.BUY if side.sign > 0 else wire.SELL


def _cancel(book: Book, side: Side, order: Order) -> None:
    index: i64 = len(side.orders) - 1
    while side.orders[index] is not order:  # `remove` would compare each through Python
        index -= 1
    side.orders.pop(index)
    _send(book, book.stream.maker, wire.CANCEL, order.id, 0, 0)


def _send(book: Book, account: Account, terms: i64, id: i64, shares: i64, price: i64) -> None:
    book.stream.request(account, terms, id, book.symbol, shares, price, 0)


def _first_level(book: Book, side: Side, now: i64) -> i64:
    """How far behind the NBBO the maker starts: further in a shock, or if it is already long."""
    lean = max(
        i64(0), min(side.sign * book.inventory // (_LOTS_PER_LEAN * book.lot), i64(_MAX_LEAN))
    )
    return lean + _SHOCK_LEVELS if now < book.shock_ends else lean


def _random_level(book: Book) -> i64:
    level: i64 = 0
    while level < _MAX_LEVEL and book.chance(58):
        level += 1
    return level


def _price(book: Book, side: Side, level: i64) -> i64:
    return round_down(side.touch - level * book.step)


def _is_valid(side: Side, price: i64) -> bool:
    return is_valid_price(price * side.sign)


def _size(book: Book) -> i64:
    kind = book.draw(100)
    if kind < 58:
        return book.lot
    return _odd_lot(book) if kind < 74 else book.lot * (2 + book.draw(4))


def _odd_lot(book: Book) -> i64:
    return 1 + book.draw(book.lot - 1)
