"""A stock's state as plain values, for the market's journal. This is part of the state format."""

# Compiled by mypyc.

from typing import Any

from mypy_extensions import i64

from common.formats.market import HALT_BY_OPERATOR
from gateway.marketdata.rules.auctions import Collars
from gateway.marketdata.rules.stock import Stock


def save(stock: Stock) -> list[Any]:
    return [
        stock.number,
        [stock.session, stock.halts, stock.is_operator_quoted, stock.day_ends, stock.closes],
        [stock.fee, stock.rebate, stock.lot] if stock.has_own_terms else None,
        stock.ssr.save(),
        stock.bands.save(),
        stock.away.save(),
        {
            "auctions": stock.own_auctions,
            "cutoff": stock.cutoff,
            "rollovers": stock.rollovers,
            "collars": stock.collars,
            "is_auction_close": stock.ssr.is_auction_close,
            "listed_close": stock.ssr.listed_close,
        },
    ]


def restore(stock: Stock, saved: list[Any]) -> None:
    _, status, terms, ssr, bands, venues = saved[:6]
    more = _since_format_2(saved)
    _restore_auction_state(stock, more)
    stock.session, stock.halts, stock.is_operator_quoted, stock.day_ends, stock.closes = status
    if terms:
        stock.set_terms(terms[0], terms[1], terms[2])
    stock.ssr.restore(ssr)
    stock.bands.restore(bands)
    stock.knows_our_quote = False
    for venue, bid, bid_size, ask, ask_size in venues:
        stock.restore_quote(venue, bid, bid_size, ask, ask_size)
        stock.away.mark_as_operators(venue)
    if more:
        stock.collars = more["collars"] and Collars(*more["collars"])
        stock.ssr.is_auction_close = more["is_auction_close"]
        if stock.ssr.listed_close not in (0, more["listed_close"]):  # a new symbol list
            stock.set_previous_close(stock.ssr.listed_close)
    stock.send_status()


def carry_over(stock: Stock, saved: list[Any], session: i64) -> None:
    """Restore what still holds under another source, which begins in `session`."""
    _, (stock.session, halts, _, stock.day_ends, stock.closes), terms = saved[:3]
    stock.halts = halts & HALT_BY_OPERATOR
    _restore_auction_state(stock, _since_format_2(saved))
    if terms:
        stock.set_terms(terms[0], terms[1], terms[2])
    stock.set_session(session)
    stock.send_status()


def _restore_auction_state(stock: Stock, more: dict[str, Any]) -> None:
    if more:
        stock.own_auctions = more["auctions"]
        stock.cutoff = more["cutoff"]
        stock.rollovers = more["rollovers"]


def _since_format_2(saved: list[Any]) -> dict[str, Any]:
    """The named fields that end a saved stock. Format 1 has none."""
    return saved[6] if len(saved) > 6 else {}
