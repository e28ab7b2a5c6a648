import json

import pytest

from ops.audit.auditing import audit
from ops.audit.findings import MAX_LISTED
from ops.cli import main
from ops.lab import Exchange
from ops.scenario.script import read_scenarios
from support.daemon import until_healthy
from support.journals import Recording
from support.scenarios import random_scenario
from support.shared import shared


@pytest.fixture
def recording(tmp_path):
    return Recording(tmp_path)


def violations(recording):
    return [(row["rule"], row["text"]) for row in audit(recording.directory)["first_violations"]]


def exceptions(result):
    return {kind: count for kind, count in result["exceptions"].items() if count}


def audit_scenarios(recording, scenarios):
    for number, scenario in enumerate(scenarios):
        recording.next_symbol(f"S{number}")
        recording.play_scenario(scenario)
    recording.state.save()
    return audit(recording.directory)


def test_the_shared_scenarios_use_every_exception_and_break_no_rule(recording):
    paths = sorted(shared("scenarios").glob("*.txt"))
    result = audit_scenarios(recording, [one for path in paths for one in read_scenarios(path)])
    assert result["first_violations"] == []
    assert exceptions(result) == result["exceptions"]


def test_random_scenarios_use_every_exception_and_break_no_rule(recording):
    result = audit_scenarios(recording, map(random_scenario, range(200)))
    assert result["first_violations"] == []
    assert exceptions(result) == result["exceptions"]


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ("away 10.10 10.12; sell a 100 10.14; buy b 100 10.14 iso", {"sweep": 1}),
        ("away 10.10 10.12; buy a 100 10.13 iso", {"sweep_display": 1}),
        (
            "away 10.10 10.12; sell a 100 10.14; buy b 100 10.00 iso; replace b 100 10.14",
            {"sweep": 1},
        ),
        ("sell a 100 10.14; away 10.13 10.12; buy b 100 10.14", {"crossed_market": 1}),
        # The first trade ends the cross, but the second uses the NBBO as it stood at the start.
        (
            "sell a 100 10.05; sell b 30 10.06; away 10.10 10.20; buy c 130 10.06",
            {"crossed_market": 2},
        ),
        (
            "sell a 100 10.05 firm=F prevent=oldest; sell b 30 10.06; away 10.10 10.20; "
            "buy c 30 10.06 firm=F prevent=oldest",
            {"crossed_market": 1},
        ),
        ("sell a 100 10.11 hidden; buy b 100 10.11 post; buy c 100 10.12", {"half_tick": 1}),
        ("buy a 100 1.00 hidden; sell b 100 1.00 post; sell c 100 0.99", {"half_tick": 1}),
        ("away 10.10 10.11; sell a 100 10.00 peg=mid; buy b 100 10.11", {"midpoint": 1}),
        (
            "ssr on; short a 100 10.11; away 10.11 10.13; buy b 100 10.11",
            {"displayed_short": 1},
        ),
        ("ssr on; buy a 100 10.10; exempt b 100 10.10", {"short_exempt": 1}),
    ],
)
def test_a_lawful_exception_is_counted_by_its_kind(recording, steps, expected):
    recording.play(steps)
    result = audit(recording.directory)
    assert (result["violations"], exceptions(result)) == (0, expected)


THROUGH = "traded at 10.14, through the away offer of 10.12 (trade 1)"
NOT_ABOVE = "a restricted short sale that is not above the NBB of 10.10"


