"""When the traders act, and what they learn from market records and reports.

Spontaneous events arrive as a Hawkes process, generated in its cluster form: independent events
come at random, and every event sets off a random number of further ones soon after. Requests that
only react to the market are charged to the same rate, and fewer clusters then begin.
"""

# Compiled by mypyc.

from collections.abc import Sequence
from math import log
from typing import Any, Final, NamedTuple, final
from zlib import crc32

from mypy_extensions import i64, mypyc_attr

from common.draws import Draws
from common.formats import market, reasons, wire
from common.formats.traders import Login
from common.formats.trades import trade_at
from common.listings import Listing
from common.newyork import NEVER, SECOND
from gateway.traders import strategies
from gateway.traders.activity import Profiles, intraday_factor
from gateway.traders.book import NO_BAND, Book, Side
from gateway.traders.stream import Stream

_BRANCHING: Final = 0.79  # how many events each event sets off, on average
_SAME_SYMBOL: Final = 0.5  # the chance that such an event is in the same symbol
_DELAYED: Final = 0.15  # and that it waits for the traders' next turn
_FLEETING: Final = 0.45  # of new orders, which are cancelled within a few turns
_FLEETING_ENDS: Final = 0.25  # the chance of that in each turn
_SURPLUS: Final = 1.1  # of clusters on offer over those that the rate needs
_ACCEPTED_IN_DEBT: Final = 0.2  # of clusters, while more has been sent than the rate allows
_CREDIT_SECONDS: Final = 10.0  # how far ahead of the rate, or behind it, the traders may get
_SHARES_PER_HALF_SPREAD: Final = 1000.0  # a user who takes this many moves the price that far


