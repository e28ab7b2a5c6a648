"""Reads a MarketDataRequest, and writes the refreshes that answer it. It has no socket or clock."""

from enum import IntEnum
from heapq import nsmallest
from typing import Final, NamedTuple

from common.errors import BadInput
from common.formats.trades import Trade
from common.listings import SymbolIndex
from common.prices import format_price
from gateway.fix.dictionary import tags
from gateway.fix.marketdata.books import LevelBook
from gateway.fix.messages.codec import format_time, is_count, printable
from gateway.fix.messages.message import Answer, Fields
from gateway.fix.orders.order_fields import NO_SYMBOL

SNAPSHOT, SUBSCRIBE, UNSUBSCRIBE = "012"  # SubscriptionRequestType
_BID, _OFFER, _TRADE = "012"  # MDEntryType
_ENTRY_TYPES: Final = frozenset([_BID, _OFFER, _TRADE])
_NEW, _CHANGE, _DELETE = "012"  # MDUpdateAction

_ENTRIES_PER_INCREMENT: Final = 100


class Reason(IntEnum):
    """MDReqRejReason."""

    UNKNOWN_SYMBOL = 0
    DUPLICATE_ID = 1
    BANDWIDTH = 2
    REQUEST_TYPE = 4
    MARKET_DEPTH = 5
    UPDATE_TYPE = 6
    AGGREGATED_BOOK = 7
    ENTRY_TYPE = 8


class Rejected(BadInput):
    """A request earns a MarketDataRequestReject."""

    def __init__(self, reason: Reason | None, text: str) -> None:
        super().__init__(printable(text))
        self.reason = reason

    def message(self, request_id: str) -> Answer:
        reason = [] if self.reason is None else [(tags.MDReqRejReason, str(self.reason.value))]
        return "Y", [(tags.MDReqID, request_id), *reason, (tags.Text, str(self))]


class Request(NamedTuple):
    id: str
    is_subscription: bool
    is_incremental: bool
    depth: int  # price levels on each side, or 0 for all
    entry_types: frozenset[str]
    symbols: dict[int, str]  # their listed names, by number


def read_request(fields: Fields, listed: SymbolIndex) -> Request:
    """A snapshot or a subscription. A tag that is left out has its usual value."""
    values = dict(fields)
    request_type = values.get(tags.SubscriptionRequestType)
    depth, update_type = values.get(tags.MarketDepth, "0"), values.get(tags.MDUpdateType, "1")
    entry_types = _ENTRY_TYPES & {value for tag, value in fields if tag == tags.MDEntryType}
    if request_type not in (SNAPSHOT, SUBSCRIBE):
        raise Rejected(Reason.REQUEST_TYPE, "SubscriptionRequestType (263) must be 0, 1 or 2")
    if not is_count(depth):
        raise Rejected(Reason.MARKET_DEPTH, "MarketDepth (264) must be 0 or a number of levels")
    if update_type not in ("0", "1"):
        raise Rejected(Reason.UPDATE_TYPE, "MDUpdateType (265) must be 0 or 1")
    if values.get(tags.AggregatedBook, "Y") != "Y":
        raise Rejected(Reason.AGGREGATED_BOOK, "AggregatedBook (266) must be Y; PITCH has orders")
    if not entry_types:
        raise Rejected(Reason.ENTRY_TYPE, "MDEntryType (269) must include 0, 1 or 2")
    is_subscription, is_incremental = request_type == SUBSCRIBE, update_type == "1"
    id, symbols = values[tags.MDReqID], _read_symbols(fields, listed)
    return Request(id, is_subscription, is_incremental, int(depth), entry_types, symbols)


def _read_symbols(fields: Fields, listed: SymbolIndex) -> dict[int, str]:
    names: list[str] = []
    naming_tag = tags.Symbol if any(tag == tags.Symbol for tag, _ in fields) else tags.SecurityID
    for tag, value in fields:
        if tag == naming_tag:
            names.append(value)
        elif tag == tags.SecurityID and names[-1:] == [NO_SYMBOL]:
            names[-1] = value
        elif tag == tags.SymbolSfx and names:
            names[-1] += f" {value}"
    if not names:
        raise Rejected(Reason.UNKNOWN_SYMBOL, "Symbol (55) is missing")
    symbols = {}
    for name in names:
        if (found := listed.find(name)) is None:
            raise Rejected(Reason.UNKNOWN_SYMBOL, f"unknown symbol {name[:40]}")
        symbols[listed.numbers[found]] = found
    return symbols


