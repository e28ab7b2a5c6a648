"""Real data and generated scenarios, which live beside the checkout and may be absent."""

from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]


def shared(name):
    """The path of a file in the shared folder. Skips the test when it is not there."""
    path = PROJECT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"needs {name} in a folder called shared beside the checkout")
    return path
