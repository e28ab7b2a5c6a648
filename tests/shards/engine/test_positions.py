"""Positions in one engine. tests/ops/test_positions.py has them in a whole exchange."""

import random
from collections import defaultdict
from fractions import Fraction

import pytest
from hypothesis import given, strategies

from common.formats import reports, wire
from common.formats.reports import records
from common.prices import MAX_PRICE, MAX_SHARES, parse_amount
from shards import position_views
from shards.engine import snapshots
from shards.engine.positions import MAX_RECENT_FILLS, Positions
from shards.engine.saved_positions import resharded, restore, save
from support.engine_driver import EngineDriver
from support.scenarios import random_lines, seeded


def rows(driver):
    return position_views.rows(driver.engine, lambda symbols: None, "", 0, 0)


def figures(driver, user, *names):
    (row,) = (row for row in rows(driver) if row["user"] == user)
    return tuple(row[name] for name in names or ("shares", "average_cost", "realized"))


def trade(driver, side, shares, price):
    """Ann takes this from Bob."""
    name = len(driver.journal)
    other = "sell" if side == "buy" else "buy"
    driver.play(
        f"{other} m{name} {shares} {price} firm=bob", f"{side} t{name} {shares} {price} firm=ann"
    )


def all_reports(driver):
    return b"".join(made for _, _, made in driver.journal)


def bust(driver, number):
    driver.command("bust", fills=reports.of_trade(all_reports(driver), number))


def restart(driver):
    driver.engine = snapshots.restore(snapshots.save(driver.engine), 0, 1)


def test_the_manuals_example_of_average_cost():
    driver, seen = EngineDriver(), []
    for step in ("buy 100 10.00", "buy 100 11.00", "sell 50 12.00", "sell 250 10.00"):
        trade(driver, *step.split())
        seen.append(figures(driver, "ann"))
    assert seen == [
        (100, "10.00", "0.00"),
        (200, "10.50", "0.00"),
        (150, "10.50", "75.00"),
        (-100, "10.00", "0.00"),
    ]
    assert figures(driver, "ann", "fees") + figures(driver, "bob", "fees") == ("1.50", "-1.00")


def test_a_cost_that_does_not_divide_loses_nothing():
    driver = EngineDriver()
    trade(driver, "buy", 1, "10.00")
    trade(driver, "buy", 2, "10.01")
    trade(driver, "sell", 1, "10.01")
    assert figures(driver, "ann", "realized", "unrealized") == ("0.0033", "0.0067")
    trade(driver, "sell", 2, "10.01")
    assert figures(driver, "ann") == (0, None, "0.01")


@pytest.mark.parametrize(
    ("busted", "expected"),
    [(1, (50, "12.00", "50.00")), (2, (50, "10.00", "150.00")), (3, (200, "11.00", "0.00"))],
)
def test_after_a_bust_it_is_as_if_the_trade_had_never_happened(busted, expected):
    driver = EngineDriver()
    for step in ("buy 100 10.00", "buy 100 12.00", "sell 50 13.00"):
        trade(driver, *step.split())
    restart(driver)
    bust(driver, busted)
    assert figures(driver, "ann") == expected
    assert figures(driver, "ann", "mark") == ("12.00" if busted == 3 else "13.00",)


@pytest.mark.parametrize(
    ("later_fills", "expected"),
    [(MAX_RECENT_FILLS - 1, ("12.00", "0.00")), (MAX_RECENT_FILLS, ("11.9998", "-1.9998"))],
)
def test_a_bust_of_a_fill_that_is_no_longer_kept_still_corrects_the_total(later_fills, expected):
    driver = EngineDriver()
    trade(driver, "buy", 1, "10.00")
    ann = driver.engine.users["ann"].number
    for number in range(2, later_fills + 2):
        driver.engine.context.positions.on_fill(ann, 1, number, 1, 120_000, 0)
    bust(driver, 1)
    assert figures(driver, "ann") == (later_fills, *expected)
    total = sum(map(parse_amount, figures(driver, "ann", "realized", "unrealized", "fees")))
    assert total == 0


def test_the_mark_is_the_away_midpoint_or_else_the_latest_trade():
    driver, marks = EngineDriver(), []
    trade(driver, "buy", 100, "10.00")
    steps = ["buy b 100 9.00", "sell s 100 19.00", "trade 10.50", "away 11.00 11.01"]
    for step in (*steps, "away 11.00 -", "away 11.02 11.01", "away 11.01 11.01"):
        driver.play(step)
        marks += figures(driver, "ann", "mark")
    assert marks == ["10.00", "10.00", "10.50", "11.005", "10.50", "10.50", "11.01"]
    assert figures(driver, "bob", "unrealized") == ("-101.00",)


def test_auction_and_routed_fills_count():
    driver = EngineDriver("set auctions=on close=10.00", "session pre")
    driver.play("buy a 300 10.00 tif=open firm=ann", "sell b 300 10.00 tif=open firm=bob")
    driver.play("session regular", "away 10.10 10.12", "sell c 100 10.10 route firm=ann")
    assert figures(driver, "ann", "shares", "realized", "fees") == (200, "10.00", "0.30")
    assert figures(driver, "bob", "shares", "realized", "fees") == (-300, "0.00", "0.00")


def test_amounts_beyond_64_bits_are_exact_and_can_be_saved():
    positions = Positions()
    for number in range(1, 401):
        positions.on_fill(1, 1, number, MAX_SHARES, MAX_PRICE, 0)
    positions.on_fill(1, 1, 401, -MAX_SHARES, 1, 0)
    position = restore(save(positions)).portfolio(1).positions[1]
    assert position.realized() == MAX_SHARES * (1 - MAX_PRICE)
    assert position.unrealized(0) == -399 * MAX_SHARES * MAX_PRICE < -(2**64)


