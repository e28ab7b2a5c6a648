from common.formats import market, wire
from common.formats.reports import Record
from common.formats.trades import counts_trade, trade_at, trades

BLANK = Record(*[0] * 18, b"", 0)._replace(kind=wire.FILL, symbol=3, price=101_000, shares=200)


def report(trade, side, flag, user, **fields):
    record = BLANK._replace(trade=trade, side=side, liquidity=ord(flag), user=user, order=user * 10)
    return wire.REPORT.pack(*record._replace(**fields))


OURS = [report(1, wire.SHORT, "R", 1, fee=6000), report(1, wire.BUY, "A", 2, fee=-4000)]
ROUTED = [report(2, wire.BUY, "X", 1, venue=b"ARCA")]
AUCTION = [report(3, wire.BUY, "C", 2), report(3, wire.SELL, "C", 1)]
BUST = [report(3, wire.BUY, "C", 2, kind=wire.BUSTED), report(3, 1, "C", 1, kind=wire.BUSTED)]
ALL = b"".join([*OURS, *ROUTED, *AUCTION, *BUST])


def users(trade):
    parties = (trade.buyer, trade.seller, trade.taker, trade.maker)
    return [party and party.user for party in parties]


def test_each_kind_of_trade_has_its_parties():
    ours, routed, auction = trades(ALL)
    assert [users(ours), users(routed), users(auction)] == [
        [2, 1, 1, 2],
        [1, None, 1, None],
        [2, 1, None, None],
    ]
    assert [(party.order, party.fee) for party in ours.parties()] == [(10, 6000), (20, -4000)]
    assert (ours.symbol, ours.price, ours.shares) == (3, 101_000, 200)
    assert (routed.is_routed, market.venue_name(routed.venue)) == (True, "ARCA")
    assert [trade.is_auction for trade in (ours, routed, auction)] == [False, False, True]


def test_reports_may_come_in_any_order():
    shuffled = b"".join([AUCTION[1], OURS[1], *ROUTED, AUCTION[0], OURS[0]])
    assert [*map(users, trades(shuffled))] == [*map(users, trades(ALL))]


def test_a_bust_that_follows_its_trade_is_read_apart_from_it():
    read, at = [], 0
    while at < len(ALL):
        trade = trade_at(ALL, at)
        read.append((trade.number, trade.is_bust, len(trade.parties())))
        at = trade.end
    assert read == [(1, False, 2), (2, False, 1), (3, False, 2), (3, True, 2)]
    assert [trade.number for trade in trades(ALL, wire.BUSTED)] == [3]


def test_one_report_of_each_trade_counts_it():
    counted = [counts_trade(fill, 0) for fill in (*OURS, *ROUTED, *AUCTION)]
    assert counted == [True, False, True, True, False]