class PriceMove(NamedTuple):
    """A push on a symbol's price, which only the simulator acts on."""

    symbol: int
    half_spreads: float  # negative for a fall
    is_impact: bool  # of a user's trade, so it partly decays; otherwise it is a trader's news


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Traders:
    """Symbols are numbered from 1, and symbol n is on shard n % shards.

    With `keeps_hours` the rate follows the time of day. With `moves_prices` the caller must
    regularly `take_price_moves`.
    """

    def __init__(
        self, shards: int, seed: int, rate: int, keeps_hours: bool, moves_prices: bool
    ) -> None:
        self.rate = rate  # requests in a market second, over all symbols
        self.profiles = Profiles(seed, rate)
        self.books: list[Book] = []
        self.streams = [Stream() for _ in range(shards)]
        self.draws = Draws(f"{seed} traders")
        self.now: i64 = 0
        self.next_cluster: i64 = 0
        self.credit = 0.0  # requests that the rate allows and that have not been sent
        self.delayed: list[Book] = []  # where an event waits for the next turn
        self.fleeting: list[tuple[int, int]] = []  # the symbols and ids of orders soon to go
        self.to_repair: list[Book] = []
        self.price_moves: list[PriceMove] = []
        self.is_enabled = True  # for symbols that are yet to be listed
        self.requests: i64 = 0
        self.rejections: i64 = 0
        self._seed = seed
        self._moves_prices = moves_prices
        self._keeps_hours = keeps_hours

    def add_symbols(self, listings: Sequence[Listing], prices: Sequence[int]) -> None:
        """Add the listings that are new, each with a price to use until it has a quote, or 0."""
        self.profiles.extend(listings)
        for index, price in enumerate(prices, len(self.books)):
            seed = crc32(f"{self._seed} {listings[index].symbol}".encode())
            stream = self.streams[(index + 1) % len(self.streams)]
            book = Book(index + 1, stream, seed, self.profiles.half_spreads[index])
            book.depth = 5 + self.profiles.weights[index].bit_length()
            book.is_enabled = self.is_enabled
            book.set_center(price)
            self.books.append(book)

    # The operator's commands

    def enable(self, symbol: int | None, is_enabled: bool) -> None:
        """Start or stop in one symbol, or in all. Stopping cancels the maker's orders."""
        if symbol is None:
            self.is_enabled = is_enabled
        for book in self.books if symbol is None else [self.books[symbol - 1]]:
            if book.is_enabled and not is_enabled:
                strategies.withdraw_all(book)
            book.is_enabled = is_enabled
            self._queue_repair(book)

    def move_to(self, symbol: int, price: int) -> None:
        """Trade around this price from now on, unless the symbol has an away quote."""
        book = self.books[symbol - 1]
        if not book.has_away_quote():
            book.set_center(price)
            for side in (book.bids, book.offers):
                strategies.withdraw_above(book, side, side.highest)
            self._queue_repair(book)

    def set_rate(self, rate: int) -> None:
        self.rate = rate
        self.credit = 0.0
        self.next_cluster = self.now

    def status(self) -> dict[str, Any]:
        uncounted = sum(stream.uncounted for stream in self.streams)
        stopped = sum(not book.is_enabled for book in self.books)
        return {
            "rate": self.rate,
            "running_in": len(self.books) - stopped,
            "stopped_in": stopped,
            "requests": self.requests + uncounted,
            "rejections": self.rejections,
        }

    # The shards

    def connect(self, shard: int, login: Login, snapshot: bytes) -> bool:
        """A shard's link is up, and `snapshot` is about to be sent on it.

        If the traders have missed anything, they cancel all their orders there and start again,
        and this returns True.
        """
        stream = self.streams[shard]
        for at in range(i64(0), i64(len(snapshot)), market.RECORD_SIZE):
            self._learn(self.books[market.symbol(snapshot, at) - 1], snapshot, at, self.now)
        stream.is_connected = True
        if stream.is_in_step(login.accounts):
            return False
        stream.start_again(login.accounts, login.last_order)
        for account in (stream.maker, stream.taker):
            stream.request(account, wire.CANCEL_ALL, 0, shard, 0, 0, 0)
        for book in self.books:
            if book.stream is stream:
                strategies.forget_orders(book)
                self._queue_repair(book)
        self.on_reports(shard, login.shown)
        return True

    def disconnect(self, shard: int) -> None:
        self.streams[shard].is_connected = False

    def forward(self, shard: int, records: bytes, now: i64) -> None:
        """Put market records into a shard's stream, each after the traders' reaction to it."""
        stream = self.streams[shard]
        if records and not stream.is_connected:
            stream.has_missed_records = True
            return
        for at in range(i64(0), i64(len(records)), market.RECORD_SIZE):
            book = self.books[market.symbol(records, at) - 1]
            if book.is_halted and market.kind(records, at) == market.STATUS:
                self._join_auctions(book, now)  # at the latest prices, as this may end the halt
            self._learn(book, records, at, now)
            self._react(book, records, at)
            stream.copy_record(records, at)

    def on_reports(self, shard: int, reports: bytes) -> None:
        stream = self.streams[shard]
        for at in range(i64(0), i64(len(reports)), wire.REPORT_SIZE):
            kind = wire.report_kind(reports, at)
            user = wire.report_user(reports, at)
            if user == stream.maker.user:
                stream.maker.last_report += 1
                if kind == wire.FILL or kind == wire.CANCELLED or kind == wire.REJECTED:
                    self._on_maker_report(reports, at)
            elif user == stream.taker.user:
                stream.taker.last_report += 1
            elif user == stream.sweeper.user:
                stream.sweeper.last_report += 1
                if kind == wire.FILL and wire.report_open(reports, at) == 0:
                    self._on_sweep_used_up(reports, at)
            else:
                self._on_user_report(stream, reports, at)
                continue
            if kind == wire.REJECTED:
                self.rejections += 1

    # Time

    def next_event(self) -> i64:
        if self.delayed or self.fleeting or self.to_repair:
            return self.now + 1
        return self.next_cluster if any(book.is_open() for book in self.books) else i64(NEVER)

    def act(self, now: i64) -> None:
        """Take a turn: send all that is due by `now`."""
        rate = self.rate * (intraday_factor(now) if self._keeps_hours else 1.0)
        self._update_credit(rate, now)
        self._end_fleeting_orders()
        events, self.delayed = self.delayed, []
        if now - self.next_cluster > SECOND:  # the clock has jumped, and that time is not made up
            self.next_cluster = now
        mean_gap = 1e9 / (rate * (1.0 - _BRANCHING) * _SURPLUS)
        draws = self.draws
        while self.next_cluster <= now:
            if self.credit > 0.0 or draws.random() < _ACCEPTED_IN_DEBT:
                events.append(self._draw_book())
            self.next_cluster += 1 + i64(int(-mean_gap * log(1.0 - draws.random())))
        while events:
            book = events.pop()
            if book.is_active():
                last_order = book.stream.last_order
                self._note_news(book, strategies.act(book, now))
                if book.stream.last_order != last_order and draws.random() < _FLEETING:
                    self.fleeting.append((book.symbol, book.stream.last_order))
                self._queue_repair(book)
            while draws.random() < _BRANCHING / (1.0 + _BRANCHING):  # a geometric number of times
                affected = book if draws.random() < _SAME_SYMBOL else self._draw_book()
                (self.delayed if draws.random() < _DELAYED else events).append(affected)
        self.repair(now)

    def repair(self, now: i64) -> None:
        """Restore the books that a quote, a fill or a cancel has changed."""
        if not self.to_repair:
            return
        books, self.to_repair = self.to_repair, []
        for book in books:
            book.needs_repair = False
            if book.is_active():
                self._repair(book, now)
            self._join_auctions(book, now)

    def take_price_moves(self) -> list[PriceMove]:
        """In an order that does not depend on which shard answered first."""
        moves, self.price_moves = self.price_moves, []
        return sorted(moves)

    def _join_auctions(self, book: Book, now: i64) -> None:
        if book.holds_auctions and book.is_open():
            strategies.join_auctions(book, now)

    def _repair(self, book: Book, now: i64) -> None:
        strategies.sweep(book, book.bids, -book.offers.away)
        strategies.sweep(book, book.offers, -book.bids.away)
        if book.bids.orders or book.offers.orders or book.bids.peg is not None:
            strategies.repair(book, now)
        else:
            before = book.stream.uncounted
            self._note_news(book, strategies.open_book(book, now))
            self.credit += float(book.stream.uncounted - before)  # the rate does not pay for this

    def _end_fleeting_orders(self) -> None:
        index: i64 = 0
        while index < len(self.fleeting):
            if self.draws.random() < _FLEETING_ENDS:
                symbol, id = self.fleeting.pop(index)
                strategies.withdraw(self.books[symbol - 1], id)
                self._queue_repair(self.books[symbol - 1])
            else:
                index += 1

    def _update_credit(self, rate: float, now: i64) -> None:
        credit = self.credit + rate * float(now - self.now) / 1e9
        for stream in self.streams:
            credit -= float(stream.uncounted)
            self.requests += stream.uncounted
            stream.uncounted = 0
        limit = rate * _CREDIT_SECONDS
        self.credit = max(-limit, min(credit, limit / _CREDIT_SECONDS))
        self.now = now

    def _draw_book(self) -> Book:
        return self.books[self.profiles.draw(self.draws)]

    def _queue_repair(self, book: Book) -> None:
        if not book.needs_repair:
            book.needs_repair = True
            self.to_repair.append(book)

    def _note_news(self, book: Book, direction: i64) -> None:
        """A slid order pays the far side of the spread, so the fair price had better be there."""
        if direction and self._moves_prices:
            self.price_moves.append(PriceMove(book.symbol, float(direction), False))

    def _learn(self, book: Book, records: bytes, at: i64, now: i64) -> None:
        kind = market.kind(records, at)
        if kind == market.QUOTE:
            book.set_quote(market.quote_bid(records, at), market.quote_ask(records, at), now)
        elif kind == market.TRADE:
            if book.center and not book.has_away_quote():
                book.set_center(market.trade_price(records, at))
        elif kind == market.STATUS:
            session, day_ends = (
                market.status_session(records, at),
                market.status_day_ends(records, at),
            )
            if session != book.session or day_ends != book.day_ends:
                book.joined_auction = False
            book.session, book.day_ends = session, day_ends
            book.is_past_cutoff = market.status_cutoff(records, at)
            book.is_halted = market.status_halted(records, at)
            book.joined_halt = book.joined_halt and book.is_halted
            book.bids.band = market.status_upper_band(records, at) or NO_BAND
            book.offers.band = -market.status_lower_band(records, at) or NO_BAND
        elif kind == market.LISTING:
            book.lot = market.listing_lot(records, at)
            book.holds_auctions = market.listing_auctions(records, at) != market.NO_AUCTIONS

    def _react(self, book: Book, records: bytes, at: i64) -> None:
        kind = market.kind(records, at)
        if kind == market.QUOTE:
            strategies.follow_quote(book, book.bids)
            strategies.follow_quote(book, book.offers)
        elif kind == market.TRADE:
            strategies.follow_trade(book, book.bids, market.trade_price(records, at))
            strategies.follow_trade(book, book.offers, -market.trade_price(records, at))
        self._queue_repair(book)

    def _on_maker_report(self, reports: bytes, at: i64) -> None:
        """Cancels that the maker asked for are of orders that it has already forgotten."""
        kind, reason = wire.report_kind(reports, at), wire.report_reason(reports, at)
        if kind == wire.CANCELLED and reason == reasons.USER:
            return
        book = self._book_of(reports, at)
        side = _side_of(book, reports, at)
        if kind == wire.FILL:
            book.inventory += side.sign * wire.report_shares(reports, at)
        id = wire.report_order(reports, at)
        side.set_open(id, wire.report_open(reports, at))
        # A new order that was turned away is not replaced at once, or that could go on for ever.
        if kind == wire.FILL or reason in (reasons.OPERATOR, reasons.EXPIRED):
            self._queue_repair(book)

    def _on_sweep_used_up(self, reports: bytes, at: i64) -> None:
        """There may be more shares at the price of its last fill, so another sweep must follow."""
        book = self._book_of(reports, at)
        swept = _side_of(book, reports, at).opposite
        self._note_user_price(book, swept, wire.report_price(reports, at))

    def _on_user_report(self, stream: Stream, reports: bytes, at: i64) -> None:
        book = self._book_of(reports, at)
        side = _side_of(book, reports, at)
        if shown := wire.report_shown(reports, at):
            self._note_user_price(book, side, shown)
        kind, liquidity = wire.report_kind(reports, at), wire.report_liquidity(reports, at)
        if kind == wire.FILL and liquidity != wire.ADDED and self._moves_prices:
            trade = trade_at(reports, at)
            maker = trade.maker
            if trade.is_routed or (maker is not None and maker.user == stream.maker.user):
                # Impact is linear in the shares, as any other law lets a round trip make money.
                amount = float(side.sign * trade.shares) / _SHARES_PER_HALF_SPREAD
                self.price_moves.append(PriceMove(book.symbol, amount, True))

    def _note_user_price(self, book: Book, side: Side, price: i64) -> None:
        side.user_price = max(side.user_price, side.sign * price)
        if side.user_price >= -side.opposite.away:
            self._queue_repair(book)

    def _book_of(self, reports: bytes, at: i64) -> Book:
        return self.books[wire.report_symbol(reports, at) - 1]


def _side_of(book: Book, reports: bytes, at: i64) -> Side:
    return book.bids if wire.report_side(reports, at) == wire.BUY else book.offers
