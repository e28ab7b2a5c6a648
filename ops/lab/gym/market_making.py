"""Making a market: quote both sides of one symbol, and keep the position small."""

from decimal import Decimal
from typing import Any

from gymnasium.spaces import MultiDiscrete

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
        interval: str | float = "1s",
        **settings: Any,
    ) -> None:
        super().__init__(positive("max_position", max_position), steps, interval, **settings)
        self.shares = positive("shares", shares)
        self.action_space = MultiDiscrete([5, 5])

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
        if best and level:
            price = best - sign * (level - 1) * Decimal("0.01" if best >= 1 else "0.0001")
        if not self.keep(side, price, self.shares) and price:
            room = self.scale - sign * self.position - self.working(side)
            if room > 0:
                self.send(side, min(self.shares, room), price)
