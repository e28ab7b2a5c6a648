"""Every field of the market survives its journal, or else the stepped checkpoint."""

import msgpack

from common.formats.market import HALT_REGULATORY, POST
from common.listings import Listing
from common.process.service import Launch
from common.settings import Settings
from gateway.marketdata.checkpoint import Checkpoint
from gateway.marketdata.journal import Journal
from gateway.marketdata.rules import snapshot
from gateway.marketdata.rules.auctions import Collars
from gateway.marketdata.rules.bands import PAUSED
from gateway.marketdata.rules.market import Market
from gateway.marketdata.sources.simulator import Simulator
from gateway.traders.book import Order
from gateway.traders.traders import PriceMove, Traders
from support.saved import assert_has, attributes, in_order

LISTINGS = [Listing("X", 100_0000), Listing("Y", 50_0000)]

# What is not saved. A part, such as a stock's `bands`, is filled in by itself.
MARKET = (
    "stocks breakers _clock _context "  # parts
    "_fee _rebate _hours _index "  # settings
    "_cutoff_session "  # follows from the time
    "quotes trades _outs"  # of this process alone
)
CLOCK = "close next_alarm _alarms"  # from the time, and from each stock as it is restored
STOCK = (
    "away bands ssr context out "  # parts
    "number symbol tier "  # from the listing
    "bid ask _alarm _next_update _last_bands _last_status _last_state _saved_deadline "  # derived
    "our_bid our_ask knows_our_quote "  # the shard sends these again
    "_feed _is_requoted "  # for the public feed, which is told everything again
    "trades band_changes away_trade_price away_trade_number"  # of this process alone
)
SIMULATOR = "_market _profiles _draws _paths _shocked"
TRADERS = (
    "books streams draws delayed to_repair "  # parts
    "profiles _seed _moves_prices _keeps_hours "  # from the settings
    "requests rejections"  # of this process alone
)
STREAM = (
    "maker taker sweeper accounts "  # parts
    "is_connected has_missed_records _frames _frame _block _block_user"  # of the link
)
BOOK = (
    "bids offers stream "  # parts
    "symbol depth "  # from the listing
    "is_halted holds_auctions is_past_cutoff lot"  # from the market's snapshot, as `Side.band` is
)


def recovered(directory):
    market = Market(1, 30, 20)
    journal = Journal(directory, market, ["test"], sync_each=False)
    journal.recover(LISTINGS)
    journal.open()
    return market, journal


def stepped(directory):
    market, traders = Market(1, 30, 20), Traders(1, 7, 100, False, True)
    for listing in LISTINGS:
        market.add_symbol(listing)
    traders.add_symbols(LISTINGS, [0, 0])
    simulator = Simulator(market, 7, 1)
    launch = Launch("marketdata", 0, Settings(shards=1), LISTINGS, directory)
    return market, simulator, traders, Checkpoint(launch, market, simulator, traders)


def after_restart(checkpoint, directory):
    checkpoint.write()
    *restarted, checkpoint = stepped(directory)
    checkpoint.restore()
    return restarted


def test_every_field_of_the_market_survives_in_its_place(fill, tmp_path):
    market, journal = recovered(tmp_path)
    own, clock = fill(market, MARKET, session=POST), fill(market._clock, CLOCK)
    breakers = fill(market.breakers, "_clock", halt=HALT_REGULATORY)
    journal.checkpoint(trades=True)
    again, _ = recovered(tmp_path)
    assert_has(again, own)
    assert_has(again._clock, clock)
    assert_has(again.breakers, breakers)
    assert list(market.save()) == in_order(
        own | clock | breakers, "now doubling session _day _opened _phase_ends level halt ends"
    )


