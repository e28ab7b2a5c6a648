"""A real exchange on a stepped clock, and what a user can see of it."""

from decimal import Decimal

from ops.lab import Exchange


def stepped(symbols=(), *, source="sim", traders=True, market=None, **settings):
    market = {"source": source, "stepped": True, **(market or {})}
    return Exchange(symbols, market=market, traders=traders, **settings)


def fills(client):
    """The fills that the client has not yet read."""
    client.sync()
    return [report for report in client.reports() if report.kind == "fill"]


def away(exchange, symbol):
    row = exchange.admin("symbol", symbol)
    return Decimal(row["away_bid"]), Decimal(row["away_ask"])


def midpoint(exchange, symbol):
    return sum(away(exchange, symbol)) / 2
