import re

import pytest

from common.formats import reasons
from ops.scenario.runner import Run
from ops.scenario.script import parse_scenarios, read_scenarios
from support.engine_backend import EngineBackend
from support.shared import PROJECT

DOCS = PROJECT / "docs"


def in_page(page):
    """The fenced blocks that are marked `scenario`, with their line numbers."""
    lines, inside = [], False
    for line in page.read_text().splitlines():
        inside = inside and line != "```"
        lines.append(line if inside else "")
        inside = inside or line == "```scenario"
    return parse_scenarios(page, lines)


SCENARIOS = [
    *(s for path in sorted(PROJECT.glob("tests/scenarios/*.txt")) for s in read_scenarios(path)),
    *in_page(DOCS / "rules.md"),
    *in_page(DOCS / "auctions.md"),
    *in_page(DOCS / "scenarios.md"),
]


@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda s: f"{s.path.name}: {s.name}")
def test_the_engine_meets_it(scenario):
    assert list(Run(scenario, EngineBackend()).failures()) == []


def test_the_docs_give_every_reason_with_its_number():
    rows = re.findall(r"^\| (\d+) \| `(\w+)` \| \S", (DOCS / "reasons.md").read_text(), re.M)
    assert [(int(number), name) for number, name in rows] == sorted(reasons.NAMES.items())


def test_every_reason_has_a_name():
    numbers = {name: n for name, n in vars(reasons).items() if isinstance(n, int) and n}
    assert {number: name.lower() for name, number in numbers.items()} == reasons.NAMES
