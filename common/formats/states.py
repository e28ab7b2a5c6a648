"""Where an open order is. Snapshots store these numbers, so none may change."""

# Compiled by mypyc.

from typing import Final

RESTING: Final = 0  # on the book
ROUTED: Final = 1  # at the away venues
STOP_WAITING: Final = 2  # a stop order that has not entered the book yet
PARKED: Final = 3  # a pegged order that has no peg price
QUEUED: Final = 4  # waiting for an auction

NAMES: Final = ("resting", "routed", "stop", "parked", "queued")
