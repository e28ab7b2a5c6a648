"""The differences between the dialects, and between FIX 4.2 and 4.4, as tables.

The gateway builds each session or order message once, as a report: every field that any dialect
sends, with any header fields first. Its values are FIX 4.2's where that has one, and otherwise FIX
4.4's or a word. A `Dialect` then leaves out the fields that its client does not know and replaces
values, by its own table first and its version's second. A value that is replaced by "" is left out.
Market data and the answers to inquiries do not pass through here.
"""

# Compiled by mypyc.

from dataclasses import dataclass, field
from typing import Final, final

from librt.strings import BytesWriter

from gateway.fix.dictionary import tags
from gateway.fix.dictionary.fields import (
    BUSINESS_REJECT,
    EXECUTION_REPORT,
    FIRST_USER_DEFINED_TAG,
    FIX_42,
    FIX_44,
    MASS_CANCEL_REPORT,
    REVERSE_ROUTE,
    TAGS,
)
from gateway.fix.messages import codec
from gateway.fix.messages.message import Message, TagSet

# The kinds of report that have no MsgType of their own in every dialect.
BUST: Final = "bust"
PEG_MOVE: Final = "peg move"  # the restatement of a pegged order that followed the market
PURGE_SUMMARY: Final = "purge summary"
MASS_CANCEL_REFUSAL: Final = "mass cancel refusal"

TRADE_CANCEL: Final = "UCC"  # Cboe's MsgType for a bust

Values = dict[str, dict[str, str]]  # replacements, by field name and value


@final
@dataclass
class Table:
    omitted: list[str] = field(default_factory=list)  # fields
    values: Values = field(default_factory=dict)
    types: dict[str, str] = field(default_factory=dict)  # the MsgType of a report; "" sends none


_VERSIONS: Final = {
    FIX_42: Table(
        omitted=[
            *("NoPartyIDs", "PartyID", "PartyIDSource", "PartyRole", "CopyMsgIndicator"),
            *("LastLiquidityInd", "OrdStatusReqID", "NextExpectedMsgSeqNum"),
            *("MassStatusReqID", "TotNumReports", "LastRptRequested"),
        ],
        values={
            "OrdRejReason": {"11": "0", "13": "0"},
            "CxlRejReason": {"6": "2"},
            "SessionRejectReason": {"13": "", "14": "", "16": ""},
            "BusinessRejectReason": {"6": "0"},
        },
    ),
    FIX_44: Table(
        omitted=["ExecTransType", "ClientID", "OrigTime"],
        values={
            "ExecType": {"1": "F", "2": "F"},
            "OrdStatus": {"5": "0"},
            "OrdType": {"5": "1", "B": "2"},
        },
        types={BUST: EXECUTION_REPORT},
    ),
}
# FIX 4.4 has no ExecTransType, and says the same with ExecType.
_EXEC_TYPES: Final = {FIX_42: {}, FIX_44: {"1": "H", "3": "I"}}
# Nor does it have the on-close OrdTypes. It says the same with TimeInForce.
_TIMES_IN_FORCE: Final = {FIX_42: {}, FIX_44: {"5": "7", "B": "7"}}

_USUAL_TYPES: Final = {
    BUST: EXECUTION_REPORT,
    PEG_MOVE: EXECUTION_REPORT,
    PURGE_SUMMARY: "",
    MASS_CANCEL_REFUSAL: MASS_CANCEL_REPORT,
}
_USUAL_RESTATEMENTS: Final = {
    "slide": "3",
    "peg": "3",
    "state": "3",
    "reconciled": "4",
    "decrement": "5",
}
_CONTRA_BROKER: Final = ["NoContraBrokers", "ContraBroker"]

