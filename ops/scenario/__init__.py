"""Scenario files: reading them, and running them in this process or through a real daemon."""
