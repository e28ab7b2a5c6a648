"""The state directory: its manifest, opening it and resharding it. None needs a supervisor."""
