"""Making a market: quote both sides of one symbol, and keep the position small."""

from decimal import Decimal
from typing import Any

from gymnasium.spaces import MultiDiscrete

from gateway.client import Order
from ops.lab.gym.base import Step, TradingEnvironment, positive


class MarketMaking(TradingEnvironment):
    """An action is a number for the bid and one for the offer: 0 for no order, 1 to join the best
    price, and 2 to 4 to stand one to three ticks behind it.

    The reward is the step's profit in dollars, after fees, with the position at the midpoint.
    """

    def __init__(
        self,
        shares: int = 100,
        max_position: int = 1000,
        steps: int = 600,
        interval: str = "1s",
        **settings: Any,
    ) -> None:
        super().__init__(max_position, steps, interval, **settings)
        self.shares = positive("the shares", shares)
        self.action_space = MultiDiscrete([5, 5])

    def begin_episode(self) -> None:
        self.orders: dict[str, tuple[Order, Decimal]] = {}  # each side's, with its limit

    def step(self, action: Any) -> Step:
        bid, offer = self.begin_step(action)
        before = self.cash + self.position * self.middle
        self.place("buy", 1, self.quote.bid, bid)
        self.place("sell", -1, self.quote.ask, offer)
        self.advance(self.interval)
        reward = self.cash + self.position * self.middle - before
        return self.observe(), reward, False, not self.steps_left, self.info()

    def place(self, side: str, sign: int, best: Decimal | None, level: int) -> None:
        """An order that is already at the right price keeps its place in the queue."""
        price = None
        if best and level and sign * self.position + self.shares <= self.scale:
            tick = Decimal("0.01" if best >= 1 else "0.0001")
            price = best - sign * (level - 1) * tick
        order, limit = self.orders.get(side, (None, None))
        if order and order.status in ("pending", "open"):
            if limit == price:
                return
            self.client.send_cancel(order)
            del self.orders[side]
        if price:
            order = self.client.send(side, self.symbol, self.shares, price, post=True)
            self.orders[side] = order, price
