"""Any 64 bytes get exactly one answer. Compiled code has 64-bit integers, so extremes matter."""

from random import Random

from hypothesis import given, strategies

from common.formats import wire
from common.formats.reports import records
from gateway.client.decoding import read_report
from support.engine_driver import EngineDriver
from support.junk import nearly_valid
from support.scenarios import seeded


def busy_book():
    return EngineDriver(
        "set auctions=on",
        "away 10.10 10.12",
        "ssr on",
        "sell s 900 10.13 show=100",
        "buy h 500 10.11 hidden",
    )


def assert_each_is_answered_once(junk):
    driver = busy_book()
    for record in junk:
        driver.request(record, "junk")
    user = driver.engine.users["junk"].number
    reports = [r for *_, made in driver.journal for r in records(made) if r.user == user]
    assert [r.request for r in reports if r.request] == list(range(1, len(junk) + 1))
    assert [r.number for r in reports] == list(range(1, len(reports) + 1))
    for report in reports:
        read_report(wire.REPORT.pack(*report), 0, [])
        assert min(report.open, report.filled, report.visible, report.ranked, report.shown) >= 0


@seeded(100)
@given(strategies.lists(strategies.binary(min_size=64, max_size=64), min_size=1, max_size=10))
def test_any_bytes_get_one_answer(junk):
    assert_each_is_answered_once(junk)


@seeded(50)
@given(strategies.integers(0, 2**32))
def test_requests_with_extreme_values_get_one_answer(seed):
    random = Random(seed)
    assert_each_is_answered_once([nearly_valid(random, [1]) for _ in range(100)])


def test_a_request_of_no_known_kind_is_a_bad_request():
    driver = EngineDriver()
    actual = [driver.request(bytes([kind]) + bytes(63)) for kind in (0, wire.MODIFY + 1, 255)]
    assert actual == [["? refused (bad_request)"]] * 3
