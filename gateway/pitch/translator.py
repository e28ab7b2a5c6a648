"""Turns a shard's batches into one unit's PITCH. It has no socket, file or clock.

Each report has its order's shown price and visible shares. The translator compares them with what
it last published for that order, and writes the difference. Three things keep the rest private:

- An event that changes neither of the two writes nothing.
- An order's public id is made from a sequence number, so it does not count hidden orders.
- Messages have their batch's time, since a report's own would count the unseen inputs before it.
"""

# Compiled by mypyc.

from typing import Final, final

from librt.strings import BytesWriter, write_i64_le
from mypy_extensions import i64, mypyc_attr

from common.buffers import take
from common.formats import inputs, market, reasons, wire
from common.formats.trades import Trade, auction_kind, trade_at
from common.listings import Listing
from gateway.pitch import messages, topics
from gateway.pitch.consolidator import Consolidator
from gateway.pitch.shown import Shown, ShownOrders
from gateway.pitch.writer import Writer, symbol_field

_UNKNOWN: Final = 0  # a status
_END_OF_TIME: Final = 1 << 62


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Stock:
    def __init__(self, symbol: str) -> None:
        self.field = symbol_field(symbol)
        self.name = symbol.ljust(topics.MARKET_SYMBOL_SIZE).encode()
        self.status: i64 = _UNKNOWN  # this and the next are as last published
        self.ssr = False
        self.session: i64 = market.CLOSED
        self.halted = False
        self.holds_auctions = False
        self.time: i64 = 0  # at which one of the next four last changed
        self.bid: i64 = 0
        self.ask: i64 = 0
        self.lower: i64 = 0
        self.upper: i64 = 0

    def describe(self, out: BytesWriter) -> None:
        """Write the quote and the bands as a `topics.MARKET_RECORD`."""
        out.write(self.name)
        write_i64_le(out, self.time)
        write_i64_le(out, self.bid)
        write_i64_le(out, self.ask)
        write_i64_le(out, self.lower)
        write_i64_le(out, self.upper)


