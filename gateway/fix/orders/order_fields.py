"""Turns an order's FIX fields into a native request. The engine decides which go together."""

# Compiled by mypyc.

from datetime import UTC, datetime
from decimal import Decimal
from typing import Final

from mypy_extensions import i64

from common.listings import SymbolIndex
from common.prices import MAX_PRICE, format_price, without_rounding_error
from gateway.client import requests
from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import FIX_42, FIX_44, HARMLESS_VALUES, REVERSE_ROUTE, label
from gateway.fix.messages import codec
from gateway.fix.messages.dialects import Behavior
from gateway.fix.messages.errors import Invalid, Reason, Unsupported
from gateway.fix.messages.message import Message, TagSet
from gateway.fix.store.stored_orders import Order

Instructions = dict[str, object]  # as `gateway.client` names them

SIDES: Final = {"1": "buy", "2": "sell", "5": "short", "6": "exempt"}
IDENTITY: Final = [tags.Account, tags.Symbol, tags.SymbolSfx, tags.Side]
NO_SYMBOL: Final = "[N/A]"  # FIX's value for a Symbol that is required, but not used

_BUY: Final = "1"
_STANDARD_SIDES: Final = {FIX_42: "123456789", FIX_44: "123456789ABCDEFG"}
_MARKET: Final = frozenset("135")
_STOP: Final = frozenset("34")
_PEGGED: Final = "P"
_EQUITY_CATEGORIES: Final = "ERC"  # a CFI code's first letter: equities, rights and funds

# What each value of a field says.
_MEANINGS: Final[dict[int, dict[str, Instructions]]] = {
    tags.OrdType: {
        **{type: {} for type in "1234P"},
        "5": {"tif": "close"},
        "B": {"tif": "close"},
    },
    tags.TimeInForce: {
        "0": {},
        "1": {},
        "2": {"tif": "open"},
        "3": {"tif": "ioc"},
        "4": {"tif": "fok"},
        "5": {"tif": "ext"},
        "6": {"tif": "gtd"},
        "7": {"tif": "close"},
    },
    tags.ExecInst: {"f": {"iso": True}, "M": {"peg": "mid"}, "R": {"peg": "primary"}},
    tags.RoutingInst: {"B": {}, "P": {"post": True}, "Q": {"partial": 0}, "R": {"route": True}},
    tags.DisplayIndicator: {
        "V": {},
        "S": {},
        "M": {"slide": "multiple"},
        "L": {"slide": "lock-only"},
        "R": {"slide": "none"},
        "I": {"hidden": True},
        "r": {"hidden": True, "slide": "none"},
    },
    tags.PreventMatch: {
        "NF": {"prevent": "newest"},
        "OF": {"prevent": "oldest"},
        "BF": {"prevent": "both"},
        "SF": {"prevent": "smallest"},
        "DF": {"prevent": "decrement"},
    },
    tags.LocateReqd: {"N": {}},
    tags.Currency: {"USD": {}},
    tags.SecurityType: {type: {} for type in ("CS", "PS", "WAR", "MF", "ETF", "ADR", "NONE")},
}
# The values of ExecInst that ask for nothing that the exchange would do otherwise: not held,
# work, held, OK to cross, do not increase or reduce, reinstate, customer display, netting and
# trade along.
_HARMLESS_INSTRUCTIONS: Final = frozenset("125BEFHJUVX")
_COUNTS: Final = {tags.MaxRemovePct: "partial", tags.MaxFloor: "show", tags.MinQty: "min"}
_ZERO_MEANS_NONE: Final = TagSet([tags.MaxFloor, tags.MinQty, tags.StopPx])
_INSTRUCTION_FIELDS: Final = [*_MEANINGS, *_COUNTS, tags.StopPx, tags.ExpireTime]
_KEPT: Final = TagSet([*IDENTITY, *_INSTRUCTION_FIELDS, *REVERSE_ROUTE, tags.Price])
_CHANGEABLE: Final = TagSet([tags.Price, tags.StopPx, tags.MaxFloor, tags.Account, *REVERSE_ROUTE])
_PLAIN_FIELDS: Final = TagSet([*IDENTITY, tags.OrdType, tags.Price])  # they give no instruction
_UNSUPPORTED_FIELDS: Final = TagSet([*HARMLESS_VALUES, tags.CFICode])
_LONGEST_EXACT_PRICE: Final = 12  # characters
_NEVER_ROUTED: Final = ("iso", "peg", "min")
_ROUTABLE_TIFS: Final = (None, "ioc", "ext", "gtd")


def of(message: Message) -> Message:
    """The fields that an order remembers. Many order systems fill an unused number with 0."""
    terms = message.only(_KEPT)
    at: i64 = 0
    while at < terms.count:
        tag, value = terms.tags[at], terms.values[at]
        if len(value) > _LONGEST_EXACT_PRICE and tag in (tags.Price, tags.StopPx):
            value = terms.values[at] = without_rounding_error(value)
        if tag in _ZERO_MEANS_NONE and _is_zero(value):
            terms.remove_at(at)
        else:
            at += 1
    if tags.SecurityID in message and terms.get(tags.Symbol, NO_SYMBOL) == NO_SYMBOL:
        terms[tags.Symbol] = message[tags.SecurityID]
    return terms


