"""The gateway for Halftick's own binary order protocol, over ZeroMQ."""
