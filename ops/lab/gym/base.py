"""What both environments share: one user, trading one symbol in a `Simulation`."""

from numbers import Integral
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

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
        interval: str,
        symbol: str = "AAPL",
        latency: str | float = 0,
        render_mode: None = None,
        **settings: Any,
    ) -> None:
        """`settings` are those of `Simulation`, `symbols` included."""
        self.scale, self.steps = positive("the shares", scale), positive("the steps", steps)
        self.interval, self.symbol, self.latency = interval, symbol, latency
        self.settings = {"symbols": [symbol], "traders": {"rate": 100}, **settings}
        self.observation_space = gymnasium.spaces.Box(
            np.array(self.LOWEST, np.float32), np.array(self.HIGHEST, np.float32)
        )
        self.steps_left = 0

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Each episode is a new market, whose seed is drawn from the environment's."""
        super().reset(seed=seed)
        given = self.settings.get("market", {})
        market = {"source": "sim", "seed": int(self.np_random.integers(2**31))}
        market |= {"source": given} if isinstance(given, str) else given
        self.simulation = Simulation(**self.settings | {"market": market})
        self.client = self.simulation.client("agent", latency=self.latency)
        self.feed = self.simulation.subscriber(latency=self.latency)
        self.steps_left, self.position, self.cash, self.middle = self.steps, 0, 0.0, 0.0
        self.advance("10s")  # for the books to fill
        if not self.middle:
            raise BadInput(f"{self.symbol} has no bid or no offer at the start of the episode")
        self.first_middle = self.middle
        self.begin_episode()
        return self.observe(), self.info()

    def begin_episode(self) -> None:
        """The subclass's share of `reset`."""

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

    def advance(self, interval: str) -> None:
        """Let time pass, and take in the quote and the fills."""
        self.simulation.admin("advance", interval)
        self.feed.sync()
        self.quote = self.feed.quote(self.symbol)
        if self.quote.bid and self.quote.ask:
            self.middle = float(self.quote.bid + self.quote.ask) / 2
        self.read_fills()

    def read_fills(self) -> None:
        for report in self.client.reports():
            if report.kind == "fill":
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
        return {"position": self.position, "cash": self.cash, "middle": self.middle}


def positive(what: str, number: object) -> int:
    if not (isinstance(number, Integral) and int(number) > 0):
        raise BadInput(f"{what} must be a positive whole number, not {number!r}")
    return int(number)
