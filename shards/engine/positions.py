"""Each user's position, profit and fees in each symbol. docs/positions.md defines the figures.

Amounts are whole numbers of $0.0001. Totals are Python integers, because they can pass 64 bits.

Shares, cash and fees are plain sums, so a bust subtracts its fill from them. The cost of the open
shares also depends on the order of the fills. Each user's latest fills are therefore kept, and a
bust works the cost out again from the fills that came after the busted one.
"""

# Compiled by mypyc.

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common.formats import wire
from common.formats.trades import Trade
from shards.engine.orders import magnitude

MAX_RECENT_FILLS: Final = 10_000  # kept for each user


@final
@mypyc_attr(acyclic=True)
class LastSale:
    """A symbol's latest fill here, and its latest trade on another venue."""

    def __init__(self) -> None:
        self.trade: i64 = 0  # the fill's trade number
        self.price: i64 = 0
        self.away_price: i64 = 0
        self.away_after: i64 = 0  # what `trade` was when the away trade came
        # Fills to fall back on after a bust, even if no portfolio keeps them any more.
        self.previous_trade: i64 = 0
        self.previous_price: i64 = 0
        self.reshard_trade: i64 = 0  # the last before a reshard, which cannot be busted
        self.reshard_price: i64 = 0

    def add(self, trade: i64, price: i64) -> None:
        if trade != self.trade:
            self.previous_trade, self.previous_price = self.trade, self.price
            self.trade, self.price = trade, price

    def take_if_later(self, trade: i64, price: i64) -> None:
        if trade > self.trade:
            self.trade, self.price = trade, price

    def latest_price(self) -> i64:
        return self.away_price if self.away_price and self.away_after >= self.trade else self.price


