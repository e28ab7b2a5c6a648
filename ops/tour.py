"""What `halftick demo` shows. Every outcome is read from the exchange's reports."""

from collections.abc import Iterator
from typing import Final

from gateway.client import Client, Order, Report
from ops.lab import Exchange

BUSY_SYMBOL: Final = "AAPL"
SYMBOL: Final = "F"


def tour(exchange: Exchange) -> Iterator[str]:
    with (
        exchange.client("alice") as alice,
        exchange.client("bob") as bob,
        exchange.client("carol") as carol,
        exchange.client("dave") as dave,
    ):
        yield f"Simulated traders are making a market. dave buys 100 {BUSY_SYMBOL} at the market."
        dave.buy(BUSY_SYMBOL, 100)
        for fill in _fills(dave):
            yield f"   dave bought {fill.shares} at {fill.price}."

        yield f"\nThe traders now leave {SYMBOL}, so that three order rules are easy to see.\n"
        exchange.admin("traders", "stop", SYMBOL)
        exchange.admin("quote", SYMBOL, "10.10", "10.12")
        yield f"1. A slide. The other venues quote {SYMBOL} at 10.10 bid, 10.12 offered."
        yield "   alice bids 10.12 for 300. Showing that would lock their offer, against Rule 610."
        bid = alice.buy(SYMBOL, 300, "10.12")
        yield f"   -> {_prices(alice, bid)}\n"

        yield "2. An un-slide. Their offer moves up to 10.13, so her own price can be shown."
        exchange.admin("quote", SYMBOL, "10.10", "10.13")
        yield f"   -> {_prices(alice, bid)}\n"

        yield "3. A half-tick trade. alice cancels, and bob offers 500 at 10.12, hidden."
        alice.cancel(bid)
        offer = bob.sell(SYMBOL, 500, "10.12", hidden=True)
        yield f"   -> {_prices(bob, offer)}"
        yield "   alice bids 10.12 again, Post Only, so she locks his offer and does not take it."
        bid = alice.buy(SYMBOL, 300, "10.12", post=True)
        yield f"   -> {_prices(alice, bid)}"
        yield "   carol will pay 10.13. She may not trade at 10.12 ahead of alice's shown bid."
        carol.buy(SYMBOL, 100, "10.13")
        for fill in _fills(carol):
            yield f"   -> carol bought {fill.shares} at {fill.price} ({fill.reason}).\n"


def _fills(client: Client) -> list[Report]:
    client.sync()
    return [report for report in client.reports() if report.kind == "fill"]


def _prices(client: Client, order: Order) -> str:
    client.sync()
    shown = f"shown at {order.shown}" if order.shown else "not shown"
    return f"{client.user}'s order {order.id} is ranked at {order.ranked} and {shown}."
