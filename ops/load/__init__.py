"""The load test. `driver` runs `worker` processes, whose `generator` sends a seeded `flow`."""