def symbol(terms: Message, symbols: SymbolIndex) -> int:
    """The symbol's number, or 0 if it is not listed."""
    name, suffix = terms.get(tags.Symbol), terms.get(tags.SymbolSfx)
    return (0 if suffix else symbols.numbers.get(name, 0)) or symbols.number(name, suffix)


def covers_side(asked: str, side: str) -> bool:
    """No side stands for any, and 2 for every kind of sale."""
    return asked in ("", side) or (asked == "2" and side != _BUY)


def check_side(message: Message, version: str) -> None:
    """A report repeats the Side, so one that FIX does not define needs a session Reject."""
    if message.get(tags.Side, _BUY) not in _STANDARD_SIDES[version]:
        raise Invalid(tags.Side, _choices(message[tags.Side], list(SIDES)), Reason.BAD_VALUE)


def new_order(id: int, symbol: int, message: Message, terms: Message, behavior: Behavior) -> bytes:
    """Raises `Unsupported`."""
    _check_supported(message)
    side = SIDES.get(terms[tags.Side])
    if side is None:
        raise Unsupported(tags.Side, _choices(terms[tags.Side], list(SIDES)))
    given = _instructions(terms)
    if behavior.ignores_stray_fields and (given.get("tif") != "ioc" or "route" in given):
        given.pop("min", None)
    if behavior.routes and tags.RoutingInst not in terms and _can_be_routed(given):
        given["route"] = True
    limit = _limit(terms, terms)
    if limit is None and terms[tags.OrdType] == _PEGGED:
        limit = format_price(MAX_PRICE if terms[tags.Side] == _BUY else 1)
    elif limit is None and terms[tags.OrdType] not in _MARKET:
        raise Unsupported(tags.Price, f"is needed with {label(tags.OrdType)} {terms[tags.OrdType]}")
    quantity = shares(message, tags.OrderQty)
    return requests.new_order(id, symbol, side, quantity, limit, given)


def check_same_order(order: Order, message: Message, symbols: SymbolIndex) -> None:
    """Another symbol, or the other side of the book, shows that the wrong order was named."""
    name = message.get(tags.Symbol, order.terms[tags.Symbol])
    is_repeated = name == order.terms[tags.Symbol] and tags.SymbolSfx not in message
    is_new = not is_repeated and name != NO_SYMBOL
    if is_new and symbols.number(name, message.get(tags.SymbolSfx)) != order.symbol:
        raise Unsupported(tags.Symbol, f"is not the order's, which is {order.terms[tags.Symbol]}")
    side = message.get(tags.Side)
    if side in SIDES and (side == _BUY) != (order.terms[tags.Side] == _BUY):
        raise Unsupported(tags.Side, f"is not the order's, which is {order.terms[tags.Side]}")


def changes_of(order: Order, message: Message, behavior: Behavior) -> Message:
    """The terms that a replace gives. It may repeat the others, or leave them out."""
    given = of(message)
    changes = given.only(_CHANGEABLE)
    if given.get(tags.Side) in SIDES:
        changes[tags.Side] = given[tags.Side]
    for tag in (tags.StopPx, tags.MaxFloor):
        if tag in message and (tag in given) != (tag in order.terms):
            raise Unsupported(tag, "can be changed, but not added or taken away")
    if behavior.ignores_stray_fields:
        return changes
    _check_supported(message)
    for tag, value in given.items():
        is_new = tag not in changes and value != order.terms.get(tag)
        if is_new and _changes_meaning(order.terms, tag, value):
            raise Unsupported(tag, "is not the order's, and a replace cannot change it")
    return changes


def replace(order: Order, message: Message, changes: Message) -> bytes:
    total = shares(message, tags.OrderQty) if tags.OrderQty in message else None
    if total is not None and total >= 0:  # the engine's total still counts the busted shares
        total += order.busted
    side = changes.get(tags.Side, order.terms[tags.Side])
    return requests.replace(
        order.id,
        order.symbol,
        total,
        _limit(order.terms, changes),
        stop=changes.get(tags.StopPx) or None,
        show=shares(changes, tags.MaxFloor) if tags.MaxFloor in changes else None,
        side=SIDES[side] if side != order.terms[tags.Side] else None,
    )


def shares(message: Message, tag: int) -> int:
    text = message.get(tag)
    if not text:
        raise Unsupported(tag, "is needed")
    if (count := codec.to_count(text)) >= 0:
        return count
    number = Decimal(without_rounding_error(text))
    if number != int(number) or abs(number) >= 10**18:
        raise Unsupported(tag, "must be a whole number of up to 18 digits")
    return int(number)


