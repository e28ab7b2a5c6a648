"""Seeded order flow: the mixes that the load test and the benchmark send.

Both mixes are 45% passive adds, 43% cancels, 7% replaces and 5% marketable IOC orders. In the
`rules` mix, 30% of the adds are slid, hidden, Post Only, pegged or short, and three away quotes
go with every seven requests.
"""

# Compiled by mypyc.

from collections.abc import Sequence
from typing import Final, final

from librt.random import Random
from librt.strings import BytesWriter
from librt.vecs import append, vec
from mypy_extensions import i32, i64, mypyc_attr

from common.buffers import take
from common.formats import quote_socket, reasons, wire
from common.prices import CENT, DOLLAR

MIXES: Final = ("plain", "rules")
DEPTH: Final = 10  # passive orders rest up to this many ticks from the middle
VENUE: Final = "LOAD"  # of the away quotes

_POPULARITY_SLOTS: Final = 1 << 16
_SYMBOL_BITS: Final = 20
_SYMBOL_MASK: Final = (1 << _SYMBOL_BITS) - 1

# The heads of requests, less their sides.
_IOC: Final = wire.make_head(wire.LIMIT, tif=wire.IOC)
_MULTIPLE: Final = wire.make_head(wire.LIMIT, slide=wire.MULTIPLE)
_HIDDEN: Final = wire.make_head(wire.LIMIT, flags=wire.HIDDEN)
_POST: Final = wire.make_head(wire.LIMIT, flags=wire.POST)


@final
@mypyc_attr(acyclic=True)
class Stock:
    """A symbol and the flow's estimate of its market. Plain orders stay inside the away quote."""

    def __init__(self, number: i64, symbol: str, price: i64, mix: str = "plain") -> None:
        self._half_spread: i64 = 1 if mix == "rules" else DEPTH + 2  # in ticks
        self.number = number
        self.symbol = symbol
        self.quote_head = quote_socket.record_head(quote_socket.QUOTE, VENUE, symbol)
        self.tick: i64 = 1
        self.middle: i64 = 0
        self.bid: i64 = 0  # the away quote
        self.ask: i64 = 0
        self.centre(price)

    def centre(self, price: i64) -> None:
        """Move the market to `price`, far enough from $1.00 and zero to have one tick size."""
        room: i64 = DEPTH + 3
        self.tick = CENT if price >= DOLLAR else 1
        if price >= DOLLAR:
            self.middle = max(price - price % CENT, DOLLAR + room * CENT)
        else:
            self.middle = max(room, min(price, DOLLAR - room))
        self.bid = self.middle - self._half_spread * self.tick
        self.ask = self.middle + self._half_spread * self.tick


Quote = tuple[Stock, int, int]  # with its bid and offer; a plain tuple is quickest to build


@final
class RestingOrders:
    """The orders that a flow believes to be open, packed into integers to spare the cache."""

    def __init__(self, expected: i64) -> None:
        self.count: i64 = 0
        self._orders = vec[i64]()  # two integers per order: its id, then price and symbol
        # Each order's index, in a hash table with no collision handling. An order that loses its
        # entry cannot be discarded, which at worst leads to one refused cancel.
        self._indexes = vec[i32]([0] * (8 * expected + 1024))

    def id(self, index: i64) -> i64:
        return self._orders[2 * index]

    def symbol(self, index: i64) -> i64:
        return self._orders[2 * index + 1] & _SYMBOL_MASK

    def price(self, index: i64) -> i64:
        """The limit price, negated for a sell."""
        return self._orders[2 * index + 1] >> _SYMBOL_BITS

    def reprice(self, index: i64, price: i64) -> None:
        self._orders[2 * index + 1] = price << _SYMBOL_BITS | self.symbol(index)

    def add(self, id: i64, symbol: i64, price: i64) -> None:
        if 2 * self.count == len(self._orders):
            self._orders = append(append(self._orders, 0), 0)
        self._put(self.count, id, price << _SYMBOL_BITS | symbol)
        self.count += 1

    def remove(self, index: i64) -> None:
        self.count -= 1
        self._put(index, self.id(self.count), self._orders[2 * self.count + 1])

    def discard(self, id: i64) -> None:
        index = i64(self._indexes[id % len(self._indexes)])
        if index < self.count and self.id(index) == id:
            self.remove(index)

    def _put(self, index: i64, id: i64, details: i64) -> None:
        self._orders[2 * index] = id
        self._orders[2 * index + 1] = details
        self._indexes[id % len(self._indexes)] = i32(index)


def popularity(stocks: list[Stock], skew: float) -> list[Stock]:
    """Repeat the stocks, so that a uniform draw picks the k-th with weight 1 / k ** skew."""
    if skew == 0:
        return stocks
    weights = [rank**-skew for rank in range(1, len(stocks) + 1)]
    scale = max(_POPULARITY_SLOTS, 8 * len(stocks)) / sum(weights)
    slots: list[Stock] = []
    for stock, weight in zip(stocks, weights, strict=True):
        slots += [stock] * max(1, round(weight * scale))
    return slots