def highest_symbol(batch: bytes) -> i64:
    """The highest symbol number in a batch's market records, where a new symbol first appears."""
    highest: i64 = 0
    block = inputs.BlockReader(batch)
    while block.advance():
        if block.kind == inputs.MARKET:
            for at in range(block.start, block.end, market.RECORD_SIZE):
                highest = max(highest, market.symbol(batch, at))
    return highest


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Translator:
    def __init__(
        self, writer: Writer, listings: list[Listing], consolidator: Consolidator | None = None
    ) -> None:
        """`consolidator` is told of our shown shares and our trades."""
        self.writer = writer
        self._consolidator = consolidator
        self.orders = ShownOrders()
        self._listings = listings
        self._stocks: list[Stock] = []  # symbol n is at n - 1; other units' stay unknown
        self._market = BytesWriter()

    def clear(self, time: i64) -> None:
        """Write a Unit Clear. A symbol's orders are then ignored until its status arrives."""
        self.orders = ShownOrders()
        for stock in self._stocks:
            stock.status = _UNKNOWN
        if self._consolidator is not None:
            self._consolidator.clear()
        self.writer.advance(time)
        self.writer.unit_clear()

    def translate(self, time: i64, batch: bytes, reports: bytes) -> None:
        """Input n of `batch` happens at `time` plus n nanoseconds (`common.formats.inputs`)."""
        self.writer.advance(time)
        if self._consolidator is not None:
            self._consolidator.begin_batch(time)
        read: i64 = 0  # of the reports
        block = inputs.BlockReader(batch)
        while block.advance():
            if block.kind == inputs.REQUESTS:
                time += (block.end - block.start) // wire.REQUEST_SIZE
            elif block.kind == inputs.COMMAND:
                time += 1
            else:
                for at in range(block.start, block.end, market.RECORD_SIZE):
                    time += 1
                    read = self._read_reports(reports, read, time)
                    self._on_market_record(batch, at)
        self._read_reports(reports, read, _END_OF_TIME)
        if self._consolidator is not None:
            self._consolidator.end_batch()

    def auction_updates(self, updates: list[market.Indicative]) -> None:
        """They have the time of the last batch, which made them due."""
        for figures in updates:
            if symbol := self._stock(figures.symbol).field:
                self.writer.auction_update(symbol, figures)

    def take_market_records(self) -> bytes:
        """The away quotes and bands that have changed since the last call."""
        return take(self._market)

    def all_market_records(self) -> bytes:
        out = BytesWriter()
        for stock in self._stocks:
            if stock.time:
                stock.describe(out)
        return out.getvalue()

    def image(self) -> list[bytes]:
        """The whole unit as a spin gives it."""
        writer = Writer(0, 0)
        writer.advance(self.writer.time)
        writer.time_message()
        for stock in self._stocks:
            if stock.field and stock.status != _UNKNOWN:
                writer.status(stock.field, stock.status, stock.ssr)
        for order in self.orders.oldest_first():
            symbol = self._stock(order.symbol).field
            writer.add(order.id, order.buying, order.shares, symbol, order.price)
        return writer.take()

    def _stock(self, number: i64) -> Stock:
        while number > len(self._stocks):
            self._stocks.append(Stock(self._listings[len(self._stocks)].symbol))
        return self._stocks[number - 1]

    def _find(self, reports: bytes, at: i64) -> Shown | None:
        return self.orders.get(wire.report_user(reports, at), wire.report_order(reports, at))

    def _on_market_record(self, batch: bytes, at: i64) -> None:
        stock = self._stock(market.symbol(batch, at))
        kind = market.kind(batch, at)
        if kind == market.QUOTE:
            bid, ask = market.quote_bid(batch, at), market.quote_ask(batch, at)
            self._set_prices(stock, bid, ask, stock.lower, stock.upper)
        elif kind == market.STATUS:
            lower, upper = market.status_lower_band(batch, at), market.status_upper_band(batch, at)
            self._set_prices(stock, stock.bid, stock.ask, lower, upper)
            stock.session = market.status_session(batch, at)
            stock.halted = market.status_halted(batch, at)
            self._set_status(stock, market.status_ssr(batch, at))
        elif kind == market.LISTING:
            if self._consolidator is not None:
                self._consolidator.set_lot(market.symbol(batch, at), market.listing_lot(batch, at))
            stock.holds_auctions = market.listing_auctions(batch, at) != market.NO_AUCTIONS
            if stock.status != _UNKNOWN:
                self._set_status(stock, stock.ssr)

    def _set_prices(self, stock: Stock, bid: i64, ask: i64, lower: i64, upper: i64) -> None:
        if bid != stock.bid or ask != stock.ask or lower != stock.lower or upper != stock.upper:
            stock.bid, stock.ask, stock.lower, stock.upper = bid, ask, lower, upper
            stock.time = self.writer.time
            stock.describe(self._market)

    def _set_status(self, stock: Stock, ssr: bool) -> None:
        status: i64 = messages.TRADING
        if stock.halted:
            takes_orders = stock.holds_auctions and stock.session == market.REGULAR  # rule 16.2
            status = messages.QUOTE_ONLY if takes_orders else messages.HALTED
        elif stock.session == market.CLOSED:
            status = messages.SUSPENDED
        if stock.field and (status != stock.status or ssr != stock.ssr):
            stock.status, stock.ssr = status, ssr
            self.writer.status(stock.field, status, ssr)

    def _read_reports(self, reports: bytes, at: i64, before: i64) -> i64:
        while at < len(reports) and wire.report_time(reports, at) < before:
            kind = wire.report_kind(reports, at)
            if kind == wire.FILL or kind == wire.BUSTED:
                trade = trade_at(reports, at)
                if trade.is_auction and not trade.is_bust:
                    at = self._on_auction(reports, at)
                else:
                    self._consolidate(trade)
                    self._on_trade(reports, trade)
                    at = trade.end
                continue
            if kind != wire.REJECTED and kind != wire.REFUSED and kind != wire.MASS_CANCELLED:
                self._on_order_report(reports, at)
            at += wire.REPORT_SIZE
        return at

    def _on_trade(self, reports: bytes, trade: Trade) -> None:
        """Visible and reserve shares trade separately (rule 3.1), so a fill is of one kind."""
        taker, maker = trade.taker, trade.maker
        if taker is not None and not trade.is_bust:
            self._on_order_report(reports, taker.at)
        if trade.is_routed:
            return
        order = None if maker is None else self._find(reports, maker.at)
        if order is None or trade.is_bust:
            self._write_trade(trade)
            return
        self._add_shares(order, -trade.shares)
        if trade.price == order.price:
            self.writer.executed(order.id, trade.shares, trade.number)
        else:
            self.writer.executed_at_price(
                order.id, trade.shares, order.shares, trade.number, trade.price
            )
        if not order.shares:
            self.orders.remove(order)

    def _on_auction(self, reports: bytes, at: i64) -> i64:
        """Publish the auction whose fills start here, and return where they end.

        An auction's fill mixes shown and reserve shares, and both orders may be on the book. So it
        is a Trade message, and any loss of shown shares is a Reduce or a Delete.
        """
        first = trade_at(reports, at)
        shares: i64 = 0
        while at < len(reports) and wire.report_kind(reports, at) == wire.FILL:
            trade = trade_at(reports, at)
            if trade.symbol != first.symbol or trade.reason != first.reason:
                break
            self._consolidate(trade)
            self._write_trade(trade)
            for party in trade.parties():
                if self._find(reports, party.at) is not None:
                    self._on_order_report(reports, party.at)
            shares += trade.shares
            at = trade.end
        if symbol := self._stock(first.symbol).field:
            self.writer.auction_summary(symbol, auction_kind(first.reason), first.price, shares)
        return at

    def _write_trade(self, trade: Trade) -> None:
        """Publish a trade without naming any order, or a bust."""
        symbol = self._stock(trade.symbol).field
        if symbol and trade.is_bust:
            self.writer.trade_break(trade.number)
        elif symbol:
            self.writer.trade(self._new_id(), trade.shares, symbol, trade.price, trade.number)

    def _on_order_report(self, reports: bytes, at: i64) -> None:
        """Bring the shown order into line with any report but a maker's fill."""
        order = self._find(reports, at)
        shares, price = wire.report_visible(reports, at), wire.report_shown(reports, at)
        if order is not None:
            kind, reason = wire.report_kind(reports, at), wire.report_reason(reports, at)
            if shares and not _needs_new_id(order, kind, reason, shares, price):
                self._change(order, shares, price, kind == wire.REPLACED)
                return
            self._remove(order)
            self.writer.delete(order.id)
        if shares:
            symbol = wire.report_symbol(reports, at)
            stock = self._stock(symbol)
            if stock.status != _UNKNOWN:
                buying = wire.report_side(reports, at) == wire.BUY
                order = Shown(self._new_id(), symbol, buying, 0, price)
                user, id = wire.report_user(reports, at), wire.report_order(reports, at)
                self._add_shares(order, shares)
                self.orders.add(user, id, order)
                self.writer.add(order.id, buying, shares, stock.field, price)

    def _change(self, order: Shown, shares: i64, price: i64, replaced: bool) -> None:
        if replaced or price != order.price:
            self._remove(order)
            moved = Shown(order.id, order.symbol, order.buying, 0, price)
            self._add_shares(moved, shares)
            self.orders.add(order.user, order.users_id, moved)
            self.writer.modify(order.id, shares, price)
        elif shares < order.shares:
            self.writer.reduce(order.id, order.shares - shares)
            self._add_shares(order, shares - order.shares)

    def _remove(self, order: Shown) -> None:
        self._add_shares(order, -order.shares)
        self.orders.remove(order)

    def _add_shares(self, order: Shown, shares: i64) -> None:
        order.shares += shares
        if self._consolidator is not None:
            self._consolidator.show(order.symbol, order.buying, order.price, shares)

    def _consolidate(self, trade: Trade) -> None:
        if self._consolidator is not None:
            self._consolidator.on_trade(trade)

    def _new_id(self) -> i64:
        return self.writer.sequence * 1000 + self.writer.unit


def _needs_new_id(order: Shown, kind: i64, reason: i64, shares: i64, price: i64) -> bool:
    """Whether the order must get a new id, as a Modify would reveal its reserve or its limit."""
    if kind == wire.REPLACED:
        return shares == order.shares and price == order.price
    return reason == reasons.REFILLED or shares > order.shares
