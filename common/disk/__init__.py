"""Checksummed files in the state directory."""
