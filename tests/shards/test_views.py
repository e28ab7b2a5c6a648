"""The operator's listings."""

import pytest

from common.errors import BadInput
from common.formats import inputs
from shards import views
from shards.engine.engine import Engine
from support.raw import order


def test_a_listing_that_would_stall_the_shard_is_refused(monkeypatch):
    engine = Engine()
    book = engine.list_symbol(1)
    login = inputs.command("login", user="a", firm="a")
    engine.apply(1, login + inputs.requests(1, order(1) + order(2) + order(3)))
    monkeypatch.setattr(views, "MAX_ROWS", 2)
    assert [row["id"] for row in views.orders_view(engine, "", 0, 2)] == [1, 2]
    assert [row["id"] for row in views.book_view(book, 2)["bids"]] == [1, 2]
    with pytest.raises(BadInput, match="over 2 orders; ask for fewer"):
        views.orders_view(engine, "", 0, 0)
    with pytest.raises(BadInput, match="over 2 orders; ask for fewer"):
        views.book_view(book)
