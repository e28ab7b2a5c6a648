"""The exchange that a load test aims at, and the prices at which its symbols stand."""

import random
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common.errors import BadInput, HalftickError
from common.listings import Listing
from common.prices import CENT, parse_price
from common.readers.symbols import read_listings
from gateway.client import Publisher
from ops.admin.client import Admin
from ops.lab import Exchange
from ops.load.flow import Stock
from ops.load.plan import PricedSymbol

Symbols = int | Path  # a count, or the path of a symbol list


@dataclass(frozen=True)
class Target:
    endpoints: list[str]
    stocks: list[PricedSymbol]
    quote_socket: str | None = None
    admin: Callable[..., Any] | None = None

    def cpu_seconds(self) -> Counter[str]:
        """CPU time used so far by each role. It is empty if the exchange cannot be asked."""
        used: Counter[str] = Counter()
        with suppress(HalftickError):
            for process in self.admin("status")["processes"] if self.admin else ():
                used[process["role"]] += process.get("cpu_seconds", 0)
        return used


def numbered_symbols(count: int) -> list[str]:
    return [f"S{number}" for number in range(1, count + 1)]


@contextmanager
def own_exchange(symbols: Symbols, mix: str, **settings: Any) -> Iterator[Target]:
    """Start an exchange with an away quote in each symbol, and for the `rules` mix the SSR on."""
    if isinstance(symbols, int):
        listings = [Listing(symbol) for symbol in numbered_symbols(symbols)]
    else:
        listings = read_listings(symbols)
    names = [listing.symbol for listing in listings]
    source = names if isinstance(symbols, int) else symbols
    with Exchange(source, market={"feed_port": 0}, **settings) as exchange:
        stocks = [PricedSymbol(n, each.symbol, _price(each)) for n, each in enumerate(listings, 1)]
        with Publisher(exchange.endpoints["feed"]) as publisher:
            markets = (Stock(*stock, mix) for stock in stocks)
            publisher.send(
                Publisher.pack((s.symbol, "LOAD", s.bid, 100, s.ask, 100) for s in markets)
            )
        if mix == "rules":
            exchange.admin("ssr", "--all", "on")
        yield Target(
            exchange.endpoints["orders"], stocks, exchange.endpoints["feed"], exchange.admin
        )


@contextmanager
def running_exchange(
    endpoints: list[str],
    listed: list[str],
    symbols: Symbols,
    state: Path | None,
    quote_socket: str | None,
) -> Iterator[Target]:
    """With its `state` directory, prices start at each symbol's market and CPU time is known."""
    numbers = {symbol: number for number, symbol in enumerate(listed, 1)}
    if isinstance(symbols, int):
        listings = [Listing(symbol) for symbol in listed[:symbols]]
    else:
        listings = [listing for listing in read_listings(symbols) if listing.symbol in numbers]
        if not listings:
            raise BadInput(f"the exchange lists none of the symbols in {symbols}")
    prices = {listing.symbol: _price(listing) for listing in listings}
    admin = Admin(state) if state else None
    try:
        for row in admin("symbols") if admin else ():
            price = row["away_bid"] or row["away_ask"] or row["last"]
            if price and row["symbol"] in prices:
                prices[row["symbol"]] = parse_price(price)
        stocks = [PricedSymbol(numbers[symbol], symbol, price) for symbol, price in prices.items()]
        yield Target(endpoints, stocks, quote_socket, admin)
    finally:
        if admin:
            admin.close()


def _price(listing: Listing) -> int:
    return listing.previous_close or random.Random(listing.symbol).randint(500, 30_000) * CENT
