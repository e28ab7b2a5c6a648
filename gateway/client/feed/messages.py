"""The feed's messages, as a user's program sees them."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Final

from common import newyork
from common.formats import consolidated
from common.prices import to_decimal
from gateway.client.feed.market_data import Quote, Trade, read_quote, read_trade
from gateway.pitch.messages import Message

_SIDES: Final = {"B": "buy", "S": "sell"}
STATUSES: Final = {"T": "trading", "H": "halted", "Q": "quote_only", "S": "suspended"}
_AUCTIONS: Final = {"O": "open", "C": "close", "H": "halt"}


@dataclass(frozen=True, slots=True)
class FeedMessage:
    """A PITCH message, with its order's symbol, side and price filled in; or one of our own.

    Fields that do not apply to its `kind` are None. docs/pitch.md lists the kinds.
    """

    kind: str
    time: int  # nanoseconds since midnight in New York
    unit: int | None = None
    sequence: int | None = None
    symbol: str | None = None
    order: int | None = None
    side: str | None = None
    shares: int | None = None
    price: Decimal | None = None
    execution: int | None = None
    status: str | None = None
    ssr: bool | None = None
    auction: str | None = None
    reference_price: Decimal | None = None
    buy_shares: int | None = None
    sell_shares: int | None = None
    indicative_price: Decimal | None = None
    auction_only_price: Decimal | None = None
    quote: Quote | None = None
    trade: Trade | None = None


def to_feed_message(message: Message) -> FeedMessage:
    is_update = message.kind == "auction_update"
    return FeedMessage(
        message.kind,
        message.seconds * newyork.SECOND + message.offset,
        message.unit,
        message.sequence or None,
        message.symbol or None,
        message.order or None,
        None if message.kind == "trade" else _SIDES.get(message.side),
        message.shares or None,
        to_decimal(message.price),
        message.execution or None,
        STATUSES.get(message.status, message.status or None),
        message.ssr == "1" if message.ssr else None,
        _AUCTIONS.get(message.auction, message.auction or None),
        to_decimal(message.reference_price),
        message.buy_shares if is_update else None,
        message.sell_shares if is_update else None,
        to_decimal(message.indicative_price),
        to_decimal(message.auction_only_price),
    )


def from_record(record: bytes) -> FeedMessage:
    """The message for a record of the consolidated stream."""
    kind, symbol = (
        consolidated.kind(record, 0),
        consolidated.symbol_of(consolidated.name(record, 0)),
    )
    time = newyork.time_of_day(consolidated.time(record, 0))
    if kind == consolidated.QUOTE:
        return FeedMessage("nbbo", time, symbol=symbol, quote=read_quote(record))
    name = "sale" if kind == consolidated.TRADE else "sale_break"
    return FeedMessage(name, time, symbol=symbol, trade=read_trade(record))
