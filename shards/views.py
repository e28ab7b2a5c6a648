"""The engine's state as the operator sees it: plain values, with prices as text."""

from collections.abc import Iterable
from itertools import islice
from typing import Any, Final

from common.errors import BadInput
from common.formats import market, states, wire
from common.prices import format_optional
from shards.engine.auctions import indicative
from shards.engine.book import Book
from shards.engine.engine import Engine
from shards.engine.ladder import Side
from shards.engine.orders import Order, plain_price
from shards.engine.terms import Terms

Row = dict[str, Any]

MAX_ROWS: Final = 200_000  # a limit, because the shard takes no orders while it builds a list


def book_view(book: Book, depth: int = 0) -> Row:
    """`depth` limits each list of orders, unless it is 0."""
    off_book = [] if book.reprice_index is None else book.reprice_index.off_book
    waiting = sorted(off_book, key=lambda order: order.arrival)
    return {
        "bids": _rows(_resting(book.bids, depth)),
        "offers": _rows(_resting(book.offers, depth)),
        "off_book": _rows(waiting[: depth or None]),
        "our_bid": _price(book.bids.quote()),
        "our_ask": _price(book.offers.quote()),
        "auction": auction_view(book),
    }


def auction_view(book: Book) -> Row | None:
    """What the symbol's next auction would do now. None if it holds no more auctions today."""
    is_over = book.session in (market.POST, market.CLOSED) or book.halts & market.HALT_FOR_THE_DAY
    if is_over or not book.auctions:
        return None
    figures = indicative(book)
    return {
        "kind": market.AUCTION_NAMES[figures.auction],
        "indicative_price": format_optional(figures.price),
        "paired_shares": figures.shares,
        "auction_only_price": format_optional(figures.auction_only_price),
        "reference_price": format_optional(figures.reference_price),
        "buy_shares": figures.buy_shares,
        "sell_shares": figures.sell_shares,
        "imbalance": figures.buy_shares - figures.sell_shares,
        "cutoff": book.cutoff,
    }


def orders_view(engine: Engine, user: str, symbol: int, limit: int) -> list[Row]:
    """An empty `user`, or a `symbol` of 0, matches all."""
    orders = (
        order
        for account in engine.accounts
        if user in ("", account.name)
        for order in account.orders.values()
        if symbol in (0, order.side.book.number)
    )
    return [
        {"symbol": order.side.book.number, **order_view(order)}
        for order in _within_row_limit(islice(orders, limit or None))
    ]


def order_view(order: Order) -> Row:
    return {
        "user": order.account.name,
        "id": order.id,
        "side": wire.SIDES[order.terms.side],
        "open": order.open,
        "filled": order.filled,
        "visible": order.visible,
        "limit": _price(order.limit),
        "ranked": _price(order.ranked),
        "shown": _price(order.shown),
        "state": _state(order),
        "instructions": " ".join(instruction_words(order.terms)),
    }


def instruction_words(terms: Terms) -> list[str]:
    """The instructions that are not defaults, as a scenario file writes them."""
    words = {
        f"tif={wire.TIFS[terms.tif]}": terms.tif,
        f"slide={wire.SLIDES[terms.slide]}": terms.slide,
        "post": terms.post,
        f"partial={terms.percent}": terms.partial,
        "hidden": terms.hidden,
        f"show={terms.show}": terms.reserve,
        "iso": terms.iso,
        "route": terms.route,
        f"min={terms.minimum}": terms.has_minimum,
        f"peg={wire.PEGS[terms.peg]}": terms.pegged,
        f"stop={format_optional(terms.stop)}": terms.has_stop,
        f"prevent={wire.PREVENTS[terms.prevent]}": terms.prevent,
    }
    return [word for word, given in words.items() if given]


def _rows(orders: list[Order]) -> list[Row]:
    return [order_view(order) for order in _within_row_limit(orders)]


def _within_row_limit(orders: Iterable[Order]) -> list[Order]:
    listed = list(islice(orders, MAX_ROWS + 1))
    if len(listed) > MAX_ROWS:
        raise BadInput(f"that is over {MAX_ROWS} orders; ask for fewer with --limit or --depth")
    return listed


def _resting(side: Side, depth: int) -> list[Order]:
    orders: list[Order] = []
    for level in reversed(side.levels):
        order = level.first
        while order is not None:
            orders.append(order)
            if len(orders) == depth:
                return orders
            order = order.next
    return orders


def _state(order: Order) -> str:
    return "slid" if order.is_slid() else states.NAMES[order.state]


def _price(signed: int) -> str | None:
    return format_optional(plain_price(signed))
