"""Old trades become bars of a second and then of a minute, and every bar stays right."""

from itertools import groupby
from random import Random

import pytest
from librt.strings import BytesWriter

from common.formats import consolidated
from gateway.client.feed.history import History, Records
from gateway.client.feed.market_data import read_bar

SECOND = 10**9


def history_of(trades):
    history, out = History(), BytesWriter()
    for symbol, time, price, shares in trades:
        consolidated.write(
            out, symbol.ljust(16), consolidated.TRADE, time, (price, shares, 0, 0, 0)
        )
    history.apply(Records(out.getvalue()))
    return history


def plain_bars(trades, length):
    for start, group in groupby(trades, lambda trade: trade[1] // length * length):
        _, _, prices, sizes = zip(*group, strict=True)
        yield start, prices[0], max(prices), min(prices), prices[-1], sum(sizes)


def kept_bars(series, length):
    return [consolidated.as_bar(bar)[:6] for bar in series.bars(length, 0)]


@pytest.fixture(scope="module")
def long_day():
    chance, time, trades = Random(1), 0, []
    for _ in range(90_000):
        time += chance.randrange(SECOND)
        trades.append((b"A", time, chance.randrange(1, 10**6), chance.randrange(1, 1000)))
    (series,) = history_of(trades).series.values()
    return trades, series


def test_bars_of_whole_minutes_go_back_to_the_start(long_day):
    trades, series = long_day
    assert all(series.tiers) and len(series.trades(0)) <= 11_001
    for length in (60 * SECOND, 420 * SECOND):
        assert kept_bars(series, length) == list(plain_bars(trades, length))
    first = [trade for trade in trades if trade[1] < 60 * SECOND]
    vwap = sum(price * shares for *_, price, shares in first) / sum(each[3] for each in first)
    assert float(read_bar(series.bars(60 * SECOND, 0)[0]).vwap) == round(vwap / 10_000, 6)


@pytest.mark.parametrize(("length", "at_least"), [(7 * SECOND, 3500), (SECOND // 4, 7000)])
def test_shorter_bars_go_back_less_far_and_none_is_cut(long_day, length, at_least):
    trades, series = long_day
    kept, every = kept_bars(series, length), list(plain_bars(trades, length))
    assert at_least < len(kept) < len(every)
    assert kept == every[-len(kept) :]


def test_many_busy_symbols_share_a_bounded_memory():
    names = [b"S%d" % number for number in range(200)]
    trades = [(name, step * SECOND // 50, 5, 1) for step in range(5600) for name in names]
    every = history_of(trades).series.values()
    assert sum(len(tier) for series in every for tier in series.tiers) < 1_100_000 < len(trades)
    assert {sum(bar[5] for bar in kept_bars(series, SECOND)) for series in every} == {5600}


def test_a_market_that_begins_again_at_an_earlier_time_has_a_history_of_its_own():
    (series,) = history_of([(b"A", 900 * SECOND, 5, 1), (b"A", 60 * SECOND, 7, 2)]).series.values()
    assert kept_bars(series, 60 * SECOND) == [(60 * SECOND, 7, 7, 7, 7, 2)]
