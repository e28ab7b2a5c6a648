"""Executing a parent order: buy or sell some shares in a given time, at the least cost."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from ops.lab import BadInput
from ops.lab.gym.base import Step, TradingEnvironment, positive

MAX_ORDER = 999_999  # shares
OVERTIME_SECONDS = 3600


class Execution(TradingEnvironment):
    """An action is two fractions of the shares that are left: to take now, and to post at the best
    price. Whatever is left after the last step is taken, a second at a time. If even that fails,
    as under a limit or after the close, the episode is truncated.

    The rewards add up to minus the cost, with fees, in basis points of the first midpoint.
    """

    def __init__(
        self,
        shares: int = 10_000,
        side: str = "buy",
        steps: int = 60,
        interval: str | float = "5s",
        **settings: Any,
    ) -> None:
        super().__init__(positive("shares", shares), steps, interval, **settings)
        if side not in ("buy", "sell"):
            raise BadInput(f"the side must be 'buy' or 'sell', not {side!r}")
        self.side = side
        self.action_space = Box(0, 1, (2,), np.float32)

    @property
    def left(self) -> int:
        return self.scale - abs(self.position)

    def step(self, action: Any) -> Step:
        take, post = self.begin_step(action)
        before = self.profit()
        self.trade(round(take * self.left), round(post * self.left))
        self.advance(self.interval)
        for _ in range(0 if self.steps_left else OVERTIME_SECONDS):
            if self.left:
                self.trade(self.left, 0)
                self.advance("1s")
        if not self.left:
            self.steps_left = 0
        reward = (self.profit() - before) / (self.scale * self.first_middle) * 10_000
        is_unfinished = self.left > 0 and not self.steps_left
        return self.observe(), reward, not self.left, is_unfinished, self.info()

    def trade(self, take: int, post: int) -> None:
        """An order that is already at the best price keeps its place, if it is not too large."""
        price = self.quote.bid if self.side == "buy" else self.quote.ask
        post = min(post, self.left - take)
        post -= self.keep(self.side, price, post)
        room = self.left - self.working(self.side)
        if take := min(take, room, MAX_ORDER):
            self.send(self.side, take, None)
        if price and (post := min(post, room - take, MAX_ORDER)):
            self.send(self.side, post, price)

    def profit(self) -> float:
        """Against the first midpoint, if the shares that are left were had at the present one."""
        sign = 1 if self.side == "buy" else -1
        return self.cash + sign * (self.scale * self.first_middle - self.left * self.middle)
