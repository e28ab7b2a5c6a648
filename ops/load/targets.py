"""The system that a load test aims at, and the prices at which its symbols stand."""

import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

from common.errors import BadInput, HalftickError
from common.listings import BUILT_IN, Listing, SymbolIndex
from common.prices import CENT, parse_price
from common.readers.symbols import read_listings
from gateway.client import Publisher
from ops.admin.client import Admin
from ops.lab import Exchange
from ops.load.flow import VENUE, Stock
from ops.load.plan import PricedSymbol

DEFAULT_SYMBOLS: Final = 1000

Symbols = int | Path | list[str]  # a count, the path of a symbol list, or names


@dataclass(frozen=True)
class Target:
    endpoints: list[str]  # of its native gateways, or its FIX acceptors
    stocks: list[PricedSymbol]
    quote_socket: str | None = None
    admin: Callable[..., Any] | None = None
    pitch: str | None = None  # the feed on which to time orders

    def cpu_seconds(self) -> Counter[str]:
        """CPU time used so far by each role. It is empty if the exchange cannot be asked."""
        used: Counter[str] = Counter()
        with suppress(HalftickError):
            for process in self.admin("status")["processes"] if self.admin else ():
                used[process["role"]] += process.get("cpu_seconds", 0)
        return used


def numbered_symbols(count: int) -> list[str]:
    return [f"S{number}" for number in range(1, count + 1)]


def listings_of(symbols: Symbols) -> list[Listing]:
    if isinstance(symbols, Path):
        return read_listings(symbols)
    names = numbered_symbols(symbols) if isinstance(symbols, int) else symbols
    return [Listing(name) for name in names]


@contextmanager
def own_exchange(
    symbols: Symbols, mix: str, time_feed: bool = False, **settings: Any
) -> Iterator[Target]:
    """Start an exchange. With a `fix` table in `settings`, the target is its FIX gateways.

    Each symbol gets an away quote, except for a recording, whose orders must rest as they did.
    For the `rules` mix, the SSR is on.
    """
    listings = listings_of(symbols)
    source = symbols if isinstance(symbols, Path) else [listing.symbol for listing in listings]
    if time_feed:
        settings["pitch"] = {"port": 0}
    with Exchange(source, market={"feed_port": 0}, **settings) as exchange:
        endpoints = exchange.endpoints
        stocks = _priced(listings)
        if mix != "recording":
            with Publisher(endpoints["feed"]) as publisher:
                markets = (Stock(*stock, mix) for stock in stocks)
                quotes = ((s.symbol, VENUE, s.bid, 100, s.ask, 100) for s in markets)
                publisher.send(Publisher.pack(quotes))
        if mix == "rules":
            exchange.admin("ssr", "--all", "on")
        fix = [str(endpoint) for name, endpoint in endpoints.items() if name.startswith("fix")]
        pitch = endpoints["pitch"] if time_feed else None
        yield Target(fix or endpoints["orders"], stocks, endpoints["feed"], exchange.admin, pitch)


@contextmanager
def running_exchange(
    endpoints: list[str],
    listed: list[str] | None,
    symbols: Symbols | None,
    state: Path | None,
    quote_socket: str | None,
    pitch: str | None = None,
) -> Iterator[Target]:
    """With its `state` directory, prices start at each symbol's market and CPU time is known.

    `listed` is None for a FIX acceptor, which cannot be asked for its symbols.
    """
    with Admin(state) if state else nullcontext() as admin:
        markets = {row["symbol"]: row for row in admin("symbols")} if admin else {}
        if listed is None and markets:
            listed = list(markets)
        stocks = _guess_stocks(symbols) if listed is None else _choose_stocks(listed, symbols)
        for position, stock in enumerate(stocks):
            row = markets.get(stock.symbol)
            if price := row and (row["away_bid"] or row["away_ask"] or row["last"]):
                stocks[position] = stock._replace(price=parse_price(price))
        yield Target(endpoints, stocks, quote_socket, admin, pitch)


def _guess_stocks(symbols: Symbols | None) -> list[PricedSymbol]:
    """By default an acceptor is taken to know the real tickers that `halftick serve` lists."""
    if symbols is None or (isinstance(symbols, int) and symbols <= len(BUILT_IN)):
        return _priced(BUILT_IN[:symbols])
    return _priced(listings_of(symbols))


def _choose_stocks(listed: list[str], symbols: Symbols | None) -> list[PricedSymbol]:
    if symbols is None or isinstance(symbols, int):
        symbols = listed[: symbols or DEFAULT_SYMBOLS]
    index = SymbolIndex(listed)
    wanted = listings_of(symbols)
    prices = {index.number(listing.symbol): _price(listing) for listing in wanted}
    stocks = [PricedSymbol(n, listed[n - 1], price) for n, price in prices.items() if n]
    if not stocks:
        where = f"in {symbols}" if isinstance(symbols, Path) else f"such as {wanted[0].symbol}"
        raise BadInput(f"the exchange lists none of the symbols {where}")
    return stocks


def _priced(listings: Iterable[Listing]) -> list[PricedSymbol]:
    return [PricedSymbol(n, each.symbol, _price(each)) for n, each in enumerate(listings, 1)]


def _price(listing: Listing) -> int:
    return listing.previous_close or random.Random(listing.symbol).randint(500, 30_000) * CENT
