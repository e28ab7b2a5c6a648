"""What no scenario can say about auctions: the exchange with market data, and the figures."""

import msgpack
import pytest

from common.formats import inputs, market
from common.prices import parse_price
from gateway.client import requests
from shards import views
from shards.engine import snapshots
from support.engine_driver import EngineDriver, record

PRE, REGULAR, POST = market.PRE, market.REGULAR, market.POST


class Symbol(EngineDriver):
    """The test plays the market-data process. The engine restarts before each of its records."""

    def __init__(self, session, halts=0, auctions=market.AUCTIONS_SET_BANDS):
        super().__init__()
        self.venues_are_slow = True
        self.receive(market.write_listing, 30, 20, 100, auctions)
        self.receive(market.write_day, parse_price("10"), 0)
        self.status(session, halts)

    def receive(self, write, *fields):
        saved = msgpack.packb(list(snapshots.save(self.engine)))
        self.engine = snapshots.restore(msgpack.unpackb(saved), 0, 1)
        return self.deliver(inputs.market(record(write, 1, *fields)))

    def status(self, session, halts=0, bands=(), day_ends=0, cutoff=False):
        lower, upper = map(parse_price, bands) if bands else (0, 0)
        fields = session, halts, False, lower, upper, day_ends, 0, cutoff
        return self.receive(market.write_status, *fields)

    def done(self, kind, price):
        return self.receive(market.write_auction_done, kind, parse_price(price) if price else 0)

    def reopen(self, lower, upper):
        return self.receive(market.write_reopen, parse_price(lower), parse_price(upper))


def result(kind, price, shares):
    return record(market.write_auction_result, 1, kind, price and parse_price(price), shares, 0)


def extend(lower, upper, upward):
    return record(market.write_extend, 1, parse_price(lower), parse_price(upper), upward)


def fills(kind, price, *names):
    return [f"{name} fill 100@{price} ({kind}_auction)" for name in names]


def opened():
    symbol = Symbol(PRE)
    symbol.play("buy a 100 10.50 tif=open", "sell b 100 10.50 tif=open", "buy r 100 9.90")
    assert symbol.status(REGULAR, bands=("9.00", "11.00")) == fills("opening", "10.50", "a", "b")
    assert symbol.take_undelivered() == result(market.OPENING, "10.50", 100)
    return symbol


def test_orders_wait_for_the_bands_around_the_opening_price_and_then_enter_in_turn():
    symbol = opened()
    waiting = symbol.play("sell x 100 9.90 tif=ioc", "buy y 100 11.50")
    assert waiting == ["x accepted (queued)", "y accepted (queued)"]
    assert symbol.status(REGULAR, bands=("9.98", "11.03")) == []
    assert symbol.done(market.HALT, "10.50") + symbol.done(market.OPENING, "10.51") == []
    assert symbol.done(market.OPENING, "10.50") == [
        "x cancelled (unfilled)",
        "y moved (band) 100 at 11.03/11.03",
    ]


def test_trading_begins_at_once_after_an_auction_that_does_not_trade():
    symbol = Symbol(PRE)
    symbol.play("buy a 100 10.00 tif=open")
    assert symbol.status(REGULAR) == ["a cancelled (unfilled)"]
    assert symbol.take_undelivered() == b""
    assert symbol.play("buy b 100 10.00") == ["b accepted 100 at 10.00/10.00"]


def test_a_result_is_sent_after_every_snapshot_until_it_is_confirmed_and_the_auction_runs_once():
    symbol = opened()
    symbol.play("buy x 100 10.60", "sell y 100 10.40")
    symbol.command("stale")
    assert symbol.status(REGULAR) + symbol.command("fresh", publish_quotes=False) == []
    assert symbol.take_undelivered() == result(market.OPENING, "10.50", 100)
    assert "y fill 100@10.60" in symbol.done(market.OPENING, "10.50")
    symbol.take_undelivered()
    symbol.command("fresh", publish_quotes=False)
    assert symbol.take_undelivered() == b""


def test_a_halt_before_the_bands_arrive_keeps_only_the_orders_that_a_halt_would_take():
    symbol = opened()
    symbol.play("sell x 100 9.90 tif=fok", "sell y 100 9.90")
    symbol.status(REGULAR, market.HALT_BY_OPERATOR)
    assert symbol.done(market.OPENING, "10.50") == ["x cancelled (halted)"]
    assert symbol.status(REGULAR) == fills("halt", "9.90", "r", "y")


def test_a_close_that_the_shard_missed_runs_on_the_quote_of_the_snapshot():
    symbol = Symbol(REGULAR)
    symbol.play("buy a 100 market tif=close", "sell b 100 market tif=close", "buy d 100 9.00")
    symbol.command("stale")
    assert symbol.status(POST, day_ends=1) == []
    symbol.receive(market.write_day, parse_price("12"), 1)
    symbol.receive(market.write_quote, parse_price("10.20"), parse_price("10.22"))
    assert symbol.command("fresh", publish_quotes=False) == [
        *fills("closing", "10.21", "a", "b"),
        "d cancelled (expired)",
    ]
    assert symbol.take_undelivered() == result(market.CLOSING, "10.21", 100)


def test_after_a_level_3_breaker_there_is_no_closing_auction():
    symbol = Symbol(REGULAR, market.HALT_FOR_THE_DAY)
    symbol.play("buy a 100 10.00 tif=close", "sell b 100 10.00 tif=ext")
    assert views.auction_view(symbol.engine.book(1)) is None
    assert symbol.status(POST, day_ends=1) == ["a cancelled (expired)", "b cancelled (expired)"]