@pytest.mark.parametrize(
    ("before", "ignored", "after", "rule", "text"),
    [
        ("sell a 100 10.14", "away 10.10 10.12", "buy b 100 10.14", "611", THROUGH),
        # A sweep speaks for one moment, for regular hours, and for the side that it takes from.
        (
            "buy a 99 10.14 iso",
            "away 10.10 10.12",
            "sell b 99 10.14",
            "611",
            THROUGH,
        ),
        (
            "sell a 100 10.14; away 10.10 10.12",
            "session pre",
            "buy b 100 10.14 iso",
            "611",
            THROUGH,
        ),
        (
            "sell a 100 10.14; away 10.13 10.12",
            "session pre",
            "buy b 100 10.14",
            "611",
            THROUGH,
        ),
        (
            "sell a 100 10.05 hidden",
            "away 10.10 10.12",
            "buy b 100 10.05 iso",
            "611",
            "traded at 10.05, through the away bid of 10.10 (trade 1)",
        ),
        # An odd lot is no part of the NBBO, so it cannot cross the market.
        (
            "buy a 99 10.14",
            "away 10.10 10.12",
            "sell b 99 10.14",
            "611",
            THROUGH,
        ),
        (
            "",
            "away 10.10 10.12",
            "buy a 100 10.12",
            "610(d)",
            "shown at 10.12, locking the away offer of 10.12",
        ),
        (
            "",
            "away 10.10 10.12",
            "sell a 100 10.09",
            "610(d)",
            "shown at 10.09, crossing the away bid of 10.10",
        ),
        (
            "buy a 300 10.12 show=100",
            "away 10.10 10.12",
            "sell b 100 10.12",
            "610(d)",
            "shown at 10.12, locking the away offer of 10.12",
        ),
        (
            "buy a 100 10.10",
            "ssr on",
            "short b 100 10.10",
            "201",
            f"sold at 10.10, {NOT_ABOVE} (trade 1)",
        ),
        (
            "away 10.10 10.12; short a 100 10.10 hidden",
            "ssr on",
            "buy b 100 10.10",
            "201",
            f"sold at 10.10, {NOT_ABOVE} (trade 1)",
        ),
        (
            "away 10.10 10.12; short a 100 10.10 iso",
            "ssr on",
            "buy b 100 10.10",
            "201",
            f"sold at 10.10, {NOT_ABOVE} (trade 1)",
        ),
        (
            "short a 200 10.10 show=100; away 10.10 10.12",
            "ssr on",
            "buy b 200 10.10",
            "201",
            f"sold at 10.10, {NOT_ABOVE} (trade 2)",
        ),
        (
            "away 10.10 10.12",
            "ssr on",
            "short a 100 10.10 iso",
            "201",
            f"shown at 10.10, {NOT_ABOVE}",
        ),
        (
            "away 10.10 10.12",
            "ssr on",
            "short a 100 10.10 route",
            "201",
            f"routed at 10.10, {NOT_ABOVE}",
        ),
        (
            "sell a 100 11.01",
            "bands 9.00 11.00",
            "buy b 100 11.01",
            "bands",
            "traded at 11.01, above the upper band of 11.00 (trade 1)",
        ),
        (
            "",
            "bands 9.00 11.00",
            "sell a 100 8.99",
            "bands",
            "shown at 8.99, below the lower band of 9.00",
        ),
        (
            "sell a 100 10.00",
            "halt",
            "buy b 100 10.00",
            "halts",
            "traded at 10.00, during a halt (trade 1)",
        ),
        (
            "",
            "session closed",
            "buy a 100 10.00",
            "halts",
            "shown at 10.00, while the market was closed",
        ),
    ],
)
def test_an_engine_that_ignores_its_market_data_is_caught(
    recording, before, ignored, after, rule, text
):
    recording.play(before)
    recording.play_ignored(ignored)
    recording.play(after)
    assert violations(recording) == [(rule, text)]


