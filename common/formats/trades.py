"""Reads trades out of report records.

A trade reaches its users as one fill report for each of our orders that took part in it. The
reports share a trade number, and in a shard's output they are next to each other.

    trade              reports  liquidity flags  buyer and seller  taker  maker
    on our book        two      R and A          both              yes    yes
    routed to a venue  one      X                only ours         yes    no
    in an auction      two      C and C          both              no     no

A bust repeats a trade's reports with the kind BUSTED and the fees negated, and is read alike.
"""

# Compiled by mypyc.

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from common.formats import market, reasons, wire

_AUCTIONS: Final = {
    reasons.OPENING_AUCTION: market.OPENING,
    reasons.CLOSING_AUCTION: market.CLOSING,
    reasons.HALT_AUCTION: market.HALT,
}


@final
@mypyc_attr(acyclic=True)
class Party:
    """One of our orders in a trade."""

    def __init__(self, reports: bytes, at: i64) -> None:
        self.at = at  # where its report starts, for a caller that needs the other fields
        self.side = wire.report_side(reports, at)
        self.liquidity = wire.report_liquidity(reports, at)
        self.user = wire.report_user(reports, at)
        self.order = wire.report_order(reports, at)
        self.fee = wire.report_fee(reports, at)  # a rebate is negative


@final
@mypyc_attr(acyclic=True)
class Trade:
    """A trade, or the bust of one. A party is None if there is none or its report was not read."""

    def __init__(self, reports: bytes, at: i64) -> None:
        """`at` is the offset of one of the trade's reports."""
        self.number = wire.report_trade(reports, at)
        self.time = wire.report_time(reports, at)
        self.symbol = wire.report_symbol(reports, at)
        self.price = wire.report_price(reports, at)
        self.shares = wire.report_shares(reports, at)
        self.reason = wire.report_reason(reports, at)
        self.venue = wire.report_venue(reports, at)  # 0 unless routed
        self.is_bust = wire.report_kind(reports, at) == wire.BUSTED
        self.is_routed = wire.report_liquidity(reports, at) == wire.AWAY
        self.buyer: Party | None = None
        self.seller: Party | None = None
        self.taker: Party | None = None
        self.maker: Party | None = None
        self.end = at  # the offset just past its last report
        self.add_report(reports, at)

    @property
    def is_auction(self) -> bool:
        return self.taker is None and self.maker is None

    def parties(self) -> list[Party]:
        """Our orders in the trade: the taker and then the maker, or else the buyer and seller."""
        pair = (self.buyer, self.seller) if self.is_auction else (self.taker, self.maker)
        return [party for party in pair if party is not None]

    def add_report(self, reports: bytes, at: i64) -> None:
        party = Party(reports, at)
        if party.side == wire.BUY:
            self.buyer = party
        else:
            self.seller = party
        if party.liquidity == wire.ADDED:
            self.maker = party
        elif party.liquidity == wire.REMOVED or party.liquidity == wire.AWAY:
            self.taker = party
        self.end = at + wire.REPORT_SIZE


def trade_at(reports: bytes, at: i64) -> Trade:
    """The trade or bust whose first report is at this offset in a shard's output."""
    trade = Trade(reports, at)
    second = trade.end
    if (
        second < len(reports)
        and wire.report_kind(reports, second) == wire.report_kind(reports, at)
        and wire.report_trade(reports, second) == trade.number
    ):
        trade.add_report(reports, second)
    return trade


def trades(reports: bytes, kind: i64 = wire.FILL) -> list[Trade]:
    """The trades among one shard's reports, or the busts if `kind` is BUSTED, by trade number.

    The reports may be in any order, as they are when several users' streams have been joined.
    """
    found: dict[int, Trade] = {}
    for at in range(i64(0), i64(len(reports)), wire.REPORT_SIZE):
        if wire.report_kind(reports, at) == kind:
            number = wire.report_trade(reports, at)
            trade = found.get(number)
            if trade is None:
                found[number] = Trade(reports, at)
            else:
                trade.add_report(reports, at)
    return [found[key] for key in sorted(found)]


def auction_kind(reason: int) -> int:
    """The kind of auction that a fill's reason names, as in `common.formats.market`, or 0."""
    return _AUCTIONS.get(reason, 0)


def counts_trade(reports: bytes, at: i64) -> bool:
    """True for exactly one fill report of each trade: the taker's, or an auction buyer's."""
    liquidity = wire.report_liquidity(reports, at)
    if liquidity == wire.REMOVED or liquidity == wire.AWAY:
        return True
    return liquidity != wire.ADDED and wire.report_side(reports, at) == wire.BUY