def test_a_pause_that_ends_with_the_day_gets_a_closing_auction_with_no_collar():
    symbol = Symbol(REGULAR, market.HALT_PAUSE)
    symbol.play("buy a 100 15.00 tif=close", "sell b 100 15.00")
    assert symbol.status(POST, day_ends=1) == fills("closing", "15.00", "a", "b")


@pytest.mark.parametrize(
    ("orders", "upward"),
    [
        (["buy a 100 10.51", "sell b 100 10.51"], True),
        (["buy a 100 8.99", "sell b 100 8.99"], False),
        (["buy a 101 market", "sell b 100 10.00"], True),
        (["sell b 100 market"], False),
    ],
)
def test_a_pause_goes_on_if_the_price_is_outside_the_collars_or_a_market_order_is_left(
    orders, upward
):
    symbol = Symbol(REGULAR, market.HALT_PAUSE)
    symbol.play(*orders)
    assert symbol.reopen("9.00", "10.50") == []
    assert symbol.take_undelivered() == extend("9.00", "10.50", upward)


def test_a_pause_reopens_at_its_collar_with_one_auction():
    symbol = Symbol(REGULAR, market.HALT_PAUSE)
    symbol.play("buy a 200 10.50", "sell b 100 10.50")
    assert symbol.reopen("9.00", "10.50") == fills("halt", "10.50", "a", "b")
    symbol.play("sell late 100 10.00")
    assert symbol.reopen("9.00", "10.50") + symbol.status(REGULAR) == []
    assert symbol.take_undelivered() == result(market.HALT, "10.50", 100)
    assert symbol.done(market.HALT, "10.50") == [
        "a moved (rested) 100 at 10.50/10.50",
        "late fill 100@10.50",
        "a fill 100@10.50",
    ]


def test_a_pause_with_no_orders_reopens_with_an_empty_result():
    symbol = Symbol(REGULAR, market.HALT_PAUSE)
    symbol.reopen("9.00", "10.50")
    assert symbol.take_undelivered() == result(market.HALT, 0, 0)
    symbol.status(REGULAR)
    symbol.done(market.HALT, 0)
    assert symbol.play("buy b 100 10.00") == ["b accepted 100 at 10.00/10.00"]


def test_a_pause_does_not_reopen_while_the_symbol_is_halted_for_another_cause():
    symbol = Symbol(REGULAR, market.HALT_PAUSE | market.HALT_BREAKER)
    symbol.play("buy a 100 10.00", "sell b 100 10.00")
    assert (symbol.reopen("9.00", "10.50"), symbol.take_undelivered()) == ([], b"")


def test_the_rollover_clears_the_last_price_and_a_change_of_session_does_not():
    def opening_price(driver):
        driver.play("session pre", "buy a 50 market tif=open", "sell b 50 market tif=open")
        return driver.play("session regular")[0]

    driver = EngineDriver("set auctions=on close=10.00", "trade 10.40", "session closed")
    assert opening_price(driver) == "a fill 50@10.40 (opening_auction)"
    driver.market.next_day()
    driver.market.set_previous_close(1, parse_price("20"))
    assert opening_price(driver) == "a fill 50@20.00 (opening_auction)"


def test_only_the_operator_can_cancel_an_auction_order_after_its_cutoff():
    driver = EngineDriver("set auctions=on")
    driver.command("login", user="F", firm="F", cancel_on_disconnect=True)
    driver.play("buy a 100 10.00 tif=close firm=F", "buy b 100 10.00 firm=F", "cutoff")
    assert driver.request(requests.cancel_all(0), "F") == ["b cancelled (user)", "mass_cancelled 1"]
    assert driver.command("disconnect", user="F") == []
    assert driver.command("cancel", user="F", symbol=0) == ["a cancelled (operator)"]


def test_turning_auctions_off_cancels_the_queued_orders():
    driver = EngineDriver("set auctions=on", "buy a 100 10.00 tif=close", "buy b 100 10.00")
    driver.market.set_auctions(1, False)
    assert driver.play("away - -") == ["a cancelled (no_auction)"]


def test_the_indicative_figures_are_those_of_the_auction_that_then_runs():
    driver = EngineDriver("set auctions=on", "away 10.00 10.04", "cutoff")
    driver.play("session pre", "sell r 300 10.06", "buy a 400 10.20 tif=open")
    driver.play("sell b 100 10.02 tif=open", "sell c 300 10.10 tif=open", "buy z 900 11 tif=close")
    assert views.auction_view(driver.engine.book(1)) == {
        "kind": "opening",
        "indicative_price": "10.06",
        "paired_shares": 400,
        "auction_only_price": "10.10",
        "reference_price": "10.04",
        "buy_shares": 400,
        "sell_shares": 100,
        "imbalance": 300,
        "cutoff": False,
    }
    driver.deliver(inputs.market(record(market.write_update_due, 1)))
    update = market.Indicative(1, market.OPENING, 100_600, 400, 101_000, 100_400, 400, 100)
    assert driver.engine.take_auction_updates() == [update]
    assert driver.engine.take_auction_updates() == []
    assert driver.play("session regular")[0] == "a fill 100@10.06 (opening_auction)"


def test_an_imbalance_is_shown_even_when_nothing_would_trade():
    driver = EngineDriver("set auctions=on close=10.00", "sell a 500 market tif=close")
    view = views.auction_view(driver.engine.book(1))
    figures = view["indicative_price"], view["reference_price"], view["imbalance"]
    assert figures == (None, "10.00", -500)
