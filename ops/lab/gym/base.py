"""What both environments share: one user, trading one symbol in a `Simulation`."""

from decimal import Decimal
from numbers import Real
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from gateway.client import Order
from ops.lab import BadInput, Simulation

Observation = NDArray[np.float32]
Step = tuple[Observation, float, bool, bool, dict[str, Any]]


class TradingEnvironment(gymnasium.Env[Observation, NDArray[Any]]):
    """A subclass sets `action_space`, and has a `step` that trades and then calls `advance`."""

    # The position as a fraction of `scale`, the fraction of the steps that is left, the spread and
    # the midpoint's move since the start in basis points, and how the best bid's size compares
    # with the best offer's.
    LOWEST = (-1, 0, -10_000, -10_000, -1)
    HIGHEST = (1, 1, 10_000, 10_000, 1)

    def __init__(
        self,
        scale: int,
        steps: int,
        interval: str | float,
        symbol: str = "AAPL",
        latency: str | float = 0,
        render_mode: None = None,
        **settings: Any,
    ) -> None:
        """`settings` are those of `Simulation`, `symbols` included."""
        self.scale, self.steps = scale, positive("steps", steps)
        self.interval = interval if isinstance(interval, str) else f"{interval}s"
        self.symbol, self.latency = symbol, latency
        self.settings = {"symbols": [symbol], "traders": {"rate": 100}, **settings}
        self.observation_space = gymnasium.spaces.Box(
            np.array(self.LOWEST, np.float32), np.array(self.HIGHEST, np.float32)
        )
        self.steps_left = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Each episode is a new market, whose seed is drawn unless the settings give one."""
        super().reset(seed=seed)
        given = self.settings.get("market") or {}
        market = {"source": "sim", "seed": int(self.np_random.integers(2**31))}
        market |= {"source": given} if isinstance(given, str) else given
        self.simulation = Simulation(**self.settings | {"market": market})
        self.client = self.simulation.client("agent", latency=self.latency)
        self.feed = self.simulation.subscriber(latency=self.latency)
        self.steps_left, self.position, self.cash, self.middle = self.steps, 0, 0.0, 0.0
        self.orders: dict[Order, tuple[int, Decimal | None]] = {}  # each one's shares and limit
        self.rejection = ""  # why an order was last rejected
        self.advance("10s")  # for the books to fill
        if not self.middle:
            raise BadInput(f"{self.symbol} has no bid or no offer at the start of the episode")
        self.first_middle = self.middle
        return self.observe(), self.info()

    def begin_step(self, action: Any) -> list[Any]:
        """Check the action, and return its numbers."""
        if not self.steps_left:
            raise gymnasium.error.ResetNeeded("no episode is under way: call `reset`")
        try:
            numbers = np.asarray(action).astype(self.action_space.dtype, casting="same_kind")
        except (TypeError, ValueError):
            numbers = None
        if numbers is None or not self.action_space.contains(numbers):
            raise BadInput(f"the action {action!r} is not in {self.action_space}")
        self.steps_left -= 1
        return list(numbers.tolist())

    def send(self, side: str, shares: int, price: Decimal | None) -> None:
        """Post an order, or with no price take from every venue. It does not wait."""
        order = self.client.send(
            side, self.symbol, shares, price, post=price is not None, route=price is None
        )
        self.orders[order] = shares, price

    def keep(self, side: str, price: Decimal | None, shares: int) -> int:
        """Keep up to this many shares in the queue at this price, and cancel the side's others.

        Returns how many it has kept.
        """
        kept = 0
        for order, (_, limit) in self.orders.items():
            if order.side == side and limit is not None:
                if limit == price and kept + self.unfilled(order) <= shares:
                    kept += self.unfilled(order)
                else:
                    self.client.send_cancel(order)
                    self.orders[order] = self.unfilled(order), None  # so it is not cancelled twice
        return kept

    def working(self, side: str) -> int:
        """The shares that may yet fill, those of orders and cancels on their way included."""
        return sum(self.unfilled(order) for order in self.orders if order.side == side)

    def unfilled(self, order: Order) -> int:
        return self.orders[order][0] if order.status == "pending" else order.open

    def advance(self, interval: str) -> None:
        """Let time pass, and take in the quote and the fills."""
        self.simulation.admin("advance", interval)
        self.feed.sync()
        self.quote = self.feed.quote(self.symbol)
        if self.quote.bid and self.quote.ask:
            self.middle = float(self.quote.bid + self.quote.ask) / 2
        self.orders = {order: terms for order, terms in self.orders.items() if self.unfilled(order)}
        for report in self.client.reports():
            if report.kind == "rejected":
                self.rejection = str(report.reason)
            elif report.kind == "fill":
                shares = report.shares if report.side == "buy" else -report.shares
                self.position += shares
                self.cash -= shares * float(report.price or 0) + float(report.fee or 0)

    def observe(self) -> Observation:
        quote = self.quote
        spread = float(quote.ask - quote.bid) if quote.bid and quote.ask else 0.0
        values = (
            self.position / self.scale,
            self.steps_left / self.steps,
            spread / self.middle * 10_000,
            (self.middle / self.first_middle - 1) * 10_000,
            (quote.bid_size - quote.ask_size) / (quote.bid_size + quote.ask_size or 1),
        )
        return np.array(values).clip(self.LOWEST, self.HIGHEST).astype(np.float32)

    def info(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("position", "cash", "middle", "rejection")}


def positive(what: str, number: object) -> int:
    if not (isinstance(number, Real) and float(number) > 0 and float(number).is_integer()):
        raise BadInput(f"{what} must be a positive whole number, not {number!r}")
    return int(float(number))
