"""The console in a real browser."""

import resource
from decimal import Decimal

import pytest

from common.errors import HalftickError
from ops.lab import Exchange
from support.browser import ENTER, chromium
from support.daemon import pids, until

# For each rung: the bids' orders, ranked and shown shares, the price, and the offers' orders.
READ_LADDER = """
return [...document.querySelectorAll(".ladder [data-price]")].map((rung) =>
  [".bids.orders", ".bids.ranked", ".bids.shown", ".rung", ".offers.orders"].map((column) =>
    rung.querySelector(column).innerText.replace(/\\s+/g, " ").trim()));
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def exchange(browser):
    symbols = ["AAPL", "BRK/B", "F", "IBM", "TSLA"]
    with Exchange(symbols, http_port=0, shards=1, market="sim") as exchange:
        yield exchange


@pytest.fixture
def visit(browser, exchange):
    """Opens a page afresh, and fails the test if any script did."""

    def visit(page):
        browser.open("about:blank")
        browser.open(f"{exchange.endpoints['console']}/{page}")

    yield visit
    assert browser.errors() == []


def sees(browser, selector, *texts):
    until(lambda: browser.texts(selector) == list(texts))


def test_an_order_slides_the_ladder_shows_it_and_a_halt_stops_trading(browser, exchange, visit):
    exchange.admin("quote", "AAPL", "10.10", "10.12")
    visit("")
    browser.type("#search input", f"aapl{ENTER}")
    with exchange.client("alice") as alice, exchange.client("bob") as bob:
        order = alice.buy("AAPL", 300, "10.12")
        assert (order.ranked, order.shown) == (Decimal("10.12"), Decimal("10.11"))
        sees(browser, ".chip.slid", "alice 300")
        assert browser.run(READ_LADDER) == [
            ["alice 300", "300", "", "10.12", "Away offer"],
            ["", "", "300", "10.11", ""],
            ["Away bid", "", "", "10.10", ""],
        ]

        browser.press("Halt")
        sees(browser, ".summary .badge", "Halted")
        refused = bob.sell("AAPL", 100, "10.12")
        assert (refused.status, refused.reason) == ("rejected", "halted")

        browser.press("Resume")
        sees(browser, "#outcome", "resume AAPL is in force")
        assert bob.sell("AAPL", 100, "10.12").filled == 100
        sees(browser, "tr:has(.ours) .number", "10.12", "100", "Halftick")

        browser.click(".chip.slid")
        told = exchange.admin("explain", "alice", order.id)
        sees(browser, ".story li p", *(event["text"] for event in told["story"]))


def test_the_operator_sets_the_ssr_and_the_bands_and_hears_of_a_mistake(browser, exchange, visit):
    exchange.admin("quote", "BRK/B", "10.10", "10.12")
    visit("symbol/BRK%2FB")
    browser.press("Set SSR")
    sees(browser, ".summary .badge", "SSR")
    browser.type("[aria-label='Lower band']", "9.50")
    browser.type("[aria-label='Upper band']", f"1{ENTER}")
    cause = "the lower band 9.50 is above the upper band 1"
    sees(browser, "#outcome", f"bands BRK/B 9.50 1 failed: {cause}")
    browser.type("[aria-label='Upper band']", f"0.50{ENTER}")
    sees(browser, ".ladder :is(.upper, .lower) .rung", "10.50", "9.50")


def test_a_crash_from_the_page_puts_a_symbol_on_the_overview(browser, visit):
    visit("symbol/TSLA")
    browser.press("Crash")
    sees(browser, "#outcome", "shock TSLA crash is in force")
    browser.click(".brand")
    until(lambda: "TSLA" in browser.texts(".flag:last-child a"))


def test_a_user_is_killed_only_once_the_operator_confirms(browser, exchange, visit):
    exchange.admin("quote", "F", "10.10", "10.12")
    with exchange.client("carol") as carol:
        carol.buy("F", 100, "10.00")
        visit("")
        for answer in ("Cancel", "Kill"):
            browser.press("Kill", within="tr[td='carol']")
            browser.press(answer, within="dialog")
        sees(browser, "#outcome", "kill carol is in force; orders cancelled: 1")
    assert (exchange.state / "operator.log").read_text().count('"kill"') == 1


def test_a_users_positions_are_shown_and_reset(browser, exchange, visit):
    exchange.admin("quote", "IBM", "10.10", "10.14")
    with exchange.client("dave") as dave, exchange.client("erin") as erin:
        erin.sell("IBM", 2000, "10.12")
        dave.buy("IBM", 2000, "10.12")
    exchange.admin("quote", "IBM", "11.10", "11.11")
    visit("positions/dave")
    sees(browser, "tbody tr", "dave IBM 2,000 10.12 11.105 0.00 1,970.00 6.00 \N{EN DASH}")
    browser.press("Reset")
    browser.press("Reset", within="dialog")
    sees(browser, ".note", "dave has no positions.")


def test_a_symbol_shows_its_auctions_price_and_imbalance(browser, exchange, visit):
    exchange.admin("quote", "IBM", "11.10", "11.12")
    exchange.admin("set", "IBM", "--auctions", "on")
    with exchange.client("dave") as dave:
        dave.buy("IBM", 300, tif="close")
        dave.sell("IBM", 1500, "11.11", tif="close")
    visit("symbol/IBM")
    sees(browser, ".auction dd", "11.11", "300", "1,200 to sell", "11.11", "300", "1,500", "11.11")


def test_the_operator_steps_the_clock_and_directs_the_traders(browser):
    market = {"source": "sim", "stepped": True, "start": "10:00"}
    with Exchange(["A", "B"], http_port=0, shards=1, market=market, traders=True) as exchange:
        browser.open(exchange.endpoints["console"])
        sees(browser, "#vitals :is(time, .notice)", "10:00:00 ET", "Clock paused")
        browser.type("[aria-label='Time to advance by']", f"2s{ENTER}")
        sees(browser, "#vitals time", "10:00:02 ET")
        browser.type("[aria-label='Requests per second']", f"30{ENTER}")
        sees(browser, ".simulation .badge", "Paused", "30 requests/s")

        browser.open(f"{exchange.endpoints['console']}/symbol/B")
        sees(browser, "[aria-label=Traders]:not([hidden])", "Traders Start Stop")
        browser.press("Stop")
        sees(browser, "#outcome", "traders stop B is in force")
        browser.click(".brand")
        browser.press("Continue")
        sees(
            browser,
            ".simulation .badge",
            "Running at 1\N{MULTIPLICATION SIGN}",
            "30 requests/s in 1 of 2 symbols",
        )
        browser.open("about:blank")
    assert browser.errors() == []


def test_an_injected_fault_is_listed_until_it_is_cleared(browser, exchange, visit):
    exchange.admin("fault", "reject", "carol", "--count", 3)
    visit("")
    sees(browser, ".warning.badge", "Injected faults: 1", "reject")
    browser.press("Clear")
    sees(browser, ".warning.badge")
    assert exchange.admin("fault", "list") == []


def test_a_warning_shows_on_every_page_while_it_lasts(browser, exchange, visit):
    shard = pids(exchange)["shard-0"]
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    visit("positions")
    resource.prlimit(shard, resource.RLIMIT_NOFILE, (4, limits[1]))
    with pytest.raises(HalftickError):
        exchange.admin("snapshot")
    resource.prlimit(shard, resource.RLIMIT_NOFILE, limits)
    until(lambda: "could not take a snapshot" in "".join(browser.texts("#banner")))
    exchange.admin("snapshot")
    sees(browser, "#banner", "")


def test_markup_in_a_name_stays_text(browser, visit):
    visit("symbol/%3Ci%3Ex%3C%2Fi%3E")
    until(lambda: browser.texts(".problem"))
    assert browser.texts(".problem")[0].startswith("'<i>x</i>' is not a symbol")


def test_the_page_tells_of_a_stop_and_then_asks_for_the_new_token(browser, exchange, visit):
    visit("")
    sees(browser, "#vitals .badge", "Healthy")
    assert browser.run("return location.hash") == "#/"
    exchange.stop()
    sees(browser, "#vitals .badge", "Disconnected")
    exchange.start()
    sees(browser, "#banner h1", "The console needs its token")
    browser.open(exchange.endpoints["console"])
    sees(browser, "#vitals .badge", "Healthy")
