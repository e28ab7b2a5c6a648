"""Executing a parent order: buy or sell some shares in a given time, at the least cost."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from gateway.client import Order
from ops.lab import BadInput
from ops.lab.gym.base import Step, TradingEnvironment

MAX_ORDER = 999_999  # shares
OVERTIME_SECONDS = 3600


class Execution(TradingEnvironment):
    """An action is two fractions of the shares that are left: to take now, and to post at the best
    price. Whatever is left after the last step is taken, a second at a time.

    The rewards add up to minus the cost, with fees, in basis points of the first midpoint.
    """

    def __init__(
        self,
        shares: int = 10_000,
        side: str = "buy",
        steps: int = 60,
        interval: str = "5s",
        **settings: Any,
    ) -> None:
        super().__init__(shares, steps, interval, **settings)
        if side not in ("buy", "sell"):
            raise BadInput(f"the side must be 'buy' or 'sell', not {side!r}")
        self.side = side
        self.action_space = Box(0, 1, (2,), np.float32)

    def begin_episode(self) -> None:
        self.orders: list[Order] = []  # that may still fill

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
        return self.observe(), reward, not self.steps_left, False, self.info()

    def trade(self, take: int, post: int) -> None:
        """An order that is already at the best price keeps its place, if it is not too large."""
        price = self.quote.bid if self.side == "buy" else self.quote.ask
        post = min(post, self.left - take)
        if any(order.status == "pending" for order in self.orders):
            return  # with latency, the last step's orders may still be on their way
        for order in self.orders:
            if order.shown == price and order.open <= post:
                post -= order.open
            elif order.open:
                self.client.cancel(order)
        self.read_fills()  # with latency, more may have come while a cancel was on its way
        self.orders = [order for order in self.orders if order.open]
        room = self.left - sum(order.open for order in self.orders)
        if take := min(take, room, MAX_ORDER):
            self.orders.append(self.client.send(self.side, self.symbol, take, route=True))
        if price and (post := min(post, room - take, MAX_ORDER)):
            self.orders.append(self.client.send(self.side, self.symbol, post, price, post=True))

    def profit(self) -> float:
        """Against the first midpoint, if the shares that are left were had at the present one."""
        sign = 1 if self.side == "buy" else -1
        return self.cash + sign * (self.scale * self.first_middle - self.left * self.middle)
