"""Describes one event of an order's story in plain words."""

from typing import Final

from common.formats import market, reasons, wire
from common.formats.times import format_time
from common.formats.trades import auction_kind
from common.prices import format_optional, format_price, tick_below
from ops.history.story import Event
from shards.engine.terms import read_terms

_REFUSALS: Final = {
    reasons.UNKNOWN_SYMBOL: "the symbol was not listed",
    reasons.HALTED: "the symbol was halted",
    reasons.BAD_QUANTITY: "the quantity was not between 1 and 999,999",
    reasons.BAD_PRICE: "a price was out of range, off its tick, or given to a market order",
    reasons.BAD_INSTRUCTIONS: "its instructions were not valid together",
    reasons.UNKNOWN_ORDER: "the order was no longer open",
    reasons.BAD_REQUEST: "the request was of no known kind",
    reasons.STALE_MARKET_DATA: "the shard's market data was out of date",
    reasons.BLOCKED: "the operator had blocked the user",
    reasons.SIZE_LIMIT: "it was over the user's limit on an order's size",
    reasons.NOTIONAL_LIMIT: "it was over the user's limit on an order's value",
    reasons.OPEN_ORDER_LIMIT: "the user had as many open orders as it may",
    reasons.RATE_LIMIT: "the user was over its message rate",
    reasons.TOO_MANY_PENDING: "too many requests were waiting for it to come back from routing",
    reasons.NO_AUCTION: "the symbol held no auctions",
    reasons.TOO_LATE: "its auction's cut-off had passed",
    reasons.DISK_FULL: "the exchange's disk was nearly full",
    reasons.INJECTED_FAULT: "the operator had injected that fault",
    reasons.POSITION_LIMIT: "it could have taken the user over its position limit",
}
_CLOSED: Final = {
    market.PRE: "a market order needs regular hours",
    market.POST: "the post-market takes no day or market orders",
}
_CANCELS: Final = {
    reasons.USER: "the user asked",
    reasons.OPERATOR: "the operator asked",
    reasons.DISCONNECT: "the user had asked for that on a disconnect",
    reasons.HALTED: "it came back from routing during a halt",
    reasons.SELF_TRADE: "it would have traded with an order of the same firm",
    reasons.NO_AUCTION: "the symbol stopped holding auctions",
}
_SALES: Final = {
    wire.SELL: "a long sale",
    wire.SHORT: "a short sale",
    wire.EXEMPT: "an exempt short sale",
}


def prices(ranked: int, shown: int) -> str:
    if shown == ranked:
        return f"ranked and shown {format_price(ranked)}"
    return f"ranked {format_price(ranked)}, {f'shown {format_price(shown)}' if shown else 'hidden'}"


