"""The inputs that no scenario has: time, mass cancels, disconnects, stale data and busts."""

from common.formats import wire
from common.formats.reports import records
from common.listings import Listing
from gateway.client import requests
from support.engine_driver import EngineDriver

SECOND = 10**9


def gtd(seconds):
    return f"tif=gtd expires=1970-01-01T00:00:{seconds:02}Z"


def test_a_gtd_order_lasts_until_its_time_and_not_a_nanosecond_longer():
    driver = EngineDriver(f"buy a 100 10.00 {gtd(2)}", f"buy b 100 10.00 {gtd(1)}", "session post")
    assert driver.set_clock(SECOND - 1) == []
    assert driver.set_clock(SECOND) == ["b cancelled (expired)"]
    assert driver.play("session closed") == ["a cancelled (expired)"]
    assert driver.set_clock(2 * SECOND) == []


def test_a_gtd_order_whose_time_has_passed_never_trades():
    driver = EngineDriver("sell s 100 10.00")
    driver.set_clock(SECOND)
    assert driver.play(f"buy b 100 10.00 {gtd(1)}") == ["b accepted", "b cancelled (expired)"]


def test_a_gtd_order_expires_in_a_halt_and_after_a_replace():
    driver = EngineDriver(f"buy a 100 10.00 {gtd(1)}", "replace a 200 10.01", "halt")
    assert driver.set_clock(SECOND) == ["a cancelled (expired)"]


def test_the_book_settles_when_an_order_expires():
    driver = EngineDriver(
        "away 9.99 10.05", f"buy b 100 10.00 {gtd(1)}", "buy p 100 11 peg=primary"
    )
    assert driver.set_clock(SECOND) == ["b cancelled (expired)", "p moved (peg) 100 at 9.99/-"]


def test_only_a_gtd_order_has_an_expiry_and_it_must():
    driver = EngineDriver()
    rejected = driver.request(requests.new_order(0, 1, "buy", 100, "10", {"tif": "gtd"}))
    rejected += driver.play("buy x 100 10.00 expires=2030-01-01T00:00Z")
    assert rejected == ["? rejected (bad_instructions)", "x rejected (bad_instructions)"]


def two_symbols():
    """F has an order in each state in symbol 1, and one in symbol 2. G has one in symbol 1."""
    driver = EngineDriver("buy a 100 10.00 firm=F", "buy b 100 10.00 peg=mid firm=F")
    driver.play("buy c 100 market stop=11.00 firm=F", "buy g 100 9.00 firm=G")
    driver.symbol = driver.market.add_symbol(Listing("OTHER"))
    driver.settle()
    driver.play("sell d 100 20.00 firm=F")
    return driver


def cancelled(names, reason):
    return [f"{name} cancelled ({reason})" for name in names]


def test_a_user_cancels_its_own_orders_in_one_symbol_or_in_all():
    driver = two_symbols()
    by_symbol = driver.request(requests.cancel_symbol(1), "F")
    assert by_symbol == [*cancelled("abc", "user"), "mass_cancelled 3"]
    assert driver.request(requests.cancel_all(0), "F") == ["d cancelled (user)", "mass_cancelled 1"]
    assert driver.request(requests.cancel_all(0), "F") == ["mass_cancelled 0"]


def test_a_user_cannot_touch_the_order_of_another():
    driver = two_symbols()
    for request in (
        requests.cancel(driver.id("a"), 1),
        requests.replace(driver.id("a"), 1, 0, None),
    ):
        assert driver.request(request, "G") == ["a refused (unknown_order)"]


def test_the_operator_cancels_by_user_by_symbol_or_everything():
    assert two_symbols().command("cancel", user="F", symbol=0) == cancelled("abcd", "operator")
    assert two_symbols().command("cancel", user="", symbol=1) == cancelled("abcg", "operator")
    assert two_symbols().command("cancel", user="F", symbol=2) == cancelled("d", "operator")
    assert two_symbols().command("cancel", user="", symbol=0) == cancelled("abcgd", "operator")


def test_no_order_trades_on_its_way_out_in_a_mass_cancel():
    driver = EngineDriver("buy p 100 10.04 firm=F", "sell h 100 10.04 hidden post firm=F")
    driver.play("buy q 100 10.04 hidden")  # only p keeps it from trading with h
    assert driver.command("cancel", user="F", symbol=0) == cancelled("ph", "operator")


def test_a_blocked_user_loses_its_orders_and_gets_no_new_ones_until_allowed():
    driver = two_symbols()
    assert driver.command("block", user="F", blocked=True) == cancelled("abcd", "operator")
    assert driver.play("buy e 100 10.00 firm=F") == ["e rejected (blocked)"]
    driver.command("block", user="F", blocked=False)
    assert driver.play("buy e 100 10.00 firm=F") == ["e accepted 100 at 10.00/10.00"]


def test_a_disconnect_cancels_orders_only_if_the_login_asked_for_it():
    driver = two_symbols()
    assert driver.command("disconnect", user="F") == []
    driver.command("login", user="F", firm="F", cancel_on_disconnect=True)
    assert driver.command("disconnect", user="F") == cancelled("abcd", "disconnect")


def test_a_login_by_another_client_disconnects_the_first_and_a_return_of_the_same_does_not():
    driver = two_symbols()
    login = {"user": "G", "firm": "G", "cancel_on_disconnect": True}
    assert driver.command("login", session=1, **login) == []
    assert driver.command("login", session=1, **login) == []
    assert driver.command("login", session=2, **login) == ["g cancelled (disconnect)"]


def test_on_stale_data_nothing_arrives_but_orders_can_be_cancelled_and_reduced():
    driver = EngineDriver("buy a 200 10.00", "buy b 100 10.00")
    driver.command("stale")
    assert driver.play("sell s 100 10.00", "replace a 200 10.01", "replace a 100", "cancel b") == [
        "s rejected (stale_market_data)",
        "a refused (stale_market_data) 200 at 10.00/10.00",
        "a reduced (user) 100 at 10.00/10.00",
        "b cancelled (user)",
    ]


def test_nothing_moves_until_the_whole_market_snapshot_is_in():
    driver = EngineDriver("away 10.10 10.12", "buy x 100 10.14 slide=multiple", "sell s 100 10.14")
    driver.command("stale")
    assert driver.play("away 10.10 10.20", "bands 10.00 10.13") == []
    assert driver.command("fresh", publish_quotes=False) == ["x moved (band) 100 at 10.13/10.13"]


def test_a_bust_tells_both_sides_returns_the_fees_and_changes_no_order():
    driver = EngineDriver("sell s 300 10.00 firm=F", "buy b 100 10.00 firm=G")
    taken, made = (report for report in driver.run.reports if report.kind == wire.FILL)
    before = driver.book()
    actual = driver.command("bust", fills=[wire.REPORT.pack(*fill) for fill in (taken, made)])
    assert actual == ["b busted 100@10.00", "s busted 100@10.00"]
    time = driver.engine.outbox.time
    assert list(records(driver.journal[-1][2])) == [
        fill._replace(kind=wire.BUSTED, number=fill.number + 1, time=time, fee=fee)
        for fill, fee in ((taken, -3000), (made, 2000))
    ]
    assert driver.book() == before
