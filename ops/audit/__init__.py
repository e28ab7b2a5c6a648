"""Checks the recorded history against the regulations, with no rule code from the engine."""
