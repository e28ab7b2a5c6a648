"""Turns an order's FIX fields into a native request. The engine decides which go together."""

# Compiled by mypyc.

from datetime import UTC, datetime
from decimal import Decimal
from typing import Final

from common.listings import SymbolIndex
from common.prices import MAX_PRICE, format_price, without_rounding_error
from gateway.client import requests
from gateway.fix import codec
from gateway.fix.dialects import Behavior
from gateway.fix.errors import Invalid, Reason, Unsupported
from gateway.fix.fields import FIX_42, FIX_44, HARMLESS_VALUES, REVERSE_ROUTE, Message, label
from gateway.fix.store import Order

Instructions = dict[str, object]  # as `gateway.client` names them

SIDES: Final = {"1": "buy", "2": "sell", "5": "short", "6": "exempt"}
IDENTITY: Final = ["Account", "Symbol", "SymbolSfx", "Side"]
NO_SYMBOL: Final = "[N/A]"  # FIX's value for a Symbol that is required, but not used

_BUY: Final = "1"
_STANDARD_SIDES: Final = {FIX_42: "123456789", FIX_44: "123456789ABCDEFG"}
_MARKET: Final = frozenset("135")
_STOP: Final = frozenset("34")
_PEGGED: Final = "P"
_EQUITY_CATEGORIES: Final = "ERC"  # a CFI code's first letter: equities, rights and funds

