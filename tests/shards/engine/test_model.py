import pytest
from hypothesis import given

from ops.scenario.script import read_scenarios
from support.model.comparing import compare
from support.model.expectations import unmet
from support.scenarios import scenarios, seeded
from support.shared import PROJECT, shared


@seeded(200)
@given(scenarios())
def test_the_engine_reports_and_holds_what_the_model_does(scenario):
    compare(scenario)


@pytest.mark.parametrize("name", ["filings.txt", "faults.txt", "corners.txt"])
def test_the_model_meets_the_written_scenarios(name):
    written = read_scenarios(PROJECT / "tests" / "scenarios" / name)
    assert [miss for scenario in written for miss in unmet(scenario)] == []


@pytest.mark.parametrize("name", ["random-filings.txt", "random-all.txt"])
def test_the_model_meets_a_sample_of_scenarios_from_another_model(name):
    sample = read_scenarios(shared(f"scenarios/{name}"))[::5]
    assert [miss for scenario in sample for miss in unmet(scenario)] == []
