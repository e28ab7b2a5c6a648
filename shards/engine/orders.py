"""Orders, and prices as the engine holds them."""

# Compiled by mypyc.

from __future__ import annotations

from typing import TYPE_CHECKING, Final, final

from mypy_extensions import i64, mypyc_attr

from common.formats import states
from common.prices import tick_above, tick_below
from shards.engine.terms import Terms

if TYPE_CHECKING:
    from shards.engine.accounts import Account
    from shards.engine.heap import Entry
    from shards.engine.ladder import Level, Side

UNLIMITED: Final[i64] = 1 << 58  # above every price: a market order's limit, or a missing offer
NO_PRICE: Final[i64] = -(1 << 58)  # below every price: a missing bid

_SHORT_LIST: Final = 16  # up to this length, an insertion sort is faster than `sorted`


def behind(price: i64) -> i64:
    """One tick less aggressive."""
    return tick_below(price) if price > 0 else -tick_above(-price)


def ahead(price: i64) -> i64:
    """One tick more aggressive."""
    return -behind(-price)


def magnitude(price: i64) -> i64:
    return price if price > 0 else -price


def plain_price(price: i64) -> i64:
    """The price as it is outside the engine: positive, or 0 if there is none."""
    return i64(0) if magnitude(price) == UNLIMITED else magnitude(price)


@final
@mypyc_attr(acyclic=True, free_list_len=1)
class Order:
    """An order, which is open while `open` is positive. Its prices are negative if it is a sell.

    The garbage collector does not track orders, so whatever ends one must call `Book.unlink`.
    """

    def __init__(
        self, account: Account, id: i64, side: Side, terms: Terms, limit: i64, total: i64
    ) -> None:
        self.account = account
        self.side = side  # its own side of its book
        self.terms = terms
        self.level: Level | None = None  # the queue that it is in, while it is on the book
        self.previous: Order | None = None  # the order ahead of it in that queue
        self.next: Order | None = None  # and the one behind it
        self.falling: Entry | None = None  # its `RepriceIndex` entry for stepping back
        self.rising: Entry | None = None  # and the one for advancing, or for being elected
        self.route: Route | None = None  # while it is at the away venues

        self.id = id  # chosen by the user
        self.limit = limit  # UNLIMITED for a market order
        self.reach = limit  # the most aggressive price that it may still be given (rule 5)
        self.ranked: i64 = 0  # the price at which it queues and trades; 0 off the book
        self.shown: i64 = 0  # the price that the public sees; 0 if there is none
        self.total = total  # its quantity, including what has filled
        self.open = total  # the shares that can still trade
        self.filled: i64 = 0
        self.visible: i64 = 0  # the open shares that the public sees
        self.arrival: i64 = 0  # orders that move together move in this order
        self.stamp: i64 = 0  # its time priority within its price
        self.state: i64 = states.RESTING  # where it was last put; see `common.formats.states`

        self.keeps_reach = False  # resting does not cut its reach to its ranked price (rule 5)
        self.excepted = False  # a short sale that was shown above the NBB, so it may stay (rule 4)
        self.indexed = False  # the book's `RepriceIndex` refers to it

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
        self.price = price  # the limit that was sent
        self.collar = collar  # a market order keeps its first collar (rule 3.2)
        self.any_filled = False
        self.held: list[bytes] = []  # cancels and replaces that wait for its return
        self.cancel_reason: i64 = 0  # if set, the exchange cancels the order on its return


def _arrival(order: Order) -> i64:
    return order.arrival


def in_arrival_order(orders: list[Order]) -> list[Order]:
    """Sort orders of one book by arrival number, and drop duplicates."""
    if len(orders) > _SHORT_LIST:
        orders = sorted(orders, key=_arrival)
    ordered: list[Order] = []
    for order in orders:
        index: i64 = len(ordered)
        while index > 0 and ordered[index - 1].arrival > order.arrival:
            index -= 1
        if index == 0 or ordered[index - 1] is not order:
            ordered.insert(index, order)
    return ordered
