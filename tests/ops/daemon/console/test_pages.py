"""The console in a real browser."""

from decimal import Decimal

import pytest

from ops.lab import Exchange
from support.browser import ENTER, chromium
from support.daemon import until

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
