"""What `Subscriber` and `AsyncSubscriber` share: applying what has come, and showing the result.

`sync` only marks the packets that have come as due. They are decoded and applied when a book or a
message is next asked for, so a program that reads only quotes and trades never pays for that.

Ctrl-C can end a call at any point, and must lose nothing. A message stays in its queue until it has
been applied, and applying it twice does no harm. Statements that move it on have no call among
them, so no signal handler can run there.

No `while` loop is directly inside a `try`: in Python 3.13.5, an interrupt at its end escapes that.
"""

import os
from collections import deque
from decimal import Decimal
from math import isfinite
from numbers import Real
from typing import Final, NamedTuple

from common import newyork
from common.errors import BadInput, unknown
from common.formats import consolidated
from common.listings import SymbolIndex, parse_symbol
from common.prices import to_decimal, whole_number
from gateway.client.errors import ClientError, inherited
from gateway.client.feed.books import Books
from gateway.client.feed.channel import Channel
from gateway.client.feed.depth import Depth, ShownOrder
from gateway.client.feed.history import History, Series
from gateway.client.feed.market_data import Bar, Quote, Trade, read_bar, read_quote, read_trade
from gateway.client.feed.messages import STATUSES, FeedMessage, from_record, to_feed_message
from gateway.client.feed.receiver import Receiver
from gateway.pitch import topics
from gateway.pitch.messages import Message

MAX_UNREAD: Final = 50_000  # messages from before the previous `sync`

_MAX_BAR_SECONDS: Final = 366 * 86_400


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


