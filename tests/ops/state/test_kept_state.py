"""Every release must open the state directories in kept/. Never change one to make this pass."""

import json
import shutil
from decimal import Decimal
from pathlib import Path

import pytest

from common.disk.storage import FORMAT
from ops.lab import Exchange
from support.daemon import until

KEPT = Path(__file__).with_name("kept")


def as_far_as(expected, found):
    """`found`, without the fields that have been added since `expected` was written."""
    if isinstance(expected, dict):
        return {name: as_far_as(part, found[name]) for name, part in expected.items()}
    if isinstance(expected, list) and len(expected) == len(found):
        return list(map(as_far_as, expected, found))
    return found


@pytest.mark.parametrize("name", [f"format-{number}" for number in range(1, FORMAT + 1)])
def test_it_opens_with_its_books_accounts_and_history(name, tmp_path):
    state = shutil.copytree(KEPT / name, tmp_path / name)
    books = json.loads((KEPT / f"{name}.json").read_text())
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
