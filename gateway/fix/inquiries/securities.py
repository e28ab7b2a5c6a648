"""The answers about securities and the trading session: lists, definitions and statuses."""

from collections.abc import Iterator
from typing import Final

from common.formats.market import CLOSED, POST, PRE, REGULAR, SESSIONS
from common.formats.statuses import Status
from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import FIX_42, label
from gateway.fix.messages import codec
from gateway.fix.messages.message import Answer, Fields, Message

Security = tuple[str, Status]  # its name, and its status

_PER_MESSAGE: Final = 100  # securities in each part of a list
_EXCHANGE_SYMBOL: Final = "8"  # SecurityIDSource
_COMMON_STOCK: Final = "CS"
_EQUITY: Final = "5"  # Product

_LIST_REQUEST_TYPES: Final = ("0", "1", "2", "3", "4")
_BY_SYMBOL: Final = "0"
_DEFINITION_REQUEST_TYPES: Final = ("0", "1", "3")

# SecurityTradingStatus
_HALTED, _RESUMED, _READY, _NOT_AVAILABLE, _UNKNOWN = "2", "3", "17", "18", "20"
# TradSesStatus
_SESSION_HALTED: Final = "1"
_SESSION_STATUSES: Final = {PRE: "4", REGULAR: "2", POST: "5", CLOSED: "3"}


def lists_all(request: Message) -> bool:
    """Whether a SecurityListRequest is not for the one symbol that it names."""
    return request.get(tags.SecurityListRequestType) != _BY_SYMBOL


def security_list(request: Message, id: str, securities: list[Security]) -> Iterator[Answer]:
    head = [(tags.SecurityReqID, request[tags.SecurityReqID]), (tags.SecurityResponseID, id)]
    securities = _of_type_asked_for(request, securities)
    if request.get(tags.SecurityListRequestType, "4") not in _LIST_REQUEST_TYPES:
        yield "y", [*head, (tags.SecurityRequestResult, "1")]
        return
    head += [(tags.SecurityRequestResult, "0" if securities else "2")]
    head += [(tags.TotNoRelatedSym, str(len(securities)))]
    for start in range(0, len(securities) or 1, _PER_MESSAGE):
        part = securities[start : start + _PER_MESSAGE]
        fields = [*head, (tags.LastFragment, _flag(start + _PER_MESSAGE >= len(securities)))]
        fields += [(tags.NoRelatedSym, str(len(part)))] if part else []
        for name, status in part:
            fields += _instrument(name) + _lots(status)
        yield "y", fields


def definitions(
    request: Message, id: str, securities: list[Security], version: str
) -> Iterator[Answer]:
    """One for each security, or one that says why there is none."""
    head = [(tags.SecurityReqID, request[tags.SecurityReqID]), (tags.SecurityResponseID, id)]
    type = request.get(tags.SecurityRequestType, "0")
    is_supported = type in _DEFINITION_REQUEST_TYPES
    securities = _of_type_asked_for(request, securities) if is_supported else []
    if version == FIX_42:
        head.append((tags.TotNoRelatedSym, str(len(securities))))
    if not is_supported:
        why = f"{label(tags.SecurityRequestType)} {type} is not supported; choose from 0 1 3"
        yield "d", [*head, (tags.SecurityResponseType, "5"), (tags.Text, why)]
    elif not securities:
        unknown = [(tags.Symbol, request.get(tags.Symbol)), (tags.Text, "unknown_symbol")]
        yield "d", [*head, (tags.SecurityResponseType, "6"), *unknown]
    head.append((tags.SecurityResponseType, "4" if (type, version) == ("3", FIX_42) else "1"))
    for name, status in securities:
        yield "d", head + _instrument(name) + ([] if version == FIX_42 else _lots(status))


def unknown_security(request_id: str, name: str) -> Answer:
    fields = [(tags.SecurityStatusReqID, request_id), (tags.Symbol, name)]
    return "f", [*fields, (tags.SecurityTradingStatus, _UNKNOWN)]


def security_status(
    request_id: str, security: Security, before: Status | None, time: int, version: str
) -> Answer:
    """`before` is for an update."""
    name, status = security
    if status.halt:
        code = _HALTED
    elif status.session == CLOSED:
        code = _NOT_AVAILABLE
    else:
        code = _RESUMED if before and before.halt else _READY
    return "f", [
        (tags.SecurityStatusReqID, request_id),
        (tags.Symbol, name),
        (tags.TradingSessionID, SESSIONS[status.session].upper()),
        (tags.UnsolicitedIndicator, _flag(before is not None)),
        (tags.SecurityTradingStatus, code),
        (tags.TransactTime, codec.format_time(time // 1_000_000)),
        (tags.Text, "" if version == FIX_42 else status.halt),
    ]


def session_status(request_id: str, status: Status, is_update: bool) -> Answer:
    is_halted = status.halt and status.session != CLOSED
    return "h", [
        (tags.TradSesReqID, request_id),
        (tags.TradingSessionID, SESSIONS[status.session].upper()),
        (tags.UnsolicitedIndicator, _flag(is_update)),
        (tags.TradSesStatus, _SESSION_HALTED if is_halted else _SESSION_STATUSES[status.session]),
    ]


def _of_type_asked_for(request: Message, securities: list[Security]) -> list[Security]:
    """The exchange does not know a security's type, so each counts as common stock."""
    is_stock = request.get(tags.SecurityType, _COMMON_STOCK) in (_COMMON_STOCK, "NONE")
    is_equity = request.get(tags.Product, _EQUITY) == _EQUITY
    return securities if is_stock and is_equity and request.get(tags.CFICode, "E")[0] == "E" else []


def _instrument(name: str) -> Fields:
    ids = [(tags.Symbol, name), (tags.SecurityID, name), (tags.SecurityIDSource, _EXCHANGE_SYMBOL)]
    return [*ids, (tags.SecurityType, _COMMON_STOCK), (tags.Currency, "USD")]


def _lots(status: Status) -> Fields:
    return [(tags.RoundLot, str(status.lot)), (tags.MinTradeVol, "1")]


def _flag(is_true: bool) -> str:
    return "Y" if is_true else "N"
