import json

import pytest

from common.errors import BadInput
from ops.load.comparison import check_comparable, compare, read_saved_run
from support.acceptor import Acceptor
from support.commands import run

SAVED = {
    "target_rate": 1000,
    "per_second": 1000,
    "answered": 1000,
    "refusals": {},
    "latency_us": {"p50": 100, "p99": 1000},
}


def regressed(saved=SAVED, **changes):
    return [row["figure"] for row in compare(saved, saved | changes, 10) if row["regressed"]]


def test_a_figure_regresses_only_beyond_the_tolerance_and_in_the_bad_direction():
    assert regressed(per_second=900, latency_us={"p50": 110, "p99": 5}) == []
    assert regressed(per_second=899, latency_us={"p50": 50, "p99": 1101}) == [
        "per_second",
        "latency_us.p99",
    ]


def test_refusals_do_not_make_up_a_rate():
    assert regressed(refusals={"halted": 500}) == ["per_second"]


def test_flat_out_only_the_rate_is_compared_and_for_a_ramp_its_best_rate():
    assert regressed(SAVED | {"target_rate": None}, latency_us={"p50": 9999, "p99": 9999}) == []
    assert regressed({"ramp": [], "highest_rate": 8000}, highest_rate=4000) == ["highest_rate"]


def test_runs_that_did_different_work_are_not_compared():
    check_comparable({"mix": "plain"}, {"mix": "plain", "users": 2})
    with pytest.raises(BadInput, match="the saved run has mix 'plain', not 'rules'"):
        check_comparable({"mix": "plain"}, {"mix": "rules"})


@pytest.mark.parametrize(
    "text",
    ["", "[]", "{}", "7", json.dumps(SAVED | {"per_second": "x"}), json.dumps(SAVED | {"lost": 1})],
)
def test_a_file_that_is_no_baseline_is_named(tmp_path, text):
    (tmp_path / "saved.json").write_text(text)
    with pytest.raises(BadInput, match=r"saved\.json"):
        read_saved_run(tmp_path / "saved.json")


def test_a_run_fails_against_a_saved_one_that_was_faster(tmp_path):
    path = tmp_path / "saved.json"
    with Acceptor() as acceptor:
        words = ["load", "--fix", acceptor.address, "--resting", 1, "--seconds", 0.1, "--rate"]
        saved = json.loads(run(*words, 500, "--json").out)
        saved["latency_us"]["p99"] = 1
        path.write_text(json.dumps(saved))
        code, out, _ = run(*words, 500, "--compare", path)
        assert (code, "Missed: latency_us.p99 went from 1 to" in out) == (1, True)
        code, _, err = run(*words, 600, "--compare", path)
        assert (code, "pace '500 per second', not '600 per second'" in err) == (2, True)


def test_a_figure_that_the_new_run_could_not_measure_has_regressed():
    saved = SAVED | {"feed_latency_us": {"p50": 100, "p99": 1000}}
    assert regressed(saved, feed_latency_us=None) == ["feed_latency_us.p50", "feed_latency_us.p99"]
    assert regressed(saved | {"target_rate": None}, feed_latency_us=None) == ["feed_latency_us.p50"]
    assert regressed(answered=0, per_second=0) == ["per_second", "latency_us.p50", "latency_us.p99"]


@pytest.mark.parametrize(
    "saved",
    [
        SAVED | {"answered": 0, "per_second": 0},
        SAVED | {"refusals": {"halted": 1000}},
        SAVED | {"feed_latency_us": None},
        {"ramp": [], "highest_rate": 0},
    ],
)
def test_a_run_that_measured_nothing_is_no_baseline(tmp_path, saved):
    (tmp_path / "saved.json").write_text(json.dumps(saved))
    with pytest.raises(BadInput, match="measured no "):
        read_saved_run(tmp_path / "saved.json")
