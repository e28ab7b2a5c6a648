"""Rule 3: an order takes from the other side of the book.

The engine first lists the matches that the taker would get, without changing anything.
Fill-or-kill, minimum quantity and Partial Post Only decide from that list, and only then are the
matches executed.
"""

# Compiled by mypyc.

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common.formats import market, reasons, wire
from common.prices import DOLLAR
from shards.engine.ladder import SHOWN, SLID, Level
from shards.engine.orders import UNLIMITED, Order, behind, magnitude
from shards.engine.placing import ARRIVING, SWEEPING

_HALF_TICK: Final = 50
_CROSSED_MARKET_ALLOWANCE: Final = 500


@final
@mypyc_attr(acyclic=True)
class Match:
    """A trade that would happen. With no shares, it is a self-trade to prevent."""

    def __init__(self, resting: Order, shares: i64, price: i64) -> None:
        self.resting = resting
        self.shares = shares
        self.price = price


def take(taker: Order, highest: i64, entry_flags: i64) -> None:
    """`highest` is the lowest of the order's reach, peg price and collar."""
    cap = _cap(taker, highest, entry_flags)
    if taker.terms.partial:
        _take_as_partial_post_only(taker, cap)
        return
    matches = _find_matches(taker, cap, True)
    if taker.terms.has_fill_condition and _shares(matches) < _required_shares(taker):
        taker.side.book.cancel(taker, reasons.MIN_QUANTITY)
    else:
        _execute(taker, matches)


def _cap(taker: Order, highest: i64, entry_flags: i64) -> i64:
    """Rule 3.2."""
    side = taker.side
    book = side.book
    cap = min(highest, side.band)
    if cap > side.away_offer and not entry_flags & SWEEPING:
        allowance: i64 = 0
        if entry_flags & ARRIVING and book.session == market.REGULAR and book.is_crossed():
            allowance = max(_CROSSED_MARKET_ALLOWANCE, magnitude(side.away_offer) // 200)
        cap = min(cap, side.away_offer + allowance)
    if taker.terms.post:
        cap = min(cap, taker.limit - book.fee - book.rebate)
    if taker.is_restricted() and side.national_offer != UNLIMITED:
        cap = min(cap, side.national_offer - 1)
    return cap


def _take_as_partial_post_only(taker: Order, cap: i64) -> None:
    """Rule 3.4."""
    _execute(taker, _find_matches(taker, min(cap, taker.limit - 1), True))
    if _shares(_find_matches(taker, cap, False)) <= taker.open * taker.terms.percent // 100:
        _execute(taker, _find_matches(taker, cap, True))


def _required_shares(taker: Order) -> i64:
    """Rule 3.6."""
    return taker.terms.minimum if taker.terms.has_minimum else taker.open


def _shares(matches: list[Match]) -> i64:
    shares: i64 = 0
    for match in matches:
        shares += match.shares
    return shares


def _find_matches(taker: Order, cap: i64, preventing: bool) -> list[Match]:
    """The resting orders that the taker would trade with, in the priority of rule 3.1."""
    side = taker.side
    levels = side.opposite.levels
    matches: list[Match] = []
    reserves: list[Match] = []  # these trade after everything else at their price
    wanted = taker.open
    index = i64(len(levels)) - 1
    while wanted and index >= 0 and -levels[index].price <= cap:
        level = levels[index]
        index -= 1
        price = -level.price
        resting = level.first
        if level.rank != SHOWN and side.shows_at_best(price):
            if _has_half_tick(levels, price, cap):
                price += _HALF_TICK
            elif resting is not None:
                resting = None
                if level.rank == SLID:
                    cap = min(cap, -behind(level.price))
        while wanted and resting is not None:
            if preventing and _is_self_trade(taker, resting):
                matches.append(Match(resting, 0, price))
                wanted = _left_after_prevention(taker, wanted, resting)
            else:
                shares = min(wanted, resting.visible or resting.open)
                matches.append(Match(resting, shares, price))
                wanted -= shares
                if wanted and shares < resting.open:
                    reserves.append(Match(resting, resting.open - shares, price))
            resting = resting.next
        if reserves and (index < 0 or levels[index].price != level.price):
            wanted = _add_reserves(matches, reserves, wanted)
    return matches


def _has_half_tick(levels: list[Level], locked: i64, cap: i64) -> bool:
    """Rule 3.3. Only under a bid of exactly $1.00 can anything be shown inside the half tick."""
    price = locked + _HALF_TICK
    if magnitude(locked) < DOLLAR or price > cap:
        return False
    index: i64 = len(levels) - 1
    while index >= 0 and -levels[index].price < price:
        first = levels[index].first
        if first is not None and first.shown and -first.shown < price:
            return False
        index -= 1
    return True


def _stamp(match: Match) -> i64:
    return match.resting.stamp


def _add_reserves(matches: list[Match], reserves: list[Match], wanted: i64) -> i64:
    for match in sorted(reserves, key=_stamp):
        if wanted:
            match.shares = min(wanted, match.shares)
            matches.append(match)
            wanted -= match.shares
    reserves.clear()
    return wanted


def _execute(taker: Order, matches: list[Match]) -> None:
    for match in matches:
        taker.side.book.outbox.acknowledge()
        if match.shares:
            _trade(taker, match)
        else:
            _prevent_self_trade(taker, match.resting)


def _trade(taker: Order, match: Match) -> None:
    book = taker.side.book
    outbox = book.outbox
    resting, shares = match.resting, match.shares
    price = match.price * taker.side.sign
    reason = i64(reasons.NONE if match.price == -resting.ranked else reasons.HALF_TICK)
    trade = book.context.next_trade()

    taker.filled += shares
    resting.filled += shares
    book.shrink(taker, shares, False)
    book.shrink(resting, shares, True)

    fee, rebate = book.fee_for(price, shares), book.rebate_for(price, shares)
    outbox.fill(taker, (wire.REMOVED, reason, 0), price, shares, trade, fee)
    outbox.fill(resting, (wire.ADDED, reason, 0), price, shares, trade, -rebate)
    market.write_our_trade(outbox.market, book.number, price, shares)
    book.on_trade(price, shares)


def _is_self_trade(taker: Order, resting: Order) -> bool:
    if not (taker.terms.prevent and resting.terms.prevent):
        return False
    return taker.account.firm == resting.account.firm and taker.account.firm != ""


def _left_after_prevention(taker: Order, open: i64, resting: Order) -> i64:
    """Rule 3.5, for the taker: how many of its `open` shares go on."""
    mode = taker.terms.prevent
    if mode == wire.OLDEST or (mode == wire.SMALLEST and open > resting.open):
        return open
    return open - resting.open if mode == wire.DECREMENT and open > resting.open else 0


def _prevent_self_trade(taker: Order, resting: Order) -> None:
    """Rule 3.5."""
    book = taker.side.book
    mode = taker.terms.prevent
    left = _left_after_prevention(taker, taker.open, resting)
    resting_is_larger = resting.open > taker.open

    if resting_is_larger and mode == wire.DECREMENT and resting.terms.prevent == wire.DECREMENT:
        book.reduce(resting, taker.open, reasons.SELF_TRADE)
    elif not (mode == wire.NEWEST or (mode == wire.SMALLEST and resting_is_larger)):
        book.cancel(resting, reasons.SELF_TRADE)

    if left == 0:
        book.cancel(taker, reasons.SELF_TRADE)
    elif left < taker.open:
        book.reduce(taker, taker.open - left, reasons.SELF_TRADE)
