"""The rules that differ between formats of the journal.

An old journal must give the reports that it gave at the time, so while one is run again, the rules
of its release apply. Each function says whether a format has the rule that it is named for.
"""

# Compiled by mypyc.

from mypy_extensions import i64


def caps_sub_dollar_fees(format: i64) -> bool:
    return format >= 2


def keeps_replaced_sweep(format: i64) -> bool:
    """Otherwise an intermarket sweep order that is replaced arrives as an ordinary order."""
    return format >= 2


def has_auction_orders(format: i64) -> bool:
    return format >= 2


def has_modify_request(format: i64) -> bool:
    return format >= 2
