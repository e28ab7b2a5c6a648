import json
from itertools import pairwise
from math import log

import pytest

from common.newyork import SECOND
from ops.replay.flow import Add, Cancel, Execute, HiddenTrade, Reduce
from ops.replay.stats import measure
from support.commands import run
from support.recordings import OPEN, itch_event
from support.shared import shared

FLOW = [
    Add(OPEN, 1, "A", True, 100, 10_0000),
    Add(OPEN, 2, "A", False, 50, 10_0200),
    Add(OPEN, 3, "A", True, 300, 9_9900),
    Add(OPEN, 4, "A", False, 100, 10_0500),
    Execute(OPEN + 3 * SECOND, 2, 50),
    Reduce(OPEN + 3 * SECOND, 3, 100),
    HiddenTrade(OPEN + 3 * SECOND, "A", 1),
    Cancel(OPEN + 3_900_000_000, 3),
]


def pick(figures, expected):
    return {name: figures[name] for name in expected}


def test_a_small_flow_gives_the_figures_worked_out_by_hand():
    expected = {
        "messages": 8,
        "seconds": 3.9,
        "adds_percent": 50,
        "deletes_percent": 12.5,
        "modifies_percent": 12.5,
        "executions_percent": 12.5,
        "hidden_trades_percent": 12.5,
        "size_100_percent": 50,
        "odd_lots_percent": 25,
        "lifetime_seconds_p50": 3.9,
        "spread_cents_p75": 2,  # for three seconds, and then 5 for one
        "shares_at_best_p50": 100,
        "shares_in_five_levels_p50": 150,
        "price_levels_p50": 2,
        "burst_variance_over_mean": (4**2 + 3**2 + 1) / 8 - 8 / 40,
        "return_kurtosis": None,
    }

    assert pick(measure(FLOW), expected) == expected


def test_events_before_the_period_build_the_book_but_are_not_counted():
    expected = {"messages": 4, "spread_cents_p25": 5, "lifetime_seconds_p50": 3.9}

    assert pick(measure(FLOW, skip=SECOND), expected) == expected
    assert pick(measure(FLOW, start=OPEN + 1), expected) == expected
    assert measure(FLOW, end=OPEN + 1)["messages"] == 4


def test_the_running_sums_of_returns_agree_with_the_textbook_formulas():
    bids = [10_0000 + 100 * (second**2 // 7 % 5) * (second % 20 < 12) for second in range(100)]
    flow = [Add(OPEN, 1, "A", False, 100, 11_0000)]
    for second, bid in enumerate(bids):
        if second in (0, 99) or bid != bids[second - 1]:
            flow += [Add(OPEN + second * SECOND, 2, "A", True, 100, bid)]
    returns = [0, *(log((b + 11_0000) / (a + 11_0000)) for a, b in pairwise(bids))]
    variance = sum(r**2 for r in returns) / 100
    mean_size = sum(map(abs, returns)) / 100
    expected = {
        "return_basis_points": 10_000 * variance**0.5,
        "return_kurtosis": sum(r**4 for r in returns) / 100 / variance**2,
        "return_autocorrelation": sum(a * b for a, b in pairwise(returns)) / 100 / variance,
        "volatility_clustering": (
            sum(abs(a * b) for a, b in pairwise(returns)) / 100 - mean_size**2
        )
        / (variance - mean_size**2),
    }

    assert pick(measure(flow), expected) == pytest.approx(expected)


def test_sources_are_set_side_by_side_and_an_empty_one_is_an_error(tmp_path):
    whole, half = tmp_path / "whole", tmp_path / "half"
    whole.write_bytes(b"".join(map(itch_event, FLOW)))
    half.write_bytes(b"".join(map(itch_event, FLOW[:4])))

    rows = [line.split() for line in run("stats", whole, half).out.splitlines()]

    assert rows[0] == ["whole", "half"]
    assert ["adds_percent", "50", "100"] in rows
    assert ["lifetime_seconds_p50", "3.9", "-"] in rows
    assert run("stats", half, "--from", "10:00") == (
        2,
        "",
        f"halftick: {half} has no order flow in that period\n",
    )


def test_the_real_bzx_and_nasdaq_files_give_their_known_figures():
    bzx = shared("data/pitch/BZX_UNIT_1_20140724_1500.pcap.gz")
    nasdaq = shared("data/lobster/AAPL_2012-06-21_34200000_37800000_message_50.csv.gz")
    expected = {
        "symbols": (140, 1),
        "adds_percent": (45, 48),
        "deletes_percent": (42, 45),
        "modifies_percent": (8, 0.5),
        "executions_percent": (3.5, 4.4),
        "hidden_trades_percent": (1.1, 2.4),
        "lifetime_seconds_p25": (0.09, 0.04),
        "lifetime_seconds_p50": (2.5, 0.37),
        "lifetime_seconds_p75": (14, 2.4),
        "size_100_percent": (58, 53),
        "odd_lots_percent": (6, 35),
    }

    found = json.loads(run("stats", bzx, nasdaq, "--json").out)

    for name, values in expected.items():
        for figures, value in zip(found, values, strict=True):
            last_digit = 10 ** -len(str(value).partition(".")[2])
            assert figures[name] == pytest.approx(value, abs=last_digit / 2), name
    assert round(found[0]["busiest_tenth_percent"]) == 52
    assert round(found[0]["burst_variance_over_mean"]) == 33
