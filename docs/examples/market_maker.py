"""A small market maker, on an exchange of its own. It keeps a bid and an offer around $10."""

from decimal import Decimal

from ops.lab import Exchange

CENT = Decimal("0.01")


def quote(maker, position):
    """Post Only never pays the take fee. A long position leans both prices down."""
    middle = Decimal("10.00") - CENT * (position // 100)
    maker.cancel_all("ZVZZT")
    maker.buy("ZVZZT", 100, middle - 2 * CENT, post=True)
    maker.sell("ZVZZT", 100, middle + 2 * CENT, post=True)


with (
    Exchange(symbols=["ZVZZT"]) as exchange,
    exchange.client("maker") as maker,
    exchange.client("customer") as customer,
):
    exchange.admin("quote", "ZVZZT", "9.90", "10.10")
    position, cash = 0, Decimal(0)
    for trade in (customer.sell, customer.sell, customer.buy, customer.buy):
        quote(maker, position)
        trade("ZVZZT", 100)
        maker.sync()
        for report in maker.reports():
            if report.kind == "fill":
                shares = report.shares if report.side == "buy" else -report.shares
                position += shares
                cash -= shares * report.price + report.fee
                print(f"{report.side} {report.shares} at {report.price}, position {position}")
    print(f"profit {cash}")
