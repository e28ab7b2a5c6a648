"""Every field of the engine survives a snapshot."""

import msgpack
import pytest

from common.formats import market, states, wire
from shards.engine import saved_positions, snapshots
from shards.engine.engine import Engine
from shards.engine.entering import hold_away
from shards.engine.orders import Order, Route
from shards.engine.positions import Positions
from shards.engine.terms import terms_of
from support.saved import assert_has, in_order

# What is not saved. A part, such as a book's `bids`, is filled in by itself.
ENGINE = "context outbox accounts _book_table users _lookahead"
CONTEXT = (
    "outbox positions "  # parts
    "routes expiries "  # from the orders
    "shards format "  # the journal says what these are
    "pending "  # empty between two batches
    "updates_due"  # for the feed, which drops any from before it connects
)
OUTBOX = "reports market _arriving _answer _request"  # empty between two batches
ACCOUNT = "number orders orders_away"  # from its place, and from the orders
BOOK = (
    "bids offers context outbox "  # parts
    "number frozen reprice_index "  # derived
    "disturbed published_bid published_offer"  # a restored book settles, and sends its quote
)
SIDE = (
    "book sign opposite national_offer "  # derived
    "levels shortcuts _empty_levels _top _quote _quote_is_exact"  # from the orders
)
ORDER = (
    "account side terms route "  # parts
    "level previous next falling rising indexed"  # where restoring puts it
)
ROUTE = "order any_filled"  # the venues' whole answer comes in one batch


def restored(engine):
    return snapshots.restore(msgpack.unpackb(msgpack.packb(list(snapshots.save(engine)))), 0, 1)


def test_every_field_of_the_shard_and_of_an_account_survives(fill):
    engine = Engine()
    own, context = fill(engine, ENGINE, busted={3, 5}), fill(engine.context, CONTEXT)
    outbox = fill(engine.outbox, OUTBOX)
    account = fill(engine.account("ann"), ACCOUNT, replaced_sessions=[7, 8])
    again = restored(engine)
    assert_has(again, own)
    assert_has(again.context, context)
    assert_has(again.outbox, outbox)
    assert_has(again.accounts[0], account)


def test_every_field_of_a_book_survives(fill):
    engine = Engine()
    book = engine.list_symbol(1)
    own = fill(book, BOOK, halts=market.HALT_REGULATORY, halted=True)
    bids, offers = fill(book.bids, SIDE), fill(book.offers, SIDE, away_offer=-5, band=-6)
    again = restored(engine).book(1)
    assert_has(again, own | {"frozen": True})
    assert_has(again.bids, bids)
    assert_has(again.offers, offers)


@pytest.mark.parametrize(("marking", "sign"), [(wire.BUY, 1), (wire.SELL, -1)])
def test_every_field_of_an_order_and_of_its_route_survives(fill, marking, sign):
    engine = Engine()
    book, terms = engine.list_symbol(1), terms_of(wire.LIMIT | marking << 8, 1, 2, 3, 4)
    order = Order(engine.account("ann"), 0, book.bids if sign > 0 else book.offers, terms, 0, 0)
    prices = {"limit": 5 * sign, "reach": 6 * sign, "ranked": 7 * sign, "shown": 8 * sign}
    own = fill(order, ORDER, **prices, state=states.ROUTED)
    route = Route(0, order, 0, 0)
    routed = fill(route, ROUTE, price=9 * sign, collar=10 * sign, held=[b"request"])
    hold_away(route)
    [again] = restored(engine).book(1).open_orders()
    assert_has(again, own)
    assert_has(again.route, routed)
    assert_has(again.terms, {"word": terms.word, "stop": 1, "show": 2, "minimum": 3, "expires": 4})
    assert (again.account.name, again.side.sign) == ("ann", sign)


def test_every_field_of_the_positions_survives_in_its_place(fill):
    positions = Positions()
    positions.on_fill(1, 7, 1, 100, 1, 0)
    portfolio = positions.portfolio(1)
    shard, user = (
        fill(positions, "portfolios last_sales"),
        fill(portfolio, "positions _fills _oldest"),
    )
    position, sale = fill(portfolio.positions[7], "last_sale"), fill(positions.last_sale(7))
    recent = fill(portfolio.recent_fills()[0])
    data = saved_positions.save(positions)

    again = saved_positions.restore(data)
    assert_has(again, shard)
    assert_has(again.portfolio(1), user)
    assert_has(again.portfolio(1).positions[7], position | {"last_sale": again.last_sale(7)})
    assert_has(again.last_sale(7), sale)
    assert_has(again.portfolio(1).recent_fills()[0], recent)
    earlier = in_order(sale, "previous_trade previous_price reshard_trade reshard_price")
    rows = {
        "positions": [[7, *in_order(position, "shares cost cash fees")]],
        "fills": [in_order(recent, "trade symbol shares price shares_before cost_before")],
    }
    assert msgpack.unpackb(data) == shard | {
        "last_sales": [[7, *in_order(sale, "trade price away_price away_after")]],
        "earlier_sales": [[7, *earlier]],
        "portfolios": [user | rows],
    }
