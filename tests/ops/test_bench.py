import json

from ops.bench.ratios import RATIOS
from support.commands import run


def test_the_benchmark_gives_every_ratio():
    code, out, _ = run("bench", "--quick", "--json")
    figures = json.loads(out)
    assert (code, [name for name, ratio in figures["ratios"].items() if ratio > 0]) == (
        0,
        [
            "core_vs_liquibook",
            "rules_vs_plain",
            "rules_vs_plain_one_symbol",
            "exchange_vs_liquibook",
            "single_vs_relay",
            "round_trip_vs_relay",
            "client_vs_liquibook",
            "exchange_rules_vs_plain",
            "tail_vs_relay",
            "traders_vs_plain",
            "steps_vs_liquibook",
            "deep_vs_shallow",
            "quotes_vs_orders",
        ],
    )
    assert figures["tail_per_second"] == round(figures["batched_per_second"] / 10)


def test_one_ratio_can_be_measured_alone_and_checked(monkeypatch):
    monkeypatch.setattr("ops.bench.core.quote_costs", lambda *_: {"shallow": 100, "deep": 201})
    code, out, _ = run("bench", "--only", "deep_vs_shallow", "--check", "--json")
    figures = json.loads(out)
    assert (code, figures["ratios"], "ready_seconds" in figures) == (
        1,
        {"deep_vs_shallow": 2.01},
        False,
    )


def test_a_ratio_at_its_target_meets_it():
    floor, ceiling = RATIOS["core_vs_liquibook"], RATIOS["tail_vs_relay"]
    assert [floor.is_met(4.99), floor.is_met(5), ceiling.is_met(3), ceiling.is_met(3.01)] == [
        False,
        True,
        True,
        False,
    ]
