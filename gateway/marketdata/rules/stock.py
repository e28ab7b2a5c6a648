"""One symbol's market state, and the records that send its changes to its shard."""

# Compiled by mypyc.

from collections.abc import Callable
from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from common.buffers import take
from common.formats import market as records
from common.listings import Listing
from common.newyork import NEVER, SECOND
from common.prices import CENT, DOLLAR
from gateway.marketdata.rules import auctions
from gateway.marketdata.rules.auctions import Collars, first_collars
from gateway.marketdata.rules.away import AwayQuote
from gateway.marketdata.rules.bands import LIMIT, PAUSED, STATES, TRADING, Bands
from gateway.marketdata.rules.clock import Clock
from gateway.marketdata.rules.recent import RecentEntries
from gateway.marketdata.rules.ssr import Restriction

_MAX_SHARES: Final = (1 << 31) - 1  # that a record can hold
_UPDATE_INTERVAL: Final = 5 * SECOND  # between the feed's Auction Updates


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class ForFeed:
    """What one shard has yet to pass on to the public feed."""

    def __init__(self) -> None:
        self.records = BytesWriter()
        self.requoted: list[Stock] = []  # only the latest quote of each is sent

    def take(self) -> bytes:
        for stock in self.requoted:
            stock.write_away_quote(self.records)
        self.requoted.clear()
        return take(self.records)


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class MarketContext:
    """What all the stocks of a market have in common."""

    def __init__(
        self,
        computed: bool,
        keeps_hours: bool,
        auctions: bool,
        observer: Callable[["Stock"], None] | None,
        feeds: list["ForFeed"],
    ) -> None:
        self.clock = Clock()
        self.computed = computed
        self.keeps_hours = keeps_hours
        self.auctions = auctions  # whether a stock holds them, unless the operator says otherwise
        self.observer = observer
        self.feeds = feeds  # by shard; empty if there is no public feed
        self.changed: set[Stock] = set()  # to be saved before their records are sent
        self.traded: set[Stock] = set()  # to be saved soon, for their last price and their mean


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Stock:
    def __init__(
        self, number: i64, listing: Listing, session: i64, context: MarketContext, out: BytesWriter
    ) -> None:
        self.number: i64 = number
        self.symbol = listing.symbol
        self.tier: i64 = listing.tier
        self.fee: i64 = 0
        self.rebate: i64 = 0
        self.lot: i64 = listing.round_lot
        self.session: i64 = session
        self.halts: i64 = 0  # HALT_ bits, but for a pause, which is a state of `bands`
        self.own_auctions: bool | None = None  # the operator's setting for this symbol
        self.collars: Collars | None = None  # during a pause that an auction will end
        self.cutoff = False  # this session's auction is past its cut-off (rule 16.1)
        self.is_operator_quoted = False  # the operator quotes it, so it is not simulated
        self.away = AwayQuote()
        self.bands = Bands(context.clock, listing.tier, listing.leverage)
        self.ssr = Restriction(listing.previous_close)
        self.bid: i64 = 0  # the away quote as the shard has it
        self.ask: i64 = 0
        self.our_bid: i64 = 0
        self.our_ask: i64 = 0
        self.away_trade_price: i64 = 0  # of the latest trade that was for the shard
        self.away_trade_number: i64 = 0  # and `Market.trades` just after it
        self.knows_our_quote = True  # false after a restart, until the shard has sent it
        self.trades = RecentEntries()  # price, shares, and 1 if it was ours
        self.band_changes = RecentEntries()  # lower, upper, reference
        self.context = context
        self.out = out
        self._feed = context.feeds[number % len(context.feeds)] if context.feeds else None
        self._is_requoted = False  # it is in its feed's list
        self.has_own_terms = False  # the operator has set its fees or round lot
        self.day_ends: i64 = 0  # see `write_status` for this counter and the next
        self.closes: i64 = 0
        self.rollovers: i64 = 0  # see `write_day`
        self._alarm: i64 = NEVER
        self._next_update: i64 = NEVER
        self._last_bands: tuple[i64, i64, i64] = (0, 0, 0)
        self._last_status: tuple[i64, i64, i64, i64, i64] = (session << 3, 0, 0, 0, 0)
        self._last_state: i64 = TRADING
        self._saved_deadline: i64 = NEVER

    @property
    def state(self) -> str:
        return "halted" if self.halts else STATES[self.bands.state]

    @property
    def is_halted_or_paused(self) -> bool:
        return self.halts != 0 or self.bands.state == PAUSED

    @property
    def holds_auctions(self) -> bool:
        return self.context.auctions if self.own_auctions is None else self.own_auctions

    # Quotes and trades

    def quote(self, venue: i64, bid: i64, bid_size: i64, ask: i64, ask_size: i64) -> bool:
        """False if the symbol has no room for another venue."""
        if self._is_operators(venue):
            self.context.changed.add(self)
        if not self.away.update(venue, bid, bid_size, ask, ask_size):
            return False
        self._send_quote()
        self._update_state()
        return True

    def our_quote(self, bid: i64, ask: i64) -> None:
        self.our_bid = bid
        self.our_ask = ask
        was_known, self.knows_our_quote = self.knows_our_quote, True
        # After a restart, a limit state may rest on published quotes that have yet to come again.
        if was_known or self.away.venues or self.bands.state != LIMIT:
            self._update_state()

    def trade(self, price: i64, shares: i64, ours: bool) -> None:
        """A trade with no condition that rule 13 excludes."""
        context = self.context
        self.trades.add(context.clock.now, price, shares, i64(ours))
        if not ours:
            self.publish_trade(price, shares)
        if self.session != records.REGULAR or (ours and shares < self.lot):
            return
        self.ssr.last = price
        context.traded.add(self)
        if context.computed:
            if self.ssr.is_triggered_by(price):
                self.ssr.switch(True)
                context.changed.add(self)
            self.bands.trade(price, self.ssr.previous_close)
            self._update_and_send()
        if not ours:  # after the status, so that the stops that it elects meet the new rules
            records.write_trade(self.out, self.number, price, min(shares, i64(_MAX_SHARES)))

    def publish_trade(self, price: i64, shares: i64) -> None:
        """Tell the public feed of another venue's trade."""
        if self._feed is not None:
            shares, now = min(shares, i64(_MAX_SHARES)), self.context.clock.now
            records.write_away_trade(self._feed.records, self.number, price, shares, now)

    def publish_quote(self) -> None:
        if self._feed is not None and not self._is_requoted:
            self._is_requoted = True
            self._feed.requoted.append(self)

    def write_away_quote(self, out: BytesWriter) -> None:
        self._is_requoted = False
        bid_size, ask_size = self.away.best_sizes()
        bid_size, ask_size = min(bid_size, i64(_MAX_SHARES)), min(ask_size, i64(_MAX_SHARES))
        records.write_away_quote(out, self.number, self.bid, self.ask, bid_size, ask_size)

    def closing_print(self, price: i64) -> None:
        """Another venue's closing print, which gives way to our own closing auction."""
        if not self.ssr.is_auction_close:
            self.ssr.closing_print = price
            self.context.changed.add(self)

    def route(self, route: i64, buying: bool, limit: i64, shares: i64) -> None:
        """Answer a routed order (rule 8)."""
        fills = [] if self.session == records.CLOSED else self.away.fill(buying, limit, shares)
        self._send_quote()
        for price, filled, venue in fills:
            records.write_route_fill(self.out, self.number, route, price, filled, venue)
        records.write_route_done(self.out, self.number, route)
        if self.is_operator_quoted:
            self.context.changed.add(self)
        self._update_state()

    def withdraw_quotes(self) -> None:
        self.away.clear()
        self._send_quote()
        self._update_state()

    # The operator's changes

    def mark_operator_quote(self, venue: i64) -> None:
        """The quote that this venue has just been given is the operator's."""
        self.is_operator_quoted = True
        self.away.mark_as_operators(venue)
        self.context.changed.add(self)

    def return_to_simulator(self) -> None:
        self.is_operator_quoted = False
        self.context.changed.add(self)

    def _is_operators(self, venue: i64) -> bool:
        return self.is_operator_quoted and self.away.is_operators(venue)

    def set_terms(self, fee: i64, rebate: i64, lot: i64) -> None:
        self.fee, self.rebate, self.lot = fee, rebate, lot
        self.has_own_terms = True
        self.context.changed.add(self)
        self._write_listing(self.out)
        if self.context.observer is not None:
            self.context.observer(self)

    def set_auctions(self, on: bool) -> None:
        self.own_auctions = on
        self._write_listing(self.out)
        self._write_day(self.out)
        self.save_and_send()

    def set_previous_close(self, price: i64) -> None:
        self.ssr.assume_close(price)
        self._write_day(self.out)
        self.open_bands()

    def open_bands(self) -> None:
        """With New York's hours there are bands from 09:30, before any trade."""
        context = self.context
        stands_in = context.computed and context.keeps_hours and self.session == records.REGULAR
        self.bands.set_previous_close(self.ssr.previous_close, stands_in)
        self.save_and_send()

    def set_cutoff(self) -> None:
        """The cut-off lasts until the session changes."""
        self.cutoff = True
        self.save_and_send()

    def set_bands(self, lower: i64, upper: i64) -> None:
        self.bands.impose(lower, upper)
        self.save_and_send()

    def restart_bands(self) -> None:
        self.bands.restart()
        self.save_and_send()

    def set_ssr(self, on: bool) -> None:
        self.ssr.switch(on)
        self.save_and_send()

    def set_halted(self, halted: bool, cause: i64 = records.HALT_BY_OPERATOR) -> None:
        """Begin or end the halts of this cause, which is one or more HALT_ bits."""
        ended = 0 if halted else self.halts & cause
        self.halts = self.halts | cause if halted else self.halts & ~cause
        if halted and self.bands.state == LIMIT:
            self.bands.leave_limit_state()
        if ended & records.HALT_REGULATORY:
            self.bands.stand_in()
        self.save_and_send()
        if ended:  # after the status, as a shard reopens only a symbol that has no other halt
            auctions.ask_again(self)

    # Time

    def set_session(self, session: i64) -> None:
        """Rule 10 says which orders expire."""
        if session == self.session:
            return
        if self.session == records.REGULAR or session == records.POST:
            self.day_ends += 1
            self.bands.restart()
        if session == records.CLOSED:
            self.closes += 1
        self.session = session
        self.cutoff = False
        self.open_bands()

    def rewind(self) -> None:
        """The clock has gone back, so nothing that depends on a time can stay."""
        self._alarm = self._next_update = NEVER
        self.restart_bands()

    def refresh_bands(self) -> None:
        self.bands.refresh()
        self._update_and_send()

    def wake(self) -> None:
        if self._alarm <= self.context.clock.now:
            self._alarm = NEVER
            bands = self.bands
            if bands.state == PAUSED and bands.deadline <= self.context.clock.now:
                auctions.end_pause(self)
            else:
                bands.wake()
            self._update_and_send()
            if self._alarm <= self.context.clock.now:  # `Market.advance` would loop for ever
                raise AssertionError("a stock's alarm did not move on")

    def next_day(self, after_trading_day: bool) -> None:
        """Every order expires, and nothing of yesterday's quotes and bands is left."""
        if after_trading_day:
            self.ssr.end_trading_day()
        self.day_ends += 1
        self.closes += 1
        self.rollovers += 1
        self.cutoff = False
        self.bands.next_day()
        self.save_and_send()
        self._write_day(self.out)
        self.withdraw_quotes()

    # Snapshots and restarts

    def describe(self, out: BytesWriter) -> None:
        self._write_listing(out)
        self._write_status(out)
        self._write_day(out)
        records.write_quote(out, self.number, self.bid, self.ask)

    def restore_quote(self, venue: i64, bid: i64, bid_size: i64, ask: i64, ask_size: i64) -> None:
        """A quote from before a restart, whose effect on the bands is already in their state."""
        if not self._is_operators(venue):  # an operator's quote is the later of the two
            self.away.update(venue, bid, bid_size, ask, ask_size)
            self._send_quote()

    # Sending changes to the shard

    def _send_quote(self) -> None:
        """A price between ticks is rounded away from the market."""
        self.publish_quote()
        bid, ask = self.away.bid, self.away.ask
        if bid > DOLLAR:
            bid -= bid % CENT
        if ask > DOLLAR:
            ask += -ask % CENT
        if bid != self.bid or ask != self.ask:
            self.bid = bid
            self.ask = ask
            records.write_quote(self.out, self.number, bid, ask)

    def _can_update_state(self) -> bool:
        if self.bands.state == LIMIT and not self.knows_our_quote:
            return False  # our own quote may be what keeps it in that state
        return self.context.computed and self.session == records.REGULAR and not self.halts

    def _update_state(self) -> None:
        """Look for a limit or straddle state after a change of quotes alone."""
        if self._update_bands():
            self.send_status()

    def _update_and_send(self) -> None:
        """Look for a limit or straddle state after a change that may have moved the bands."""
        self._update_bands()
        self.send_status()

    def _update_bands(self) -> bool:
        """True if the quotes have changed the bands or the state."""
        has_changed = self.bands.check_stand_in(self.away)
        if self._can_update_state():
            has_changed |= self.bands.update_state(self.away, self.our_bid, self.our_ask)
        return has_changed

    def save_and_send(self) -> None:
        self.context.changed.add(self)
        self._update_and_send()

    def send_status(self) -> None:
        """Send the status if it has changed, note what must be saved, and set the next alarm."""
        bands, context = self.bands, self.context
        if bands.state != PAUSED:
            self.collars = None
        elif self.collars is None:
            self.collars = first_collars(bands.lower, bands.upper, bands.touched)
        is_update_due = self._schedule_update()
        alarm = min(bands.next_alarm(), self._next_update)
        if alarm < self._alarm:
            self._alarm = alarm
            context.clock.set_alarm(alarm, self.number)
        changed = bands.state != self._last_state
        self._last_state = bands.state
        prices = (bands.lower, bands.upper, bands.reference)
        if prices != self._last_bands:
            self._last_bands = prices
            self.band_changes.add(context.clock.now, bands.lower, bands.upper, bands.reference)
            changed = True
        flags = (
            self._all_halts() << 5 | self.session << 3 | i64(self.cutoff) << 2 | i64(self.ssr.on)
        )
        status = (flags, bands.lower, bands.upper, self.day_ends, self.closes)
        if status != self._last_status:
            self._last_status = status
            self._write_status(self.out)
            changed = True
        if is_update_due:
            records.write_update_due(self.out, self.number)
        if changed or bands.deadline != self._saved_deadline:
            self._saved_deadline = bands.deadline
            context.changed.add(self)
        if changed and context.observer is not None:
            context.observer(self)

    def _schedule_update(self) -> bool:
        """Whether the feed should carry an Auction Update now."""
        now = self.context.clock.now
        if not auctions.wants_updates(self):
            self._next_update = NEVER
        elif self._next_update == NEVER or self._next_update <= now:
            self._next_update = now + _UPDATE_INTERVAL
            return True
        return False

    def _all_halts(self) -> i64:
        return self.halts | records.HALT_PAUSE if self.bands.state == PAUSED else self.halts

    def _write_listing(self, out: BytesWriter) -> None:
        kind = records.AUCTIONS_SET_BANDS if self.context.computed else records.AUCTIONS
        kind = kind if self.holds_auctions else records.NO_AUCTIONS
        records.write_listing(out, self.number, self.fee, self.rebate, self.lot, kind)

    def _write_day(self, out: BytesWriter) -> None:
        if self.holds_auctions or self.rollovers:
            records.write_day(out, self.number, self.ssr.previous_close, self.rollovers)

    def _write_status(self, out: BytesWriter) -> None:
        records.write_status(
            out,
            self.number,
            self.session,
            self._all_halts(),
            self.ssr.on,
            self.bands.lower,
            self.bands.upper,
            self.day_ends,
            self.closes,
            self.cutoff,
        )
