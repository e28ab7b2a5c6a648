"""A broken invariant stops the engine, even where Python leaves out `assert` statements."""

import subprocess
import sys

import pytest

from support.shared import PROJECT

PROGRAM = f"""
import sys; sys.path.append({str(PROJECT / "tests")!r})
from librt.strings import BytesWriter
from common.formats import inputs, market
from gateway.client import requests
from support.engine_backend import EngineBackend

backend = EngineBackend()
backend.market.quote(1, market.venue_code("X"), 10_0000, 100, 10_0100, 100)
backend.settle()
backend.send("a", requests.new_order(1, 1, "buy", 100, "10.01", dict(route=True)))
overfill = BytesWriter()
market.write_route_fill(overfill, 1, 1, 10_0100, 101, 0)
"""


@pytest.mark.parametrize(
    ("statement", "complaint"),
    [
        ("backend.engine.apply(backend.engine.outbox.time, b'')", "time went backwards"),
        ("backend.apply(inputs.requests(1, bytes(64)))", "a request is out of sequence"),
        (
            "backend.apply(inputs.market(overfill.getvalue()))",
            "a venue filled more than was sent to it",
        ),
    ],
)
def test_an_optimized_python_still_checks(statement, complaint):
    command = [sys.executable, "-O", "-P", "-c", PROGRAM + statement]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.stderr.splitlines()[-1:] == [f"AssertionError: {complaint}"]
