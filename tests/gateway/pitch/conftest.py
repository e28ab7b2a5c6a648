"""Clients of the `exchange` fixture, which each test module defines for itself."""

import pytest

from gateway.client import Subscriber


@pytest.fixture
def alice(exchange):
    with exchange.client("alice") as alice:
        yield alice


@pytest.fixture
def feed(exchange):
    with Subscriber(exchange.endpoints["pitch"]) as feed:
        yield feed