def test_the_2013_fault_is_caught(recording, capsys):
    """A slid bid keeps its rank when the away offer locks its shown price, and trades there."""
    recording.play("away 10.10 10.12; buy x 100 10.12 firm=ann")
    recording.play_ignored("away 10.10 10.11")
    recording.play("sell y 100 10.11 firm=bob")

    assert main(["audit", "--state", str(recording.directory), "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["trades"], result["violations"]) == (1, 1)
    assert result["first_violations"] == [
        {
            "time": "2023-11-14T22:13:20.007000001Z",
            "rule": "611",
            "symbol": "ZVZZT",
            "user": "bob",
            "order": 2,
            "text": "traded at 10.12, through the away offer of 10.11 (trade 1)",
        }
    ]


@pytest.mark.parametrize(
    ("before", "forged", "instead", "expected"),
    [
        ("", "buy a 100 10.11", "10.105", ("612", "ranked at 10.105, between ticks")),
        (
            "away 10.10 10.12",
            "buy a 100 10.12",
            "10.115",
            ("612", "shown at 10.115, between ticks"),
        ),
        (
            "sell a 100 10.11 hidden",
            "buy b 100 10.12",
            "10.115",
            (
                "612",
                "traded at 10.115, which is neither a half tick nor a midpoint peg's price "
                "(trade 1)",
            ),
        ),
        (
            "sell a 1 10.12",
            "buy b 100 10.11",
            "10.12",
            ("610(d)", "shown at 10.12, locking our own offer of 10.12"),
        ),
    ],
)
def test_a_wrong_price_is_caught(recording, before, forged, instead, expected):
    recording.play(before)
    recording.play_forged(forged, "10.11", instead)
    assert violations(recording) == [expected]


def test_every_violation_is_counted_and_only_the_first_are_listed(recording):
    recording.play_ignored("halt")
    recording.play(";".join(f"buy o{n} 100 10.00" for n in range(MAX_LISTED + 1)))
    result = audit(recording.directory)
    assert (result["violations"], len(result["first_violations"])) == (MAX_LISTED + 1, MAX_LISTED)


def test_a_pruned_history_starts_from_the_orders_and_market_in_its_snapshot(recording):
    recording.play("sell z 100 10.00; buy y 100 10.00")
    recording.play("ssr on; short a 100 10.11; away 10.11 10.13; sell c 100 10.14")
    recording.prune()
    recording.play("buy b 200 10.14 iso")
    result = audit(recording.directory)
    assert (result["trades"], result["violations"], exceptions(result)) == (
        2,
        0,
        {"displayed_short": 1, "sweep": 1},
    )


def test_surveillance_flags_a_half_tick_abuser_and_no_ordinary_trader(recording):
    for n in range(12):
        recording.play(f"""
            away 10.08 10.14
            buy bid{n} 100 10.10 firm=maker; sell offer{n} 100 10.12 firm=maker
            buy lock{n} 200 10.12 hidden post firm=abuser
            sell taker{n} 100 10.11 tif=ioc firm=taker
            cancel offer{n}; cancel lock{n}

            buy slid{n} 100 10.14 firm=maker; away 10.08 10.16; cancel slid{n}; cancel bid{n}
            buy dark{n} 100 10.09 hidden firm=fund; cancel dark{n}
        """)
    columns = ("user", "rested", "locking_entries", "unlocked_cancels", "half_tick_fills")
    assert audit(recording.directory)["surveillance"] == [
        dict(zip(columns, ("abuser", 12, 12, 12, 12), strict=True), flagged=True),
        dict(zip(columns, ("maker", 36, 12, 12, 0), strict=True), flagged=False),
    ]
    flagged = [audit(recording.directory, n)["surveillance"][0]["flagged"] for n in (11, 12)]
    assert flagged == [True, False]


def test_the_report_for_people_sets_exceptions_beside_their_rules(recording, capsys):
    recording.play("sell a 100 10.11 hidden firm=ann; buy b 100 10.11 post; buy c 100 10.12")
    assert main(["audit", "--state", str(recording.directory)]) == 0
    assert capsys.readouterr().out.splitlines()[1:] == [
        "trades         1",
        "routed_trades  0",
        "auctions       0",
        "shown_prices   1",
        "violations     0",
        "",
        "rules:",
        "RULE      VIOLATIONS  EXCEPTIONS",
        "611       0           sweep=0 crossed_market=0",
        "610(d)    0           sweep_display=0",
        "612       0           half_tick=1 midpoint=0",
        "201       0           displayed_short=0 short_exempt=0",
        "bands     0           -",
        "halts     0           -",
        "auctions  0           -",
        "",
        "first_violations:",
        "none",
        "",
        "surveillance:",
        "USER  RESTED  LOCKING_ENTRIES  UNLOCKED_CANCELS  HALF_TICK_FILLS  FLAGGED",
        "ann   1       0                0                 1                no",
    ]


def audit_after_load(exchange, *mix):
    target = ["--connect", exchange.endpoint, "--state", str(exchange.state)]
    assert main(["load", *target, *mix, "--rate", "10000", "--seconds", "1"]) == 0
    return audit(exchange.state)


def test_a_rule_heavy_load_run_breaks_no_rule():
    with Exchange(shards=2, market={"feed_port": 0}) as exchange:
        exchange.admin("ssr", "--all", "on")
        result = audit_after_load(exchange, "--mix", "rules", "--feed", exchange.endpoints["feed"])
    assert result["first_violations"] == []
    assert result["trades"] > 0
    assert [row["flagged"] for row in result["surveillance"]] == [False]


def test_a_load_run_against_a_real_tape_breaks_no_rule():
    files = {name: shared(f"data/taq/{name}.csv.gz") for name in ("quotes", "trades")}
    market = {"source": "tape", "start": "09:31", "speed": 100, **files}
    with Exchange(["XXX"], market=market) as exchange:
        until_healthy(exchange)
        result = audit_after_load(exchange, "--mix", "plain")
    assert result["first_violations"] == []
    assert result["trades"] > 0
