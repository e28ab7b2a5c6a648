"""Checking the recorded past against the regulations, with no rule code from the engine."""
