"""A stock's state as plain values, for the market's journal. This is part of the state format."""

# Compiled by mypyc.

from collections.abc import Sequence
from typing import Any, Final, NamedTuple

from mypy_extensions import i64

from common.formats.market import HALT_BY_OPERATOR
from common.formats.saved_fields import SavedFields
from gateway.marketdata.rules import ssr
from gateway.marketdata.rules.auctions import Collars
from gateway.marketdata.rules.stock import Stock

_STATUS: Final = SavedFields("session", "halts", "is_operator_quoted", "day_ends", "closes")
_TERMS: Final = SavedFields("fee", "rebate", "lot")  # the arguments of `Stock.set_terms`


class SavedStock(NamedTuple):
    number: int
    status: Sequence[Any]
    terms: Sequence[int] | None  # if the operator has set them
    ssr: Sequence[int]
    bands: Sequence[int]
    quotes: list[list[int]]  # the operator's
    more: dict[str, Any] | None = None  # since format 2


def save(stock: Stock) -> SavedStock:
    return SavedStock(
        number=stock.number,
        status=_STATUS.save(stock),
        terms=_TERMS.save(stock) if stock.has_own_terms else None,
        ssr=ssr.SAVED.save(stock.ssr),
        bands=stock.bands.save(),
        quotes=stock.away.save(),
        more={
            "auctions": stock.own_auctions,
            "cutoff": stock.cutoff,
            "rollovers": stock.rollovers,
            "collars": stock.collars,
            "is_auction_close": stock.ssr.is_auction_close,
            "listed_close": stock.ssr.listed_close,
        },
    )


def restore(stock: Stock, saved: SavedStock) -> None:
    _restore_status_and_terms(stock, saved)
    ssr.SAVED.restore(stock.ssr, saved.ssr)
    stock.bands.restore(saved.bands)
    stock.knows_our_quote = False
    for venue, *quote in saved.quotes:
        stock.restore_quote(venue, *quote)
        stock.away.mark_as_operators(venue)
    if more := saved.more:
        stock.collars = more["collars"] and Collars(*more["collars"])
        stock.ssr.is_auction_close = more["is_auction_close"]
        if stock.ssr.listed_close not in (0, more["listed_close"]):  # a new symbol list
            stock.set_previous_close(stock.ssr.listed_close)
    stock.send_status()


def carry_over(stock: Stock, saved: SavedStock, session: i64) -> None:
    """Restore what still holds under another source, which begins in `session`."""
    _restore_status_and_terms(stock, saved)
    stock.halts &= HALT_BY_OPERATOR
    stock.is_operator_quoted = False
    stock.set_session(session)
    stock.send_status()


def _restore_status_and_terms(stock: Stock, saved: SavedStock) -> None:
    _STATUS.restore(stock, saved.status)
    if more := saved.more:
        stock.own_auctions = more["auctions"]
        stock.cutoff = more["cutoff"]
        stock.rollovers = more["rollovers"]
    if saved.terms:
        stock.set_terms(*saved.terms)