_HALFTICK: Final = Table(
    omitted=[*_CONTRA_BROKER, "OrigTime"],
    values={
        "ExecRestatementReason": _USUAL_RESTATEMENTS,
        # Halftick 0.1's dictionary has neither C nor 3, and its clients would reject them.
        "TradeLiquidityIndicator": {"rested into auction": "A"},
        "OrdStatus": {"3": "C"},
    },
)
_PLAIN: Final = Table(
    omitted=[
        *[name for name, tag in TAGS.items() if tag >= FIRST_USER_DEFINED_TAG],
        *_CONTRA_BROKER,
        "OrigTime",
    ],
    values={"ExecRestatementReason": _USUAL_RESTATEMENTS},
)
_PLAIN_42: Final = Table(
    omitted=_PLAIN.omitted,
    values=_PLAIN.values | {"TimeInForce": {"7": ""}},
    types={MASS_CANCEL_REPORT: "", MASS_CANCEL_REFUSAL: BUSINESS_REJECT},
)
_CBOE: Final = Table(
    omitted=["LastMkt"],
    values={
        "ExecRestatementReason": _USUAL_RESTATEMENTS | {"slide": "6", "state": "4"},
        "TradeLiquidityIndicator": {"rested into auction": "C"},
        "ExecType": {"C": "4"},
        "OrdStatus": {"C": "4"},
    },
    types={BUST: TRADE_CANCEL, PEG_MOVE: "", PURGE_SUMMARY: EXECUTION_REPORT},
)
_CBOE_44: Final = Table(
    _CBOE.omitted, _CBOE.values, _CBOE.types | {PURGE_SUMMARY: MASS_CANCEL_REPORT}
)

# The letter that starts Cboe's Text, by reason. Any other is Z, for unforeseen.
_CBOE_LETTERS: Final = {
    "operator": "A",
    "disconnect": "A",
    "blocked": "A",
    "duplicate_id": "D",
    "halted": "H",
    "too_late": "J",
    "rate_limit": "K",
    "would_lock": "L",
    "size_limit": "M",
    "unfilled": "N",
    "min_quantity": "N",
    "unknown_order": "O",
    "short_sale": "S",
    "user": "U",
    "self_trade": "V",
    "would_remove": "W",
    "expired": "X",
    "unknown_symbol": "Y",
    "notional_limit": "m",
    "position_limit": "m",
    "open_order_limit": "o",
    "band": "u",
}

# The messages that carry only some of a report's fields.
ONLY_FIELDS: Final = {
    TRADE_CANCEL: [
        *("ExecTransType", "ExecID", "ExecRefID", "OrderID", "ClOrdID", "Symbol", "SymbolSfx"),
        *("Side", "LastShares", "LastPx", "OrigTime", "TransactTime", "ClientID"),
    ],
    MASS_CANCEL_REPORT: [
        *("ClOrdID", "OrderID", "MassCancelRequestType", "MassCancelResponse"),
        *("MassCancelRejectReason", "TotalAffectedOrders", "Symbol", "SymbolSfx", "Side", "Text"),
        "MassCancelID",
    ],
    BUSINESS_REJECT: [
        *("RefSeqNum", "RefMsgType", "BusinessRejectRefID", "BusinessRejectReason", "Text")
    ],
}


@final
@dataclass
class Behavior:
    """What a dialect changes besides the form of its messages."""

    unique_ids: bool = True  # OrderIDs and ExecIDs are unique in the exchange, not just the user
    answers_possible_resend: bool = True  # with the order's status, where it has been seen
    cancels_on_disconnect: bool = False  # unless the Logon says otherwise
    routes: bool = False  # an order that has no RoutingInst, if it can be routed
    ignores_stray_fields: bool = False  # a MinQty that cannot apply; what a replace cannot change
    text_letters: dict[str, str] = field(default_factory=dict)


_BEHAVIORS: Final = {
    "halftick": Behavior(unique_ids=False, answers_possible_resend=False),
    "plain": Behavior(),
    "cboe": Behavior(
        cancels_on_disconnect=True,
        routes=True,
        ignores_stray_fields=True,
        text_letters=_CBOE_LETTERS,
    ),
}
_TABLES: Final = {
    FIX_42: {"halftick": _HALFTICK, "plain": _PLAIN_42, "cboe": _CBOE},
    FIX_44: {"halftick": _HALFTICK, "plain": _PLAIN, "cboe": _CBOE_44},
}