class FeedView:
    def _attach(self, channel: Channel, quotes: bool, trades: bool) -> None:
        wanted = [consolidated.QUOTE] * bool(quotes)
        wanted += [consolidated.TRADE, consolidated.BUST] * bool(trades)
        self._channel = channel
        self._receiver = Receiver(channel, frozenset(wanted))
        self._pid = os.getpid()
        self._is_reading = False
        self._books = Books()
        self._depths: dict[tuple[str, str], Depth] = {}  # by symbol and side, once asked for
        self._markets: dict[str, topics.MarketRecord] = {}
        self._history = History()
        self._spellings = (0, SymbolIndex([]))  # made when there were this many names
        # A message is in one of the receiver's packets, then decoded, and then perhaps applied.
        self._decoded: deque[Message | topics.MarketRecord | bytes | _Prepared] = deque()
        self._decoded_from = 0  # their packet's `before`
        self._applied: deque[FeedMessage] = deque()
        self._due = 0  # the receiver's count at the last `sync`
        self._dropped = 0  # packets from before this count have been replaced by a snapshot

    @property
    def gaps(self) -> int:
        """How many times it has had to recover messages of the books, or take a new snapshot."""
        return self._receiver.gaps

    @gaps.setter
    def gaps(self, count: int) -> None:
        self._receiver.gaps = count

    @property
    def trade_gaps(self) -> int:
        """How many times `trades` and `bars` may have missed some trades."""
        return self._receiver.trade_gaps

    def quote(self, symbol: str) -> Quote:
        """The NBBO, with our own quote included, and the last price."""
        return read_quote(self._series(symbol).quote)

    def trades(self, symbol: str, *, since: int = 0) -> list[Trade]:
        """The latest trades on all venues, oldest first, from the time `since` on."""
        return list(map(read_trade, self._series(symbol).trades(_read_time(since))))

    def bars(self, symbol: str, seconds: float = 60, *, since: int = 0) -> list[Bar]:
        """A bar for each period with a trade, oldest first. The last may not be complete yet."""
        is_number = isinstance(seconds, Real | Decimal) and isfinite(seconds)
        if not (is_number and 1e-6 <= seconds <= _MAX_BAR_SECONDS):
            raise BadInput(f"a bar's length must be a positive number of seconds, not {seconds!r}")
        length = round(float(seconds) * 1_000_000) * 1000
        return list(map(read_bar, self._series(symbol).bars(length, _read_time(since))))

    def book(self, symbol: str) -> ShownBook:
        """Our displayed orders. Later messages do not change the result."""
        symbol = self._look_up(symbol)
        bids, offers = self._side(symbol, "B"), self._side(symbol, "S")
        if status := self._books.statuses.get(symbol):
            return ShownBook(bids, offers, STATUSES.get(status.status), status.ssr == "1")
        return ShownBook(bids, offers, None, False)

    def market(self, symbol: str) -> MarketPrices:
        """The away quote and the bands."""
        record = self._markets.get(self._look_up(symbol))
        return MarketPrices(*map(to_decimal, record.prices if record else (0, 0, 0, 0)))

    def units(self) -> dict[str, int]:
        """The symbols that are on the feed, each with the number of its unit."""
        self._bring_up_to_date()
        return {symbol: status.unit for symbol, status in self._books.statuses.items()}

    def _on_opened(self) -> None:
        """What has come so far is the snapshot, and is not given as messages."""
        while self._take_message():
            pass

    def _has_too_many_unread(self) -> bool:
        packets = self._receiver.packets
        waiting = max(self._due - packets[0].before, 0) if packets else 0
        return waiting + len(self._applied) > MAX_UNREAD

    def _on_synced(self, dropped: int) -> None:
        """`dropped` is the result of the receiver's `start_again`, or 0."""
        self._check_stream()
        self._apply_records()
        if dropped:
            self._dropped, self._decoded, self._applied = dropped, deque(), deque()
            self._skip_dropped()
        self._due = self._receiver.count

    def _take_message(self) -> FeedMessage | None:
        """Apply the next message that has come, and return it."""
        self._apply_records()
        if self._applied:
            message = self._applied[0]
            del self._applied[0]
            return message
        while self._decoded or self._decode_packet(self._receiver.count):
            if self._decoded:
                result = self._apply_first()
                del self._decoded[0]
                if result:
                    return result
        return None

    def _bring_up_to_date(self) -> None:
        """Finish a message that an interrupt left half applied, and apply all that are due."""
        self._check_process()
        if self._decoded and isinstance(self._decoded[0], _Prepared):
            self._apply_first()
        if not self._is_reading:  # as it is under a signal handler
            try:
                self._is_reading = True
                self._apply_due()
            finally:
                self._is_reading = False

    def _apply_due(self) -> None:
        while self._decoded_from < self._due and (self._decoded or self._decode_packet(self._due)):
            if self._decoded:
                result = self._apply_first()
                del self._decoded[0]
                self._applied += [result] if result else []

    def _decode_packet(self, limit: int) -> bool:
        """Decode the next packet, if there is one from before this count."""
        self._skip_dropped()
        packets = self._receiver.packets
        if not packets or packets[0].before >= limit:
            return False
        messages = list(packets[0].decode())
        self._decoded_from = packets[0].before
        del packets[0]
        self._decoded += messages
        return True

    def _skip_dropped(self) -> None:
        packets = self._receiver.packets
        while packets and packets[0].before < self._dropped:
            del packets[0]

    def _apply_records(self) -> None:
        records = self._receiver.records
        while records:
            self._history.apply(records[0])
            del records[0]

    def _check_process(self) -> None:
        if os.getpid() != self._pid:
            raise inherited(type(self).__name__)

    def _check_stream(self) -> None:
        if self._receiver.has_stream is None:
            raise ClientError("the subscriber is not open yet: use `async with`, or await a call")
        if not self._receiver.has_stream:
            raise ClientError(
                "this feed gives no quotes, trades or sync: "
                "the exchange is of an earlier release, or has too many subscribers"
            )

    def _series(self, symbol: str) -> Series:
        self._check_process()
        self._check_stream()
        known = self._history.series
        found = known.get(consolidated.name_of(str(symbol)))
        found = found or known.get(consolidated.name_of(self._spell(str(symbol))))
        if found is None or not found.quote:
            raise unknown("symbol", str(symbol), self._spellings[1].numbers)
        return found

    def _look_up(self, symbol: str) -> str:
        self._bring_up_to_date()
        return symbol if symbol in self._books.statuses else self._spell(symbol)

    def _spell(self, symbol: str) -> str:
        """The listed spelling."""
        statuses, markets, quoted = self._books.statuses, self._markets, self._history.series
        if self._spellings[0] != (count := len(statuses) + len(markets) + len(quoted)):
            names = [*statuses, *markets, *map(consolidated.symbol_of, quoted)]
            self._spellings = count, SymbolIndex(names)
        return self._spellings[1].find(symbol) or parse_symbol(symbol)

    def _side(self, symbol: str, side: str) -> list[ShownOrder]:
        """A depth is taken out while it is in use, so that an interrupt leaves none half made."""
        depth = self._depths.pop((symbol, side), None) or Depth(self._books.side(symbol, side))
        orders = depth.orders()
        self._depths[symbol, side] = depth
        return orders

    def _apply_first(self) -> FeedMessage | None:
        first = self._decoded[0]
        if isinstance(first, bytes):
            return from_record(first)
        if not isinstance(first, _Prepared):
            first = self._decoded[0] = self._prepare(first)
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


def _read_time(time: object) -> int:
    nanoseconds = whole_number(time)
    if nanoseconds is None:
        raise BadInput(f"a time is a whole number of nanoseconds, as in a report, not {time!r}")
    return max(0, min(nanoseconds, newyork.NEVER))
