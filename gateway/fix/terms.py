"""An order's FIX fields, in the rulebook's words. Which of them go together is for the engine."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, Final, cast

from common.errors import BadInput
from common.listings import spellings_of
from gateway.client.requests import Instructions
from gateway.fix import codec
from gateway.fix.dictionary import Message, label

SIDES: Final = {"1": "buy", "2": "sell", "5": "short", "6": "exempt"}
IDENTITY: Final = ("Account", "Symbol", "SymbolSfx", "Side")

_MARKET: Final = ("1", "3")
_STOP: Final = ("3", "4")
_PEGGED: Final = "P"

# What each value of a field says.
_MEANINGS: Final[dict[str, dict[str, Instructions]]] = {
    "OrdType": {"1": {}, "2": {}, "3": {}, "4": {}, "P": {}},
    "TimeInForce": {
        "0": {},
        "1": {},
        "3": {"tif": "ioc"},
        "4": {"tif": "fok"},
        "5": {"tif": "ext"},
        "6": {"tif": "gtd"},
    },
    "ExecInst": {"f": {"iso": True}, "M": {"peg": "mid"}, "R": {"peg": "primary"}},
    "RoutingInst": {"B": {}, "P": {"post": True}, "Q": {"partial": 0}, "R": {"route": True}},
    "DisplayIndicator": {
        "V": {},
        "S": {},
        "M": {"slide": "multiple"},
        "L": {"slide": "lock-only"},
        "R": {"slide": "none"},
        "I": {"hidden": True},
        "r": {"hidden": True, "slide": "none"},
    },
    "PreventMatch": {
        "NF": {"prevent": "newest"},
        "OF": {"prevent": "oldest"},
        "BF": {"prevent": "both"},
        "SF": {"prevent": "smallest"},
        "DF": {"prevent": "decrement"},
    },
    "LocateReqd": {"N": {}},
    "Currency": {"USD": {}},
    "SecurityType": {"CS": {}, "PS": {}, "WAR": {}, "MF": {}},
}
_COUNTS: Final = {"MaxRemovePct": "partial", "MaxFloor": "show", "MinQty": "min"}
_FIXED: Final = (*IDENTITY, *_MEANINGS, *_COUNTS, "StopPx", "ExpireTime")


class Unsupported(BadInput):
    """The request is well formed, and is turned down because of one field."""

    def __init__(self, name: str, complaint: str) -> None:
        super().__init__(f"{label(name)} {complaint}")


def of(message: Message) -> Message:
    """The fields that no replace changes."""
    return {name: message[name] for name in _FIXED if name in message}


def symbol(terms: Message, numbers: Mapping[str, int]) -> int:
    """The symbol's number, or 0 if it is not listed."""
    try:
        names = spellings_of(terms["Symbol"], terms.get("SymbolSfx", ""))
    except BadInput:
        return 0
    return next((numbers[name] for name in names if name in numbers), 0)


def shares(message: Message, name: str) -> int:
    number = Decimal(message[name])
    if number != int(number) or abs(number) >= 10**18:
        raise Unsupported(name, "must be a whole number of up to 18 digits")
    return int(number)


def limit(terms: Message, given: str | None) -> Decimal | None:
    """Some order systems fill in a Price of 0 where there is none."""
    if terms["OrdType"] not in _MARKET:
        return None if given is None else Decimal(given)
    if given is not None and Decimal(given):
        raise Unsupported("Price", f"is not for {label('OrdType')} {terms['OrdType']}")
    return None


def check_priced(order: Message) -> None:
    if order["OrdType"] not in _MARKET and "Price" not in order:
        raise Unsupported("Price", f"is needed with {label('OrdType')} {order['OrdType']}")


def instructions(terms: Message) -> Instructions:
    found: dict[str, Any] = {}
    for name in _MEANINGS:
        if name in terms:
            found |= _meaning(name, terms[name])
    _check_companions(terms, found)
    found |= {word: shares(terms, name) for name, word in _COUNTS.items() if name in terms}
    if "StopPx" in terms:
        found["stop"] = Decimal(terms["StopPx"])
    if "ExpireTime" in terms:
        found["expires"] = codec.parse_time(terms["ExpireTime"])
    return cast(Instructions, found)


def check_unchanged(terms: Message, amendment: Message) -> None:
    """A cancel or a replace may repeat the order's terms, or leave them out."""
    for name, value in of(amendment).items():
        if value != terms.get(name) and (
            name in (*IDENTITY, "OrdType")
            or instructions({**terms, name: value}) != instructions(terms)
        ):
            raise Unsupported(name, "is not the order's; only OrderQty and Price can change")


def _meaning(name: str, text: str) -> dict[str, Any]:
    meanings = _MEANINGS[name]
    found: dict[str, Any] = {}
    for value in text.split(" ") if name == "ExecInst" else [text]:
        if value not in meanings:
            raise Unsupported(name, f"{value} is not supported; choose from {' '.join(meanings)}")
        if found.keys() & meanings[value].keys():
            raise Unsupported(name, f"{text} says one thing twice")
        found |= meanings[value]
    return found


def _check_companions(terms: Message, found: Mapping[str, Any]) -> None:
    """A field that would otherwise be ignored, or one whose absence would be."""
    if (terms["OrdType"] == _PEGGED) != ("peg" in found):
        raise Unsupported("ExecInst", f"M or R goes with {label('OrdType')} P, and only with it")
    if (terms["OrdType"] in _STOP) != ("StopPx" in terms):
        raise Unsupported("StopPx", f"goes with {label('OrdType')} 3 or 4, and only with those")
    if (found.get("tif") == "gtd") != ("ExpireTime" in terms):
        raise Unsupported("ExpireTime", f"goes with {label('TimeInForce')} 6, and only with it")
    if "MaxRemovePct" in terms and "partial" not in found:
        raise Unsupported("MaxRemovePct", f"goes only with {label('RoutingInst')} Q")
