"""The order rules again, as slowly and plainly as they can be put, to compare the engine with.

It shares no code with the engine and has no index: every question scans every order. Prices are
the true ones on both sides, and `sign * price` is higher the more aggressive the price is.
"""
