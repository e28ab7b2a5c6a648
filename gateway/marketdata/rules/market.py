"""The whole market as a state machine, with no clock, file, socket or random number.

Quotes, trades, time and the operator's changes go in. Market records come out,
and wait for each shard until they are taken.
"""

# Compiled by mypyc.

from collections.abc import Callable, Sequence
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from common.buffers import take
from common.errors import BadInput
from common.formats import market as records
from common.formats.market import CLOSED, HALT_BREAKER, HALT_FOR_THE_DAY, RECORD_SIZE, REGULAR
from common.formats.saved_fields import SavedFields
from common.listings import Listing
from common.newyork import NEVER
from gateway.marketdata.rules import auctions
from gateway.marketdata.rules.breakers import Breakers, level_at
from gateway.marketdata.rules.hours import Hours, Phase
from gateway.marketdata.rules.stock import ForFeed, MarketContext, Stock

_NO_DAY: Final = 0
_NO_SESSION: Final = -1
_SAVED: Final = SavedFields(
    *("_clock.now", "_clock.doubling", "session", "_day", "_opened", "_phase_ends"),
    *("breakers.level", "breakers.halt", "breakers.ends"),  # since format 2
)


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Market:
    """Symbols are numbered from 1, and symbol n is on shard n % shards.

    With `computed`, trades and quotes set the SSR, the bands and the pauses (rules 14 and 15).
    With `hours`, the time sets the session; without, it is regular until told otherwise.
    With `holds_auctions`, every symbol does. `index` is the circuit breakers' symbol, if any.
    `observer` is called with each stock whose status, reference price, state or terms have changed.
    With `has_feed`, the other venues' sizes and trades are gathered for the public feed.
    """

    def __init__(
        self,
        shards: int,
        fee: int,
        rebate: int,
        *,
        computed: bool = False,
        hours: Hours | None = None,
        holds_auctions: bool = False,
        index: int = 0,
        observer: Callable[[Stock], None] | None = None,
        has_feed: bool = False,
    ) -> None:
        self.stocks: list[Stock] = []
        self.session: i64 = REGULAR if hours is None else CLOSED
        self.quotes: i64 = 0  # received so far
        self.trades: i64 = 0  # likewise, from other venues
        self._fee = fee
        self._rebate = rebate
        self._hours = hours
        feeds = [ForFeed() for _ in range(shards if has_feed else 0)]
        self._context = MarketContext(computed, hours is not None, holds_auctions, observer, feeds)
        self._clock = self._context.clock
        self.breakers = Breakers(self._clock)
        self._index: i64 = index
        self._cutoff_session: i64 = _NO_SESSION  # whose cut-off the clock has passed
        self._outs = [BytesWriter() for _ in range(shards)]
        self._day = _NO_DAY
        self._opened = hours is None  # whether today is a trading day
        self._phase_ends: i64 = NEVER if hours is None else 0

    @property
    def now(self) -> i64:
        return self._clock.now

    @property
    def computed(self) -> bool:
        return self._context.computed

    @property
    def phase_ends(self) -> i64:
        """When the day's schedule next changes, as at a cut-off or the end of a session."""
        return self._phase_ends

    def stock(self, symbol: i64) -> Stock:
        return self.stocks[symbol - 1]

    def add_symbol(self, listing: Listing) -> int:
        number = len(self.stocks) + 1
        out = self._outs[number % len(self._outs)]
        stock = Stock(number, listing, self.session, self._context, out)
        stock.fee = self._fee
        stock.rebate = self._rebate
        stock.describe(out)
        self.stocks.append(stock)
        if self.breakers.halt:
            stock.set_halted(True, self.breakers.halt)
        if self._hours is not None:
            stock.open_bands()
            self._apply_cutoff(stock)
        return number

    # From other venues

    def quote(
        self, symbol: i64, venue: i64, bid: i64, bid_size: i64, ask: i64, ask_size: i64
    ) -> bool:
        """Replace a venue's quote. False if the symbol has no room for another venue."""
        self.quotes += 1
        return self.stock(symbol).quote(venue, bid, bid_size, ask, ask_size)

    def trade(self, symbol: i64, price: i64, shares: i64) -> None:
        """A trade with no condition that rule 13 excludes."""
        self.trades += 1
        stock = self.stock(symbol)
        stock.trade(price, shares, False)
        if stock.session == REGULAR:
            stock.away_trade_price, stock.away_trade_number = price, self.trades
        if symbol == self._index:
            self._watch_index()

    # From the operator

    def set_bands(self, symbol: i64, lower: i64, upper: i64) -> None:
        """Impose bands, or with zeros release them."""
        self.stock(symbol).set_bands(lower, upper)

    def set_ssr(self, symbol: i64, on: bool) -> None:
        self.stock(symbol).set_ssr(on)

    def set_halted(self, symbol: i64, halted: bool) -> None:
        self.stock(symbol).set_halted(halted)

    def set_session(self, symbol: i64, session: i64) -> None:
        self._opened = self._opened or session != CLOSED
        self.stock(symbol).set_session(session)
        self._apply_cutoff(self.stock(symbol))

    def set_terms(self, symbol: i64, fee: i64, rebate: i64, lot: i64) -> None:
        self.stock(symbol).set_terms(fee, rebate, lot)

    def set_auctions(self, symbol: i64, on: bool) -> None:
        self.stock(symbol).set_auctions(on)
        self._apply_cutoff(self.stock(symbol))

    def set_previous_close(self, symbol: i64, price: i64) -> None:
        self.stock(symbol).set_previous_close(price)

    def set_cutoff(self, symbol: i64) -> None:
        self.stock(symbol).set_cutoff()

    def set_market_session(self, session: i64) -> None:
        """For every symbol, and for those yet to be listed."""
        self.session = session
        for stock in self.stocks:
            self.set_session(stock.number, session)

    def next_day(self) -> None:
        """Expire every order, carry the close and the SSR forward, and drop quotes and bands."""
        for stock in self.stocks:
            stock.next_day(self._opened)
        self.lift_breaker()
        self.breakers.level = 0
        self._opened = self._hours is None and self.session != CLOSED

    # Circuit breakers

    def declare_breaker(self, level: i64) -> None:
        if self.session != REGULAR:
            raise BadInput("circuit breakers apply only in regular hours")
        if why_not := self.breakers.why_not(level):
            raise BadInput(why_not)
        self.breakers.trigger(level)
        for stock in self.stocks:
            stock.set_halted(True, self.breakers.halt)

    def lift_breaker(self) -> None:
        if self.breakers.halt:
            self.breakers.lift()
            for stock in self.stocks:
                stock.set_halted(False, HALT_BREAKER | HALT_FOR_THE_DAY)

    def _watch_index(self) -> None:
        prices = self.stock(self._index).ssr
        if prices.last and self.session == REGULAR:
            level = level_at(prices.last, prices.previous_close)
            if not self.breakers.why_not(level):
                self.declare_breaker(level)

    # To and from the shards

    def on_shard_records(self, data: bytes) -> None:
        """The index's records come last. Only they can affect other symbols, so the result does
        not depend on which shard answered first.
        """
        for at in range(i64(0), i64(len(data)), RECORD_SIZE):
            if records.symbol(data, at) != self._index:
                self._on_shard_record(data, at)
        for at in range(i64(0), i64(len(data)), RECORD_SIZE):
            if records.symbol(data, at) == self._index:
                self._on_shard_record(data, at)
                if records.kind(data, at) != records.OUR_QUOTE:
                    self._watch_index()

    def _on_shard_record(self, data: bytes, at: i64) -> None:
        kind = records.kind(data, at)
        stock = self.stock(records.symbol(data, at))
        if kind == records.OUR_QUOTE:
            stock.our_quote(records.quote_bid(data, at), records.quote_ask(data, at))
        elif kind == records.OUR_TRADE:
            stock.trade(records.trade_price(data, at), records.trade_shares(data, at), True)
        elif kind == records.ROUTE:
            route, is_buy = records.route_number(data, at), records.route_is_buy(data, at)
            limit, shares = records.route_price(data, at), records.route_shares(data, at)
            stock.route(route, is_buy, limit, shares)
        elif kind == records.AUCTION_RESULT:
            price, shares = records.auction_price(data, at), records.auction_shares(data, at)
            auction, day = records.auction_kind(data, at), records.day_rollovers(data, at)
            auctions.record_result(stock, auction, price, shares, day)
        elif kind == records.EXTEND:
            lower, upper = records.lower_collar(data, at), records.upper_collar(data, at)
            auctions.extend_pause(stock, lower, upper, records.extend_is_upward(data, at))
        else:
            raise records.unknown_kind(kind)

    def take(self, shard: int) -> bytes:
        """The records that wait for `shard`."""
        return take(self._outs[shard])

    def take_for_feed(self, shard: int) -> bytes:
        """The AWAY_TRADE and AWAY_QUOTE records of that shard's symbols."""
        feeds = self._context.feeds
        return feeds[shard].take() if feeds else b""

    def restate_for_feed(self, shard: int) -> None:
        for stock in self.stocks_of(shard):
            stock.publish_quote()
            if stock.ssr.last:
                stock.publish_trade(stock.ssr.last, 0)

    def snapshot(self, shard: int) -> bytes:
        out = BytesWriter()
        for stock in self.stocks_of(shard):
            stock.describe(out)
        return out.getvalue()

    def last_prices(self, shard: int, after: i64) -> bytes:
        """For a shard that has missed the trades since `trades` was `after`.

        Each symbol's latest is a trade of no shares, which marks positions and elects no stop.
        """
        out = BytesWriter()
        for stock in self.stocks_of(shard):
            if stock.away_trade_number > after:
                records.write_trade(out, stock.number, stock.away_trade_price, 0)
        return out.getvalue()

    def stocks_of(self, shard: int) -> list[Stock]:
        shards = len(self._outs)
        return self.stocks[(shard - 1) % shards :: shards]

    # Time

    def next_event(self) -> i64:
        """The first moment at which time alone could change anything."""
        return min(self._phase_ends, min(self._clock.next_alarm, self.breakers.ends))

    def awaits_auction(self) -> bool:
        """Whether the clock is between a cut-off and an auction that some symbol will hold."""
        if self._cutoff_session == _NO_SESSION:
            return False
        return any(self._is_past_cutoff(stock) for stock in self.stocks)

    def advance(self, now: i64) -> None:
        """Move the clock forward to `now`, handling each alarm and change of session on the way."""
        clock = self._clock
        while (due := self.next_event()) <= now:
            if due == self._phase_ends:
                self._next_phase(now)
            elif due == self.breakers.ends:
                clock.now = max(clock.now, due)
                self.lift_breaker()
            else:
                self.stock(clock.pop_alarm()).wake()
        clock.now = max(clock.now, now)

    def rewind(self, now: i64) -> None:
        """Set back a clock that has been far ahead. Computed bands, pauses and breakers end."""
        self._clock.rewind(now)
        for stock in self.stocks:
            stock.rewind()
        self.lift_breaker()
        if self._hours is not None:
            self._phase_ends, self._day = 0, _NO_DAY

    def _apply_cutoff(self, stock: Stock) -> None:
        if self._is_past_cutoff(stock) and not stock.cutoff:
            stock.set_cutoff()

    def _is_past_cutoff(self, stock: Stock) -> bool:
        return stock.session == self._cutoff_session and stock.holds_auctions

    def _enter(self, phase: Phase) -> None:
        self._clock.doubling = phase.doubling
        self._clock.close = phase.close
        self._cutoff_session = phase.session if phase.is_past_cutoff else _NO_SESSION

    def _next_phase(self, now: i64) -> None:
        assert self._hours is not None
        phase = self._hours.phase(self._phase_ends or now)
        if phase.day == self._day:
            self._clock.now = self._phase_ends
            self._enter(phase)
            if phase.session != self._hours.phase(self._phase_ends - 1).session:
                self.set_market_session(phase.session)
        else:  # the days that the clock jumps over are not trading days
            phase = self._hours.phase(now)
            self._clock.now = now
            if self._day != _NO_DAY:
                self.next_day()
            self._day = phase.day
            self._enter(phase)
            self.set_market_session(phase.session)
        self._phase_ends = phase.ends
        for stock in self.stocks:
            stock.refresh_bands()
            self._apply_cutoff(stock)

    # The journal

    def take_changed(self, traded_too: bool) -> list[Stock]:
        """The stocks to be saved: those that cannot wait, or also those that have only traded."""
        changed, traded = self._context.changed, self._context.traded
        if traded_too:
            changed.update(traded)
            traded.clear()
        stocks = list(changed)
        changed.clear()
        return stocks

    def save(self) -> tuple[int, ...]:
        """The state that is common to all the stocks."""
        return _SAVED.save(self)

    def restore(self, saved: Sequence[int]) -> None:
        """Call this before any symbol is added."""
        _SAVED.restore(self, saved)
        if self._hours is not None and self._phase_ends:
            self._enter(self._hours.phase(self._phase_ends - 1))
