"""Orders, and prices as the engine holds them."""

# Compiled by mypyc.

from __future__ import annotations

from typing import TYPE_CHECKING, Final, final

from mypy_extensions import i64, mypyc_attr

from common.prices import tick_above, tick_below
from shards.engine.terms import Terms

if TYPE_CHECKING:
    from shards.engine.accounts import Account
    from shards.engine.heap import Entry
    from shards.engine.ladder import Level, Side

# Above every price: a market order's limit, or an offer that is missing. And below every price.
UNLIMITED: Final[i64] = 1 << 58
NO_PRICE: Final[i64] = -(1 << 58)

_SHORT_LIST: Final = 16  # which is sorted quicker by hand than through a key function


def behind(price: i64) -> i64:
    """One tick less aggressive."""
    return tick_below(price) if price > 0 else -tick_above(-price)


def ahead(price: i64) -> i64:
    return -behind(-price)


def magnitude(price: i64) -> i64:
    return price if price > 0 else -price


def plain_price(price: i64) -> i64:
    """The price as it is outside the engine: positive, or 0 if there is none."""
    return i64(0) if magnitude(price) == UNLIMITED else magnitude(price)


@final
@mypyc_attr(acyclic=True, free_list_len=1)  # the collector never sees one: `Book` unlinks it
class Order:
    """An order is open while `open` is positive. Off the book, it has no prices."""

    def __init__(
        self, account: Account, id: i64, side: Side, terms: Terms, limit: i64, total: i64
    ) -> None:
        self.account = account
        self.side = side
        self.terms = terms
        self.level: Level | None = None
        self.previous: Order | None = None
        self.next: Order | None = None
        self.falling: Entry | None = None  # its places in the book's `RepriceIndex`
        self.rising: Entry | None = None
        self.route: Route | None = None

        self.id = id
        self.limit = limit
        self.reach = limit
        self.ranked: i64 = 0
        self.shown: i64 = 0
        self.total = total
        self.open = total
        self.filled: i64 = 0
        self.visible: i64 = 0
        self.arrival: i64 = 0
        self.stamp: i64 = 0

        self.keeps_reach = False  # rule 5
        self.excepted = False  # rule 4
        self.indexed = False
        self.waiting = False  # a stop that has not entered yet

    def is_slid(self) -> bool:
        return self.shown != 0 and self.shown != self.ranked

    def is_restricted(self) -> bool:
        return self.terms.short and self.side.book.ssr


@final
class Route:
    """An order's balance while it is at the away venues (rule 8)."""

    def __init__(self, number: i64, order: Order, price: i64, collar: i64) -> None:
        self.number = number
        self.order = order
        self.price = price
        self.collar = collar
        self.any_filled = False
        self.held: list[bytes] = []  # cancels and replaces that wait for its return
        self.ending: i64 = 0  # the reason for which the exchange will cancel it then


def _arrival(order: Order) -> i64:
    return order.arrival


def in_arrival_order(orders: list[Order]) -> list[Order]:
    """Each of `orders`, which are one book's, once."""
    if len(orders) > _SHORT_LIST:
        return sorted(set(orders), key=_arrival)
    ordered: list[Order] = []
    for order in orders:
        index: i64 = len(ordered)
        while index > 0 and ordered[index - 1].arrival > order.arrival:
            index -= 1
        if index == 0 or ordered[index - 1] is not order:
            ordered.insert(index, order)
    return ordered
