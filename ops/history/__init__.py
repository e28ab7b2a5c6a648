"""Reads the history in a state directory, running or stopped, without running the engine."""
