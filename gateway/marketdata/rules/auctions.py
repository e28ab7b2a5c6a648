"""Auctions on the clock (rule 17): their results, and reopening after a LULD pause."""

# Compiled by mypyc.

from __future__ import annotations

from typing import TYPE_CHECKING, Final, NamedTuple

from mypy_extensions import i64

from common.formats import market as records
from common.formats.market import HALT_FOR_THE_DAY, POST, REGULAR
from common.newyork import NEVER, SECOND
from common.prices import CENT, DOLLAR, MAX_PRICE
from gateway.marketdata.rules.bands import PAUSE_LENGTH, PAUSED

if TYPE_CHECKING:
    from gateway.marketdata.rules.stock import Stock

_NO_REOPENING: Final = 600 * SECOND  # before the close


class Collars(NamedTuple):
    lower: int
    upper: int
    step: int

    def widened(self, upward: bool) -> Collars:
        if upward:
            return Collars(self.lower, min(self.upper + self.step, MAX_PRICE), self.step)
        return Collars(max(self.lower - self.step, 1), self.upper, self.step)


def first_collars(lower_band: int, upper_band: int, touched: int) -> Collars:
    """One lies a step beyond the band that was touched, and the other is the opposite band."""
    step = 15 * CENT if touched <= 3 * DOLLAR else (touched + 10 * CENT) // (20 * CENT) * CENT
    return Collars(lower_band, upper_band, step).widened(touched == upper_band)


def record_result(stock: Stock, kind: i64, price: i64, shares: i64, rollovers: i64) -> None:
    """Record an auction of ours, and confirm it. A result that is sent again does no harm.

    Less than a round lot sets neither the reference price nor the close.
    """
    is_todays = rollovers == stock.rollovers
    if kind != records.CLOSING:
        if is_todays and stock.session == REGULAR:
            _reopen(stock, price, shares)
    elif is_todays:
        stock.trades.add(stock.context.clock.now, price, shares, 1)
        if shares >= stock.lot:
            stock.ssr.closing_print = price
            stock.ssr.is_auction_close = True
    elif rollovers == stock.rollovers - 1 and shares >= stock.lot:
        stock.set_previous_close(price)  # the rollover itself ended regular hours
    stock.save_and_send()
    records.write_auction_done(stock.out, stock.number, kind, price)


def extend_pause(stock: Stock, lower: i64, upper: i64, upward: bool) -> None:
    """The reopening auction did not fit within these collars."""
    collars = stock.collars
    if _awaits_reopening(stock) and collars and (collars.lower, collars.upper) == (lower, upper):
        stock.collars = collars.widened(upward)
        stock.bands.pause_until(stock.context.clock.now + PAUSE_LENGTH)
        stock.save_and_send()


def ask_again(stock: Stock) -> None:
    """After a snapshot, or another halt, ask to reopen if the pause's time is up."""
    if _awaits_reopening(stock):
        end_pause(stock)
        stock.save_and_send()


def _awaits_reopening(stock: Stock) -> bool:
    return stock.bands.state == PAUSED and stock.bands.deadline == NEVER


def end_pause(stock: Stock) -> None:
    clock, collars = stock.context.clock, stock.collars
    if collars is None or not stock.holds_auctions:
        stock.bands.reopen_at_band()
    elif clock.close - _NO_REOPENING <= clock.now < clock.close:
        stock.bands.pause_until(clock.close)  # its closing auction serves
    elif stock.halts:
        stock.bands.pause_until(NEVER)  # with its collars, until that halt ends
    else:
        stock.bands.pause_until(NEVER)
        records.write_reopen(stock.out, stock.number, collars.lower, collars.upper)


def _reopen(stock: Stock, price: i64, shares: i64) -> None:
    is_round_lot = shares >= stock.lot
    is_trading = stock.context.computed and stock.bands.state != PAUSED
    if is_round_lot and (is_trading or _awaits_reopening(stock)):
        stock.bands.reopen(price)
    elif _awaits_reopening(stock):
        stock.bands.reopen_at_band()
    if shares:
        stock.trade(price, shares, True)


def wants_updates(stock: Stock) -> bool:
    is_halted = stock.is_halted_or_paused and stock.session == REGULAR
    is_due = (stock.cutoff or is_halted) and not stock.halts & HALT_FOR_THE_DAY
    return is_due and stock.holds_auctions and stock.session < POST
