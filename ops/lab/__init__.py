"""A real exchange for a test or an experiment. See docs/client.md."""

from common.errors import BadInput, HalftickError
from ops.lab.exchange import Exchange

__all__ = ["BadInput", "Exchange", "HalftickError"]
