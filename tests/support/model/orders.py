"""An order, and the checks of rule 2 that need nothing but the order."""

from dataclasses import dataclass
from decimal import Decimal
from math import inf

BUY, SELL = 1, -1


@dataclass(eq=False)
class Order:
    name: str
    side: str
    total: int
    limit: Decimal | int | None
    firm: str
    tif: str = "day"
    expires: object = None
    slide: str = "once"
    post: bool = False
    partial: int | None = None
    hidden: bool = False
    show: int | None = None
    iso: bool = False
    route: bool = False
    min: int | None = None
    peg: str | None = None
    stop: Decimal | int | None = None
    prevent: str | None = None

    status: str = "open"
    reason: str | None = None
    where: str = "entering"  # or book, parked, waiting, elected, queued, away or gone
    filled: int = 0
    visible: int = 0
    ranked: int | None = None
    shown: int | None = None
    reach: float = 0
    collar: int | None = None
    arrival: int = 0
    stamp: int = 0
    excepted: bool = False
    follows_band: bool = False

    @property
    def sign(self):
        return BUY if self.side == "buy" else SELL

    @property
    def open(self):
        return self.total - self.filled if self.status == "open" else 0

    @property
    def unlimited(self):
        return self.sign * inf

    @property
    def market(self):
        return self.limit is None

    @property
    def passive(self):
        return self.post or self.partial is not None

    @property
    def displayed(self):
        return not (self.hidden or self.peg)

    @property
    def slid(self):
        return self.shown not in (None, self.ranked)

    @property
    def reserve(self):
        return self.open - self.visible if self.displayed else 0

    def above(self, price, other):
        """Whether `price` is the more aggressive, for this order. A missing price is neither."""
        return price is not None and other is not None and self.sign * price > self.sign * other

    def at_or_above(self, price, other):
        return price is not None and other is not None and not self.above(other, price)

    def lowest(self, *prices):
        return min((p for p in prices if p is not None), key=lambda price: self.sign * price)

    def behind(self, price):
        """One tick less aggressive."""
        if self.sign == BUY:
            return price - (100 if price > 10_000 else 1)
        return price + (100 if price >= 10_000 else 1)

    def leave(self, where):
        self.where, self.ranked, self.shown, self.visible = where, None, None, 0

    def shrink(self, total):
        self.total = total
        self.visible = min(self.visible, self.open)


def units(dollars):
    """In $0.0001. A price finer than that keeps its fraction, and so is off its tick."""
    if dollars is None:
        return None
    exact = dollars * 10_000
    return int(exact) if exact == int(exact) else exact


def is_good_price(price):
    return 0 < price <= 99_999_999_900 and price % (100 if price >= 10_000 else 1) == 0


def has_bad_instructions(order, lot):
    stop, show, minimum = (value is not None for value in (order.stop, order.show, order.min))
    immediate = order.tif in ("ioc", "fok")
    return any(
        (
            order.post and order.partial is not None,
            order.partial is not None and not 0 <= order.partial <= 100,
            order.passive and (order.market or immediate or order.route or order.peg or stop),
            order.market and (order.iso or order.peg or show or order.tif in ("ext", "gtd")),
            order.route and (order.iso or order.peg or order.tif == "fok" or minimum),
            order.peg and (order.iso or stop or show),
            stop and (order.iso or order.tif != "day"),
            show and (order.hidden or order.show <= 0 or order.show % lot),
            order.tif in ("open", "close")
            and (order.passive or order.hidden or show or order.iso or order.route or order.peg),
            minimum and (order.tif != "ioc" or not 1 <= order.min <= order.total),
        )
    )