def explain_conflict(terms: Message) -> str:
    """For the engine's `bad_instructions`, which does not say which instructions it means."""
    given = [label(tag) for tag in _INSTRUCTION_FIELDS if _has_effect(tag, terms.get(tag))]
    hint = "MinQty is for IOC orders, and MaxFloor is in round lots"
    return f"check {', '.join(given)}" + (f"; {hint}" if terms.count_of(TagSet(_COUNTS)) else "")


def _has_effect(tag: int, value: str) -> bool:
    if not value or tag not in _MEANINGS:
        return bool(value)
    return value != "2" if tag == tags.OrdType else bool(_meaning(tag, value))


def _is_zero(number: str) -> bool:
    return not number.strip("-0.")


def _choices(value: str, choices: list[str]) -> str:
    return f"{value} is not supported; choose from {' '.join(choices)}"


def _check_supported(message: Message) -> None:
    if not message.count_of(_UNSUPPORTED_FIELDS):
        return
    for tag, text in message.items():
        if tag in HARMLESS_VALUES:
            harmless = HARMLESS_VALUES[tag]
            for value in text.split(" "):
                plain = str(int(Decimal(value))) if _is_whole(value) else value.upper()
                if plain not in harmless:
                    only = f", except as {' or '.join(harmless)}" if harmless else ""
                    raise Unsupported(tag, f"is not supported{only}")
    if message.get(tags.CFICode, "E")[0] not in _EQUITY_CATEGORIES:
        raise Unsupported(tags.CFICode, "is not supported, except for shares, rights and funds")


def _is_whole(text: str) -> bool:
    return len(text) < 20 and codec.is_decimal(text) and _is_zero(text.partition(".")[2])


def _limit(terms: Message, given: Message) -> str | None:
    """The Price in `given`. A Price of 0 is removed from there where the order needs none."""
    price, type = given.get(tags.Price), terms[tags.OrdType]
    if price and (type in _MARKET or type == _PEGGED) and _is_zero(price):
        given.remove_at(given.find(tags.Price))
        return None
    if price and type in _MARKET:
        raise Unsupported(tags.Price, f"is not for {label(tags.OrdType)} {type}")
    return price or None


def _can_be_routed(given: Instructions) -> bool:
    return given.get("tif") in _ROUTABLE_TIFS and not any(word in given for word in _NEVER_ROUTED)


def _changes_meaning(terms: Message, tag: int, value: str) -> bool:
    if tag in (tags.OrdType, tags.Side):
        return True
    return _instructions(terms.plus({tag: value})) != _instructions(terms)


def _instructions(terms: Message) -> Instructions:
    found: Instructions = {}
    if terms[tags.OrdType] in ("1", "2") and terms.count_of(_PLAIN_FIELDS) == terms.count:
        return found
    for tag, value in terms.items():
        if tag in _MEANINGS:
            for word, meaning in _meaning(tag, value).items():
                if found.setdefault(word, meaning) != meaning:
                    raise Unsupported(tags.TimeInForce, f"contradicts {label(tags.OrdType)}")
    _check_companions(terms, found)
    for tag, word in _COUNTS.items():
        if tag in terms:
            found[word] = shares(terms, tag)
    if tags.StopPx in terms:
        found["stop"] = terms[tags.StopPx]
    if tags.ExpireTime in terms:
        seconds = min(max(codec.parse_time(terms[tags.ExpireTime]) or 0.0, 0.0), 2.0**33)
        found["expires"] = datetime.fromtimestamp(seconds, UTC)
    return found


def _meaning(tag: int, text: str) -> Instructions:
    meanings = _MEANINGS[tag]
    if text in meanings:
        return meanings[text]
    if tag != tags.ExecInst:
        raise Unsupported(tag, _choices(text, list(meanings)))
    found: Instructions = {}
    for value in text.replace(" ", ""):
        if value not in _HARMLESS_INSTRUCTIONS:
            if value not in meanings:
                raise Unsupported(tag, _choices(value, list(meanings)))
            if found.keys() & meanings[value].keys():
                raise Unsupported(tag, f"{text} says one thing twice")
            found |= meanings[value]
    return found


def _check_companions(terms: Message, found: Instructions) -> None:
    """A field that would otherwise be ignored, or one whose absence would be."""
    if (terms[tags.OrdType] == _PEGGED) != ("peg" in found):
        raise Unsupported(
            tags.ExecInst, f"M or R goes with {label(tags.OrdType)} P, and only with it"
        )
    if (terms[tags.OrdType] in _STOP) != (tags.StopPx in terms):
        raise Unsupported(
            tags.StopPx, f"goes with {label(tags.OrdType)} 3 or 4, and only with those"
        )
    if (found.get("tif") == "gtd") != (tags.ExpireTime in terms):
        raise Unsupported(
            tags.ExpireTime, f"goes with {label(tags.TimeInForce)} 6, and only with it"
        )
    if tags.MaxRemovePct in terms and "partial" not in found:
        raise Unsupported(tags.MaxRemovePct, f"goes only with {label(tags.RoutingInst)} Q")


def is_for_auction(terms: Message) -> bool:
    return terms.get(tags.TimeInForce) in ("2", "7") or terms.get(tags.OrdType) in ("5", "B")
