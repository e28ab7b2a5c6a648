"""Statistics of recorded order flow, for comparing one market with another.

One pass over the events gives them all. Memory grows with the open orders and the symbols, but not
with the length of the recording. `docs/stats.md` defines each figure.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from heapq import nlargest, nsmallest
from itertools import accumulate
from math import log
from statistics import median

from common.newyork import SECOND
from common.prices import CENT
from ops.replay.flow import Add, Cancel, Event, Execute, HiddenTrade, Reduce, Replace

Figures = dict[str, float | None]  # None where the recording has too little to tell

_WINDOW = SECOND // 10  # in which messages are counted, to measure bursts
_MIN_PRICE_MOVES = 20  # that a symbol needs for the statistics of its returns to mean something
_KINDS = {
    Add: "adds",
    Cancel: "deletes",
    Reduce: "modifies",
    Replace: "modifies",
    Execute: "executions",
    HiddenTrade: "hidden_trades",
}


def measure(
    events: Iterable[Event], *, skip: int = 0, start: int = 0, end: int | None = None
) -> Figures:
    """Measure from `start` to `end`, leaving out the recording's first `skip` nanoseconds.

    Earlier events still build the book.
    """
    meter = _Meter()
    first = 0
    for event in events:
        if end is not None and event.time >= end:
            break
        first = first or max(event.time, 0)
        if event.time >= start and (not skip or event.time >= first + skip):
            meter.count(event)
        meter.apply(event)
    return meter.figures()


class _Distribution:
    """Weighted values, kept to three significant digits so that memory is bounded."""

    def __init__(self) -> None:
        self._weights: Counter[float] = Counter()

    def add(self, value: float, weight: int = 1) -> None:
        self._weights[float(f"{value:.3g}")] += weight

    def quantile(self, fraction: float) -> float | None:
        values = sorted(self._weights)
        target = fraction * self._weights.total()
        totals = accumulate(self._weights[value] for value in values)
        return next((v for v, total in zip(values, totals, strict=True) if total >= target), None)


class _Returns:
    """Running sums of one symbol's one-second log returns. Most are zero, and are only counted."""

    def __init__(self) -> None:
        self.seconds = 0
        self.moves = 0
        self._absolute = self._squares = self._fourth_powers = 0.0
        self._products = self._absolute_products = 0.0  # of neighbouring returns
        self._previous = 0.0

    def add(self, value: float, seconds: int) -> None:
        """A second with this return, followed by `seconds` - 1 with none."""
        self.seconds += seconds
        self.moves += value != 0
        self._absolute += abs(value)
        self._squares += value**2
        self._fourth_powers += value**4
        self._products += value * self._previous
        self._absolute_products += abs(value * self._previous)
        self._previous = value if seconds == 1 else 0.0

    def volatility(self) -> float:
        return float((self._squares / self.seconds) ** 0.5)

    def kurtosis(self) -> float:
        return self.seconds * self._fourth_powers / self._squares**2

    def autocorrelation(self) -> float:
        return self._products / self._squares

    def clustering(self) -> float:
        """The autocorrelation of the returns' sizes."""
        mean_part = self._absolute**2 / self.seconds
        variation = self._squares - mean_part
        return (self._absolute_products - mean_part) / variation if variation > 0 else 0.0


class _Book:
    def __init__(self) -> None:
        self.bids: Counter[int] = Counter()  # shares by price
        self.offers: Counter[int] = Counter()
        self.adds = 0
        self.returns = _Returns()
        self.second = 0  # of its latest change
        self.midpoint = 0.0  # at the last sample, or 0 if it had no two-sided quote


@dataclass(slots=True)
class _Order:
    book: _Book
    side: Counter[int]
    price: int
    shares: int
    added: int  # the time, or 0 if it is not known


