"""Run the market-data rules over NYSE TAQ files, with no exchange, and write CSV."""

import argparse
import csv
import sys
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path
from typing import Any

from common.errors import BadInput
from common.formats.market import venue_name
from common.listings import Listing
from common.newyork import SECOND
from common.prices import format_optional
from common.readers.symbols import read_listings
from common.readers.text import warn
from common.readers.values import parse_date
from gateway.marketdata.rules.away import MAX_VENUES, AwayQuote
from gateway.marketdata.rules.hours import Hours
from gateway.marketdata.rules.market import Market
from gateway.marketdata.rules.stock import Stock
from gateway.marketdata.sources.playback import play, venue_quote
from gateway.marketdata.sources.taq import Quote, Trade, read_quotes, read_tape
from gateway.marketdata.views import format_time
from ops.commands.progress import show_progress

COLUMNS = {
    "nbbo": "date time symbol bid bid_size bid_venue ask ask_size ask_venue",
    "status": "date time symbol lower upper reference ssr state",
}

Cells = tuple[object, ...]

_ABSENT_SIDE: Cells = (None, None, None)
_price = lru_cache(maxsize=1 << 16)(format_optional)
_venue = lru_cache(maxsize=256)(venue_name)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--quotes", type=Path, required=True, metavar="FILE", help="a TAQ quote or NBBO file")
    add("--trades", type=Path, metavar="FILE", help="a TAQ trade file, which status needs")
    add("--symbols", type=Path, metavar="FILE", help="only these, with their closes and tiers")
    add("--date", help="the day, for files that give none")
    add("--bands-before-2020", action="store_true", help="use the older schedule of doubled bands")
    add(
        "--what",
        choices=COLUMNS,
        required=True,
        help="nbbo: the best quote after each quote; status: each change of bands, SSR or state",
    )


def run(arguments: argparse.Namespace) -> int:
    listings = read_listings(arguments.symbols) if arguments.symbols else []
    with show_progress("reading", enabled=not sys.stdout.isatty()) as progress:
        options: dict[str, Any] = {
            "symbols": {listing.symbol for listing in listings} or None,
            "round_lots": {listing.symbol: listing.round_lot for listing in listings},
            "date": parse_date(arguments.date, tuple, None) if arguments.date else None,
            "progress": progress,
        }
        if arguments.what == "nbbo":
            rows = best_quotes(read_quotes(arguments.quotes, **options))
        else:
            tape = read_tape(arguments.quotes, arguments.trades, **options)
            rows = status_changes(tape, listings, arguments.bands_before_2020)
        first = list(islice(rows, 1))  # a file that cannot be read leaves no output
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows(chain([COLUMNS[arguments.what].split()], first, rows))
    if arguments.what == "status" and arguments.trades is None:
        warn("without --trades there is no SSR and no band")
    elif arguments.symbols and not first:
        warn("the tape has nothing to report for these symbols")
    return 0


def best_quotes(quotes: Iterable[Quote]) -> Iterator[Cells]:
    """Rule 12, in the file's order, whether that is by time or by symbol."""
    books: dict[str, tuple[str, AwayQuote]] = {}
    for quote in quotes:
        day, time = _date_and_time(quote.time)
        book = books.get(quote.symbol)
        if book is None or book[0] != day:
            book = books[quote.symbol] = day, AwayQuote()
        away = book[1]
        if not away.update(*venue_quote(quote)):
            raise BadInput(f"{quote.symbol} has quotes from more than {MAX_VENUES} venues")
        bid, ask = away.best(True), away.best(False)
        bid_cells = ask_cells = _ABSENT_SIDE
        if bid:
            bid_cells = _price(bid.bid), bid.bid_size, quote.bid_venue or _venue(bid.code)
        if ask:
            ask_cells = _price(ask.ask), ask.ask_size, quote.ask_venue or _venue(ask.code)
        yield day, time, quote.symbol, *bid_cells, *ask_cells


def status_changes(
    tape: Iterable[Quote | Trade], listings: list[Listing], before_2020: bool
) -> Iterator[Cells]:
    """Rules 13 to 15. A symbol that is not among `listings` is in Tier 2, with no close."""
    changes: list[Cells] = []
    latest: dict[str, Cells] = {}

    def observe(stock: Stock) -> None:
        bands = stock.bands
        prices = map(_price, (bands.lower, bands.upper, bands.reference))
        status = (*prices, "on" if stock.ssr.on else "off", stock.state)
        if status != latest.get(stock.symbol, (None, None, None, "off", "trading")):
            latest[stock.symbol] = status
            changes.append((*_date_and_time(market.now), stock.symbol, *status))

    hours = Hours(weekends=True, before_2020=before_2020)
    market = Market(1, 0, 0, computed=True, hours=hours, observer=observe)
    numbers = {listing.symbol: market.add_symbol(listing) for listing in listings}
    for row in tape:
        if row.symbol not in numbers:
            numbers[row.symbol] = market.add_symbol(Listing(row.symbol))
        play(market, numbers[row.symbol], row)
        market.take(0)
        yield from changes
        changes.clear()


def _date_and_time(instant: int) -> tuple[str, str]:
    """The time has three, six or nine decimals: as many as it needs."""
    second, fraction = divmod(instant, SECOND)
    day, time = _second(second)
    return day, f"{time}.{fraction:09}".removesuffix("000").removesuffix("000")


@lru_cache(maxsize=1 << 16)
def _second(second: int) -> list[str]:
    return format_time(second * SECOND).split()