@final
class Flow:
    """Generates one user's requests. It reads the user's reports to cancel only open orders."""

    def __init__(
        self, stocks: Sequence[Stock], seed: i64, mix: str, resting: i64, first_id: i64 = 1
    ) -> None:
        """`stocks` is sampled uniformly. The flow keeps about `resting` orders on the book."""
        self.follows_market = False  # re-centre on the away quote whenever an order slides
        self.quoted: list[Quote] = []  # new away quotes, until the caller takes them
        self.first_id = first_id
        self._stocks = list(stocks)
        self._by_number = {stock.number: stock for stock in stocks}
        self._random = Random(seed)
        self._rules = mix == "rules"
        self._target = resting
        self._last_id = first_id - 1
        self._resting = RestingOrders(resting)
        self._quotes_due: i64 = 0  # in sevenths of a quote
        self._out = BytesWriter()

    def fill_book(self, count: i64) -> bytes:
        """Return `count` passive orders, to build the book before a test."""
        for _ in range(count):
            self._add()
        return take(self._out)

    def requests(self, count: i64) -> bytes:
        for _ in range(count):
            roll = self._random.randrange(100)
            resting = self._resting.count
            if roll < 5:
                self._take_liquidity()
            elif resting * 10 <= self._target * 9:
                self._add()
            elif roll < 12:
                self._replace()
            elif roll < 55 or resting * 10 > self._target * 11:
                self._cancel()
            else:
                self._add()
        if self._rules:
            self._quotes_due += 3 * count
            while self._quotes_due >= 7:
                self._quotes_due -= 7
                self._quote()
        return take(self._out)

    def on_reports(self, reports: bytes) -> None:
        for at in range(i64(0), i64(len(reports)), wire.REPORT_SIZE):
            kind, reason = wire.report_kind(reports, at), wire.report_reason(reports, at)
            if wire.report_open(reports, at) == 0:
                if reason != reasons.USER:
                    self._resting.discard(wire.report_order(reports, at))
            elif self.follows_market and kind == wire.ACCEPTED and reason == reasons.AWAY_QUOTE:
                stock = self._by_number[wire.report_symbol(reports, at)]
                stock.centre(wire.report_ranked(reports, at))

    def on_order_ended(self, id: i64) -> None:
        """For a protocol that has no native reports to give to `on_reports`."""
        self._resting.discard(id)

    def take_quote_records(self) -> bytes:
        """Empty `quoted` into records for the quote socket, with 100 shares on each side."""
        for stock, bid, ask in self.quoted:
            quote_socket.write_record(self._out, stock.quote_head, bid, ask, 100, 100)
        self.quoted.clear()
        return take(self._out)

    def _any_stock(self) -> Stock:
        return self._stocks[self._random.randrange(len(self._stocks))]

    def _passive_price(self, stock: Stock, sign: i64) -> i64:
        return stock.middle - sign * self._random.randint(1, DEPTH) * stock.tick

    def _add(self) -> None:
        stock = self._any_stock()
        side = self._random.randrange(2)
        sign = 1 - 2 * side
        price = self._passive_price(stock, sign)
        word: i64 = wire.LIMIT
        special = self._random.randrange(100) // 6 if self._rules else i64(-1)
        if special == 0:
            word = _MULTIPLE
            price = stock.ask if sign > 0 else stock.bid
        elif special == 1:
            word = _HIDDEN
        elif special == 2:
            word = _POST
        elif special == 3:
            word = wire.make_head(wire.LIMIT, peg=self._random.randint(wire.PRIMARY, wire.MID))
            price = stock.middle
        elif special == 4:
            word, side, sign = _MULTIPLE, wire.SHORT, -1
            price = stock.bid
        self._last_id += 1
        self._resting.add(self._last_id, stock.number, sign * price)
        shares = self._random.randint(1, 5) * 100
        self._write(wire.with_side(word, side), self._last_id, stock.number, shares, price)

    def _take_liquidity(self) -> None:
        stock = self._any_stock()
        side = self._random.randrange(2)
        price = stock.middle + (1 - 2 * side) * DEPTH * stock.tick
        self._last_id += 1
        self._write(wire.with_side(_IOC, side), self._last_id, stock.number, 100, price)

    def _cancel(self) -> None:
        resting = self._resting
        index = self._random.randrange(resting.count)
        self._write(wire.CANCEL, resting.id(index), resting.symbol(index), 0, 0)
        resting.remove(index)

    def _replace(self) -> None:
        """Change the price and raise the size, so that the order always loses its priority."""
        resting = self._resting
        index = self._random.randrange(resting.count)
        stock = self._by_number[resting.symbol(index)]
        sign: i64 = 1 if resting.price(index) > 0 else -1
        price = self._passive_price(stock, sign)
        while sign * price == resting.price(index):
            price = self._passive_price(stock, sign)
        resting.reprice(index, sign * price)
        self._write(wire.REPLACE, resting.id(index), stock.number, 600, price)

    def _quote(self) -> None:
        """Change one side of an away quote, as on a real tape, and stay near the middle."""
        stock = self._any_stock()
        bid, ask = stock.bid, stock.ask
        while bid >= ask or (bid == stock.bid and ask == stock.ask):
            ticks = self._random.randint(0, 2)
            if self._random.randrange(2):
                bid, ask = stock.middle - ticks * stock.tick, stock.ask
            else:
                bid, ask = stock.bid, stock.middle + ticks * stock.tick
        stock.bid, stock.ask = bid, ask
        self.quoted.append((stock, stock.bid, stock.ask))

    def _write(self, word: i64, id: i64, symbol: i64, quantity: i64, price: i64) -> None:
        wire.write_request(self._out, word, 0, id, symbol, quantity, price)