def test_every_field_of_a_stock_survives_in_its_place(fill, tmp_path):
    market, journal = recovered(tmp_path)
    stock = market.stock(1)
    market.quote(1, 1, 1, 1, 2, 1)
    stock.mark_operator_quote(1)
    chosen = {"session": POST, "halts": HALT_REGULATORY, "collars": Collars(1, 2, 3)}
    own = fill(stock, STOCK, **chosen, own_auctions=True, has_own_terms=True)
    ssr = fill(stock.ssr, "listed_close")
    bands = fill(stock.bands, "mean _clock _tier _leverage", state=PAUSED, _imposed=1)
    mean = fill(stock.bands.mean, "_entries")
    venue = fill(stock.away.venues[0], "arrival", by_operator=True)
    assert attributes(stock.away) == {"venues", "bid", "ask", "_arrivals"}  # all from the venues
    journal.commit()

    again = recovered(tmp_path)[0].stock(1)
    assert_has(again, own)
    assert_has(again.ssr, ssr)
    assert_has(again.bands, bands)
    assert_has(again.bands.mean, mean)
    assert_has(again.away.venues[0], venue)
    assert msgpack.unpackb(msgpack.packb(snapshot.save(stock)))[:6] == [
        1,
        in_order(own, "session halts is_operator_quoted day_ends closes"),
        in_order(own, "fee rebate lot"),
        in_order(ssr, "last closing_print _carried_close _days_left"),
        in_order(
            bands | mean,
            "lower upper reference _close touched deadline _reference_time latest state _imposed "
            "total count",
        ),
        [in_order(venue, "code bid bid_size ask ask_size")],
    ]


def test_every_quote_and_every_trade_of_the_mean_survives_a_checkpoint(fill, tmp_path):
    market, simulator, _, checkpoint = stepped(tmp_path)
    simulator.list_new_symbols()
    stock = market.stock(1)
    stock.bands.mean.add(1, 1, 1)
    stock.bands.mean.add(2, 1, 1)
    entries = [fill(entry) for entry in stock.bands.mean._entries]
    venues = [fill(venue, "arrival by_operator") for venue in stock.away.venues]
    again = after_restart(checkpoint, tmp_path)[0].stock(1)
    parts = [*again.bands.mean._entries, *again.away.venues]
    for part, values in zip(parts, entries + venues, strict=True):
        assert_has(part, values)


def test_every_field_of_the_simulator_survives_a_checkpoint(fill, tmp_path):
    _, simulator, _, checkpoint = stepped(tmp_path)
    simulator.list_new_symbols()
    simulator._shocked = [simulator._paths[1]]
    own, path = fill(simulator, SIMULATOR), fill(simulator._paths[1], "stock")
    _, again, _ = after_restart(checkpoint, tmp_path)
    assert_has(again, own)
    assert_has(again._paths[1], path)
    assert again._shocked == [again._paths[1]]
    assert again._draws.random() == simulator._draws.random()


def test_every_field_of_the_traders_survives_a_checkpoint(fill, tmp_path):
    def parts(traders):
        """Each with what is not saved of it."""
        stream, book = traders.streams[0], traders.books[1]
        yield from ((stream, STREAM), (book, BOOK))
        yield from ((account, "") for account in stream.accounts)
        for side in (book.bids, book.offers):
            yield side, "orders peg opposite sign band"
            yield from ((order, "") for order in (*side.orders, side.peg))

    _, simulator, traders, checkpoint = stepped(tmp_path)
    simulator.list_new_symbols()
    for side in (traders.books[1].bids, traders.books[1].offers):
        side.peg, *side.orders = [Order(0, 0, 0, False, 0) for _ in range(3)]
    traders.delayed, traders.to_repair = [traders.books[0]], [traders.books[1]]
    traders.draws.random()
    own = fill(traders, TRADERS, fleeting=[(1, 2)], price_moves=[PriceMove(2, 0.5, True)])
    filled = [fill(part, not_saved) for part, not_saved in parts(traders)]

    _, _, again = after_restart(checkpoint, tmp_path)
    assert_has(again, own)
    for (part, _), values in zip(parts(again), filled, strict=True):
        assert_has(part, values)
    assert (again.delayed, again.to_repair) == ([again.books[0]], [again.books[1]])
    assert again.draws.random() == traders.draws.random()
