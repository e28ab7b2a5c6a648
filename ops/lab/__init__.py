"""A real exchange for a test or an experiment. See docs/client.md."""

from common.errors import BadInput, HalftickError
from ops.lab.exchange import Endpoints, Exchange

__all__ = ["BadInput", "Endpoints", "Exchange", "HalftickError"]
