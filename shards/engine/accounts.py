"""Users' accounts, and the table in which each keeps its open orders."""

# Compiled by mypyc.

from collections import defaultdict
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from common.prices import MAX_PRICE, MAX_SHARES
from shards.engine.orders import UNLIMITED, Order

RESHARDED: Final = -1  # the session of a user who has not logged in since a reshard

_SLOTS_PER_ORDER: Final = 4  # at least


@final
class OrderTable:
    """Open orders by id.

    A dict alone would box every id, and wait for memory three times to find it. Here each id has
    one slot. An order whose slot a newer one needs moves to a dict, so no choice of ids makes
    this much slower than a dict.
    """

    def __init__(self) -> None:
        self.count: i64 = 0
        self._bits: i64 = 4
        self.slots = vec[Order | None]([None] * 16)
        self._displaced: dict[int, Order] = {}
        self._by_symbol: defaultdict[int, set[Order]] | None = None  # once `in_symbol` is used

    def slot(self, id: i64) -> i64:
        return (id ^ id >> self._bits) & (len(self.slots) - 1)

    def get(self, id: i64) -> Order | None:
        order = self.slots[self.slot(id)]
        return order if order is not None and order.id == id else self._displaced.get(id)

    def add(self, order: Order) -> None:
        self.count += 1
        if self.count * _SLOTS_PER_ORDER > len(self.slots):
            self._resize(self._bits + 1)
        self._put(order)
        if self._by_symbol is not None:
            self._by_symbol[order.side.book.number].add(order)

    def remove(self, order: Order) -> None:
        self.count -= 1
        slot = self.slot(order.id)
        if self.slots[slot] is order:
            self.slots[slot] = None
        else:
            del self._displaced[order.id]
        if self._by_symbol is not None:
            self._by_symbol[order.side.book.number].remove(order)
        if self._bits > 8 and self.count * 16 * _SLOTS_PER_ORDER < len(self.slots):
            self._resize(self._bits - 2)

    def values(self) -> list[Order]:
        """The open orders, in an arbitrary order."""
        return [order for order in self.slots if order is not None] + [*self._displaced.values()]

    def in_symbol(self, symbol: int) -> list[Order]:
        """The open orders in one symbol, in an arbitrary order. The first call builds the index."""
        if self._by_symbol is None:
            self._by_symbol = defaultdict(set)
            for order in self.values():
                self._by_symbol[order.side.book.number].add(order)
        return list(self._by_symbol[symbol])

    def _put(self, order: Order) -> None:
        slot = self.slot(order.id)
        older = self.slots[slot]
        if older is not None:
            self._displaced[older.id] = older
        self.slots[slot] = order

    def _resize(self, bits: i64) -> None:
        orders = self.values()
        self._bits = bits
        self.slots = vec[Order | None]([None] * (1 << bits))
        self._displaced = {}
        for order in orders:
            self._put(order)


@final
class Account:
    """One user, as one shard knows it."""

    def __init__(self, number: i64, name: str) -> None:
        self.number = number
        self.name = name
        self.firm = ""
        self.orders = OrderTable()
        self.last_request: i64 = 0
        self.last_report: i64 = 0
        self.highest_order: i64 = 0  # the highest order id that it has used
        self.orders_away: i64 = 0  # how many of its orders are at the away venues
        self.session: i64 = 0  # the client that logged in last
        self.replaced_sessions: list[int] = []  # the latest of the clients before that one
        self.cancel_on_disconnect = False
        self.blocked = False
        self.size_limit: i64 = MAX_SHARES
        self.notional_limit: i64 = MAX_SHARES * MAX_PRICE
        self.open_order_limit: i64 = UNLIMITED
        self.position_limit: i64 = 0  # 0 if there is none
