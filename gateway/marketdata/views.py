"""The market as an operator sees it: plain values, with prices as text."""

from collections.abc import Callable
from datetime import datetime
from itertools import islice
from typing import Any, Final

from common.errors import unknown
from common.formats import market
from common.formats.market import SESSIONS, venue_name
from common.newyork import NEVER, SECOND, ZONE
from common.prices import format_optional, format_price
from gateway.marketdata.rules.away import Venue
from gateway.marketdata.rules.bands import LIMIT
from gateway.marketdata.rules.stock import Stock

FILTERS: Final[dict[str, Callable[[Stock], bool]]] = {
    "ssr": lambda stock: stock.ssr.on,
    "limit": lambda stock: stock.bands.state == LIMIT,
    "halted": lambda stock: stock.is_halted_or_paused,
}
_HALTS: Final = {
    market.HALT_BY_OPERATOR: "operator",
    market.HALT_REGULATORY: "regulatory",
    market.HALT_BREAKER: "breaker",
    market.HALT_FOR_THE_DAY: "breaker for the day",
}


def format_time(time: int) -> str:
    """New York's date and time, to the second."""
    return datetime.fromtimestamp(time // SECOND, ZONE).isoformat(" ")[:19]


def find(stocks: list[Stock], search: str, only: str, limit: int) -> list[Stock]:
    """In listing order, but with a search the shortest names first: an exact match leads."""
    if only and only not in FILTERS:
        raise unknown("filter", only, FILTERS)
    if text := search.strip().upper():
        stocks = [stock for stock in stocks if text in stock.symbol]
        stocks.sort(key=lambda stock: (not stock.symbol.startswith(text), len(stock.symbol)))
    return list(islice(filter(FILTERS.get(only), stocks), limit if limit > 0 else None))


def flagged(stocks: list[Stock], limit: int) -> dict[str, Any]:
    """For each filter, how many stocks pass it, and the first few."""
    passing = {name: list(filter(passes, stocks)) for name, passes in FILTERS.items()}
    return {
        name: {"count": len(found), "symbols": [stock.symbol for stock in found[:limit]]}
        for name, found in passing.items()
    }


def halt_causes(stock: Stock) -> list[str]:
    """They leave out a pause."""
    return [name for bit, name in _HALTS.items() if stock.halts & bit]


def summary(stock: Stock) -> dict[str, Any]:
    return {
        "symbol": stock.symbol,
        "session": SESSIONS[stock.session],
        "state": stock.state,
        "halted": stock.is_halted_or_paused,
        "ssr": stock.ssr.on,
        "away_bid": format_optional(stock.bid),
        "away_ask": format_optional(stock.ask),
        "lower": format_optional(stock.bands.lower),
        "upper": format_optional(stock.bands.upper),
        "last": format_optional(stock.ssr.last),
    }


def detail(stock: Stock) -> dict[str, Any]:
    """Times are the market's, in nanoseconds since the Unix epoch."""
    bands, collars = stock.bands, stock.collars if stock.holds_auctions else None
    return summary(stock) | {
        "reference": format_optional(bands.reference),
        "state_ends": None if bands.deadline == NEVER else bands.deadline,
        "halts": halt_causes(stock),
        "auctions": stock.holds_auctions,
        "cutoff": stock.cutoff,
        "reopening_collars": collars and [format_price(collars.lower), format_price(collars.upper)],
        "previous_close": format_optional(stock.ssr.previous_close),
        "tier": stock.tier,
        "fee": format_price(stock.fee),
        "rebate": format_price(stock.rebate),
        "lot": stock.lot,
        "venues": sorted(map(_venue, stock.away.venues), key=lambda venue: venue["venue"]),
    }


def history(stock: Stock) -> dict[str, Any]:
    return {
        "trades": [
            {"time": time, "price": format_price(price), "shares": shares, "ours": bool(ours)}
            for time, price, shares, ours in stock.trades.entries()
        ],
        "band_changes": [_band_change(*entry) for entry in stock.band_changes.entries()],
    }


def _venue(venue: Venue) -> dict[str, Any]:
    return {
        "venue": venue_name(venue.code),
        "bid": format_optional(venue.bid),
        "bid_size": venue.bid_size,
        "ask": format_optional(venue.ask),
        "ask_size": venue.ask_size,
    }


def _band_change(time: int, lower: int, upper: int, reference: int) -> dict[str, Any]:
    return {
        "time": time,
        "lower": format_optional(lower),
        "upper": format_optional(upper),
        "reference": format_optional(reference),
    }
