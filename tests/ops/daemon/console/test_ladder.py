"""A book as a ladder."""

from ops.daemon.console import ladder

NO_MARKET = {"upper": None, "lower": None, "away_bid": None, "away_ask": None}


def order(shares, ranked, shown, visible=None):
    if visible is None:
        visible = shares if shown else 0
    state = "slid" if shown not in (None, ranked) else "resting"
    return {"open": shares, "visible": visible, "ranked": ranked, "shown": shown, "state": state}


def build(bids=(), offers=(), **market):
    return ladder.build({"bids": list(bids), "offers": list(offers)}, NO_MARKET | market)


def figures(built, side):
    """Each rung's figures that are not empty."""
    return {
        rung["price"]: {name: it for name, it in rung[side].items() if it and name != "orders"}
        for rung in built["rungs"]
    }


def prices(built):
    return " ".join(
        ("... " if rung["gap_above"] else "") + rung["price"] for rung in built["rungs"]
    )


def test_an_empty_book_with_no_market_has_no_rungs():
    assert build() == {"rungs": [], "cut": False}


def test_a_slid_order_counts_as_ranked_at_one_price_and_as_shown_at_another():
    bids = [order(500, "10.12", "10.11"), order(200, "10.11", "10.11")]
    assert figures(build(bids), "bids") == {
        "10.12": {"slid": 500, "slid_to": "10.11", "count": 1},
        "10.11": {"displayed": 200, "shown": 700, "count": 1},
    }


def test_hidden_and_reserve_shares_rank_but_are_not_shown():
    offers = [order(1000, "10.13", "10.13", visible=200), order(300, "10.13", None)]
    assert figures(build(offers=offers), "offers") == {
        "10.13": {"displayed": 200, "hidden": 1100, "shown": 200, "count": 2}
    }


def test_the_away_quote_and_the_bands_have_rungs_of_their_own():
    built = build(away_bid="10.10", away_ask="10.11", lower="9.50", upper="10.11")
    assert [(rung["price"], rung["marks"]) for rung in built["rungs"]] == [
        ("10.11", ["upper", "away_ask"]),
        ("10.10", ["away_bid"]),
        ("9.50", ["lower"]),
    ]


def test_two_empty_ticks_are_drawn_and_three_are_a_gap():
    assert prices(build(away_bid="10.10", away_ask="10.13")) == "10.13 10.12 10.11 10.10"
    assert prices(build(away_bid="10.10", away_ask="10.14")) == "10.14 ... 10.10"


def test_empty_ticks_stay_on_the_grid_around_a_midpoint_and_across_a_dollar():
    assert prices(build([order(1, "10.105", None)], away_ask="10.12")) == "10.12 10.11 10.105"
    assert prices(build(away_bid="0.9998", away_ask="1.01")) == "1.01 1.00 0.9999 0.9998"


def test_a_crowded_price_counts_every_order_and_names_the_first():
    bids = [order(shares, "5.00", "5.00") for shares in range(1, ladder.NAMED + 2)]
    (rung,) = build(bids)["rungs"]
    assert (rung["bids"]["count"], rung["bids"]["orders"]) == (len(bids), bids[:-1])


def test_it_says_when_the_book_may_go_on():
    bids = [order(100, f"5.{cents}", f"5.{cents}") for cents in range(99, 98 - ladder.LEVELS, -1)]
    assert build(bids) == {**build(bids[:-1]), "cut": True}
    crowd = [order(100, "5.00", "5.00")] * ladder.DEPTH
    assert [build(book)["cut"] for book in (bids[:-1], crowd[:-1], crowd)] == [False, False, True]
