"""Gymnasium environments on a `Simulation`. Importing this registers them."""

try:
    from gymnasium import register
except ModuleNotFoundError as error:
    raise ImportError("the environments need Gymnasium: install halftick[gym]") from error

register("halftick/Execution-v0", "ops.lab.gym.execution:Execution")
register("halftick/MarketMaking-v0", "ops.lab.gym.market_making:MarketMaking")
