"""The supervisor, which starts, watches, restarts and stops the exchange's processes."""
