"""The matching shards: the engine, and the process, journal and snapshots around it."""
