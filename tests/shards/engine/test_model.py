import pytest
from hypothesis import given

from ops.scenario.script import read_scenarios
from support.model.comparing import compare
from support.model.expectations import unmet
from support.scenarios import independent_scenario_files, scenarios, seeded
from support.shared import PROJECT


@seeded(50)
@given(scenarios())
def test_the_engine_reports_and_holds_what_the_model_does(scenario):
    compare(scenario)


@seeded(40)
@given(scenarios(auctions=True))
def test_it_does_so_with_auctions_too(scenario):
    compare(scenario)


@pytest.mark.parametrize(
    "path",
    [*sorted(PROJECT.glob("tests/scenarios/*.txt")), *independent_scenario_files()],
    ids=lambda path: path.name,
)
def test_the_model_meets_scenarios_that_it_did_not_write(path):
    sample = read_scenarios(path)[:: 20 if path.name.startswith("random-") else 1]
    assert [miss for scenario in sample for miss in unmet(scenario)] == []