class View:
    """What one request has been sent of one symbol, and what it is still to be sent."""

    def __init__(self, request: Request, symbol: int) -> None:
        self.request = request
        self.symbol = symbol
        self._name = request.symbols[symbol]
        self._sent: dict[int, tuple[int, int]] = {}  # as `LevelBook.levels`
        self._has_snapshot = False
        self._changed: set[int] = set()
        self._trades: list[Trade] = []

    @property
    def unsent_trades(self) -> int:
        return len(self._trades)

    def note_changes(self, book: LevelBook) -> None:
        self._changed |= book.changed
        if _TRADE in self.request.entry_types:
            self._trades += book.trades

    def refresh(self, book: LevelBook) -> list[Answer]:
        """A snapshot the first time, and then all that has changed since the last call."""
        trades, self._trades = self._trades, []
        changed, self._changed = self._changed, set()
        if self.request.depth or not (self._has_snapshot and self.request.is_incremental):
            levels = self._visible_levels(book)
            changed = levels.keys() | self._sent.keys()
        else:
            levels = book.levels
        entries = [self._trade_entry(trade) for trade in trades]
        entries += self._update_levels(levels, changed)
        if self._has_snapshot and self.request.is_incremental:
            starts = range(0, len(entries), _ENTRIES_PER_INCREMENT)
            return [self._increment(entries[at : at + _ENTRIES_PER_INCREMENT]) for at in starts]
        if self._has_snapshot and not entries:
            return []
        self._has_snapshot = True
        return [self._snapshot([trade for trade in trades if not trade.is_bust])]

    def _visible_levels(self, book: LevelBook) -> dict[int, tuple[int, int]]:
        depth = self.request.depth or len(book.levels)
        bids = nsmallest(depth, (level for level in book.levels if level < 0))
        offers = nsmallest(depth, (level for level in book.levels if level > 0))
        return {level: book.levels[level] for level in bids + offers}

    def _update_levels(self, levels: dict[int, tuple[int, int]], changed: set[int]) -> list[Fields]:
        """Deletes come first, so that the client's book is never crossed or too deep."""
        entries = []
        for level in sorted(changed, key=lambda level: (level in levels, level)):
            size, sent = levels.get(level), self._sent.get(level)
            if size == sent or _type_of(level) not in self.request.entry_types:
                continue
            action = _DELETE if size is None else _NEW if sent is None else _CHANGE
            id = f"{self._name}:{'B' if level < 0 else 'S'}:{format_price(abs(level))}"
            entries.append(self._entry_head(action, _type_of(level), id) + _level(level, size))
            if size is None:
                del self._sent[level]
            else:
                self._sent[level] = size
        return entries

    def _trade_entry(self, trade: Trade) -> Fields:
        action = _DELETE if trade.is_bust else _NEW
        return self._entry_head(action, _TRADE, str(trade.number)) + _trade(trade)

    def _entry_head(self, action: str, entry_type: str, id: str) -> Fields:
        return [
            (tags.MDUpdateAction, action),
            (tags.MDEntryType, entry_type),
            (tags.MDEntryID, id),
            (tags.Symbol, self._name),
        ]

    def _increment(self, entries: list[Fields]) -> Answer:
        return "X", [(tags.MDReqID, self.request.id), *_group(entries)]

    def _snapshot(self, trades: list[Trade]) -> Answer:
        entries = []
        for side in (_BID, _OFFER):
            levels = sorted(level for level in self._sent if _type_of(level) == side)
            for position, level in enumerate(levels, 1):
                entry = [(tags.MDEntryType, side), *_level(level, self._sent[level])]
                entries.append([*entry, (tags.MDEntryPositionNo, str(position))])
        entries += [[(tags.MDEntryType, _TRADE), *_trade(trade)] for trade in trades]
        return "W", [(tags.MDReqID, self.request.id), (tags.Symbol, self._name), *_group(entries)]


def _type_of(level: int) -> str:
    return _BID if level < 0 else _OFFER


def _level(level: int, size: tuple[int, int] | None) -> Fields:
    price = (tags.MDEntryPx, format_price(abs(level)))
    if size is None:
        return [price]
    shares, orders = size
    return [price, (tags.MDEntrySize, str(shares)), (tags.NumberOfOrders, str(orders))]


def _trade(trade: Trade) -> Fields:
    date, time = format_time(int(trade.time) // 1_000_000).split("-")
    return [
        (tags.MDEntryPx, format_price(trade.price)),
        (tags.MDEntrySize, str(trade.shares)),
        (tags.MDEntryDate, date),
        (tags.MDEntryTime, time),
    ]


def _group(entries: list[Fields]) -> Fields:
    return [(tags.NoMDEntries, str(len(entries))), *(field for entry in entries for field in entry)]
