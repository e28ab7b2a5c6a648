"""Requests that change nothing: reference data, statuses, positions and trades."""
