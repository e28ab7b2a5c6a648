"""One symbol's quotes on the other venues: the away quote (rule 12), and fills from it (rule 8)."""

# Compiled by mypyc.

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common.prices import MAX_PRICE

MAX_VENUES: Final = 32


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Venue:
    """A venue's latest quote. An absent side has price 0 and size 0."""

    def __init__(self, code: i64) -> None:
        self.code: i64 = code
        self.bid: i64 = 0
        self.bid_size: i64 = 0
        self.ask: i64 = 0
        self.ask_size: i64 = 0
        self.arrival: i64 = 0
        self.by_operator = False  # such a quote is saved, since no source would send it again

    def set_bid(self, price: i64, size: i64) -> None:
        present = 0 < price <= MAX_PRICE and size > 0
        self.bid = price if present else i64(0)
        self.bid_size = size if present else i64(0)

    def set_ask(self, price: i64, size: i64) -> None:
        present = 0 < price <= MAX_PRICE and size > 0
        self.ask = price if present else i64(0)
        self.ask_size = size if present else i64(0)

    def price(self, bidding: bool) -> i64:
        return self.bid if bidding else self.ask

    def size(self, bidding: bool) -> i64:
        return self.bid_size if bidding else self.ask_size

    def outranks(self, other: "Venue", bidding: bool) -> bool:
        """By price, then size, then time."""
        if self.price(bidding) != other.price(bidding):
            return (self.price(bidding) > other.price(bidding)) == bidding
        if self.size(bidding) != other.size(bidding):
            return self.size(bidding) > other.size(bidding)
        return self.arrival < other.arrival


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class AwayQuote:
    """`bid` and `ask` are the best prices of all the venues, or 0."""

    def __init__(self) -> None:
        self.venues: list[Venue] = []
        self.bid: i64 = 0
        self.ask: i64 = 0
        self._arrivals: i64 = 0

    def update(self, code: i64, bid: i64, bid_size: i64, ask: i64, ask_size: i64) -> bool:
        """Replace a venue's quote. False if there is no room for another venue."""
        venue = self._venue(code)
        if venue is None:
            return False
        self._arrivals += 1
        venue.arrival = self._arrivals
        venue.by_operator = False
        venue.set_bid(bid, bid_size)
        venue.set_ask(ask, ask_size)
        self._refresh(venue)
        return True

    def mark_as_operators(self, code: i64) -> None:
        for venue in self.venues:
            venue.by_operator = venue.by_operator or venue.code == code

    def is_operators(self, code: i64) -> bool:
        return any(venue.by_operator and venue.code == code for venue in self.venues)

    def clear(self) -> None:
        self.venues.clear()
        self.bid = self.ask = 0

    def best(self, bidding: bool) -> Venue | None:
        best: Venue | None = None
        for venue in self.venues:
            if venue.price(bidding) and (best is None or venue.outranks(best, bidding)):
                best = venue
        return best

    def best_sizes(self) -> tuple[i64, i64]:
        """Those of the best bid's venue, and of the best offer's."""
        bid_size: i64 = 0
        ask_size: i64 = 0
        for venue in self.venues:
            if venue.bid == self.bid and venue.bid_size > bid_size:
                bid_size = venue.bid_size
            if venue.ask == self.ask and venue.ask_size > ask_size:
                ask_size = venue.ask_size
        return bid_size, ask_size

    def best_bid_up_to(self, ceiling: i64) -> i64:
        best: i64 = 0
        for venue in self.venues:
            if best < venue.bid <= ceiling:
                best = venue.bid
        return best

    def best_ask_down_to(self, floor: i64) -> i64:
        best: i64 = 0
        for venue in self.venues:
            if venue.ask >= floor and (best == 0 or venue.ask < best):
                best = venue.ask
        return best

    def fill(self, buying: bool, limit: i64, shares: i64) -> list[tuple[i64, i64, i64]]:
        """Fill a routed order at `limit` or better. Each fill is a price, shares and a venue."""
        fills: list[tuple[i64, i64, i64]] = []
        while shares > 0:
            venue = self.best(not buying)
            if venue is None or (venue.ask > limit if buying else venue.bid < limit):
                break
            filled = min(shares, venue.size(not buying))
            fills.append((venue.price(not buying), filled, venue.code))
            shares -= filled
            if buying:
                venue.set_ask(venue.ask, venue.ask_size - filled)
            else:
                venue.set_bid(venue.bid, venue.bid_size - filled)
            self._refresh(venue)
        return fills

    def save(self, only_operators: bool = True) -> list[list[int]]:
        """The arguments of `update` that rebuild the quotes, in order of arrival."""
        venues = [venue for venue in self.venues if venue.by_operator or not only_operators]
        venues.sort(key=lambda venue: venue.arrival)
        return [[each.code, each.bid, each.bid_size, each.ask, each.ask_size] for each in venues]

    def _venue(self, code: i64) -> Venue | None:
        for venue in self.venues:
            if venue.code == code:
                return venue
        if len(self.venues) == MAX_VENUES:
            return None
        added = Venue(code)
        self.venues.append(added)
        return added

    def _refresh(self, changed: Venue) -> None:
        if changed.bid == 0 and changed.ask == 0:
            self.venues.remove(changed)
        bid: i64 = 0
        ask: i64 = 0
        for venue in self.venues:
            bid = max(bid, venue.bid)
            if venue.ask and (ask == 0 or venue.ask < ask):
                ask = venue.ask
        self.bid, self.ask = bid, ask
