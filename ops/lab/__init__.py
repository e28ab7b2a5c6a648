"""An exchange for a test or an experiment. See docs/client.md and docs/simulation.md."""

from typing import TYPE_CHECKING, Any

from common.errors import BadInput, HalftickError
from ops.lab.exchange import Endpoints, Exchange

if TYPE_CHECKING:
    from ops.lab.simulation import Simulation

__all__ = ["BadInput", "Endpoints", "Exchange", "HalftickError", "Simulation"]


def __getattr__(name: str) -> Any:
    """A `Simulation` needs the whole exchange's code, which a user of `Exchange` need not load."""
    if name != "Simulation":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ops.lab.simulation import Simulation

    return Simulation
