"""The answers about what a user has traded: position reports and trade capture reports."""

from collections.abc import Iterator
from typing import Any, Final

from common.newyork import SECOND, date_of
from common.prices import format_price
from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import label
from gateway.fix.messages import codec
from gateway.fix.messages.errors import Invalid, Reason
from gateway.fix.messages.message import Answer, Fields, Message
from gateway.fix.orders import order_fields
from gateway.fix.orders.delivery import FixUser
from gateway.fix.store.stored_orders import Fill

_ACCOUNT_TYPES: Final = ("1", "2", "3", "4", "6", "7", "8")
_TRADE_REQUEST_TYPES: Final = ("0", "1")  # all trades, and the matched ones, which are the same
_STANDARD_TRADE_REQUEST_TYPES: Final = ("0", "1", "2", "3", "4")


def why_no_positions(request: Message) -> str:
    """What a RequestForPositions asks that the exchange lacks, if anything."""
    for tag in (tags.PosReqType, tags.SubscriptionRequestType):
        if request.get(tag, "0") != "0":
            return f"{label(tag)} must be 0"
    return ""


def refuse_positions(request: Message, user: FixUser, result: str, why: str) -> Answer:
    outcome = [(tags.PosReqResult, result), (tags.PosReqStatus, "2")]
    return "AO", [*_position_head(request, user), *outcome, (tags.Text, why)]


def positions(
    request: Message, user: FixUser, held: list[tuple[str, dict[str, Any]]], time: int
) -> Iterator[Answer]:
    """An acknowledgement, and a report for each symbol and its row of `shards.position_views`."""
    result = [(tags.TotalNumPosReports, str(len(held))), (tags.PosReqResult, "0" if held else "2")]
    yield "AO", [*_position_head(request, user), *result, (tags.PosReqStatus, "0")]
    for symbol, row in held:
        fields = [*_position_head(request, user), *result, (tags.PosReqType, "0")]
        fields += [(tags.ClearingBusinessDate, _date(time)), (tags.Symbol, symbol)]
        fields += [(tags.SettlPrice, row["mark"]), (tags.SettlPriceType, "2")]
        fields += [(tags.PriorSettlPrice, row["average_cost"] or "0")]
        fields += [(tags.NoPositions, "1"), (tags.PosType, "TOT")]
        fields += [(tags.LongQty, str(max(row["shares"], 0)))]
        fields += [(tags.ShortQty, str(max(-row["shares"], 0))), (tags.NoPosAmt, "2")]
        fields += [(tags.PosAmtType, "FMTM"), (tags.PosAmt, row["unrealized"])]
        fields += [(tags.PosAmtType, "CASH"), (tags.PosAmt, row["realized"])]
        yield "AP", fields


class TradeRequest:
    """A TradeCaptureReportRequest: which fills it is for, and its answers."""

    def __init__(self, request: Message, symbol: int | None) -> None:
        """`symbol` is None if it names none, and 0 if that is not listed. Raises `Invalid`."""
        self.id = request[tags.TradeRequestID]
        self._request = request
        self._symbol = symbol
        self._type = request.get(tags.TradeRequestType, "0")
        if self._type not in _STANDARD_TRADE_REQUEST_TYPES:  # an answer would have to repeat it
            raise Invalid(tags.TradeRequestType, "must be 0 or 1", Reason.BAD_VALUE)
        fields = request.items()
        self._dates = [v for t, v in fields if t in (tags.TradeDate, tags.ClearingBusinessDate)]
        # TransactTime is a bound only in the group of dates. Otherwise it is the request's own.
        times = [v for t, v in fields if t == tags.TransactTime and tags.NoDates in request]
        if not all(len(date) == len("YYYYMMDD") and codec.is_count(date) for date in self._dates):
            raise Invalid(tags.TradeDate, "must be a date such as 20140131", Reason.BAD_FORMAT)
        if any(codec.parse_time(time) is None for time in times):
            complaint = "must be a time such as 20140131-14:30:00.000"
            raise Invalid(tags.TransactTime, complaint, Reason.BAD_FORMAT)
        self._times = [round((codec.parse_time(time) or 0) * 1000) for time in times]

    def refusal(self) -> Answer | None:
        if self._type not in _TRADE_REQUEST_TYPES:
            return self._ack(
                "8", "2", [(tags.Text, f"{label(tags.TradeRequestType)} must be 0 or 1")]
            )
        return self._ack("1", "2", [(tags.Text, "unknown_symbol")]) if self._symbol == 0 else None

    def acknowledgement(self, count: int, is_subscription: bool) -> Answer:
        status = "0" if count or is_subscription else "1"
        return self._ack("0", status, [(tags.TotNumTradeReports, str(count))])

    def matches(self, user: FixUser, fill: Fill) -> bool:
        request = self._request
        for tag, value in (
            (tags.ExecID, fill.execution),
            (tags.ClOrdID, fill.client_order_id),
            (tags.OrderID, user.order_id(fill.order)),
        ):
            if request.get(tag, value) != value:
                return False
        if self._dates and not min(self._dates) <= _date(fill.time) <= max(self._dates):
            return False
        times, time = self._times, fill.time * 1000 // SECOND
        if times and (time < min(times) or (len(times) > 1 and time > max(times))):
            return False
        has_side = order_fields.covers_side(request.get(tags.Side), fill.side)
        return has_side and self._symbol in (None, fill.symbol)

    def report(self, user: FixUser, fill: Fill, symbol: str, more: Fields) -> Answer:
        """For a fill or its bust. `more` says that it is an update, or which it is of how many."""
        id = fill.execution + "B" * fill.is_busted
        fields = [(tags.TradeReportID, id), (tags.TradeRequestID, self.id), *more]
        fields += [(tags.TradeReportTransType, "1" if fill.is_busted else "0")]
        fields += [(tags.TradeReportRefID, fill.execution if fill.is_busted else "")]
        fields += [(tags.ExecType, "H" if fill.is_busted else "F"), (tags.ExecID, id)]
        fields += [(tags.PreviouslyReported, "N"), (tags.Symbol, symbol)]
        fields += [(tags.LastShares, str(fill.shares)), (tags.LastPx, format_price(fill.price))]
        fields += [(tags.TradeDate, _date(fill.time))]
        fields += [(tags.TransactTime, codec.format_time(fill.time // 1_000_000))]
        fields += [(tags.NoSides, "1"), (tags.Side, fill.side)]
        fields += [(tags.OrderID, user.order_id(fill.order)), (tags.ClOrdID, fill.client_order_id)]
        return "AE", [*fields, *user.party().items()]

    def _ack(self, result: str, status: str, more: Fields) -> Answer:
        fields = [(tags.TradeRequestID, self.id), (tags.TradeRequestType, self._type)]
        fields += [(tags.TradeRequestResult, result), (tags.TradeRequestStatus, status)]
        return "AQ", fields + more


def _position_head(request: Message, user: FixUser) -> Fields:
    account_type = request.get(tags.AccountType)
    return [
        (tags.PosMaintRptID, user.next_execution_id()),
        (tags.PosReqID, request[tags.PosReqID]),
        *user.party().items(),
        (tags.Account, request.get(tags.Account, user.store.user)),
        (tags.AccountType, account_type if account_type in _ACCOUNT_TYPES else "1"),
    ]


def _date(time: int) -> str:
    return f"{date_of(time):%Y%m%d}"
