"""Any 64 bytes get exactly one answer. Compiled code has 64-bit integers, so extremes matter."""

from random import Random

from hypothesis import given, strategies

from common import wire
from common.prices import MAX_PRICE
from common.records import records
from gateway.client.reports import to_report
from support.desk import Desk
from support.scenarios import seeded

EXTREMES = (0, 1, -1, 100, 10_000, 999_999, 2**31 - 1, -(2**31))
WIDE = (*EXTREMES, MAX_PRICE, 2**58, -(2**58), 2**62, 2**63 - 1, -(2**63))


def busy_desk():
    return Desk("away 10.10 10.12", "ssr on", "sell s 900 10.13 show=100", "buy h 500 10.11 hidden")


def nearly_valid(random):
    """A record that gets past the first checks, with an extreme value in a few of its fields."""

    def field(usual, extremes):
        return random.choice(extremes if random.random() < 0.08 else usual)

    prices = (1, 101_100, 101_200, 101_300, MAX_PRICE)
    usual_bytes = [(1, 1, 1, 2, 3, 4, 4, 5), range(4), (0, 0, 0, 1, 2), range(4), [0], range(6)]
    usual_bytes += [(0, 50), (0, 0, *(1 << bit for bit in range(8)))]
    return wire.REQUEST.pack(
        *(field(usual, (*range(9), 127, 128, 255)) for usual in usual_bytes),
        0,
        field(range(-4, 0), WIDE),
        field([1], EXTREMES),
        field((1, 100, 999_999), EXTREMES),
        field(prices, WIDE),
        field(prices, WIDE),
        field([100], EXTREMES),
        field([1], EXTREMES),
        field([0], WIDE),
    )


def assert_each_is_answered_once(junk):
    desk = busy_desk()
    for record in junk:
        desk.request(record, "junk")
    user = desk.engine.users["junk"].number
    reports = [r for *_, made in desk.journal for r in records(made) if r.user == user]
    assert [r.request for r in reports if r.request] == list(range(1, len(junk) + 1))
    assert [r.number for r in reports] == list(range(1, len(reports) + 1))
    for report in reports:
        to_report(report, ())
        assert min(report.open, report.filled, report.visible, report.ranked, report.shown) >= 0


@seeded(100)
@given(strategies.lists(strategies.binary(min_size=64, max_size=64), min_size=1, max_size=10))
def test_any_bytes_get_one_answer(junk):
    assert_each_is_answered_once(junk)


@seeded(100)
@given(strategies.integers(0, 2**32))
def test_requests_with_extreme_values_get_one_answer(seed):
    random = Random(seed)
    assert_each_is_answered_once([nearly_valid(random) for _ in range(100)])


def test_a_request_of_no_known_kind_is_a_bad_request():
    desk = Desk()
    told = [desk.request(bytes([kind]) + bytes(63)) for kind in (0, wire.CANCEL_ALL + 1, 255)]
    assert told == [["? refused (bad_request)"]] * 3
