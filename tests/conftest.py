"""Refuses to test an installed Halftick that is not this checkout's, and has shared fixtures."""

from importlib.util import find_spec
from pathlib import Path

import pytest

from support.install import stale_files
from support.saved import PATTERNS, Filler
from support.shared import PROJECT


def pytest_configure():
    found = find_spec("common")
    if found is None:
        problem = "Halftick is not installed"
    elif stale := stale_files(PROJECT, Path(found.origin).parents[1]):
        problem = f"the installed Halftick differs from this checkout, first in {stale[0]}"
    else:
        return
    raise pytest.UsageError(
        f"{problem}; run `make install`, or test the source with `make quick TESTS=...`"
    )


@pytest.fixture(params=PATTERNS)
def fill(request):
    return Filler(request.param)
