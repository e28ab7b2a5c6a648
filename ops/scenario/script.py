"""Reading a scenario file into steps. docs/scenarios.md has the format."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import Final

from common.errors import BadInput, unknown
from common.formats import market, reasons, wire
from common.prices import MAX_SHARES, format_price, parse_price
from common.readers.text import MEGABYTE, bad_line, read_lines
from common.users import NAME_RULE, is_name
from gateway.client.instructions import Instructions
from ops.admin.grammar import parse_bands, parse_fee, parse_side, whole
from ops.scenario.words import parse_decimal, parse_instructions, parse_number, parse_order_price

MAX_FILE: Final = 64 * MEGABYTE
DEFAULT_TERMS: Final = {"fee": 30, "rebate": 20, "lot": 100, "auctions": 0, "close": 0}
ORDER_FACTS: Final = ("status", "reason", "open", "filled", "ranked", "shown", "visible")

_STATUSES: Final = ("open", "filled", "cancelled", "rejected")
_NEVER: Final = datetime(2200, 1, 1, tzinfo=UTC)  # a scenario has no clock


@dataclass(frozen=True)
class Operate:
    """A method of `Market`, with the arguments that follow the symbol.

    A `set` line is the exception: its method is "configure", with the values of `DEFAULT_TERMS`.
    """

    method: str
    arguments: tuple[int, ...]


@dataclass(frozen=True)
class Enter:
    name: str
    side: str
    quantity: int
    price: Decimal | None
    firm: str
    instructions: Instructions


@dataclass(frozen=True)
class Amend:
    """A cancel, or a replace. A replace leaves whatever is None as it is."""

    name: str
    cancels: bool = False
    total: int | None = None
    price: Decimal | None = None
    stop: Decimal | None = None
    show: int | None = None


@dataclass(frozen=True)
class Expect:
    subject: str  # order, trades, bids, offers, quote or refused
    expected: str  # in the one spelling that the runner gives what happened
    name: str = ""


Action = Operate | Enter | Amend | Expect


@dataclass(frozen=True)
class Step:
    line: int
    text: str
    action: Action


@dataclass
class Scenario:
    path: Path
    name: str
    steps: list[Step] = field(default_factory=list)
    venues: dict[str, int] = field(default_factory=dict)  # each name's code on the wire
    orders: set[str] = field(default_factory=set)
    terms: dict[str, int] = field(default_factory=DEFAULT_TERMS.copy)


def read_scenarios(path: Path) -> list[Scenario]:
    return parse_scenarios(path, read_lines(path, limit=MAX_FILE))


def parse_scenarios(path: Path, lines: Iterable[str]) -> list[Scenario]:
    scenarios: list[Scenario] = []
    for number, line in enumerate(lines, 1):
        words = line.partition("#")[0].split()
        try:
            if words[:1] == ["scenario"]:
                scenarios.append(Scenario(path, " ".join(words[1:])))
            elif words and not scenarios:
                raise BadInput(f"the first step must be `scenario NAME`, not {words[0][:40]!r}")
            elif words:
                action = _parse_step(scenarios[-1], words[0], words[1:])
                scenarios[-1].steps.append(Step(number, " ".join(words), action))
        except BadInput as error:
            raise bad_line(path, number, error) from None
    if not scenarios:
        raise BadInput(f"{path} has no scenario")
    return scenarios


def _parse_step(scenario: Scenario, verb: str, words: list[str]) -> Action:
    match verb, words:
        case "expect", [subject, *rest] if rest:
            return _expect(scenario, subject, rest)
        case side, [name, quantity, price, *rest] if side in wire.SIDES:
            scenario.orders.add(name)
            return _enter(side, name, quantity, price, rest)
        case "cancel", [name]:
            return Amend(name, cancels=True)
        case "replace", [name, total, *rest] if all("=" in word for word in rest[1:]):
            return _replace(name, total, rest)
        case "away", [*venues, bid, ask] if len(venues) <= 1:
            code = market.venue_code(str(len(scenario.venues) % 10_000))
            venue = scenario.venues.setdefault(venues[0] if venues else "A", code)
            return Operate("quote", (venue, *parse_side(bid), *parse_side(ask)))
        case "trade", [price]:
            return Operate("trade", (parse_price(price), scenario.terms["lot"]))
        case "bands", _:
            return Operate("set_bands", parse_bands(words))
        case "ssr", ["on" | "off" as state]:
            return Operate("set_ssr", (state == "on",))
        case "halt" | "resume", []:
            return Operate("set_halted", (verb == "halt",))
        case "cutoff", []:
            return Operate("set_cutoff", ())
        case "session", [name]:
            session = _one_of("session", name, market.SESSIONS)
            return Operate("set_session", (market.SESSIONS.index(session),))
        case "set", [_, *_]:
            return _set(scenario, words)
    raise BadInput(f"write `{_USAGE[_one_of('step', verb, _USAGE)]}`")


_USAGE: Final = {
    "scenario": "scenario NAME",
    "set": "set fee=PRICE rebate=PRICE lot=SHARES auctions=on|off close=PRICE",
    "away": "away [VENUE] BID ASK",
    "bands": "bands LOWER UPPER",
    "ssr": "ssr on|off",
    "halt": "halt",
    "resume": "resume",
    "session": "session NAME",
    "cutoff": "cutoff",
    "trade": "trade PRICE",
    **{side: f"{side} ID QUANTITY PRICE|market [INSTRUCTION...]" for side in wire.SIDES},
    "cancel": "cancel ID",
    "replace": "replace ID TOTAL|- [PRICE] [stop=PRICE] [show=N]",
    "expect": "expect order|trades|bids|offers|quote|refused ...",
}


def _enter(side: str, name: str, quantity: str, price: str, words: list[str]) -> Enter:
    firms = [word.removeprefix("firm=") for word in words if word.startswith("firm=")]
    if firms[1:] or not all(map(is_name, firms)):
        raise BadInput(f"an order has one firm, whose name is {NAME_RULE}")
    given = parse_instructions(word for word in words if not word.startswith("firm="))
    if given.get("tif") == "gtd":
        given.setdefault("expires", _NEVER)
    firm = firms[0] if firms else ""
    return Enter(name, side, parse_number(quantity), parse_order_price(price), firm, given)


def _replace(name: str, total: str, words: list[str]) -> Amend:
    has_price = bool(words) and "=" not in words[0]
    changes = _pairs("change", words[has_price:], ("stop", "show"))
    return Amend(
        name,
        total=None if total == "-" else parse_number(total),
        price=parse_decimal(words[0]) if has_price else None,
        stop=parse_decimal(changes["stop"]) if "stop" in changes else None,
        show=parse_number(changes["show"]) if "show" in changes else None,
    )


def _set(scenario: Scenario, words: list[str]) -> Operate:
    if scenario.orders:
        raise BadInput("`set` must come before the first order")
    for name, value in _pairs("setting", words, DEFAULT_TERMS).items():
        scenario.terms[name] = _SETTINGS[name](value)
    return Operate("configure", tuple(scenario.terms.values()))


_SETTINGS: Final[dict[str, Callable[[str], int]]] = {
    "fee": parse_fee,
    "rebate": parse_fee,
    "lot": lambda text: whole(text, "lot", 1, MAX_SHARES),
    "auctions": lambda text: _one_of("value of auctions", text, ("on", "off")) == "on",
    "close": parse_price,
}


def _expect(scenario: Scenario, subject: str, words: list[str]) -> Expect:
    match subject, words:
        case "order", [name, *facts] if facts:
            if name not in scenario.orders:
                raise unknown("order", name, scenario.orders)
            pairs = _pairs("fact", facts, ORDER_FACTS).items()
            return Expect(subject, " ".join(f"{k}={_FACTS[k](v)}" for k, v in pairs), name)
        case "trades", ["none"]:
            return Expect(subject, "none")
        case "trades", _:
            return Expect(subject, ", ".join(map(_trade, " ".join(words).split(","))))
        case "bids" | "offers", _:
            return Expect(subject, " ".join(words))
        case "quote", [bid, ask]:
            return Expect(subject, f"{_price(bid)} {_price(ask)}")
        case "refused", [reason]:
            return Expect(subject, _reason(reason))
    usage = _EXPECT_USAGE[_one_of("expectation", subject, _EXPECT_USAGE)]
    raise BadInput(f"write `expect {usage}`")


_EXPECT_USAGE: Final = {
    "order": "order ID KEY=VALUE...",
    "trades": "trades TAKER MAKER SHARES@PRICE, ...",
    "bids": "bids ID...",
    "offers": "offers ID...",
    "quote": "quote BID ASK",
    "refused": "refused REASON",
}


def _trade(text: str) -> str:
    match text.replace("@", " @ ").split():
        case [taker, maker, shares, "@", price]:
            return f"{taker} {maker} {parse_number(shares)}@{_price(price)}"
    raise BadInput(f"write `expect {_EXPECT_USAGE['trades']}`")


def _price(text: str) -> str:
    return text if text == "-" else format_price(parse_price(text))


def _shares(text: str) -> str:
    return "0" if text == "-" else str(parse_number(text))


def _reason(text: str) -> str:
    return text if text == "-" else _one_of("reason", text, reasons.NAMES.values())


_FACTS: Final[dict[str, Callable[[str], str]]] = {
    "status": lambda text: _one_of("status", text, _STATUSES),
    "reason": _reason,
    **dict.fromkeys(("open", "filled", "visible"), _shares),
    **dict.fromkeys(("ranked", "shown"), _price),
}


def _pairs(what: str, words: list[str], names: Iterable[str]) -> dict[str, str]:
    pairs = {}
    for name, _, value in (word.partition("=") for word in words):
        if _one_of(what, name, names) in pairs or not value:
            raise BadInput(f"give {name} once, as {name}=VALUE")
        pairs[name] = value
    return pairs


def _one_of(what: str, name: str, names: Iterable[str]) -> str:
    if name not in names:
        raise unknown(what, name, names)
    return name
