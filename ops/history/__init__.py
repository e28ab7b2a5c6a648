"""Reading what happened from a state directory, live or stopped, without running the engine."""
