"""Simulated traders, who keep the demo's books and tapes lively."""

import random
from collections import Counter, deque
from decimal import Decimal
from typing import Any, Final

from gateway.client import Client, Order
from gateway.client.requests import Instructions

_STYLES: Final[tuple[Instructions, ...]] = (
    {},
    {},
    {"post": True},
    {"slide": "multiple"},
    {"hidden": True},
    {"show": 100},
    {"peg": "mid"},
)
_RESTING: Final = 150


class Traders:
    """A maker who rests orders of many kinds around the away quote, and a taker who hits them."""

    def __init__(self, maker: Client, taker: Client) -> None:
        self.reports: Counter[str] = Counter()  # by kind
        self._maker = maker
        self._taker = taker
        self._random = random.Random(1)
        self._orders: deque[Order] = deque()

    def trade(self, market: dict[str, Any]) -> None:
        """`market` is a row of `admin symbols`."""
        if market["away_bid"] and market["away_ask"] and not market["halted"]:
            bid, ask = Decimal(market["away_bid"]), Decimal(market["away_ask"])
            tick = Decimal("0.01" if ask >= 1 else "0.0001")
            side = self._random.choice(("buy", "sell"))
            across, away = (ask, -tick) if side == "buy" else (bid, tick)
            self._rest(market["symbol"], side, across + away * self._random.randint(0, 8))
            if self._random.random() < 0.3:
                self._taker.send(side, market["symbol"], 100, across, tif="ioc")
        self.reports.update(report.kind for report in self._maker.reports())
        deque(self._taker.reports(), maxlen=0)

    def _rest(self, symbol: str, side: str, price: Decimal) -> None:
        quantity, style = 100 * self._random.randint(1, 9), self._random.choice(_STYLES)
        self._orders.append(self._maker.send(side, symbol, quantity, price, **style))
        if len(self._orders) > _RESTING and (oldest := self._orders.popleft()).open:
            self._maker.send_cancel(oldest)