_ONLY_TAGS: Final = {
    type: TagSet([*REVERSE_ROUTE, *[TAGS[name] for name in names]])
    for type, names in ONLY_FIELDS.items()
}


def _in_turn(first: dict[str, str], second: dict[str, str]) -> dict[str, str]:
    """One table of replacements that does what the two do, one after the other."""
    return second | {old: second.get(new, new) for old, new in first.items()}


@final
class Dialect:
    """One dialect in one version of FIX."""

    def __init__(self, name: str, version: str) -> None:
        self.name = name
        self.version = version
        self.begin_string = codec.join([(tags.BeginString, version)])
        self.behavior = _BEHAVIORS[name]
        self.fallback: Dialect | None = None  # for a client that rejects its custom tags
        own, standard = _TABLES[version][name], _VERSIONS[version]
        self._types = _USUAL_TYPES | own.types | standard.types
        self._exec_types: dict[str, str] = _EXEC_TYPES[version]
        self._times_in_force: dict[str, str] = _TIMES_IN_FORCE[version]
        self._sent = TagSet(
            [TAGS[name] for name in TAGS.keys() - own.omitted - set(standard.omitted)]
        )
        self._values = {
            TAGS[name]: _in_turn(own.values.get(name, {}), standard.values.get(name, {}))
            for name in own.values | standard.values
        }
        self._replaced = TagSet(self._values)

    def message_type(self, kind: str) -> str:
        """The MsgType for a kind of report, or "" if the dialect does not send it."""
        return self._types.get(kind, kind)

    def write(self, out: BytesWriter, type: str, report: Message) -> None:
        """Add the fields that follow the usual header. Empty values are left out."""
        if self._exec_types and report.get(tags.ExecTransType) in self._exec_types:
            report = report.plus({tags.ExecType: self._exec_types[report[tags.ExecTransType]]})
        if self._times_in_force and report.get(tags.OrdType) in self._times_in_force:
            report = report.plus({tags.TimeInForce: self._times_in_force[report[tags.OrdType]]})
        if self.behavior.text_letters and type in ("8", "9") and report.get(tags.Text):
            report = report.plus({tags.Text: self._lettered_text(report)})
        if only := _ONLY_TAGS.get(type):
            report = report.only(only)
        for at in range(report.count):
            tag, value = report.tags[at], report.values[at]
            if tag in self._replaced:
                value = self._values[tag].get(value, value)
            if value and tag in self._sent:
                codec.write_field(out, tag, value)

    def _lettered_text(self, report: Message) -> str:
        """The letters explain why something was rejected or ended, so other reports have none."""
        if report.get(tags.ExecType, "8") not in ("4", "8", "C") and report[tags.OrdStatus] != "3":
            return ""
        reason, colon, detail = report[tags.Text].partition(":")
        letter = self.behavior.text_letters.get(reason, "Z")
        return f"{letter}: {reason.replace('_', ' ')}{colon}{detail}"


_DIALECTS: Final = {
    version: {name: Dialect(name, version) for name in tables}
    for version, tables in _TABLES.items()
}


def _default_of_fix_42() -> Dialect:
    """Its fallback behaves as it does, so that a client's OrderIDs do not change under it."""
    default, plain = Dialect("halftick", FIX_42), Dialect("plain", FIX_42)
    plain.behavior = default.behavior
    default.fallback = plain.fallback = plain
    return default


_DEFAULTS: Final = {FIX_42: _default_of_fix_42(), FIX_44: _DIALECTS[FIX_44]["plain"]}


def is_version(text: str) -> bool:
    return text in _DIALECTS


def find(name: str | None, version: str) -> Dialect:
    """With no name, the version's default."""
    return _DIALECTS[version][name] if name else _DEFAULTS[version]
