"""Real time, when the machine's clock is wrong."""

from types import SimpleNamespace

import pytest

from common.newyork import SECOND
from common.process import clock
from common.process.clock import DAY, Clock

START = 20_000 * DAY


@pytest.fixture
def machine(monkeypatch):
    """`error` is how wrong its wall clock is, and `elapsed` is the time that has really passed."""
    machine = SimpleNamespace(elapsed=0, error=0)
    machine.time_ns = lambda: START + machine.elapsed + machine.error
    machine.monotonic_ns = lambda: machine.elapsed
    monkeypatch.setattr(clock, "time", machine)
    return machine


@pytest.mark.parametrize("days", [365, -365, 8])
def test_a_large_step_is_ignored_unless_it_lasts_five_minutes(machine, days):
    real, errors = Clock(), []
    for seconds, error in [(1, days), (200, days), (201, 0), (202, days), (501, days), (502, days)]:
        machine.elapsed, machine.error = seconds * SECOND, error * DAY
        errors.append((real.now() - START - machine.elapsed) // DAY)
    assert errors == [0, 0, 0, 0, 0, days]


def test_a_step_such_as_a_suspended_machine_makes_is_followed_at_once(machine):
    real = Clock()
    machine.error = 3 * DAY
    assert real.now() == START + 3 * DAY


def test_time_waits_for_a_clock_that_is_a_little_behind_but_not_for_one_that_is_far_behind(machine):
    real, hour = Clock(), 3600 * SECOND
    assert [real.after(START + ahead) - START for ahead in (-1, 0, hour, DAY)] == [
        0,
        1,
        hour + 1,
        0,
    ]