def test_a_bust_of_a_trade_from_before_a_reset_changes_only_the_other_side():
    driver = EngineDriver()
    trade(driver, "buy", 100, "10.00")
    driver.command("reset_positions", user="ann")
    assert [row["user"] for row in rows(driver)] == ["bob"]
    trade(driver, "buy", 30, "11.00")
    restart(driver)
    bust(driver, 1)
    assert [(row["shares"], row["since"] is None) for row in rows(driver)] == [
        (30, False),
        (-30, True),
    ]


def test_the_limit_counts_the_position_and_the_open_orders_on_the_same_side():
    driver = EngineDriver()
    trade(driver, "buy", 300, "10.00")
    limits = [MAX_SHARES, MAX_SHARES * MAX_PRICE, 1000]
    driver.command("login", user="ann", firm="ann", limits=[*limits, 500])

    def is_allowed(step):
        return "position_limit" not in driver.play(step)[0]

    assert is_allowed("buy stop 100 market stop=11.00 firm=ann")
    assert not is_allowed("buy a 101 9.00 firm=ann")
    assert is_allowed("buy b 100 9.00 firm=ann")
    assert not is_allowed("short c 801 12.00 firm=ann")
    assert is_allowed("short d 800 12.00 firm=ann")
    assert not is_allowed("replace b 101")

    driver.command("login", user="ann", firm="ann", limits=[*limits, 1])
    assert is_allowed("replace b 100 9.01")
    assert is_allowed("replace b 50")
    assert not is_allowed("buy e 1 9.00 firm=ann")


def average_cost_profit(fills):
    """The realized profit, in fractions."""
    held, average, realized = 0, Fraction(0), Fraction(0)
    for shares, price in fills:
        if held * shares >= 0:
            average = (average * held + price * shares) / (held + shares)
        else:
            closed = min(abs(held), abs(shares))
            realized += closed * (price - average) * (1 if held > 0 else -1)
            average = average if closed == abs(shares) else Fraction(price)
        held += shares
    return realized


def signed(report):
    return report.shares if report.side == wire.BUY else -report.shares


@seeded(40)
@given(strategies.integers(0, 2**32))
def test_positions_are_the_sum_of_the_fills_and_busts_and_all_sum_to_zero(seed):
    chance, driver = random.Random(seed), EngineDriver()
    for line in random_lines(seed, 80, auctions=seed % 2 == 1)[1:]:
        driver.play(line)
        number = chance.randint(1, max(1, driver.engine.context.last_trade) * 6)
        if number <= driver.engine.context.last_trade and number not in driver.engine.busted:
            bust(driver, number)
        if chance.random() < 0.03:
            restart(driver)

    by_user = defaultdict(list)
    for report in records(all_reports(driver)):
        if report.kind in (wire.FILL, wire.BUSTED):
            by_user[driver.engine.accounts[report.user - 1].name].append(report)
    assert [row["user"] for row in rows(driver)] == sorted(by_user)

    all_shares = all_profit = 0
    for row in rows(driver):
        mark, realized, unrealized, fees = (
            parse_amount(row[name]) for name in ("mark", "realized", "unrealized", "fees")
        )
        own = by_user[row["user"]]
        busts = [each for each in own if each.kind == wire.BUSTED]
        standing = [each for each in own if each.trade not in {bust.trade for bust in busts}]
        assert row["shares"] == sum(map(signed, own)) - 2 * sum(map(signed, busts))
        assert fees == sum(each.fee for each in own)
        assert realized + unrealized == sum(signed(each) * (mark - each.price) for each in standing)
        exact = average_cost_profit([(signed(each), each.price) for each in standing])
        assert abs(realized - exact) <= Fraction(len(standing), 2)

        routed = [each for each in standing if each.liquidity == wire.AWAY]
        all_shares += row["shares"] - sum(map(signed, routed))
        all_profit += realized + unrealized
        all_profit -= sum(signed(each) * (mark - each.price) for each in routed)
    assert (all_shares, all_profit) == (0, 0)


@pytest.mark.parametrize(
    ("quote", "mark"),
    [
        ("0.01 199999.99", "10.00"),
        ("0.01 10.02", "10.00"),
        ("8.00 12.01", "10.00"),
        ("9.00 13.50", "11.25"),
    ],
)
def test_a_stub_quote_gives_no_mark(quote, mark):
    driver = EngineDriver()
    trade(driver, "buy", 100, "10.00")
    driver.play(f"away {quote}")
    assert figures(driver, "ann", "mark") == (mark,)


@pytest.mark.parametrize("forgotten_by", ["a reshard", "a reset", "later fills"])
def test_the_mark_goes_back_to_a_fill_that_its_parties_no_longer_keep(forgotten_by):
    driver = EngineDriver()
    driver.play("sell a 100 40.00 firm=cy", "buy b 100 40.00 firm=di")
    driver.play("sell c 100 50.00 firm=ann", "buy d 100 50.00 firm=bob")
    context, names = driver.engine.context, list(driver.engine.users)
    if forgotten_by == "a reshard":
        context.positions = restore(resharded([(names, save(context.positions))], names, 0, 1))
    for name in ("ann", "bob"):
        if forgotten_by == "a reset":
            driver.command("reset_positions", user=name)
        for _ in range(MAX_RECENT_FILLS if forgotten_by == "later fills" else 0):
            context.positions.on_fill(driver.engine.users[name].number, 2, 1, 1, 100, 0)
    busted = [3] if forgotten_by == "later fills" else [3, 4, 5]
    for _ in busted:
        trade(driver, "buy", 100, "0.50")
    restart(driver)
    for number in busted:
        bust(driver, number)
    assert figures(driver, "di", "mark") == ("50.00",)