class _Meter:
    def __init__(self) -> None:
        self._books: dict[str, _Book] = {}
        self._orders: dict[int, _Order] = {}
        self._mix: Counter[str] = Counter()
        self._round_lots = self._odd_lots = 0
        self._sizes, self._lifetimes = _Distribution(), _Distribution()
        self._spreads, self._relative_spreads = _Distribution(), _Distribution()
        self._best_shares, self._five_level_shares = _Distribution(), _Distribution()
        self._levels = _Distribution()
        self._first = self._now = 0  # the times of the first and the latest message counted
        self._in_window = 0  # messages in the current window
        self._timed = self._window_squares = 0  # the sum of the windows' counts, and of squares

    def count(self, event: Event) -> None:
        """Count a message. Call this before `apply`."""
        if isinstance(event, Add | Cancel) and event.implied:
            return
        self._mix[_KINDS[type(event)]] += 1
        if event.time:
            if event.time // _WINDOW > self._now // _WINDOW:
                self._in_window = 0
            self._window_squares += 2 * self._in_window + 1
            self._in_window += 1
            self._timed += 1
            self._first, self._now = self._first or event.time, max(self._now, event.time)
        if isinstance(event, Add):
            self._book(event.symbol).adds += 1
            self._sizes.add(event.shares)
            self._round_lots += event.shares == 100
            self._odd_lots += event.shares < 100
        elif isinstance(event, Cancel) and (order := self._orders.get(event.order)) and order.added:
            self._lifetimes.add(max(event.time - order.added, 0) / SECOND)

    def apply(self, event: Event) -> None:
        if isinstance(event, Add):
            book = self._book(event.symbol)
            side = book.bids if event.buying else book.offers
            added = 0 if event.implied else max(event.time, 0)
            self._insert(event.order, _Order(book, side, event.price, event.shares, added))
        elif isinstance(event, HiddenTrade) or not (order := self._orders.get(event.order)):
            pass
        elif isinstance(event, Reduce | Execute):
            self._remove_shares(event.order, order, min(event.shares, order.shares))
        else:
            self._remove_shares(event.order, order, order.shares)
            if isinstance(event, Replace):
                order.price, order.shares = event.price, event.shares
                self._insert(event.new_order, order)

    def figures(self) -> Figures:
        for book in self._books.values():
            self._sample(book, self._now // SECOND + 1)
        messages, adds = self._mix.total(), self._mix["adds"]
        seconds = (self._now - self._first) / SECOND
        by_symbol = sorted((book.adds for book in self._books.values() if book.adds), reverse=True)
        busiest = sum(by_symbol[: len(by_symbol) // 10])
        return {
            "symbols": len(by_symbol),
            "seconds": seconds,
            "messages": messages,
            "messages_per_second": messages / seconds if seconds else None,
            **{f"{kind}_percent": _percent(self._mix[kind], messages) for kind in _KINDS.values()},
            "size_100_percent": _percent(self._round_lots, adds),
            "odd_lots_percent": _percent(self._odd_lots, adds),
            **_quantiles("size", self._sizes, 50, 90, 99),
            **_quantiles("lifetime_seconds", self._lifetimes, 25, 50, 75),
            **_quantiles("spread_cents", self._spreads, 25, 50, 75),
            **_quantiles("spread_basis_points", self._relative_spreads, 50),
            **_quantiles("shares_at_best", self._best_shares, 50),
            **_quantiles("shares_in_five_levels", self._five_level_shares, 50),
            **_quantiles("price_levels", self._levels, 50),
            "burst_variance_over_mean": self._dispersion(),
            "busiest_tenth_percent": _percent(busiest, adds) if busiest else None,
            **self._return_figures(),
        }

    def _dispersion(self) -> float | None:
        windows = self._now // _WINDOW - self._first // _WINDOW + 1
        return self._window_squares / self._timed - self._timed / windows if windows > 1 else None

    def _return_figures(self) -> Figures:
        all_returns = (book.returns for book in self._books.values())
        active = [returns for returns in all_returns if returns.moves >= _MIN_PRICE_MOVES]
        values = {
            "return_basis_points": [10_000 * returns.volatility() for returns in active],
            "return_kurtosis": [returns.kurtosis() for returns in active],
            "return_autocorrelation": [returns.autocorrelation() for returns in active],
            "volatility_clustering": [returns.clustering() for returns in active],
        }
        medians = {name: median(found) if found else None for name, found in values.items()}
        return {"symbols_with_returns": len(active), **medians}

    def _book(self, symbol: str) -> _Book:
        return self._books.get(symbol) or self._books.setdefault(symbol, _Book())

    def _insert(self, id: int, order: _Order) -> None:
        if earlier := self._orders.get(id):
            self._remove_shares(id, earlier, earlier.shares)
        if order.shares > 0:
            self._sample(order.book, self._now // SECOND)
            self._orders[id] = order
            order.side[order.price] += order.shares

    def _remove_shares(self, id: int, order: _Order, shares: int) -> None:
        self._sample(order.book, self._now // SECOND)
        order.shares -= shares
        order.side[order.price] -= shares
        if not order.side[order.price]:
            del order.side[order.price]
        if not order.shares:
            del self._orders[id]

    def _sample(self, book: _Book, second: int) -> None:
        """Record a book that is about to change, once for each second that it has stood."""
        seconds = second - max(book.second, self._first // SECOND)
        book.second = second
        if seconds <= 0:
            return
        bids, offers = nlargest(5, book.bids), nsmallest(5, book.offers)
        previous, book.midpoint = book.midpoint, 0.0
        if not (bids and offers and 0 < bids[0] < offers[0]):
            return
        spread, book.midpoint = offers[0] - bids[0], (bids[0] + offers[0]) / 2
        book.returns.add(log(book.midpoint / previous) if previous else 0.0, seconds)
        self._spreads.add(spread / CENT, seconds)
        self._relative_spreads.add(10_000 * spread / book.midpoint, seconds)
        for side, prices in (book.bids, bids), (book.offers, offers):
            self._best_shares.add(side[prices[0]], seconds)
            self._five_level_shares.add(sum(side[price] for price in prices), seconds)
            self._levels.add(len(side), seconds)


def _percent(part: int, whole: int) -> float | None:
    return 100 * part / whole if whole else None


def _quantiles(name: str, distribution: _Distribution, *percents: int) -> Figures:
    return {f"{name}_p{percent}": distribution.quantile(percent / 100) for percent in percents}