# What each value of a field says.
_MEANINGS: Final[dict[str, dict[str, Instructions]]] = {
    "OrdType": {
        **{type: {} for type in "1234P"},
        "5": {"tif": "close"},
        "B": {"tif": "close"},
    },
    "TimeInForce": {
        "0": {},
        "1": {},
        "2": {"tif": "open"},
        "3": {"tif": "ioc"},
        "4": {"tif": "fok"},
        "5": {"tif": "ext"},
        "6": {"tif": "gtd"},
        "7": {"tif": "close"},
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
    "SecurityType": {type: {} for type in ("CS", "PS", "WAR", "MF", "ETF", "ADR", "NONE")},
}
# The values of ExecInst that ask for nothing that the exchange would do otherwise: not held,
# work, held, OK to cross, do not increase or reduce, reinstate, customer display, netting and
# trade along.
_HARMLESS_INSTRUCTIONS: Final = frozenset("125BEFHJUVX")
_COUNTS: Final = {"MaxRemovePct": "partial", "MaxFloor": "show", "MinQty": "min"}
_ZERO_MEANS_NONE: Final = frozenset(["MaxFloor", "MinQty", "StopPx"])
_INSTRUCTION_FIELDS: Final = [*_MEANINGS, *_COUNTS, "StopPx", "ExpireTime"]
_KEPT: Final = frozenset([*IDENTITY, *_INSTRUCTION_FIELDS, *REVERSE_ROUTE, "Price"])
_CHANGEABLE: Final = frozenset(["Price", "StopPx", "MaxFloor", "Account", *REVERSE_ROUTE])
_PLAIN_FIELDS: Final = frozenset([*IDENTITY, "OrdType", "Price"])  # they give no instruction
_UNSUPPORTED_FIELDS: Final = frozenset([*HARMLESS_VALUES, "CFICode"])
_LONGEST_EXACT_PRICE: Final = 12  # characters
_NEVER_ROUTED: Final = ("iso", "peg", "min")
_ROUTABLE_TIFS: Final = (None, "ioc", "ext", "gtd")


def of(message: Message) -> Message:
    """The fields that an order remembers. Many order systems fill an unused number with 0."""
    terms: Message = {}
    for name in list(message):
        if name in _KEPT:
            value = message[name]
            if len(value) > _LONGEST_EXACT_PRICE and name in ("Price", "StopPx"):
                value = without_rounding_error(value)
            if not (name in _ZERO_MEANS_NONE and _is_zero(value)):
                terms[name] = value
    if "SecurityID" in message and terms.get("Symbol", NO_SYMBOL) == NO_SYMBOL:
        terms["Symbol"] = message["SecurityID"]
    return terms


def symbol(terms: Message, symbols: SymbolIndex) -> int:
    """The symbol's number, or 0 if it is not listed."""
    name, suffix = terms.get("Symbol", ""), terms.get("SymbolSfx", "")
    return (0 if suffix else symbols.numbers.get(name, 0)) or symbols.number(name, suffix)


def check_side(message: Message, version: str) -> None:
    """A report repeats the Side, so one that FIX does not define needs a session Reject."""
    if message.get("Side", _BUY) not in _STANDARD_SIDES[version]:
        raise Invalid("Side", _choices(message["Side"], list(SIDES)), Reason.BAD_VALUE)


def new_order(id: int, symbol: int, message: Message, terms: Message, behavior: Behavior) -> bytes:
    """Raises `Unsupported`."""
    _check_supported(message)
    if terms["Side"] not in SIDES:
        raise Unsupported("Side", _choices(terms["Side"], list(SIDES)))
    given = _instructions(terms)
    if behavior.ignores_stray_fields and (given.get("tif") != "ioc" or "route" in given):
        given.pop("min", None)
    if behavior.routes and "RoutingInst" not in terms and _can_be_routed(given):
        given["route"] = True
    limit = _limit(terms, terms)
    if limit is None and terms["OrdType"] == _PEGGED:
        limit = format_price(MAX_PRICE if terms["Side"] == _BUY else 1)
    elif limit is None and terms["OrdType"] not in _MARKET:
        raise Unsupported("Price", f"is needed with {label('OrdType')} {terms['OrdType']}")
    quantity = shares(message, "OrderQty")
    return requests.new_order(id, symbol, SIDES[terms["Side"]], quantity, limit, given)


def check_same_order(order: Order, message: Message, symbols: SymbolIndex) -> None:
    """Another symbol, or the other side of the book, shows that the wrong order was named."""
    name = message.get("Symbol", order.terms["Symbol"])
    is_repeated = name == order.terms["Symbol"] and "SymbolSfx" not in message
    is_new = not is_repeated and name != NO_SYMBOL
    if is_new and symbols.number(name, message.get("SymbolSfx", "")) != order.symbol:
        raise Unsupported("Symbol", f"is not the order's, which is {order.terms['Symbol']}")
    side = message.get("Side", "")
    if side in SIDES and (side == _BUY) != (order.terms["Side"] == _BUY):
        raise Unsupported("Side", f"is not the order's, which is {order.terms['Side']}")


def changes_of(order: Order, message: Message, behavior: Behavior) -> Message:
    """The terms that a replace gives. It may repeat the others, or leave them out."""
    given = of(message)
    changes = {name: value for name, value in given.items() if name in _CHANGEABLE}
    if given.get("Side", "") in SIDES:
        changes["Side"] = given["Side"]
    for name in ("StopPx", "MaxFloor"):
        if name in message and (name in given) != (name in order.terms):
            raise Unsupported(name, "can be changed, but not added or taken away")
    if behavior.ignores_stray_fields:
        return changes
    _check_supported(message)
    for name, value in given.items():
        is_new = name not in changes and value != order.terms.get(name)
        if is_new and _changes_meaning(order.terms, name, value):
            raise Unsupported(name, "is not the order's, and a replace cannot change it")
    return changes


def replace(order: Order, message: Message, changes: Message) -> bytes:
    total = shares(message, "OrderQty") if "OrderQty" in message else None
    if total is not None and total >= 0:  # the engine's total still counts the busted shares
        total += order.busted
    side = changes.get("Side", order.terms["Side"])
    return requests.replace(
        order.id,
        order.symbol,
        total,
        _limit(order.terms, changes),
        stop=changes.get("StopPx"),
        show=shares(changes, "MaxFloor") if "MaxFloor" in changes else None,
        side=SIDES[side] if side != order.terms["Side"] else None,
    )


def shares(message: Message, name: str) -> int:
    text = message.get(name)
    if text is None:
        raise Unsupported(name, "is needed")
    if codec.is_count(text):
        return int(text)
    number = Decimal(without_rounding_error(text))
    if number != int(number) or abs(number) >= 10**18:
        raise Unsupported(name, "must be a whole number of up to 18 digits")
    return int(number)


def explain_conflict(terms: Message) -> str:
    """For the engine's `bad_instructions`, which does not say which instructions it means."""
    given = [label(name) for name in _INSTRUCTION_FIELDS if _has_effect(name, terms.get(name))]
    hint = "MinQty is for IOC orders, and MaxFloor is in round lots"
    return f"check {', '.join(given)}" + (f"; {hint}" if terms.keys() & _COUNTS.keys() else "")


def _has_effect(name: str, value: str | None) -> bool:
    if value is None or name not in _MEANINGS:
        return value is not None
    return value != "2" if name == "OrdType" else bool(_meaning(name, value))


def _is_zero(number: str) -> bool:
    return not number.strip("-0.")


def _choices(value: str, choices: list[str]) -> str:
    return f"{value} is not supported; choose from {' '.join(choices)}"


def _check_supported(message: Message) -> None:
    if _UNSUPPORTED_FIELDS.isdisjoint(message):
        return
    for name, text in message.items():
        if name in HARMLESS_VALUES:
            harmless = HARMLESS_VALUES[name]
            for value in text.split(" "):
                plain = str(int(Decimal(value))) if _is_whole(value) else value.upper()
                if plain not in harmless:
                    only = f", except as {' or '.join(harmless)}" if harmless else ""
                    raise Unsupported(name, f"is not supported{only}")
    if message.get("CFICode", "E")[0] not in _EQUITY_CATEGORIES:
        raise Unsupported("CFICode", "is not supported, except for shares, rights and funds")


def _is_whole(text: str) -> bool:
    return len(text) < 20 and codec.is_decimal(text) and _is_zero(text.partition(".")[2])


def _limit(terms: Message, given: Message) -> str | None:
    """The Price in `given`. A Price of 0 is removed from there where the order needs none."""
    price, type = given.get("Price"), terms["OrdType"]
    if price is not None and (type in _MARKET or type == _PEGGED) and _is_zero(price):
        del given["Price"]
        return None
    if price is not None and type in _MARKET:
        raise Unsupported("Price", f"is not for {label('OrdType')} {type}")
    return price


def _can_be_routed(given: Instructions) -> bool:
    return given.get("tif") in _ROUTABLE_TIFS and not any(word in given for word in _NEVER_ROUTED)


def _changes_meaning(terms: Message, name: str, value: str) -> bool:
    if name in ("OrdType", "Side"):
        return True
    return _instructions(terms | {name: value}) != _instructions(terms)


def _instructions(terms: Message) -> Instructions:
    found: Instructions = {}
    if terms["OrdType"] in ("1", "2") and all(name in _PLAIN_FIELDS for name in list(terms)):
        return found
    for name, value in terms.items():
        if name in _MEANINGS:
            for word, meaning in _meaning(name, value).items():
                if found.setdefault(word, meaning) != meaning:
                    raise Unsupported("TimeInForce", f"contradicts {label('OrdType')}")
    _check_companions(terms, found)
    for name, word in _COUNTS.items():
        if name in terms:
            found[word] = shares(terms, name)
    if "StopPx" in terms:
        found["stop"] = terms["StopPx"]
    if "ExpireTime" in terms:
        seconds = min(max(codec.parse_time(terms["ExpireTime"]) or 0.0, 0.0), 2.0**33)
        found["expires"] = datetime.fromtimestamp(seconds, UTC)
    return found


def _meaning(name: str, text: str) -> Instructions:
    meanings = _MEANINGS[name]
    if text in meanings:
        return meanings[text]
    if name != "ExecInst":
        raise Unsupported(name, _choices(text, list(meanings)))
    found: Instructions = {}
    for value in text.replace(" ", ""):
        if value not in _HARMLESS_INSTRUCTIONS:
            if value not in meanings:
                raise Unsupported(name, _choices(value, list(meanings)))
            if found.keys() & meanings[value].keys():
                raise Unsupported(name, f"{text} says one thing twice")
            found |= meanings[value]
    return found


def _check_companions(terms: Message, found: Instructions) -> None:
    """A field that would otherwise be ignored, or one whose absence would be."""
    if (terms["OrdType"] == _PEGGED) != ("peg" in found):
        raise Unsupported("ExecInst", f"M or R goes with {label('OrdType')} P, and only with it")
    if (terms["OrdType"] in _STOP) != ("StopPx" in terms):
        raise Unsupported("StopPx", f"goes with {label('OrdType')} 3 or 4, and only with those")
    if (found.get("tif") == "gtd") != ("ExpireTime" in terms):
        raise Unsupported("ExpireTime", f"goes with {label('TimeInForce')} 6, and only with it")
    if "MaxRemovePct" in terms and "partial" not in found:
        raise Unsupported("MaxRemovePct", f"goes only with {label('RoutingInst')} Q")


def is_for_auction(terms: Message) -> bool:
    return terms.get("TimeInForce") in ("2", "7") or terms.get("OrdType") in ("5", "B")