@final
@mypyc_attr(acyclic=True)
class Position:
    def __init__(self, last_sale: LastSale) -> None:
        self.last_sale = last_sale
        self.shares: i64 = 0  # negative if short
        self.cost = 0  # what the open shares were bought, or sold short, for; never negative
        self.cash = 0  # all sales less all purchases
        self.fees = 0  # less rebates

    def add_shares(self, shares: i64, price: i64) -> None:
        """Change `shares` and `cost` by a purchase, or by a sale if `shares` is negative."""
        before = self.shares
        self.shares += shares
        if before == 0 or (before > 0) == (shares > 0):
            self.cost += int(magnitude(shares) * price)
        elif magnitude(shares) >= magnitude(before):
            self.cost = int(magnitude(self.shares) * price)
        else:
            # The closed shares take their part of the cost, and any remainder stays with the rest.
            held, closed = int(magnitude(before)), int(magnitude(shares))
            self.cost -= (
                self.cost // held * closed + (self.cost % held * closed + held // 2) // held
            )

    def realized(self) -> int:
        return self.cash + self._signed_cost()

    def unrealized(self, mark: int) -> int:
        return int(self.shares) * mark - self._signed_cost()

    def average_cost(self) -> int:
        """Rounded to the nearest $0.0001, or 0 for a flat position."""
        held = int(magnitude(self.shares))
        return (self.cost + held // 2) // held if held else 0

    def _signed_cost(self) -> int:
        return self.cost if self.shares > 0 else -self.cost


@final
@mypyc_attr(acyclic=True)
class Fill:
    """A recent fill, with its position as it was just before."""

    def __init__(self) -> None:
        self.trade: i64 = 0
        self.symbol: i64 = 0
        self.shares: i64 = 0  # negative for a sale, and 0 once it is busted
        self.price: i64 = 0
        self.shares_before: i64 = 0
        self.cost_before = 0

    def apply_to(self, position: Position) -> None:
        self.shares_before, self.cost_before = position.shares, position.cost
        position.add_shares(self.shares, self.price)


@final
class Portfolio:
    """One user's positions on one shard."""

    def __init__(self) -> None:
        self.since: i64 = 0  # the time of its last reset, or 0
        self.last_uncounted: i64 = 0  # the number of the last trade before that
        self.positions: dict[int, Position] = {}  # by symbol
        self._fills: list[Fill] = []  # a ring, once it is full
        self._oldest: i64 = 0

    def recent_fills(self) -> list[Fill]:
        """Oldest first."""
        return self._fills[self._oldest :] + self._fills[: self._oldest]

    def next_fill(self) -> Fill:
        """A record for the caller to fill in. It replaces the oldest, if the ring is full."""
        if len(self._fills) < MAX_RECENT_FILLS:
            fill = Fill()
            self._fills.append(fill)
        else:
            fill = self._fills[self._oldest]
            self._oldest = (self._oldest + 1) % MAX_RECENT_FILLS
        return fill

    def add(self, position: Position, symbol: i64, trade: i64, shares: i64, price: i64) -> None:
        fill = self.next_fill()
        fill.trade, fill.symbol, fill.shares, fill.price = trade, symbol, shares, price
        fill.apply_to(position)

    def remove(self, position: Position, symbol: i64, trade: i64, shares: i64, price: i64) -> None:
        """Undo a fill. One that is no longer kept is offset by an opposite fill at its price."""
        found = False
        for fill in self.recent_fills():
            if fill.trade == trade and fill.shares == shares:
                found = True
                fill.trade = fill.shares = 0
                position.shares, position.cost = fill.shares_before, fill.cost_before
            elif found and fill.symbol == symbol:
                fill.apply_to(position)
        if not found:
            self.add(position, symbol, 0, -shares, price)

    def forget_trade(self, trade: i64) -> None:
        """For a busted fill from before a reset, which is kept only for its price."""
        for fill in self._fills:
            if fill.trade == trade:
                fill.trade = 0


@final
class Positions:
    """All the positions on one shard."""

    def __init__(self) -> None:
        self.since: i64 = 0  # the time before which fills are missing, or 0 if none is
        self.last_uncounted: i64 = 0  # the number of the last trade that is missing
        self.portfolios: list[Portfolio] = []  # user number n is portfolios[n - 1]
        self.last_sales: dict[int, LastSale] = {}  # by symbol

    def portfolio(self, user: i64) -> Portfolio:
        while len(self.portfolios) < user:
            self.portfolios.append(Portfolio())
        return self.portfolios[user - 1]

    def last_sale(self, symbol: i64) -> LastSale:
        sale = self.last_sales.get(symbol)
        if sale is None:
            sale = self.last_sales[symbol] = LastSale()
        return sale

    def has_traded(self, symbol: i64) -> bool:
        sale = self.last_sales.get(symbol)
        return sale is not None and sale.trade != 0

    def shares(self, user: i64, symbol: i64) -> i64:
        position = self.portfolio(user).positions.get(symbol)
        return i64(0) if position is None else position.shares

    def on_fill(
        self, user: i64, symbol: i64, trade: i64, shares: i64, price: i64, fee: i64
    ) -> None:
        """`shares` is negative for a sale, and `fee` for a rebate."""
        portfolio = self.portfolio(user)
        position = portfolio.positions.get(symbol)
        if position is None:
            position = portfolio.positions[symbol] = Position(self.last_sale(symbol))
        portfolio.add(position, symbol, trade, shares, price)
        position.cash -= int(shares * price)
        position.fees += int(fee)
        position.last_sale.add(trade, price)

    def on_away_trade(self, symbol: i64, price: i64) -> None:
        sale = self.last_sale(symbol)
        sale.away_price, sale.away_after = price, sale.trade

    def on_bust(self, trade: Trade) -> None:
        """`trade` may have been read from the fills, or from the reports of their bust."""
        for party in trade.parties():
            portfolio = self.portfolio(party.user)
            position = portfolio.positions.get(trade.symbol)
            if position and trade.number > max(self.last_uncounted, portfolio.last_uncounted):
                shares = trade.shares if party.side == wire.BUY else -trade.shares
                portfolio.remove(position, trade.symbol, trade.number, shares, trade.price)
                position.cash += int(shares * trade.price)
                position.fees += int(party.fee if trade.is_bust else -party.fee)
            else:
                portfolio.forget_trade(trade.number)
        sale = self.last_sale(trade.symbol)
        if sale.previous_trade == trade.number:
            sale.previous_trade = 0
        if sale.trade == trade.number:
            self._restore_last_sale(trade.symbol)

    def reset(self, user: i64, last_trade: i64, time: i64) -> None:
        portfolio = self.portfolio(user)
        portfolio.since, portfolio.last_uncounted = time, last_trade
        portfolio.positions.clear()

    def _restore_last_sale(self, symbol: i64) -> None:
        """A busted price must not be the mark, so the fill before it takes its place."""
        sale = self.last_sale(symbol)
        sale.trade = 0
        sale.take_if_later(sale.reshard_trade, sale.reshard_price)
        sale.take_if_later(sale.previous_trade, sale.previous_price)
        for portfolio in self.portfolios:
            for fill in portfolio.recent_fills():
                if fill.symbol == symbol:
                    sale.take_if_later(fill.trade, fill.price)
