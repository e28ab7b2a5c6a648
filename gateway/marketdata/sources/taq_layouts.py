"""The columns of TAQ files, under their WRDS and Daily TAQ headings.

A reader gets a row's cells in the order in which the columns are given here.
"""

import re

from common.readers.tables import Layout, Table

_COMMON = {
    "date": "date tradedate quotedate",
    "time": "timem time timestamp datetime dt",
    "symbol": "symroot symbol symbolroot ticker sym",
    "suffix": "symsuffix symbolsuffix suffix",
    "exchange": "ex exchange venue",
}
_STATUS = {
    "condition": "qucond quotecondition condition cond",
    "security status": "securitystatusindicator secstatind",
    "source": "sourceofquote qusource",
}
_SIDES = ["bid", "bid size", "ask", "ask size"]

QUOTES = Layout(
    _COMMON
    | {
        "bid": "bid bidprice",
        "bid size": "bidsiz bidsize",
        "ask": "ask offerprice askprice ofr offer",
        "ask size": "asksiz offersize asksize ofrsiz",
    }
    | _STATUS
    | {"mode": "mode"},
    required=["time", "symbol", "exchange", *_SIDES],
)


def _nbbo(bid_size: str, ask_size: str) -> Layout:
    best = {
        "bid": "bestbidprice bestbid",
        "bid size": bid_size,
        "ask": "bestofferprice bestaskprice bestask bestoffer",
        "ask size": ask_size,
    }
    venues = {
        "bid exchange": "bestbidexchange bestbidex",
        "ask exchange": "bestofferexchange bestaskexchange bestaskex",
    }
    return Layout(_COMMON | best | _STATUS | venues, required=["time", "symbol", *_SIDES])


NBBO = _nbbo("bestbidsize bestbidsiz", "bestoffersize bestasksize bestasksiz")
# WRDS's "complete NBBO" gives sizes in shares, whatever the date.
NBBO_IN_SHARES = _nbbo("bestbidsizeshares", "bestasksizeshares")

TRADES = Layout(
    _COMMON
    | {
        "price": "price tradeprice",
        "size": "size tradevolume volume shares",
        "condition": "trscond salecondition conditions condition cond",
        "correction": "trcorr tradecorrectionindicator correction corr",
    },
    required=["time", "symbol", "exchange", "price", "size"],
)


def best_quote_heading(table: Table) -> str | None:
    """An unread column that only an NBBO file has. Read as quotes, such a file would mislead."""
    headings = table.ignored_headings()
    return next(
        (name for name in headings if re.match(r"(?i)best\W?_?(bid|ask|offer)", name)), None
    )
