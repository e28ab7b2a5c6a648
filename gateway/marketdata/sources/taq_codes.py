"""What TAQ's condition and security status codes mean. `docs/files.md` gives their sources."""

import re
from typing import NamedTuple

from common.errors import BadInput
from common.readers.values import is_missing

_FIRM_CONDITIONS = frozenset({"", "R", "O", "A", "B", "H", "W", "Y"})  # rule 12

# Whether a code begins a regulatory halt (true) or ends one (false). Older tapes carry these in the
# quote condition. Newer ones have a security status, whose codes differ between the two
# consolidated tapes: CTA's, and UTP's for symbols listed on Nasdaq.
_BY_CONDITION = {**dict.fromkeys("DJKMP", True), "T": False}
_BY_CTA_STATUS = {**dict.fromkeys("ACDEFMNOPV123", True), "T": False}
_BY_UTP_STATUS = {
    **dict.fromkeys([*"ABCDEFGHIJKLMNOP123", "A1"], True),
    **dict.fromkeys([*"STUVWX", "A2"], False),
}
_UTP_SOURCE = "N"


class QuoteStatus(NamedTuple):
    firm: bool
    halted: bool | None  # None if the row says nothing of a halt


def quote_status(condition: str, security_status: str, source: str) -> QuoteStatus:
    condition, status = conditions(condition), conditions(security_status)
    by_status = _BY_UTP_STATUS if source.strip().upper() == _UTP_SOURCE else _BY_CTA_STATUS
    halted = by_status.get(status, _BY_CONDITION.get(condition))
    return QuoteStatus(condition in _FIRM_CONDITIONS and not halted, halted)


def is_price_band(security_status: str) -> bool:
    """Whether a row gives the LULD bands, and no quote."""
    return conditions(security_status) in ("0", "9")


def conditions(text: str) -> str:
    # R writes NA for an empty cell, and pandas writes the code 0 as 0.0.
    codes = "" if is_missing(text) else text.strip().upper().replace(" ", "").removesuffix(".0")
    if not re.fullmatch(r"[@A-Z0-9]{0,4}", codes):
        raise BadInput(f"{text[:40]!r} is not a condition: up to four letters, digits or @")
    return codes
