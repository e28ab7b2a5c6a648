"""The NBBO and all venues' trades, from one unit's shown orders and the other venues' records.

Quotes are written once for each batch, so none shows a market that is half changed.
"""

# Compiled by mypyc.

from typing import Final, final

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from common.buffers import take
from common.display import Display
from common.formats import consolidated, market
from common.formats.trades import Trade
from common.listings import Listing

_NEVER_WRITTEN: Final = -1


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class _Side:
    def __init__(self, sign: i64) -> None:
        self.ours = Display(sign)
        self.away: i64 = 0
        self.away_size: i64 = 0

    def best(self, lot: i64) -> tuple[i64, i64]:
        """The price and the size. We are one more venue, and sizes are not summed (rule 12)."""
        price = self.ours.best(lot)
        if not price or (self.away and (self.away - price) * self.ours.sign > 0):
            return self.away, self.away_size
        size = self.ours.shares_at(price)
        return price, max(size, self.away_size) if price == self.away else size


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class _Stock:
    def __init__(self, symbol: str) -> None:
        self.name = consolidated.name_of(symbol)
        self.lot: i64 = 100
        self.bids = _Side(1)
        self.offers = _Side(-1)
        self.last: i64 = 0
        self.last_time: i64 = 0
        self.is_changed = False
        self.quote: consolidated.Fields = (0, 0, 0, 0, _NEVER_WRITTEN)  # as last written
        self.quote_time: i64 = 0


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Consolidator:
    """With `keeps_market_time` another venue's trade has its own time, and else its batch's."""

    def __init__(self, listings: list[Listing], keeps_market_time: bool) -> None:
        self._listings = listings
        self._keeps_market_time = keeps_market_time
        self._stocks: list[_Stock] = []  # symbol n is at n - 1; other units' are never written
        self._changed: list[_Stock] = []
        self._away: list[bytes] = []
        self._time: i64 = 0
        self._out = BytesWriter()

    def take(self) -> bytes:
        """The records of `common.formats.consolidated` since the last call."""
        return take(self._out)

    def all_quotes(self) -> bytes:
        out = BytesWriter()
        for stock in self._stocks:
            if stock.quote_time:
                consolidated.write(
                    out, stock.name, consolidated.QUOTE, stock.quote_time, stock.quote
                )
        return out.getvalue()

    def add_away(self, records: bytes) -> None:
        """AWAY_ records, which take effect with the next batch."""
        self._away.append(records)

    def begin_batch(self, time: i64) -> None:
        self._time = time
        if self._away:
            for records in self._away:
                for at in range(i64(0), i64(len(records)), market.RECORD_SIZE):
                    self._on_away_record(records, at)
            self._away.clear()

    def end_batch(self) -> None:
        for stock in self._changed:
            stock.is_changed = False
            bid, bid_size = stock.bids.best(stock.lot)
            ask, ask_size = stock.offers.best(stock.lot)
            quote = (bid, ask, bid_size, ask_size, stock.last)
            if quote != stock.quote:
                stock.quote, stock.quote_time = quote, self._time
                consolidated.write(self._out, stock.name, consolidated.QUOTE, self._time, quote)
        self._changed.clear()

    def clear(self) -> None:
        """Forget our orders, which are about to be restated."""
        for stock in self._stocks:
            stock.bids.ours.clear()
            stock.offers.ours.clear()

    def set_lot(self, symbol: i64, lot: i64) -> None:
        self._change(symbol).lot = lot

    def show(self, symbol: i64, buying: bool, price: i64, shares: i64) -> None:
        """Our book shows this many more shares, or with a negative number fewer."""
        stock = self._change(symbol)
        (stock.bids if buying else stock.offers).ours.add(price, shares)

    def on_trade(self, trade: Trade) -> None:
        """One of our orders has traded, here or on another venue, or such a trade is busted."""
        stock = self._change(trade.symbol)
        fields = (trade.price, trade.shares, trade.number, i64(not trade.is_routed), i64(0))
        if trade.is_bust:
            consolidated.write(self._out, stock.name, consolidated.BUST, self._time, fields)
        else:
            self._write_trade(stock, self._time, fields)

    def _on_away_record(self, records: bytes, at: i64) -> None:
        stock = self._change(market.symbol(records, at))
        if market.kind(records, at) == market.AWAY_QUOTE:
            stock.bids.away = market.quote_bid(records, at)
            stock.bids.away_size = market.away_bid_size(records, at)
            stock.offers.away = market.quote_ask(records, at)
            stock.offers.away_size = market.away_ask_size(records, at)
            return
        price, shares = market.trade_price(records, at), market.away_trade_shares(records, at)
        if shares:
            time = market.away_trade_time(records, at) if self._keeps_market_time else self._time
            self._write_trade(stock, time, (price, shares, 0, 0, 0))
        elif not stock.last:
            stock.last = price

    def _write_trade(self, stock: _Stock, time: i64, fields: consolidated.Fields) -> None:
        """While a clock stands still, ours runs a little ahead of it. Times must not go back."""
        stock.last = fields[0]
        stock.last_time = max(time, min(stock.last_time, self._time))
        consolidated.write(self._out, stock.name, consolidated.TRADE, stock.last_time, fields)

    def _change(self, symbol: i64) -> _Stock:
        """The stock, whose quote is now looked at when the batch ends."""
        while symbol > len(self._stocks):
            self._stocks.append(_Stock(self._listings[len(self._stocks)].symbol))
        stock = self._stocks[symbol - 1]
        if not stock.is_changed:
            stock.is_changed = True
            self._changed.append(stock)
        return stock
