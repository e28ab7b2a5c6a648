"""Every release must open the state directories in kept/. Never change one to make this pass."""

import csv
import json
import shutil
from decimal import Decimal
from pathlib import Path

import pytest

from common.disk.storage import FORMAT
from ops.lab import Exchange
from support.commands import run
from support.daemon import until
from support.fix import Initiator

KEPT = Path(__file__).with_name("kept")


def as_far_as(expected, found):
    """`found`, without the fields that have been added since `expected` was written."""
    if isinstance(expected, dict):
        return {name: as_far_as(part, found[name]) for name, part in expected.items()}
    if isinstance(expected, list) and len(expected) == len(found):
        return list(map(as_far_as, expected, found))
    return found


def check_history(state, saved):
    for what in ("trades", "orders"):
        expected = list(csv.DictReader(saved[what]))
        found = list(csv.DictReader(run("export", "--state", state, what).out.splitlines()))
        assert as_far_as(expected, found) == expected
    assert run("audit", "--state", state).code == 0


@pytest.mark.parametrize("ending", ["stopped", "killed"])
@pytest.mark.parametrize("format", range(1, FORMAT + 1))
def test_it_opens_whole_whether_it_was_stopped_or_killed(format, ending, tmp_path):
    state = shutil.copytree(KEPT / f"format-{format}-{ending}", tmp_path / "state")
    saved = json.loads((KEPT / f"format-{format}-{ending}.json").read_text())
    check_history(state, saved)
    with Exchange(state=state, fix={"port": 0}, pitch={"port": 0}) as exchange:
        books = {symbol: exchange.admin("book", symbol) for symbol in saved["books"]}
        assert as_far_as(saved["books"], books) == saved["books"]
        positions = exchange.admin("positions", "--symbol", "PENNY")
        fees = ("-20.00", "30.00") if format == 1 else ("-0.03", "0.03")
        assert [(row["shares"], row["fees"]) for row in positions] == list(
            zip((10_000, -10_000), fees, strict=True)
        )
        with Initiator(exchange, "fred") as fred:
            fred.number = 4
            assert fred.log_on()[34] == "4"
            assert fred.read(1, 11, 39, 14, 151) == ["11=one|39=1|14=100|151=200"]
    check_history(state, saved)


def test_it_opens_with_an_order_that_was_at_an_away_venue(tmp_path):
    state = shutil.copytree(KEPT / "format-1", tmp_path / "state")
    books = json.loads((KEPT / "format-1.json").read_text())
    with Exchange(state=state, journal={"retention_days": 0}) as exchange:
        assert (
            as_far_as(books, {symbol: exchange.admin("book", symbol) for symbol in books}) == books
        )
        assert [(row["user"], row["firm"], row["blocked"]) for row in exchange.admin("users")] == [
            ("alice", "alice", False),
            ("bob", "acme", False),
            ("mallory", "", True),
        ]
        (routed,) = until(lambda: exchange.admin("book", "AWAY")["bids"])
        assert (routed["user"], routed["filled"], routed["open"]) == ("bob", 100, 200)

        with exchange.client("alice") as alice:
            exchange.admin("bust", 2)
            alice.sync()
            assert [(each.kind, each.symbol, each.price) for each in alice.reports()] == [
                ("busted", "SAVED", Decimal("10.14"))
            ]
