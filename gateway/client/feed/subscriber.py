"""A reader of the public feed, which keeps the books and recovers from gaps by itself.

Ctrl-C can end a call at any point, and must lose nothing. A message that was received but not yet
queued leaves a gap, which is recovered like any other. A queued message stays in the queue until
it has been applied, and applying it twice does no harm.

No `while` loop is directly inside a `try`: in Python 3.13.5, an interrupt at its end escapes that.
"""

import json
import os
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from math import inf
from time import monotonic
from typing import Final, NamedTuple, Self

from common import newyork
from common.listings import SymbolIndex, parse_symbol
from common.prices import to_decimal
from common.process.clock import AwakeClock
from gateway.client.errors import ClientError, inherited
from gateway.client.feed.books import Books
from gateway.client.feed.channel import Channel
from gateway.client.feed.depth import Depth, ShownOrder
from gateway.pitch import topics
from gateway.pitch.messages import HEADER, Message, decode

_MESSAGES_PER_GAP_REQUEST: Final = 20_000
_CHECK_SECONDS: Final = 0.1
_SIDES: Final = {"B": "buy", "S": "sell"}
_STATUSES: Final = {"T": "trading", "H": "halted", "Q": "quote_only", "S": "suspended"}
_AUCTIONS: Final = {"O": "open", "C": "close", "H": "halt"}


@dataclass(frozen=True, slots=True)
class FeedMessage:
    """A PITCH message, with its order's symbol, side and price filled in; or a `market` one.

    Fields that do not apply to its `kind` are None. docs/pitch.md lists the kinds.
    """

    kind: str
    time: int  # nanoseconds since midnight in New York
    unit: int | None = None
    sequence: int | None = None
    symbol: str | None = None
    order: int | None = None
    side: str | None = None
    shares: int | None = None
    price: Decimal | None = None
    execution: int | None = None
    status: str | None = None
    ssr: bool | None = None
    auction: str | None = None
    reference_price: Decimal | None = None
    buy_shares: int | None = None
    sell_shares: int | None = None
    indicative_price: Decimal | None = None
    auction_only_price: Decimal | None = None


class ShownBook(NamedTuple):
    """A symbol's displayed orders, best first, with its trading status and its SSR flag."""

    bids: list[ShownOrder]
    offers: list[ShownOrder]
    status: str | None
    ssr: bool


class MarketPrices(NamedTuple):
    """A symbol's away quote and price bands."""

    away_bid: Decimal | None
    away_ask: Decimal | None
    lower: Decimal | None
    upper: Decimal | None


class _Prepared(NamedTuple):
    """The first message in the queue, once its effect has been worked out."""

    change: Message | topics.MarketRecord
    result: FeedMessage | None  # None for a message that the caller is not given


def to_feed_message(message: Message) -> FeedMessage:
    is_update = message.kind == "auction_update"
    return FeedMessage(
        message.kind,
        message.seconds * newyork.SECOND + message.offset,
        message.unit,
        message.sequence or None,
        message.symbol or None,
        message.order or None,
        None if message.kind == "trade" else _SIDES.get(message.side),
        message.shares or None,
        to_decimal(message.price),
        message.execution or None,
        _STATUSES.get(message.status, message.status or None),
        message.ssr == "1" if message.ssr else None,
        _AUCTIONS.get(message.auction, message.auction or None),
        to_decimal(message.reference_price),
        message.buy_shares if is_update else None,
        message.sell_shares if is_update else None,
        to_decimal(message.indicative_price),
        to_decimal(message.auction_only_price),
    )


