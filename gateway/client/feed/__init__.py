"""Market data for a program: reading the public feed, and publishing quotes."""
