"""An `exchange` fixture for users' own tests. Opt in with `-p ops.lab.pytest_plugin`."""

from collections.abc import Iterator

import pytest

from ops.lab import Exchange


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "halftick(...): the arguments for the exchange fixture")


@pytest.fixture
def exchange(request: pytest.FixtureRequest) -> Iterator[Exchange]:
    """A new exchange for each test. `@pytest.mark.halftick(...)` gives `Exchange` its arguments."""
    marker = request.node.get_closest_marker("halftick")
    with Exchange(*marker.args, **marker.kwargs) if marker else Exchange() as started:
        yield started
        print(started.log)  # pytest shows it if the test failed
