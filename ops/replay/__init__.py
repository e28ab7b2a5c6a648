"""Replays recorded order flow against a running exchange."""
