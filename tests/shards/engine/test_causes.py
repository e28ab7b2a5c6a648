"""An order that moves gets a report with its new prices, and with what set them."""

import pytest

from support.engine_driver import EngineDriver

STORIES = {
    "it slides on arrival": (
        "away 10.10 10.12; buy x 100 10.13",
        ["x accepted (away_quote) 100 at 10.12/10.11"],
    ),
    "it un-slides": (
        "away 10.10 10.12; buy x 100 10.12; away 10.10 10.13",
        ["x moved (advanced) 100 at 10.12/10.12"],
    ),
    "it follows the away offer up and is still slid": (
        "away 10.10 10.12; buy x 100 10.15 slide=multiple; away 10.10 10.13",
        ["x moved (away_quote) 100 at 10.13/10.12"],
    ),
    "the away offer locks its shown price": (
        "away 10.10 10.12; buy x 100 10.12; away 10.10 10.11",
        ["x moved (stepped_back) 100 at 10.11/10.11"],
    ),
    "the away offer crosses a hidden order": (
        "buy x 100 10.12 hidden; away 10.10 10.11",
        ["x moved (away_quote) 100 at 10.11/-"],
    ),
    "a band passes it": (
        "buy x 100 10.12; bands 9.00 10.05",
        ["x moved (band) 100 at 10.05/10.05"],
    ),
    "the restriction begins": (
        "away 10.10 10.12; short x 100 10.10 hidden; ssr on",
        ["x moved (short_sale) 100 at 10.11/-"],
    ),
    "its peg moves": (
        "away 10.10 10.12; buy x 100 11.00 peg=mid; away 10.10 10.13",
        ["x moved (peg) 100 at 10.115/-"],
    ),
    "its peg has no price": (
        "away 10.10 10.12; buy x 100 11.00 peg=mid; away 10.10 -",
        ["x moved (parked)"],
    ),
    "a stop waits": ("buy x 100 10.00 stop=10.00", ["x accepted (stop_waiting)"]),
    "a stop is elected": (
        "buy x 100 10.00 stop=10.00; trade 10.00",
        ["x moved (elected)", "x moved (rested) 100 at 10.00/10.00"],
    ),
    "a reserve order refills": (
        "buy x 300 10.00 show=100; sell s 100 10.00",
        [
            *("s accepted", "s fill 100@10.00", "x fill 100@10.00"),
            "x moved (refilled) 200 at 10.00/10.00",
        ],
    ),
    "it rests after a trade at the half tick": (
        "sell h 100 10.00 hidden; buy p 100 10.00 post; buy x 200 10.01",
        [
            *("x accepted", "x fill 100@10.005 (half_tick)", "h fill 100@10.005 (half_tick)"),
            "x moved (rested) 100 at 10.01/10.01",
        ],
    ),
    "nothing moves it": ("away 10.10 10.12; buy x 100 10.12; away 10.09 10.12", []),
}


@pytest.mark.parametrize(("steps", "actual"), STORIES.values(), ids=STORIES)
def test_the_last_step_is_reported_with_its_cause(steps, actual):
    *before, last = steps.split("; ")
    assert EngineDriver(*before).play(last) == actual