class Wording:
    """`before` is the last event that changed the order, if that is known."""

    def __init__(self, event: Event, before: Event | None) -> None:
        self._terms = terms = read_terms(event.request, 0)
        self._event = event
        self._report = event.report
        self._market = now = event.market
        self._before = before
        self._buying = buying = terms.side == wire.BUY
        self._opposite = "offer" if buying else "bid"
        self._away = now.away_offer if buying else now.away_bid
        self._ours = now.our_offer if buying else now.our_bid
        self._band = now.upper if buying else now.lower

    def text(self) -> str:
        report = self._report
        match report.kind:
            case wire.ACCEPTED:
                return f"Accepted{self._arrival()}"
            case wire.REPLACED:
                terms = f"{report.shares:,} at {format_optional(report.price) or 'market'}"
                terms += self._new_instructions()
                return f"Replaced with {terms}, losing its place{self._arrival()}"
            case wire.REDUCED:
                size = f"{report.shares:,} with {report.open:,} open"
                new = self._new_instructions()
                verb = "Changed" if new else "Reduced"
                return f"{verb} to {size}{new}, keeping its place{self._because(self._cancel())}"
            case wire.MOVED if report.reason == reasons.ELECTED:
                return f"Elected, because a round lot traded {self._stop()}"
            case wire.MOVED:
                return f"{self._move()}: {self._placing()}"
            case wire.FILL:
                fill = self._fill()
                return fill[0].upper() + fill[1:]
            case wire.ROUTED:
                return f"Routed {report.open:,} away, because {self._away_was()}"
            case wire.CANCELLED:
                rest = f" the other {report.shares - report.filled:,}" if report.filled else ""
                return f"Cancelled{rest}{self._because(self._cancel())}"
            case wire.BUSTED:
                trade = f"trade {report.trade}, {report.shares:,} at {format_price(report.price)}"
                return f"The operator busted {trade}; the shares do not open again"
            case wire.REFUSED:
                return f"A cancel or replace was refused{self._because(self._refusal())}"
            case wire.REJECTED if report.reason == reasons.DUPLICATE_ID:
                return "Another order with the same id was rejected, because this one was open"
        return f"Rejected{self._because(self._refusal())}"

    def _because(self, cause: str) -> str:
        """The cause, followed by the reason's name as the user's client shows it."""
        return f", because {cause} ({reasons.NAMES[self._report.reason]})"

    def _new_instructions(self) -> str:
        """What a replace changed besides the quantity and the limit. `_placing` gives a stop."""
        if self._before is None:
            return ""
        old, new = read_terms(self._before.request, 0), self._terms
        side = f", as {_SALES[new.side]}" if new.side != old.side else ""
        return side + (f", showing {new.show:,} at a time" if new.show != old.show else "")

    def _refusal(self) -> str:
        if self._report.reason == reasons.CLOSED and self._terms.for_auction:
            return "the session was not one that takes orders for that auction"
        if self._report.reason == reasons.CLOSED:
            return _CLOSED.get(self._market.session, "the market was closed")
        return _REFUSALS[self._report.reason]

    def _arrival(self) -> str:
        """An order that goes on to trade, route or end is first reported with no place."""
        return f": {self._placing()}" if self._report.ranked or self._report.reason else ""

    def _placing(self) -> str:
        report = self._report
        if report.reason == reasons.STOP_WAITING:
            return f"waiting for a round lot to trade {self._stop()}"
        if report.reason == reasons.QUEUED:
            return f"queued {self._queue()}"
        if report.reason == reasons.PARKED:
            return f"parked off the book, because an NBBO of {self._nbbo()} gives no peg price"
        place = prices(report.ranked, report.shown)
        if 0 < report.visible < report.open:
            place += f", with {report.visible:,} of {report.open:,} visible"
        cause = self._price_cause()
        return f"{place}, because {cause}" if cause else place

    def _queue(self) -> str:
        if self._terms.for_auction:
            return f"for the {'opening' if self._terms.tif == wire.ON_OPEN else 'closing'} auction"
        if self._market.halted and self._terms.may_join_auction:
            return "for the auction that ends the halt"
        return "until trading begins after the auction"

    def _price_cause(self) -> str:
        report = self._report
        match report.reason:
            case reasons.AWAY_QUOTE | reasons.STEPPED_BACK:
                return self._away_was() if self._reaches_away(report.ranked) else self._restricted()
            case reasons.SHORT_SALE:
                return self._restricted(tick_below(report.ranked))
            case reasons.BAND:
                return self._band_was()
            case reasons.PEG:
                return self._peg()
            case reasons.ADVANCED:
                return self._release()
            case reasons.REFILLED if report.shown != report.ranked:
                return self._away_was()
        swept = self._terms.iso and report.shown and self._reaches_away(report.ranked)
        return f"a sweep may lock or cross, and {self._away_was()}" if swept else ""

    def _move(self) -> str:
        report = self._report
        if report.reason == reasons.REFILLED:
            return "Refilled from its reserve, losing its place"
        if report.reason == reasons.STEPPED_BACK:
            return "Stepped back to its shown price, keeping its place"
        if self._before is None or report.reason in (reasons.PARKED, reasons.QUEUED):
            return "Moved"
        was = self._before.report
        if not was.ranked:
            return f"The other {report.open:,} rested" if report.filled else "Rested"
        if report.ranked == was.ranked:
            return "Un-slid" if report.shown == report.ranked else "Slid"
        return "Moved up" if report.ranked > was.ranked else "Moved down"

    def _stop(self) -> str:
        return f"at or {'above' if self._buying else 'below'} {format_price(self._terms.stop)}"

    def _release(self) -> str:
        """What let a resting order advance. Empty if the fill just before has said so already."""
        if self._before is None or not _was_resting(self._before):
            return ""
        was, then, now = self._before.report, self._before.market, self._market
        if self._terms.pegged:
            return f"the NBBO was {self._nbbo()}"
        if not (self._terms.displayed and was.shown != was.ranked):
            if was.ranked == (then.upper if self._buying else then.lower) != self._band:
                return self._band_was("had moved to")
            if self._terms.short and now.ssr:
                return _was("the NBB", now.national_bid, "had fallen to")
            if self._terms.short and then.ssr:
                return "the short-sale restriction had ended"
        return self._away_was("had moved to")

    def _peg(self) -> str:
        bid, offer = self._market.national_bid, self._market.national_offer
        if self._terms.peg == wire.PRIMARY:
            name, price = ("NBB", bid) if self._buying else ("NBO", offer)
        else:
            name, price = "midpoint", (bid + offer + (not self._buying)) // 2
        if self._report.ranked == price:
            return f"it follows the {name}, and the NBBO was {self._nbbo()}"
        if self._report.ranked == self._report.price:
            return f"its limit kept it from the {name}, and the NBBO was {self._nbbo()}"
        return f"that was the {name} before the book changed"

    def _fill(self) -> str:
        report = self._report
        verb, way = ("bought", "from") if self._buying else ("sold", "to")
        if report.liquidity == wire.AWAY:
            how = f"on venue {market.venue_name(int.from_bytes(report.venue, 'little'))}"
        elif report.liquidity == wire.AUCTION:
            auction = market.AUCTION_NAMES[auction_kind(report.reason)]
            how = f"{way} {self._event.other} in the {auction} auction"
        else:
            role = "took it" if report.liquidity == wire.ADDED else "was resting"
            how = f"{way} {self._event.other}, which {role}"
        trade = f"{report.shares:,} at {format_price(report.price)} {how}{self._price_exception()}"
        left = f"{report.open:,} left" if report.open else "now filled"
        return f"{self._taking_cause()}{verb} {trade} (trade {report.trade}); {left}"

    def _taking_cause(self) -> str:
        """Why a resting order became the taker of a trade."""
        before = self._before
        if self._report.liquidity != wire.REMOVED or before is None or not _was_resting(before):
            return ""
        if self._report.price == before.report.ranked:
            return "no longer locked at its ranked price, it "
        return f"advancing because {self._release()}, it "

    def _price_exception(self) -> str:
        report, now = self._report, self._market
        if report.reason == reasons.HALF_TICK:
            taker_bought = self._buying == (report.liquidity == wire.REMOVED)
            shown, price = ("a bid", now.our_bid) if taker_bought else ("an offer", now.our_offer)
            return f", at the half tick because {shown} was shown at {format_price(price)}"
        beyond = report.price > self._away if self._buying else report.price < self._away
        if not (report.liquidity == wire.REMOVED and self._away and beyond):
            return ""
        is_sweep = self._terms.iso and not now.national_bid > now.national_offer > 0
        why = "it was a sweep" if is_sweep else "the market was crossed"
        return f", through the away {self._opposite} of {format_price(self._away)} because {why}"

    def _cancel(self) -> str:
        report, terms = self._report, self._terms
        match report.reason:
            case reasons.EXPIRED if terms.tif == wire.GTD and terms.expires <= report.time:
                return f"it was good until {format_time(terms.expires)}"
            case reasons.EXPIRED if terms.for_auction:
                return "the day ended without its auction"
            case reasons.EXPIRED if terms.ends_with_day or self._was_queued():
                return "regular hours ended"
            case reasons.EXPIRED:
                return "the market closed"
            case reasons.HALTED if self._was_queued():
                return "a new halt began before it could enter"
            case reasons.UNFILLED if self._was_left_by_auction():
                return "the auction did not fill it"
            case reasons.BAND:
                return f"{self._band_was()}, and it may not slide"
            case reasons.SHORT_SALE:
                return f"{self._restricted()}, and it may not slide"
            case reasons.MIN_QUANTITY:
                enough = terms.minimum if terms.has_minimum else report.shares
                return f"{enough:,} could not trade at once; {self._limits()}"
            case reasons.UNFILLED:
                return f"no more could trade at once; {self._limits()}"
            case reasons.WOULD_LOCK | reasons.WOULD_REMOVE:
                return self._lock()
        return _CANCELS[report.reason]

    def _was_queued(self) -> bool:
        if self._before is None:
            return False
        was = self._before.report
        return was.reason == reasons.QUEUED or (was.liquidity == wire.AUCTION and not was.ranked)

    def _was_left_by_auction(self) -> bool:
        """Rule 16.5: whether it is one of the queued orders that an auction cancels."""
        terms = self._terms
        cannot_enter = terms.market or self._market.session != market.REGULAR
        return terms.for_auction or (self._was_queued() and terms.may_join_auction and cannot_enter)

    def _lock(self) -> str:
        report, terms = self._report, self._terms
        limit = report.price or self._away
        if report.reason == reasons.WOULD_LOCK and self._reaches_away(limit):
            if terms.slide == wire.NO_SLIDE:
                return f"{self._away_was()}, and it may not slide"
            if terms.slide == wire.LOCK_ONLY and limit != self._away:
                return f"{self._away_was()}, and it may slide only from a lock"
            if self._buying and not tick_below(self._away):
                return f"{self._away_was()}, and there is no lower price to show"
        what = "it may only post, and" if terms.passive else "it could not take, and"
        return f"{what} would have locked or crossed an order here; {self._limits()}"

    def _limits(self) -> str:
        """Everything that can have kept the order from trading, except hidden orders."""
        facts = [_was(f"our best shown {self._opposite}", self._ours), self._away_was()]
        if self._band:
            facts.append(self._band_was())
        if self._terms.short and self._market.ssr:
            facts.append(self._restricted())
        return ", ".join(facts)

    def _reaches_away(self, price: int) -> bool:
        return self._away != 0 and (price >= self._away if self._buying else price <= self._away)

    def _away_was(self, verb: str = "was") -> str:
        return _was(f"the away {self._opposite}", self._away, verb)

    def _band_was(self, verb: str = "was") -> str:
        return _was("the upper band" if self._buying else "the lower band", self._band, verb)

    def _restricted(self, bid: int = 0) -> str:
        nbb_was = _was("the NBB", bid or self._market.national_bid)
        return f"short sales were restricted and {nbb_was}"

    def _nbbo(self) -> str:
        quote = self._market.national_bid, self._market.national_offer
        return " x ".join(format_price(price) if price else "none" for price in quote)


def _was_resting(event: Event) -> bool:
    return event.report.ranked != 0 or event.report.reason == reasons.PARKED


def _was(what: str, price: int, verb: str = "was") -> str:
    if price:
        return f"{what} {verb} {format_price(price)}"
    return f"there was no {what.removeprefix('the ').removeprefix('our best ')}"