class Subscriber:
    """Follows the PITCH feed. Its books start complete, and change only as messages are read."""

    def __init__(self, endpoint: str, *, timeout: float = 30.0) -> None:
        """Raises `ConnectionLost`, now or later, if the feed is silent for `timeout` seconds."""
        self.gaps = 0
        self._pid = os.getpid()
        self._is_reading = False
        self._books = Books()
        self._depths: dict[tuple[str, str], Depth] = {}  # by symbol and side, once asked for
        self._markets: dict[str, topics.MarketRecord] = {}
        self._spellings = (0, SymbolIndex([]))  # made when there were this many of the two
        self._unread: deque[Message | topics.MarketRecord | _Prepared] = deque()
        self._about: dict[str, int] = {}
        self._expected: dict[int, int] = {}  # by unit: the next sequence number to queue
        self._latest: dict[int, int] = {}  # by unit: its latest datagram's first number
        self._market_messages = 0
        self._channel = Channel(endpoint, timeout)
        try:
            self._build_books()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Disconnect. From a signal handler or another thread, it ends a `read` that is waiting."""
        self._channel.is_closing = True
        if not self._is_reading and os.getpid() == self._pid:
            self._channel.close()

    def book(self, symbol: str) -> ShownBook:
        """The book as of the last message read. Later messages do not change the result."""
        symbol = self._look_up(symbol)
        bids, offers = self._side(symbol, "B"), self._side(symbol, "S")
        if status := self._books.statuses.get(symbol):
            return ShownBook(bids, offers, _STATUSES.get(status.status), status.ssr == "1")
        return ShownBook(bids, offers, None, False)

    def market(self, symbol: str) -> MarketPrices:
        """The away quote and the bands, as of the last message read."""
        record = self._markets.get(self._look_up(symbol))
        return MarketPrices(*map(to_decimal, record.prices if record else (0, 0, 0, 0)))

    def units(self) -> dict[str, int]:
        """The symbols that are on the feed, each with the number of its unit."""
        self._check_process()
        return {symbol: status.unit for symbol, status in self._books.statuses.items()}

    def messages(self, wait: float | None = 0) -> Iterator[FeedMessage]:
        """Apply each message and yield it. Ends after `wait` seconds with no new one."""
        # Not `while message := ...`: that jumps back between the read and the yield, and Python
        # raises a pending KeyboardInterrupt at a backward jump.
        while True:
            message = self.read(wait)
            if message is None:
                return
            yield message

    def read(self, wait: float | None = 0) -> FeedMessage | None:
        """Apply the next message and return it, or None if none comes in `wait` seconds."""
        self._check_process()
        deadline = inf if wait is None else monotonic() + wait
        if self._is_reading:
            raise ClientError("the subscriber is already being read, by a thread or under a signal")
        try:
            self._is_reading = True
            return self._next_message(deadline)
        finally:
            self._is_reading = False
            if self._channel.is_closing:
                self._channel.close()

    def wait_until(self, condition: Callable[[], object]) -> None:
        """Read until `condition` holds. Raises `TimeoutError` if it does not in the time-out."""
        self._check_process()
        timeout = self._channel.timeout
        clock = AwakeClock(max(timeout / 2, _CHECK_SECONDS))  # `condition` may be slow
        while not condition():
            if (left := timeout - clock.now()) <= 0:
                raise TimeoutError(f"the condition did not hold in {timeout:g} s")
            self.read(min(left, _CHECK_SECONDS))

    def _build_books(self) -> None:
        while not self._about:
            self._receive(inf)
        while self._unread:
            self._apply_first()
            del self._unread[0]

    def _next_message(self, deadline: float) -> FeedMessage | None:
        while self._unread or self._receive(deadline):
            if self._unread:
                message = self._apply_first()
                del self._unread[0]  # no call follows, so no signal handler can run
                if message:
                    return message
        return None

    def _check_process(self) -> None:
        if os.getpid() != self._pid:
            raise inherited("Subscriber")

    def _look_up(self, symbol: str) -> str:
        """The listed spelling. A message that an interrupt left half applied is finished first."""
        self._check_process()
        if self._unread and isinstance(self._unread[0], _Prepared):
            self._apply_first()
        statuses, markets = self._books.statuses, self._markets
        if symbol in statuses:
            return symbol
        if self._spellings[0] != len(statuses) + len(markets):
            self._spellings = len(statuses) + len(markets), SymbolIndex(list(statuses | markets))
        return self._spellings[1].find(symbol) or parse_symbol(symbol)

    def _side(self, symbol: str, side: str) -> list[ShownOrder]:
        """A depth is taken out while it is in use, so that an interrupt leaves none half made."""
        depth = self._depths.pop((symbol, side), None) or Depth(self._books.side(symbol, side))
        orders = depth.orders()
        self._depths[symbol, side] = depth
        return orders

    def _apply_first(self) -> FeedMessage | None:
        first = self._unread[0]
        if not isinstance(first, _Prepared):
            first = self._unread[0] = self._prepare(first)
        change = first.change
        if isinstance(change, topics.MarketRecord):
            self._markets[change.symbol] = change
            return first.result
        self._books.commit(change)
        if change.kind == "unit_clear":
            self._depths.clear()
        elif depth := self._depths.pop((change.symbol, change.side), None):
            if change.kind != "trade":
                depth.update(change.order, self._books.units[change.unit].get(change.order))
            self._depths[change.symbol, change.side] = depth
        return first.result

    def _prepare(self, unread: Message | topics.MarketRecord) -> _Prepared:
        if isinstance(unread, Message):
            message = self._books.complete(unread)
            return _Prepared(message, None if message.kind == "time" else to_feed_message(message))
        known = self._markets.get(unread.symbol)
        if known and known.prices == unread.prices:
            return _Prepared(unread, None)  # a repeat, for a subscriber that has just come
        time = newyork.time_of_day(unread.time)
        return _Prepared(unread, FeedMessage("market", time, symbol=unread.symbol))

    def _receive(self, deadline: float) -> bool:
        match self._channel.receive(deadline):
            case None:
                return False
            case topics.ABOUT, body:
                self._on_about(json.loads(body))
            case topics.MARKET, body:
                self._on_market(body)
            case topic, body if topic.startswith(topics.PITCH) and self._about:
                self._on_datagram(body)
        return True

    def _on_about(self, about: dict[str, int]) -> None:
        """A different description means a different exchange, so every book starts again."""
        if about != self._about:
            self._unread += [Message("unit_clear", unit, 0) for unit in self._expected]
            self._about, self._expected, self._latest = about, {}, {}
            for unit in range(1, about["units"] + 1):
                self._queue_spin(unit)

    def _on_market(self, body: bytes) -> None:
        (number,) = topics.MARKET_HEADER.unpack_from(body)
        if self._market_messages and number != self._market_messages + 1:
            self._channel.ask_for_greeting()
        self._unread += topics.market_records(body)
        self._market_messages = number

    def _on_datagram(self, datagram: bytes) -> None:
        _, count, unit, first = HEADER.unpack_from(datagram)
        latest = self._latest.get(unit, 0)
        if unit > self._about["units"] or (count and first + count == latest):
            return  # the latter was overtaken by the next datagram, and recovered then
        if unit not in self._expected or not latest <= first <= self._expected[unit]:
            if unit not in self._expected or first < latest or not self._queue_gap(unit, first):
                self._queue_spin(unit)
            self.gaps += 1
        self._latest[unit] = first
        expected = self._expected[unit]
        if first <= expected < first + count:
            new = [message for message in decode(datagram) if message.sequence >= expected]
            self._queue(unit, new, first + count)

    def _queue_gap(self, unit: int, end: int) -> bool:
        """Fetch the messages before number `end`. Returns whether the feed still had them."""
        if "stream" not in self._about:
            return False  # an exchange of version 0.1, which keeps none
        while (first := self._expected[unit]) < end:
            count = min(end - first, _MESSAGES_PER_GAP_REQUEST)
            found = self._channel.fetch_gap(self._about["spin_port"], unit, first, count)
            if found is None:
                return False
            self._queue(unit, found, first + count)
        return True

    def _queue_spin(self, unit: int) -> None:
        """The stream waits in the socket meanwhile, and what the spin includes is then skipped."""
        as_of, (time, *image) = self._channel.fetch_spin(self._about["spin_port"], unit)
        self._queue(unit, [time, Message("unit_clear", unit, 0), *image], as_of + 1)

    def _queue(self, unit: int, messages: list[Message], expected: int) -> None:
        """These two lines make no call, so no signal handler can run between them."""
        self._expected[unit] = expected
        self._unread += messages
